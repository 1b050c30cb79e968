"""IASI level 1C. A measurement record is one scan line of 8 s: 30 spots, each seen by 4 detectors."""

from functools import cache

from construct import (
    BitsInteger,
    BitStruct,
    Bytes,
    Construct,
    Int8sb,
    Int8ub,
    Int16sb,
    Int16ub,
    Int32sb,
    Int32ub,
    Padding,
    Struct,
)

from nadc_core.schema import array, field
from nadc_specs.containers.eps.headers import RecordClass
from nadc_specs.containers.eps.values import RECORD_HEADER, TIME, VSF_INT32, byte, fixed, only_if

TYPE = "IASI_xxx_1C"
GROUP = 8
RECORD_VERSIONS = {2: 3, 3: 4, 4: 4, 10: 4, 11: 5}
"""The subclass version of the measurement record, by format."""
SPOTS, DETECTORS, STORED_SAMPLES = 30, 4, 8700
FIRST_SAMPLE, CHANNELS = 2581, 8461
"""The sample number of channel 1, at 645 cm-1, and the number of channels."""
RADIANCE_UNITS = "W/(m2 sr m-1)"
NAMES = {
    (RecordClass.GIADR.value, GROUP, 0): "giadr_quality",
    (RecordClass.GIADR.value, GROUP, 1): "giadr_scalefactors",
    (RecordClass.MDR.value, GROUP, 2): "mdr",
}

_SPOT, _DETECTOR = {"spot": SPOTS}, {"detector": DETECTORS}
_PIXEL, _SUBGRID = _SPOT | _DETECTOR, _SPOT | {"image_point": 25}
_IMAGE = {"image_row": 64, "image_column": 64}
_POSITION, _ANGLES, _RASTER = {"longitude_latitude": 2}, {"zenith_azimuth": 2}, {"row_column": 2}
_CLASSES, _CUBES, _AVHRR = {"scene_class": 7}, {"cube_direction": 2}, {"avhrr_channel": 6}
_RANGES = {"scale_range": 10}

GIADR_QUALITY = Struct(
    RECORD_HEADER,
    array("IDefPsfSondNbLin", Int32sb, _DETECTOR, "rows of the point spread function"),
    array("IDefPsfSondNbCol", Int32sb, _DETECTOR, "columns of the point spread function"),
    field("IDefPsfSondOverSampFactor", VSF_INT32, "oversampling of the point spread function", "1"),
    fixed("IDefPsfSondY", _DETECTOR | {"psf_y": 100}, "its grid along Y", "degree"),
    fixed("IDefPsfSondZ", _DETECTOR | {"psf_z": 100}, "its grid along Z", "degree"),
    array("IDefPsfSondWgt", VSF_INT32, _DETECTOR | {"psf_row": 100, "psf_column": 100}, "its weights", "1"),
    field("IDefllSSrfNsfirst", Int32sb, "first sample of the imager's filter"),
    field("IDefllSSrfNslast", Int32sb, "last sample of the imager's filter"),
    array("IDefllSSrf", VSF_INT32, {"filter_sample": 100}, "response of the imager's filter", "1"),
    field("IDefllSSrfDWn", VSF_INT32, "step between its samples", "m-1"),
    array("IDefIISNeDT", VSF_INT32, _IMAGE, "noise of the imager", "K"),
    array("IDefDptIISDeadPix", Int8ub, _IMAGE, "dead pixels of the imager"),
)

GIADR_SCALE_FACTORS = Struct(
    RECORD_HEADER,
    field("IDefScaleSondNbScale", Int16sb, "number of ranges of samples in use"),
    array("IDefScaleSondNsfirst", Int16sb, _RANGES, "first sample of each range"),
    array("IDefScaleSondNslast", Int16sb, _RANGES, "last sample of each range"),
    array("IDefScaleSondScaleFactor", Int16sb, _RANGES, "decimals of the stored spectrum in each range"),
    field("IDefScaleIISScaleFactor", Int16sb, "decimals of the stored image"),
)

ANNOTATION = {"giadr_quality": GIADR_QUALITY, "giadr_scalefactors": GIADR_SCALE_FACTORS}


def _bits(texts: dict[str, str]) -> list[Construct]:
    return [field(name, BitsInteger(1), text) for name, text in texts.items()]


_INSTRUMENT_MODE = Struct(
    Padding(2), byte("ScanPos", "where the mirror rests in external calibration"), byte("InstrMode", "instrument mode")
)
_PROCESSING_MODE = BitStruct(
    Padding(26),
    *_bits(
        {
            "TargetType": "external calibration looks away from the Earth",
            "IntMode": "processed by dump, not by granule",
            "DebugMode": "processed for debugging",
            "CalMode": "external calibration",
        }
    ),
    field("Level", BitsInteger(2), "code of the processing level"),
)
_CONFIGURATION = BitStruct(
    Padding(174),
    *_bits(
        {
            "GOPSFlaGeoAvhrrMiss": "AVHRR's geolocation is missing",
            **{f"GOPSFlagPacket{kind}Miss": f"a packet of kind {kind} is missing" for kind in ("IP", "PX", "AP", "VP")},
            **{f"GOPSFltImg{view}Miss": f"an image of view {view} is missing" for view in ("CS", "BB", "EW")},
            "GOPSFltBBTMiss": "the black body's temperature is missing",
            "GOPSFltBandMiss": "a band is missing",
            "GOPSFltIsrfemOff": "the model of the spectral response is off",
            "GOPSFlaDataGap": "the data have a gap",
            "GOPSFlaPixMiss": "a pixel is missing",
            "InPlaneSatManoeuvre": "the satellite manoeuvres within its plane",
            "ParVal": "processed for parallel validation",
            "ReproMode": "reprocessed",
            "BacklogMode": "processed from the backlog",
            "NormalMode": "processed normally",
        }
    ),
    field("IdefIDConf", BitsInteger(32), "configuration of the algorithms"),
    field("PTSI", BitsInteger(32), "version of the parameters on board"),
)
_QUALITIES = {"": "overall", "IIS": "imager's", "Loc": "geometric", "Rad": "radiometric", "Spect": "spectral"}


def _scene_analysis(version: int) -> list[Construct]:
    classes = _PIXEL | _CLASSES
    picture = _SPOT | {"class_row": 100, "class_column": 100}
    mixed = f"in W/(m2 sr) for channels 1 to 3a, else {RADIANCE_UNITS}"
    note, units = (f"; {mixed}", None) if version >= 5 else ("", RADIANCE_UNITS)
    return [
        array("IDefCcsChannelId", Int32sb, _AVHRR, "AVHRR channels by which scenes are classed"),
        array("GCcsRadAnalNbClass", Int32sb, _PIXEL, "number of scene classes"),
        array("GCcsRadAnalWgt", VSF_INT32, classes, "share of each class"),
        fixed("GCcsRadAnalY", classes, "centre of each class along Y", "degree"),
        fixed("GCcsRadAnalZ", classes, "centre of each class along Z", "degree"),
        array("GCcsRadAnalMean", VSF_INT32, classes | _AVHRR, f"mean AVHRR radiance of each class{note}", units),
        array("GCcsRadAnalStd", VSF_INT32, classes | _AVHRR, f"its standard deviation{note}", units),
        array("GCcsImageClassified", Int8sb if version == 3 else Int8ub, picture, "class of each image pixel"),
        "IDefCcsMode" / BitStruct(Padding(31), *_bits({"ImgRadAnal": "which imager the classes come from"})),
        array("GCcsImageClassifiedNbLin", Int16sb, _SPOT, "rows of the classed image that are in use"),
        array("GCcsImageClassifiedNbCol", Int16sb, _SPOT, "columns of the classed image that are in use"),
        array("GCcsImageClassifiedFirstLin", VSF_INT32, _SPOT, "its first row in the AVHRR image"),
        array("GCcsImageClassifiedFirstCol", VSF_INT32, _SPOT, "its first column in the AVHRR image"),
        array("GCcsRadAnalType", Int8ub, _SPOT | _CLASSES, "set for an extreme class"),
    ]


@cache
def line(version: int) -> Construct:
    """Return the measurement record of a subclass version."""
    flag_shape = {3: {}, 4: _PIXEL, 5: _PIXEL | {"band": 3}}[version]
    cover = [
        array("GIacVarImagIIS", VSF_INT32, _SPOT, "variance of the image", RADIANCE_UNITS),
        array("GIacAvgImagIIS", VSF_INT32, _SPOT, "mean of the image", RADIANCE_UNITS),
        array("GEUMAvhrr1BCldFrac", Int8ub, _PIXEL, "cloud cover seen by AVHRR", "%"),
        array("GEUMAvhrr1BLandFrac", Int8ub, _PIXEL, "share of land and coast seen by AVHRR", "%"),
        array("GEUMAvhrr1BQual", Int8ub, _PIXEL, "quality of those two"),
    ]
    return Struct(
        RECORD_HEADER,
        byte("DEGRADED_INST_MDR", "set if the instrument was not as it should be"),
        byte("DEGRADED_PROC_MDR", "set if the processing was not as it should be"),
        "GEPSIasiMode" / _INSTRUMENT_MODE,
        "GEPSOPSProcessingMode" / _PROCESSING_MODE,
        "GEPSIdConf" / _CONFIGURATION,
        array("GEPSLocIasiAvhrr_IASI", VSF_INT32, _PIXEL | _RASTER, "position of the detector in the AVHRR image"),
        array("GEPSLocIasiAvhrr_IIS", VSF_INT32, _SUBGRID | _RASTER, "position of image points in the AVHRR image"),
        array("OBT", Bytes(6), _SPOT, "clock on board"),
        array("OnboardUTC", TIME, _SPOT, "time as known on board"),
        array("GEPSDatIasi", TIME, _SPOT, "corrected time of the measurement"),
        array("GIsfLinOrigin", Int32sb, _CUBES, "row of the origin in the spectral database"),
        array("GIsfColOrigin", Int32sb, _CUBES, "column of the origin in the spectral database"),
        *(fixed(f"GIsfPds{point}", _CUBES, f"weight of point {point} in that database") for point in range(1, 5)),
        array("GEPS_CCD", Int8ub, _SPOT, "direction in which the corner cube moves"),
        array("GEPS_SP", Int32sb, _SPOT, "position of the scan mirror"),
        array("GIrcImage", Int16ub, _SPOT | _IMAGE, "image, with the decimals of giadr_scalefactors"),
        array("GQisFlagQual", Int8ub, flag_shape, "not 0 where the spectrum is bad"),
        *only_if(version >= 5, array("GQisFlagQualDetailed", Int16ub, _PIXEL, "why the spectrum is bad")),
        *(field(f"GQisQualIndex{key}", VSF_INT32, f"index of the {word} quality") for key, word in _QUALITIES.items()),
        field("GQisSysTecIISQual", Int32ub, "monitored quality of the imager"),
        field("GQisSysTecSondQual", Int32ub, "monitored quality of the sounder"),
        fixed("GGeoSondLoc", _PIXEL | _POSITION, "longitude and latitude of the centre", "degree"),
        fixed("GGeoSondAnglesMETOP", _PIXEL | _ANGLES, "zenith and azimuth of the satellite", "degree"),
        fixed(
            "GGeoIISAnglesMETOP", _SUBGRID | _ANGLES, "zenith and azimuth of the satellite at image points", "degree"
        ),
        fixed("GGeoSondAnglesSUN", _PIXEL | _ANGLES, "zenith and azimuth of the Sun", "degree"),
        fixed("GGeoIISAnglesSUN", _SUBGRID | _ANGLES, "zenith and azimuth of the Sun at image points", "degree"),
        fixed("GGeoIISLoc", _SUBGRID | _POSITION, "longitude and latitude of image points", "degree"),
        field("EARTH_SATELLITE_DISTANCE", Int32ub, "distance from the Earth's centre to the satellite", "m"),
        field("IDefSpectDWn1b", VSF_INT32, "step between samples", "m-1"),
        field("IDefNsfirst1b", Int32sb, "number of the first sample"),
        field("IDefNslast1b", Int32sb, "number of the last sample"),
        array(
            "GS1cSpect",
            Int16ub if version == 3 else Int16sb,
            _PIXEL | {"sample": STORED_SAMPLES},
            "spectrum, with the decimals of giadr_scalefactors",
        ),
        array("IDefCovarMatEigenVal1c", VSF_INT32, {"eigenvalue": 100} | _CUBES, "eigenvalues of the noise covariance"),
        *_scene_analysis(version),
        *only_if(version >= 5, *cover),
    )
