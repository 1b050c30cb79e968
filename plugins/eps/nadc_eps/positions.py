"""The standard position and angles, from what both instruments store."""

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Variable, standard_variables

_AZIMUTH = "solar minus viewing azimuth, -180 to 180; 0 with the Sun and the satellite on the same side"


def on_earth(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Positions with the longitude wrapped, and NaN for both where either is impossible."""
    possible = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    return np.where(possible, latitude, np.nan), np.where(possible, sphere.wrap_longitude(longitude), np.nan)


def angles(dims: tuple[str, ...], sun: tuple[Variable, Variable], satellite: tuple[Variable, Variable]) -> Block:
    """The standard angles, and both azimuths, from the (zenith, azimuth) of the Sun and of the satellite."""

    def azimuth(stored: Variable, of: str) -> Variable:
        return Variable(lambda: stored.data, dims, {"long_name": f"azimuth angle of {of}", "units": "degree"})

    block = standard_variables(
        dims,
        solar_zenith_angle=lambda: sun[0].data,
        viewing_zenith_angle=lambda: satellite[0].data,
        relative_azimuth_angle=lambda: (sun[1].data - satellite[1].data + 180) % 360 - 180,
    )
    return block | {
        "relative_azimuth_angle": block["relative_azimuth_angle"].apply(np.asarray, convention=_AZIMUTH),
        "solar_azimuth_angle": azimuth(sun[1], "the Sun"),
        "viewing_azimuth_angle": azimuth(satellite[1], "the satellite"),
    }
