"""The swaths, grids, fields, fills and units of levels 2 and 3."""

from typing import Any, NamedTuple

from nadc_specs.omi.flags import FLAGS

FILE_ATTRIBUTES = "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"
INFORMATION = "HDFEOS INFORMATION"
SWATHS, GRIDS = "HDFEOS/SWATHS", "HDFEOS/GRIDS"
GEOLOCATION_FIELDS, DATA_FIELDS = "Geolocation Fields", "Data Fields"

FILLS = {"float32": -(2.0**100), "float64": -(2.0**100), "int8": -127, "int16": -32767, "uint8": 255, "uint16": 65535}
"""The usual missing value of each type. A field's own attribute goes first."""


class Kind(NamedTuple):
    """A product's short name, and its main field under the names that versions give it."""

    name: str
    main_fields: tuple[str, ...] = ()


KINDS = {
    "Aerosol NearUV Swath": Kind("OMAERUV", ("FinalAerosolOpticalDepth", "UVAerosolIndex")),
    "Aerosol NearUV Grid": Kind("OMAERUV", ("FinalAerosolExtOpticalDepth388", "FinalAerosolOpticalDepth388")),
    "Cloud Product": Kind("OMCLDRR", ("CloudPressureforO3",)),
    "CloudFractionAndPressure": Kind("OMCLDO2", ("CloudFraction",)),
    "ColumnAmountNO2": Kind("OMNO2", ("ColumnAmountNO2Trop", "ColumnAmountNO2")),
    "ColumnAmountO3": Kind("OMDOAO3", ("ColumnAmountO3",)),
    "DominoNO2": Kind("OMDOMINO", ("TroposphericVerticalColumn",)),
    "O3Profile": Kind("OMO3PR", ("ColumnAmountO3", "O3")),
    "OMI Column Amount O3": Kind("OMTO3", ("ColumnAmountO3",)),
    "OMI Slant Column Amount OClO": Kind("OMOCLO", ("ColumnAmount",)),
    "OMI Total Column Amount BrO": Kind("OMBRO", ("ColumnAmount",)),
    "OMI Total Column Amount CHOCHO": Kind("OMCHOCHO", ("ColumnAmount",)),
    "OMI Total Column Amount HCHO": Kind("OMHCHO", ("ColumnAmount",)),
    "OMI Total Column Amount SO2": Kind("OMSO2", ("ColumnAmountSO2", "ColumnAmountSO2_PBL")),
    "UVB": Kind("OMUVB", ("UVindex", "ErythemalDailyDose")),
}
"""By the name of the swath or grid. Others are read all the same."""

OWN_CORNERS = (
    ("TiledCornerLatitude", "TiledCornerLongitude"),
    ("PixelCornerLatitudes", "PixelCornerLongitudes"),
    ("FoV75CornerLatitude", "FoV75CornerLongitude"),
)
"""In order of preference: the first two tile the swath, the last overlaps."""

UNITS = {
    "nounits": "1",
    "no units": "1",
    "none": "1",
    "unitless": "1",
    "dimensionless": "1",
    "deg": "degree",
    "degrees": "degree",
    "deg(eastofnorth)": "degree",
    "molec/cm2": "molecules/cm2",
    "molec/cm^2": "molecules/cm2",
    "molec./cm2": "molecules/cm2",
    "molec cm^-2": "molecules/cm2",
    "molecule/cm^2": "molecules/cm2",
}
"""UDUNITS spellings of the units that the products use, by their lower-case text."""

CF_NAMES = {
    "SolarAzimuthAngle": "solar_azimuth_angle",
    "ViewingAzimuthAngle": "sensor_azimuth_angle",
    "TerrainHeight": "surface_altitude",
    "TerrainPressure": "surface_air_pressure",
    "ColumnAmountO3": "atmosphere_mole_content_of_ozone",
}

COMMON_FIELDS: dict[str, dict[str, Any]] = {
    "Time": {"long_name": "start of the scan line, in TAI seconds since 1993-01-01 00:00 UTC", "units": "s"},
    "Latitude": {"long_name": "latitude of the centre", "units": "degrees_north"},
    "Longitude": {"long_name": "longitude of the centre", "units": "degrees_east"},
    "SolarZenithAngle": {"long_name": "solar zenith angle", "units": "degree"},
    "SolarAzimuthAngle": {"long_name": "solar azimuth, east of north", "units": "degree"},
    "ViewingZenithAngle": {"long_name": "viewing zenith angle", "units": "degree"},
    "ViewingAzimuthAngle": {"long_name": "viewing azimuth, east of north", "units": "degree"},
    "SpacecraftLatitude": {"long_name": "latitude below the satellite", "units": "degrees_north"},
    "SpacecraftLongitude": {"long_name": "longitude below the satellite", "units": "degrees_east"},
    "SpacecraftAltitude": {"long_name": "height of the satellite", "units": "m"},
    "TerrainHeight": {"long_name": "height of the ground", "units": "m"},
    **FLAGS,
}
"""Fields that mean the same in every swath. Only the first three are required."""
