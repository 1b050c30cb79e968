"""Known faults of the early near-real-time processor: warnings, and the viewing-angle correction."""

import re
from functools import cache

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Block, Group, Options, Product, ScanDirection, Variable
from nadc_specs.scia.l2 import NEAR_REAL_TIME

FIRST_MENDED_SOFTWARE = 4.0
TOP_OF_ATMOSPHERE_KM = 100.0
FORWARD_LAG_DEG = 0.5
BACK_LAG_DEG = 2.0
_OZONE_COLUMNS = ("doas_0_o3", "doas_1_o3")


def is_early(product: Product) -> bool | None:
    """Whether the software is older than 4.00; None if the header does not say."""
    number = re.search(r"\d+(\.\d+)?", product.attrs["processor_version"].rpartition("/")[2])
    return float(number[0]) < FIRST_MENDED_SOFTWARE if number else None


def warn_of_known_faults(product: Product, groups: dict[str, Group]) -> None:
    if product.type != NEAR_REAL_TIME:
        return
    if groups.get("clouds_aerosol", Group()).rows:
        fractions = groups["clouds_aerosol"]["ave_clo_fract_foot"]
        if set(fractions[~np.isnan(fractions)].tolist()) == {1.0}:
            product.warn("all cloud fractions are 1, a fault of software up to 3.53: do not use them")
    if "doas_1_o3" in groups and is_early(product) is not False:
        product.warn("DOAS_1_O3, the ozone of the visible window, is far too high in early software: use DOAS_0_O3")


def angle_at_top(angle_deg: Array, earth_radius_km: Array, height_km: Array) -> Array:
    """The zenith angle at the top of the atmosphere of a line of sight with this angle at the satellite."""
    widening = (earth_radius_km + height_km) / (earth_radius_km + TOP_OF_ATMOSPHERE_KM)
    with np.errstate(invalid="ignore"):
        return np.degrees(np.arcsin(np.sin(np.radians(angle_deg, dtype=np.float64)) * widening))


def column_factor(line_of_sight_deg: Array, at_top_deg: Array, solar_zenith_deg: Array, scan: Array) -> Array:
    """The ratio of the geometric air-mass factor that the processor used to the right one.

    `line_of_sight_deg` is (record, start/middle/end). NaN for mixed pixels and where the Sun is down.
    """
    start, middle, end = line_of_sight_deg.astype(np.float64).T
    lag = np.select(
        [scan == ScanDirection.FORWARD, scan == ScanDirection.BACK], [FORWARD_LAG_DEG, BACK_LAG_DEG], np.nan
    )
    used = middle - np.where(end >= start, lag, -lag)
    sun = np.where(solar_zenith_deg < 90, _secant(solar_zenith_deg), np.nan)
    return (sun + _secant(used)) / (sun + _secant(at_top_deg))


def _secant(degrees: Array) -> Array:
    return 1 / np.cos(np.radians(degrees, dtype=np.float64))


def correct_viewing_angle(product: Product, options: Options) -> str | None:
    if not options["correct_viewing_angle"]:
        return None
    if not options["geolocation"]:
        raise UsageError("--correct-viewing-angle needs the angles that --no-geolocation leaves out")
    names = [name for name in _OZONE_COLUMNS if "los_zen_angle_toa" in product.groups.get(name, Group())]
    if not names:
        product.warn("--correct-viewing-angle finds no geolocated ozone to correct")
        return None
    if not is_early(product):
        product.warn("the viewing-angle errors are known for software 3.53; this version may not have them")
    for name in names:
        product.groups[name] = product.groups[name].assign(_corrected)
    return f"vertical_column of {' and '.join(names)} corrected, top of the atmosphere at {TOP_OF_ATMOSPHERE_KM:g} km"


def _corrected(block: Block, rows: slice) -> Block:
    @cache
    def at_top() -> Array:
        return angle_at_top(*(block[name].data for name in ("viewing_zenith_angle", "earth_rad", "sat_geod_ht")))

    @cache
    def factor() -> Array:
        sight, sun, scan = (block[name].data for name in ("los_zen_angle_toa", "solar_zenith_angle", "scan_direction"))
        return column_factor(sight, at_top(), sun, scan)

    def scaled(name: str) -> Variable:
        text = f"{block[name].attrs['long_name']}, corrected for the viewing angle"
        return block[name].apply(lambda values: (values * factor()).astype(np.float32), long_name=text)

    dims = block["vertical_column"].dims
    return {
        "vertical_column": scaled("vertical_column"),
        "vertical_column_uncertainty": scaled("vertical_column_uncertainty"),
        "viewing_angle_factor": Variable(factor, dims, {"long_name": "factor applied to the column", "units": "1"}),
        "viewing_zenith_angle_at_top": Variable(
            at_top, dims, {"long_name": "viewing zenith angle at the top of the atmosphere", "units": "degree"}
        ),
    }
