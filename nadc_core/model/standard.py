"""The variable names that mean the same in every instrument."""

from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any

from nadc_core.model.variable import Array, Block, Variable

CORNER = "corner"


class ScanDirection(IntEnum):
    """The values of `scan_direction`."""

    UNKNOWN = -1
    FORWARD = 0
    BACK = 1
    MIXED = 2


def flag_values(meanings: Mapping[int, str]) -> dict[str, Any]:
    """Describe an integer that takes one of several values.

    Parameters
    ----------
    meanings
        One word for each value.

    Returns
    -------
    dict
        The CF attributes `flag_values` and `flag_meanings`.
    """
    return {"flag_values": tuple(meanings), "flag_meanings": " ".join(meanings.values())}


def flag_masks(bits: Mapping[int, str]) -> dict[str, Any]:
    """Describe an integer whose bits are flags.

    Parameters
    ----------
    bits
        One word for each bit that is used, counted from the least significant, from 0.

    Returns
    -------
    dict
        The CF attributes `flag_masks` and `flag_meanings`.
    """
    return {"flag_masks": tuple(1 << bit for bit in bits), "flag_meanings": " ".join(bits.values())}


def _cf(long_name: str, units: str, standard_name: str) -> dict[str, Any]:
    return {"long_name": long_name, "units": units, "standard_name": standard_name}


STANDARD: dict[str, dict[str, Any]] = {
    "time": {"long_name": "start of the integration, UTC", "standard_name": "time"},
    "integration_time": {"long_name": "integration time", "units": "s"},
    "latitude": _cf("latitude of the centre", "degrees_north", "latitude"),
    "longitude": _cf("longitude of the centre", "degrees_east", "longitude"),
    "latitude_bounds": {"long_name": "latitude of the corners, anticlockwise", "units": "degrees_north"},
    "longitude_bounds": {"long_name": "longitude of the corners, anticlockwise", "units": "degrees_east"},
    "solar_zenith_angle": _cf("solar zenith angle", "degree", "solar_zenith_angle"),
    "viewing_zenith_angle": _cf("viewing zenith angle", "degree", "sensor_zenith_angle"),
    "relative_azimuth_angle": {"long_name": "azimuth between Sun and line of sight", "units": "degree"},
    "wavelength": _cf("wavelength", "nm", "radiation_wavelength"),
    "wavenumber": _cf("wavenumber", "cm-1", "sensor_band_central_radiation_wavenumber"),
    "scan_direction": {
        "long_name": "direction of the scan",
        **flag_values({direction.value: direction.name.lower() for direction in ScanDirection}),
    },
    "valid": {
        "long_name": "0 where the product's own flags reject the measurement",
        **flag_values({0: "rejected", 1: "valid"}),
    },
    "state_id": {"long_name": "instrument state"},
}

_CF_NAMES = {
    ("solar_azimuth_angle", "degree"): "solar_azimuth_angle",
    ("viewing_azimuth_angle", "degree"): "sensor_azimuth_angle",
    ("cloud_fraction", "1"): "cloud_area_fraction",
    ("cloud_optical_depth", "1"): "atmosphere_optical_thickness_due_to_cloud",
    ("cloud_top_albedo", "1"): "cloud_albedo",
    ("cloud_top_height", "km"): "cloud_top_altitude",
    ("cloud_top_pressure", "hPa"): "air_pressure_at_cloud_top",
    ("surface_albedo", "1"): "surface_albedo",
    ("surface_height", "km"): "surface_altitude",
    ("surface_pressure", "hPa"): "surface_air_pressure",
    ("total_ozone", "DU"): "atmosphere_mole_content_of_ozone",
    ("o3_column", "molecules/cm2"): "atmosphere_mole_content_of_ozone",
    ("no2_column", "molecules/cm2"): "atmosphere_mole_content_of_nitrogen_dioxide",
    ("radiance", "W/(m2 sr m-1)"): "toa_outgoing_radiance_per_unit_wavenumber",
    ("solar_irradiance", "W cm-3"): "solar_irradiance_per_unit_wavelength",
}

COORDINATES = ("time", "latitude", "longitude", "wavelength", "wavenumber")
BOUNDS = ("latitude_bounds", "longitude_bounds")


def with_cf_name(name: str, attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return a variable's attributes, with the CF standard name that its name and units imply if it has none."""
    implied = _CF_NAMES.get((name, str(attrs.get("units"))))
    return {**attrs} if implied is None else {"standard_name": implied, **attrs}


def standard_variables(dims: tuple[str, ...], **values: Array | Callable[[], Array]) -> Block:
    """Make variables with the standard names, on which selection, collocation and pictures work.

    Parameters
    ----------
    dims
        Their dimensions. The bounds get the dimension `corner` added.
    **values
        An array, or a function that returns it, under each standard name, such as `time` or `latitude`.

    Returns
    -------
    Block
        The variables, with their standard attributes.

    Raises
    ------
    KeyError
        If a name is no standard name.
    """
    return {
        name: Variable(data, (*dims, CORNER) if name in BOUNDS else dims, STANDARD[name])
        for name, data in values.items()
    }
