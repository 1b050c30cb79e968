"""Fields and records that both levels share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from construct import Construct, Float32b, Int16sb, Int32sb, Int32ub, Padding, Struct

from nadc_core.schema import Text, TextInteger, array, field
from nadc_specs.containers.times import counted_time

EPOCH = np.datetime64("1950-01-01", "us")
DAY_MS = 86_400_000
LEAP_SECOND_MS = 1000
MAX_DAYS = 50_000
GROUND_PIXEL_S = 1.5
TIME_TOLERANCE_S = 0.05
SUBSETS = {0: "east", 1: "centre", 2: "west", 3: "back"}
BACK_SCAN = 3
MOMENTS = "start_middle_end"

_TIME_PARTS = Struct("days" / Int32sb, "milliseconds" / Int32ub)
TIME = counted_time(_TIME_PARTS, EPOCH, days=MAX_DAYS, milliseconds=DAY_MS + LEAP_SECOND_MS - 1)
END_TIME = field("datetime", TIME, "end of the integration, UTC")


def real(name: str, description: str, units: str | None = "1", **more: Any) -> Construct:
    return field(name, Float32b, description, units, **more)


def reals(name: str, shape: Mapping[str, Any], description: str, units: str | None = "1", **more: Any) -> Construct:
    return array(name, Float32b, shape, description, units, **more)


def table_entry(count: str, length: str, what: str) -> tuple[Construct, Construct]:
    """Declare the two fields with which the file structure record describes a table."""
    number = field(count, Int16sb, f"number of {what} records")
    return number, field(length, Int32sb, f"size of a {what} record", "bytes")


CORNERS = array(
    "corners",
    Struct(real("lat", "latitude", "degrees_north"), real("lon", "longitude", "degrees_east")),
    {"stored_point": 5},
    "four corners, 0 and 1 where the integration starts, then the centre",
)

# The product identifier record, with which every file starts.
PIR = Struct(
    field("mission_id", Text(2), "satellite"),
    field("sensor_id", Text(3), "instrument"),
    field("start_orbit", TextInteger(5, signed=False), "first orbit"),
    field("n_orbits", TextInteger(4, signed=False), "number of orbits"),
    field("acq_facil", Text(2), "receiving station; DP for several"),
    field("prod_type", Text(5), "type of product"),
    Padding(1, pattern=b" "),
    field("proc_facil", Text(2), "processing centre"),
    field("proc_date", Text(8), "day of processing, YYYYMMDD"),
    field("proc_time", Text(6), "time of processing, hhmmss"),
)
