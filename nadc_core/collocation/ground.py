"""Tells values from the ground from those of satellites, and says which times each of them matches."""

import numpy as np

from nadc_core import UsageError
from nadc_core.collocation.pieces import EARLIEST, LATEST, middles_us
from nadc_core.collocation.settings import CollocationSettings
from nadc_core.collocation.stations import STATIONS
from nadc_core.plugin import Array, Block, Product, Variable
from nadc_core.tables import column, row_count

STATION, DATE = "station", "date"
HOUR_US = 3600e6
DAY_US = 24 * HOUR_US
# The names that a list's column `utc_offset` or `UTC offset [h]` gets.
_UTC_OFFSETS = ("utc_offset", "utc_offset_h")
MOST_UTC_OFFSET_H = 14


def is_ground(product: Product) -> bool:
    """Say whether a product is a list of stations, or names the station of each measurement."""
    groups = (group for group in product.groups.values() if group.rows and group.role == "measurement")
    names = (group.variables[STATION].data for group in groups if STATION in group)
    return product.type == STATIONS or any(name.dtype.kind in "UO" for name in names)


def is_daily(table: Block) -> Array:
    """Find the values from the ground that stand for a whole day."""
    if DATE not in table or table[DATE].data.dtype.kind != "M":
        return np.zeros(row_count(table), bool)
    return ~np.isnat(table[DATE].data)


def with_windows(table: Block, settings: CollocationSettings, max_time_s: float, *, is_list: bool) -> Block:
    """Add the first and the last time that each value matches.

    A single observation matches within `max_time_s`, and a station without a time matches always. A daily value matches
    its day. If the user has given a time limit, that replaces a UTC day, and narrows a local one.
    """
    daily = is_daily(table)
    if daily.any() and settings.local_day:
        day_start = _local_midnights_us(table, is_list)
        time, has_no_clock = table["time"].data.astype("M8[us]"), _has_no_clock(table)
        time[has_no_clock] = day_start[has_no_clock].astype(np.int64).astype("M8[us]")
        table = table | {"time": Variable(time, table["time"].dims, table["time"].attrs)}
    else:
        day_start = _microseconds(table[DATE].data) if daily.any() else np.zeros(len(daily))

    middles = middles_us(table)
    is_unlimited = np.isnan(middles) | (daily & (settings.max_time_s is None))
    earliest = np.where(is_unlimited, -np.inf, middles - max_time_s * 1e6)
    latest = np.where(is_unlimited, np.inf, middles + max_time_s * 1e6)
    if settings.local_day or settings.max_time_s is None:
        earliest = np.where(daily, np.maximum(earliest, day_start), earliest)
        latest = np.where(daily, np.minimum(latest, day_start + DAY_US - 1), latest)
    return table | {EARLIEST: column(earliest, EARLIEST), LATEST: column(latest, LATEST)}


def _local_midnights_us(table: Block, is_list: bool) -> Array:
    """Return the start of each value's day: in the mean solar time of its station, unless a list gives the zone."""
    offset_h = table["longitude"].data.astype(float) / 15
    if name := next((name for name in _UTC_OFFSETS if is_list and name in table), None):
        stated_h = table[name].data
        if stated_h.dtype.kind not in "iuf" or (np.abs(stated_h) > MOST_UTC_OFFSET_H).any():
            raise UsageError(f"the stations' {name} must be local time minus UTC in hours, such as -10 or 5.5")
        offset_h = np.where(np.isnan(stated_h), offset_h, stated_h)
    return _microseconds(table[DATE].data) - np.rint(offset_h * HOUR_US)


def _has_no_clock(table: Block) -> Array:
    """Find the daily values whose time is only their date."""
    lasts_a_day = table["integration_time"].data * 1e6 >= DAY_US if "integration_time" in table else False
    return (table["time"].data == table[DATE].data) & lasts_a_day


def _microseconds(times: Array) -> Array:
    return np.where(np.isnat(times), np.nan, times.astype("M8[us]").astype(np.int64))
