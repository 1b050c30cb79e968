"""The standard position and angles, from what both instruments store."""

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Variable, standard_variables

_AZIMUTH_CONVENTION = "solar minus viewing azimuth, -180 to 180; 0 with the Sun and the satellite on the same side"


def on_earth(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Return latitude and longitude, with the longitude wrapped, and with NaN for both where either is impossible."""
    possible = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    return np.where(possible, latitude, np.nan), np.where(possible, sphere.wrap_longitude(longitude), np.nan)


def standard_angles(
    dims: tuple[str, ...],
    *,
    solar_zenith: Variable,
    solar_azimuth: Variable,
    viewing_zenith: Variable,
    viewing_azimuth: Variable,
) -> Block:
    """Return the standard angles and both azimuths.

    The relative azimuth is solar azimuth - viewing azimuth, brought into the range from -180 to 180 degrees.
    """

    def azimuth(stored: Variable, target: str) -> Variable:
        return Variable(lambda: stored.data, dims, {"long_name": f"azimuth angle of {target}", "units": "degree"})

    block = standard_variables(
        dims,
        solar_zenith_angle=lambda: solar_zenith.data,
        viewing_zenith_angle=lambda: viewing_zenith.data,
        relative_azimuth_angle=lambda: (solar_azimuth.data - viewing_azimuth.data + 180) % 360 - 180,
    )
    return block | {
        "relative_azimuth_angle": block["relative_azimuth_angle"].apply(np.asarray, convention=_AZIMUTH_CONVENTION),
        "solar_azimuth_angle": azimuth(solar_azimuth, "the Sun"),
        "viewing_azimuth_angle": azimuth(viewing_azimuth, "the satellite"),
    }
