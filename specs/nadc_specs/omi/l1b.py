"""The swaths and fields of the radiances and the solar irradiance. Unlisted fields are read all the same."""

from typing import Any

from nadc_specs.omi import flags
from nadc_specs.omi.l2 import COMMON_FIELDS

# UDUNITS has no photon: its `count` stands for one.
RADIANCE_UNITS = "count/(s nm cm2 sr)"
IRRADIANCE_UNITS = "count/(s nm cm2)"
PHOTONS_PER_MOL_AND_M2_PER_CM2 = 6.02214076e19
NETCDF_FILL = 9.969209968386869e36

RANGES_NM = {"uv1": (264.0, 311.0), "uv2": (307.0, 383.0), "vis": (349.0, 504.0)}
"""The nominal range of each band."""

SWATHS = {"uv1": "Earth UV-1 Swath", "uv2": "Earth UV-2 Swath", "vis": "Earth VIS Swath"}
"""The swath of each band in collection 3. Zoom products add a suffix such as ' (60x751x4)'."""

BANDS = {"uv1": "BAND1_RADIANCE", "uv2": "BAND2_RADIANCE", "vis": "BAND3_RADIANCE"}
"""The HDF5 group of each band in collection 4. It holds a group for each mode, which holds the folders of fields."""

SUN_SWATHS = {band: name.replace("Earth", "Sun Volume") for band, name in SWATHS.items()}
"""The solar irradiance of collection 3, as seen through the volume diffuser."""

SUN_BANDS = {band: name.replace("RADIANCE", "IRRADIANCE") for band, name in BANDS.items()}
"""The solar irradiance of collection 4."""

SUN_DISTANCE = "EarthSunDistance"
"""The attribute in which a swath of collection 3 gives its distance from the Sun, in m."""

STANDARD_MODE = "STANDARD_MODE"
SWATH_ATTRIBUTES = "Swath Attributes"

_COEFFICIENTS = {"long_name": "polynomial that gives the wavelength from column - reference column", "units": "nm"}
_REFERENCE = {"long_name": "column at which the polynomial is centred, from 0"}

COLLECTION_3: dict[str, dict[str, Any]] = {
    **{name: attrs for name, attrs in COMMON_FIELDS.items() if name != "Flag_RowAnomaly"},
    "SecondsInDay": {"long_name": "start of the scan line, since midnight UTC", "units": "s"},
    "RadianceMantissa": {"long_name": "radiance divided by 10 to the exponent"},
    "RadiancePrecisionMantissa": {"long_name": "precision of the radiance divided by 10 to the exponent"},
    "RadianceExponent": {"long_name": "power of 10 of the radiance and its precision"},
    "PixelQualityFlags": flags.PIXEL_QUALITY,
    "WavelengthCoefficient": _COEFFICIENTS,
    "WavelengthReferenceColumn": _REFERENCE,
    "MeasurementQualityFlags": {"long_name": "quality of the scan line"},
    "InstrumentConfigurationId": {"long_name": "number of the instrument's settings"},
    "ImageBinningFactor": {"long_name": "detector rows added into one: 8, or 4 in zoom mode"},
}

COLLECTION_4: dict[str, dict[str, Any]] = {
    "delta_time": {"long_name": "start of the scan line, since the file's time_reference", "units": "ms"},
    "radiance": {"long_name": "photon radiance"},
    "radiance_noise": {"long_name": "ratio of signal to noise, in decibels"},
    "spectral_channel_quality": flags.CHANNEL_QUALITY,
    "xtrack_quality": flags.XTRACK_QUALITY,
    "ground_pixel_quality": flags.GROUND_QUALITY,
    "latitude": COMMON_FIELDS["Latitude"],
    "longitude": COMMON_FIELDS["Longitude"],
    "latitude_bounds": {"long_name": "latitude of the corners", "units": "degrees_north"},
    "longitude_bounds": {"long_name": "longitude of the corners", "units": "degrees_east"},
    "solar_zenith_angle": COMMON_FIELDS["SolarZenithAngle"],
    "solar_azimuth_angle": COMMON_FIELDS["SolarAzimuthAngle"],
    "viewing_zenith_angle": COMMON_FIELDS["ViewingZenithAngle"],
    "viewing_azimuth_angle": COMMON_FIELDS["ViewingAzimuthAngle"],
    "satellite_latitude": COMMON_FIELDS["SpacecraftLatitude"],
    "satellite_longitude": COMMON_FIELDS["SpacecraftLongitude"],
    "satellite_altitude": COMMON_FIELDS["SpacecraftAltitude"],
    "wavelength_coefficient": _COEFFICIENTS,
    "wavelength_reference_column": _REFERENCE,
}

SUN_COLLECTION_3: dict[str, dict[str, Any]] = {
    **{name: COLLECTION_3[name] for name in ("Time", "SecondsInDay")},
    "IrradianceMantissa": {"long_name": "irradiance divided by 10 to the exponent"},
    "IrradiancePrecisionMantissa": {"long_name": "precision of the irradiance divided by 10 to the exponent"},
    "IrradianceExponent": {"long_name": "power of 10 of the irradiance and its precision"},
    "PixelQualityFlags": flags.PIXEL_QUALITY,
    "WavelengthCoefficient": _COEFFICIENTS,
    "WavelengthReferenceColumn": _REFERENCE,
    "MeasurementQualityFlags": {"long_name": "quality of the measurement"},
}

SUN_COLLECTION_4: dict[str, dict[str, Any]] = {
    "delta_time": COLLECTION_4["delta_time"],
    "irradiance": {"long_name": "photon irradiance"},
    "irradiance_noise": COLLECTION_4["radiance_noise"],
    "spectral_channel_quality": flags.CHANNEL_QUALITY,
    "wavelength_coefficient": _COEFFICIENTS,
    "wavelength_reference_column": _REFERENCE,
}
