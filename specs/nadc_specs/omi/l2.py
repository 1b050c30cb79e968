"""The swaths, grids, fields, fills and quantities of levels 2 and 3."""

from typing import Any, NamedTuple

from nadc_specs.omi.flags import FLAGS

ROWS = 60

FILE_ATTRIBUTES = "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"
INFORMATION = "HDFEOS INFORMATION"
SWATHS, GRIDS = "HDFEOS/SWATHS", "HDFEOS/GRIDS"
GEOLOCATION_FIELDS, DATA_FIELDS = "Geolocation Fields", "Data Fields"

FILLS = {
    "float32": -(2.0**100),
    "float64": -(2.0**100),
    "uint8": 255,
    "uint16": 65535,
    "int8": -127,
    "int16": -32767,
    "int32": -2147483647,
}
"""The usual missing value of each type. A field's own attribute takes precedence."""


class Kind(NamedTuple):
    """A product's short name, its main field as versions name it, and the quantity that its `ColumnAmount` is."""

    name: str
    main_fields: tuple[str, ...] = ()
    quantity: str = ""


KINDS = {
    "Aerosol NearUV Swath": Kind("OMAERUV", ("FinalAerosolOpticalDepth", "UVAerosolIndex")),
    "Aerosol NearUV Grid": Kind("OMAERUV", ("FinalAerosolExtOpticalDepth388", "FinalAerosolOpticalDepth388")),
    "Cloud Product": Kind("OMCLDRR", ("CloudPressureforO3",)),
    "CloudFractionAndPressure": Kind("OMCLDO2", ("CloudFraction",)),
    "ColumnAmountAerosol": Kind("OMAERO", ("AerosolOpticalThicknessMW", "UVAerosolIndex")),
    "ColumnAmountNO2": Kind("OMNO2", ("ColumnAmountNO2Trop", "ColumnAmountNO2")),
    "ColumnAmountO3": Kind("OMDOAO3", ("ColumnAmountO3",)),
    "DominoNO2": Kind("OMDOMINO", ("TroposphericVerticalColumn",)),
    "O3Profile": Kind("OMO3PR", ("ColumnAmountO3", "O3")),
    "OMI Column Amount O3": Kind("OMTO3", ("ColumnAmountO3",)),
    "OMI Ground Pixel Corners": Kind("OMPIXCOR"),
    "OMI Slant Column Amount OClO": Kind("OMOCLO", ("ColumnAmount",)),
    "OMI Total Column Amount BrO": Kind("OMBRO", ("ColumnAmount",), "bro_column"),
    "OMI Total Column Amount CHOCHO": Kind("OMCHOCHO", ("ColumnAmount",), "chocho_column"),
    "OMI Total Column Amount HCHO": Kind("OMHCHO", ("ColumnAmount",), "hcho_column"),
    "OMI Total Column Amount SO2": Kind("OMSO2", ("ColumnAmountSO2", "ColumnAmountSO2_PBL")),
    "OMI UVB Product": Kind("OMUVB", ("UVindex", "ErythemalDailyDose")),
    "TotalColumnAmountSO2": Kind("OMSO2", ("ColumnAmountSO2",)),
    "UVB": Kind("OMUVB", ("UVindex", "ErythemalDailyDose")),
}
"""The known products, by how the name of their swath or grid starts. Other products are read all the same."""


def kind_of(name: str) -> Kind:
    """Return the kind of a swath or grid, by its name or that of its product. An unknown one has no name."""
    spelt = name.replace("_", " ").lower()
    matches = (kind for start, kind in KINDS.items() if spelt.startswith((start.lower(), kind.name.lower())))
    return next(matches, Kind(""))


QUANTITIES = {
    "o3_column": "ColumnAmountO3|OMTO3ColumnAmountO3",
    "no2_column": "ColumnAmountNO2|TotalVerticalColumn",
    "tropospheric_no2_column": "ColumnAmountNO2Trop|TroposphericVerticalColumn",
    "stratospheric_no2_column": "ColumnAmountNO2Strat",
    "so2_column": "ColumnAmountSO2|ColumnAmountSO2_PBL|SO2ColumnAmountPBL",
    "cloud_fraction": "CloudFraction|CloudFractionforO3|fc|AMFCloudFraction|RadiativeCloudFraction",
    "cloud_top_pressure": "CloudPressure|CloudPressureforO3|CloudTopPressure|AMFCloudPressure",
    "surface_pressure": "TerrainPressure|SurfacePressure",
    "aerosol_index": "UVAerosolIndex",
}
"""The fields behind each quantity, in order of preference."""

UNCERTAINTY_ENDINGS = ("Precision", "Std", "Error")

OWN_CORNERS = (
    ("TiledCornerLatitude", "TiledCornerLongitude"),
    ("PixelCornerLatitudes", "PixelCornerLongitudes"),
    ("LatitudeCornerpoints", "LongitudeCornerpoints"),
    ("latitude_bounds", "longitude_bounds"),
    ("FoV75CornerLatitude", "FoV75CornerLongitude"),
)
"""The fields that hold a product's own corners, in order of preference. Only the last pair overlaps its neighbours."""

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
