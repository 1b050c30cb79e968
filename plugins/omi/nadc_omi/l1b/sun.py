"""Finds the solar irradiance that belongs to a swath of radiances, and brings it to their distance from the Sun."""

from pathlib import Path

import numpy as np

import nadc_core
from nadc_core import UsageError
from nadc_core.plugin import Array, Product
from nadc_omi import SUN_TYPE
from nadc_omi.l1b.radiances import BandSwath, BandSwaths
from nadc_specs.omi import l1b

ASTRONOMICAL_UNIT_M = 149_597_870_700
DISTANCE_RANGE_AU = (0.98, 1.02)
LAUNCH = np.datetime64("2004-07-15")
_J2000 = np.datetime64("2000-01-01T12:00")


def distance_au(time: np.datetime64) -> float:
    """Return the distance of the Earth from the Sun, within 1e-4 AU.

    This is the usual series for the Earth's ellipse, in its mean anomaly g: 1.00014 - 0.01671 cos g - 0.00014 cos 2g.
    """
    anomaly = np.radians(357.529 + 0.98560028 * ((time - _J2000) / np.timedelta64(1, "D")))
    return float(1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly))


def open_sun(path: Path, earth: Product) -> Product:
    """Open the file of --sun, and note it in the history of the radiances."""
    sun = nadc_core.open(path)
    if sun.type != SUN_TYPE or sun.is_converted:
        sun.close()
        what_it_is = "nadc's own output" if sun.is_converted else f"a product of type {sun.type}"
        needed = f"an original solar irradiance of OMI ({SUN_TYPE})"
        raise UsageError(f"--sun: {sun.source.label} is {what_it_is}, but must be {needed}")
    earth.auxiliary_files.append(str(path))
    for warning in sun.warnings:
        earth.warn(f"--sun: {warning}")
    if sun.format_version != earth.format_version:
        earth.warn(
            f"--sun is of collection {sun.format_version} and the radiances are of {earth.format_version}: "
            "their calibrations differ, and that of collection 4 is taken to be for 1 AU"
        )
    return sun


def irradiance_for(name: str, earth: Product, sun: Product) -> tuple[Array, Array]:
    """Return the wavelengths and the irradiance, as (row, column), by which the swath `name` is to be divided.

    This is the solar measurement nearest in time to the middle of the swath. By the inverse square law it is multiplied
    by (d_sun / d_earth)^2, where each d is the distance from the Sun for which that product gives its values.
    """
    swath = earth.native_as(BandSwaths)[name]
    sun_name, sun_swath = _counterpart(swath, sun)
    time = _middle_time(swath.times)
    apart_s = np.abs((sun_swath.times - time) / np.timedelta64(1, "s"))
    # If no measurement has a time, this takes the first.
    line = int(np.nan_to_num(apart_s, nan=np.inf).argmin())
    sun_time = sun_swath.times[line]

    factor = (_distance_of_values_au(sun, sun_swath, sun_time) / _distance_of_values_au(earth, swath, time)) ** 2
    if np.isnan(factor):
        factor = 1.0
        earth.warn("--sun is not corrected for the Earth-Sun distance, as a time is missing: that can cost 7%")
    earth.steps.append(f"omi-sun: measurement {line} of {sun_name} for {name}, times {factor:.6f} for the distance")

    block = sun[sun_name].read(line, line + 1)
    irradiance = np.where(block["irradiance_valid"].data, block["irradiance"].data * np.float64(factor), np.nan)
    return block["wavelength"].data[0], irradiance[0]


def _counterpart(swath: BandSwath, sun: Product) -> tuple[str, BandSwath]:
    """Return the solar swath whose rows lie on the same part of the detector, with its name."""

    def describe(candidate: BandSwath) -> str:
        return f"{candidate.band} in {candidate.mode} mode with {candidate.fields.shape[1]} rows"

    solar_swaths = {
        name: candidate for name, candidate in sun.native_as(BandSwaths).items() if candidate.fields.shape[0]
    }
    if fitting := [
        (name, candidate) for name, candidate in solar_swaths.items() if describe(candidate) == describe(swath)
    ]:
        # Zoom modes may read out different parts of a band.
        return min(fitting, key=lambda named: abs(named[1].fields.shape[2] - swath.fields.shape[2]))
    listed = "; ".join(map(describe, solar_swaths.values())) or "no measurement"
    raise UsageError(f"--sun: {sun.source.label} has no irradiance of {describe(swath)}\nIt has {listed}.")


def _middle_time(times: Array) -> np.datetime64:
    known = np.sort(times[~np.isnat(times)])
    middle: np.datetime64 = known[len(known) // 2] if len(known) else np.datetime64("NaT", "us")
    return middle


def _distance_of_values_au(product: Product, swath: BandSwath, time: np.datetime64) -> float:
    """Return the distance from the Sun for which the values of a swath are given, or NaN if it is not known."""
    # That collection 4 is brought to 1 AU is an assumption.
    if product.format_version == "4":
        return 1.0
    stated = swath.attrs.get(l1b.SUN_DISTANCE)
    low, high = DISTANCE_RANGE_AU
    if isinstance(stated, np.floating) and low < (stated_au := float(stated) / ASTRONOMICAL_UNIT_M) < high:
        return stated_au
    return distance_au(time) if time > LAUNCH else np.nan
