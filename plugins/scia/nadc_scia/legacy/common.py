"""Converts times and coordinates to the forms that the original writes at every level."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nadc_core.legacy.layout import Columns, Line, Member, Value, stamps
from nadc_core.plugin import Array
from nadc_specs.containers.envisat.values import DAY_S, EPOCH, SECOND_US

TICKS_PER_S = 16
MICRODEGREES = 1e6
NO_DAY = np.iinfo(np.int32).min
"""The original's files get this day for a stored time that is impossible."""


def _time_part(source: str, part: int, columns: Columns) -> Array:
    """Return the days since 2000 (part 0), the seconds of the day (1) or the microseconds (2)."""
    is_missing = np.isnat(columns[source])
    elapsed_us = np.where(is_missing, 0, (columns[source] - EPOCH).astype("m8[us]").astype(np.int64))
    seconds, microseconds = np.divmod(elapsed_us, SECOND_US)
    days, seconds = np.divmod(seconds, DAY_S)
    return (np.where(is_missing, NO_DAY, days), seconds, microseconds)[part]


def mjd(source: str = "dsr_time") -> list[Member]:
    """Return the members of the type `mjd`, for a column of times."""
    parts = {"days": "i4", "secnd": "u4", "musec": "u4"}
    return [Member(name, dtype, partial(_time_part, source, part)) for part, (name, dtype) in enumerate(parts.items())]


def coord(source: str = "") -> list[Member]:
    """Return the members of the type `coord`, for the columns SOURCE_latitude and SOURCE_longitude."""
    return [Member(axis[:3], "i4", f"{source}_{axis}", scale=MICRODEGREES) for axis in ("latitude", "longitude")]


def date(source: str = "dsr_time") -> Callable[[Columns], Array]:
    """Give a column of times as the text of the dump."""
    return lambda columns: stamps(columns[source])


def julian_day(source: str = "dsr_time") -> Callable[[Columns], Array]:
    """Give a column of times as days since 2000. The sum is in the original's order, as all 16 digits are printed."""

    def value(columns: Columns) -> Array:
        days, seconds, microseconds = (_time_part(source, part, columns) for part in range(3))
        return np.where(days == NO_DAY, np.nan, days + (seconds + microseconds / SECOND_US) / DAY_S)

    return value


def stacked(*sources: str) -> Callable[[Columns], Array]:
    """Stack several columns along a new last axis."""
    return lambda columns: np.stack([columns[source] for source in sources], axis=-1)


def pairs(source: str) -> Value:
    """Give points as latitude, longitude, latitude and so on."""
    return stacked(f"{source}_latitude", f"{source}_longitude")


def joined(*sources: str) -> Value:
    """Join several columns of arrays end to end."""
    return lambda columns: np.concatenate([columns[source] for source in sources], axis=-1)


TIME = Member("dsr_time", mjd())
ATTACHED = Member("attach_flag", "u1")
DATE_LINES = (Line(1, "Date", date()), Line(2, "MDS DSR attached", "attach_flag", "u1"))

STATE_CORNERS = (TIME, ATTACHED, Member("corner_grd", coord("coor_grd"), shape=(4,)))
STATE_CORNER_LINES = (
    *DATE_LINES,
    Line(3, "Pixel corner coordinates", joined("coor_grd_latitude", "coor_grd_longitude"), "f8", shape=(4, 2)),
)
