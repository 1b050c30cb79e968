"""Fields and annotation records that the three level 2 products share."""

from typing import Any

from construct import Construct, Float32b, Int8sb, Int8ub, Int16ub, Int32ub, Struct

from nadc_core.plugin import flag_values
from nadc_core.schema import array, field
from nadc_specs.envisat import COORDINATE, MJD

TICK_S = 1 / 16
COLUMN_UNITS = "molecules/cm2"
BLANK = -1

DSR_TIME = field("dsr_time", MJD, "start of the record")
ATTACH_FLAG = field(
    "attach_flag", Int8ub, "whether measurements belong to this record", **flag_values({0: "attached", 1: "none"})
)
QUALITY_FLAG = field(
    "quality_flag", Int8sb, "whether the record is blank", **flag_values({BLANK: "blank", 0: "filled"})
)
INTEGR_TIME = field("integr_time", Int16ub, "integration time", "s", scale=TICK_S)
MEASUREMENT_START = (DSR_TIME, field("dsr_length", Int32ub, "size of the record", "bytes"), QUALITY_FLAG, INTEGR_TIME)


def real(name: str, description: str, units: str = "1") -> Construct:
    return field(name, Float32b, description, units)


def reals(name: str, count: Any, dim: str, description: str, units: str | None = "1") -> Construct:
    return array(name, Float32b, {dim: count}, description, units)


def pairs(count: Any) -> Any:
    """Return the number of entries below the diagonal of a square matrix with `count` rows."""
    return count * (count - 1) // 2


def corners(name: str, description: str) -> Construct:
    return array(name, COORDINATE, {"stored_corner": 4}, description)


_VIEW = (
    DSR_TIME,
    ATTACH_FLAG,
    INTEGR_TIME,
    reals("sol_zen_angle_toa", 3, "start_middle_end", "solar zenith angle at the top of the atmosphere", "degree"),
    reals("los_zen_angle_toa", 3, "start_middle_end", "angle between line of sight and nadir", "degree"),
    reals("rel_azi_angle_toa", 3, "start_middle_end", "relative azimuth at the top of the atmosphere", "degree"),
    real("sat_geod_ht", "height of the satellite", "km"),
    real("earth_rad", "radius of the Earth", "km"),
)
_SUB_SATELLITE = field("sub_sat_point", COORDINATE, "point below the satellite")
_GROUND_PIXEL = (
    corners("cor_coor_nad", "corners, 0 and 1 where the integration starts"),
    field("cen_coor_nad", COORDINATE, "centre of the ground pixel"),
)

GEOLOCATION_NADIR = Struct(*_VIEW, _SUB_SATELLITE, *_GROUND_PIXEL)
GEOLOCATION_NRT = Struct(*_VIEW, *_GROUND_PIXEL)
GEOLOCATION_LIMB = Struct(
    *_VIEW,
    _SUB_SATELLITE,
    array("tangent_coord", COORDINATE, {"start_middle_end": 3}, "point below the tangent point"),
    reals("tangent_height", 3, "start_middle_end", "height of the tangent point", "km"),
)

STATE_GEOLOCATION = Struct(DSR_TIME, ATTACH_FLAG, corners("coor_grd", "corners of the state's scene"))

STATES = Struct(
    DSR_TIME,
    ATTACH_FLAG,
    field("state_id", Int16ub, "instrument state"),
    field("duration_scan_state", Int16ub, "length of the scan phase", "s", scale=TICK_S),
    field("longest_int_time", Int16ub, "longest integration time", "s", scale=TICK_S),
    field("shortest_int_time", Int16ub, "shortest integration time", "s", scale=TICK_S),
    field("num_obs_state", Int16ub, "number of geolocation records"),
)
