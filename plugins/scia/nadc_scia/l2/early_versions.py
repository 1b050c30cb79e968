"""Warns of the faults of the early near-real-time processor, and corrects its ozone for the viewing angle.

The faults, the formula of `angle_at_top` and the two lags are from "Verification of SCIAMACHY near-real-time and meteo
level-2 products" (2003), which studied software 3.53. The paper gives no height for the top of the atmosphere, and no
sign convention. No outside program confirms the correction.
"""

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
    """Tell whether the software is older than 4.00. Return None if the header does not say."""
    number = re.search(r"\d+(\.\d+)?", product.attrs["processor_version"].rpartition("/")[2])
    return float(number[0]) < FIRST_MENDED_SOFTWARE if number else None


def warn_of_known_faults(product: Product, groups: dict[str, Group]) -> None:
    if product.type != NEAR_REAL_TIME:
        return
    if groups.get("clouds_aerosol", Group()).rows:
        fractions = groups["clouds_aerosol"]["ave_clo_fract_foot"]
        if set(fractions[~np.isnan(fractions)].tolist()) == {1.0}:
            product.warn("all cloud fractions are 1, a fault of software up to 3.53: do not use them")
    may_be_early = is_early(product) in (True, None)
    if "doas_1_o3" in groups and may_be_early:
        product.warn("DOAS_1_O3, the ozone of the visible window, is far too high in early software: use DOAS_0_O3")


def angle_at_top(angle_deg: Array, earth_radius_km: Array, height_km: Array) -> Array:
    """Return the viewing zenith angle at the top of the atmosphere, from the one at the satellite.

    sin(at top) = sin(angle) * (radius + height) / (radius + TOP_OF_ATMOSPHERE_KM)
    """
    widening = (earth_radius_km + height_km) / (earth_radius_km + TOP_OF_ATMOSPHERE_KM)
    with np.errstate(invalid="ignore"):
        return np.degrees(np.arcsin(np.sin(np.radians(angle_deg, dtype=np.float64)) * widening))


def column_factor(line_of_sight_deg: Array, at_top_deg: Array, solar_zenith_deg: Array, scan: Array) -> Array:
    """Return the ratio of the geometric air-mass factor that the processor used to the right one.

        factor = (sec(solar zenith) + sec(used)) / (sec(solar zenith) + sec(at top))

    The processor used the viewing angle at the satellite, from a little before the middle of the integration.
    `line_of_sight_deg` has each record's angle at the start, middle and end. The factor is NaN for a mixed pixel, and
    where the Sun is down.
    """
    start, middle, end = line_of_sight_deg.astype(np.float64).T
    lag_deg = np.select(
        [scan == ScanDirection.FORWARD, scan == ScanDirection.BACK], [FORWARD_LAG_DEG, BACK_LAG_DEG], np.nan
    )
    used_deg = middle - np.where(end >= start, lag_deg, -lag_deg)
    solar_secant = np.where(solar_zenith_deg < 90, _secant(solar_zenith_deg), np.nan)
    return (solar_secant + _secant(used_deg)) / (solar_secant + _secant(at_top_deg))


def _secant(degrees: Array) -> Array:
    return 1 / np.cos(np.radians(degrees, dtype=np.float64))


def correct_viewing_angle(product: Product, options: Options) -> str | None:
    """Multiply the ozone columns by `column_factor`, if that is asked for. Return a note for the history."""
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
