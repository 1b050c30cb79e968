"""OMI's clock: seconds elapsed since 1993-01-01 00:00 UTC, leap seconds included."""

import re

import numpy as np

from nadc_core.plugin import Array

EPOCH = np.datetime64("1993-01-01", "us")
MAX_ELAPSED_S = 4e9

# The days that began just after a leap second.
_LEAP_DAYS = np.array(
    ["1993-07", "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01"],
    "datetime64[us]",
)
_LEAPS_END_S = (_LEAP_DAYS - EPOCH) / np.timedelta64(1, "s") + np.arange(1, len(_LEAP_DAYS) + 1)


def to_utc(tai93: Array) -> Array:
    """Convert to UTC: 1993-01-01 + the elapsed seconds - the leap seconds since then.

    numpy's times have no 23:59:60, so a time within a leap second reads as the second after it.
    """
    known = (tai93 >= 0) & (tai93 < MAX_ELAPSED_S)
    elapsed = np.where(known, tai93, 0).astype(np.float64)
    elapsed_us = np.rint((elapsed - np.searchsorted(_LEAPS_END_S, elapsed, side="right")) * 1e6)
    return np.where(known, EPOCH + elapsed_us.astype("timedelta64[us]"), np.datetime64("NaT", "us"))


def is_own_epoch(text: object) -> bool:
    """Say whether the epoch of a field's units is that of this clock."""
    return bool(re.fullmatch(r"1993-0?1-0?1([T ][0:.]+)?\s*(Z|UTC|\+00:?00)?", str(text).strip()))


def in_leap_second(tai93: Array) -> Array:
    """Say which times lie within a leap second."""
    return np.isin(np.floor(tai93) + 1, _LEAPS_END_S)


def from_utc(utc: Array) -> Array:
    """Convert UTC to the seconds of this clock."""
    return (utc - EPOCH) / np.timedelta64(1, "s") + np.searchsorted(_LEAP_DAYS, utc, side="right")
