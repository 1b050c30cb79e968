"""GOME-2 level 1B: the structs that a measurement record is made of. `version` is the product's format."""

from functools import cache

from construct import Construct, Int8ub, Int16ub, Int32sb, Int32ub, Struct

from nadc_core.plugin import flag_masks, flag_values
from nadc_core.schema import array, field
from nadc_specs.containers.eps.values import COORDINATE, TIME, VSF_INT16, VSF_INT32, byte, fixed, only_if
from nadc_specs.eps.gome2 import HOUSEKEEPING, PER_BAND, PER_CHANNEL, PMD_BANDS

SLOTS = 32
"""A scan has this many slots of 187.5 ms."""
PER_SLOT, PER_PMD_READOUT, PER_PMD_BAND = {"slot": SLOTS}, {"pmd_readout": 256}, {"pmd_band": PMD_BANDS}
_CORNERS, _POINTS = {"stored_corner": 4}, {"start_middle_end": 3}
_ANGLES = {
    "SOLAR_ZENITH": "solar zenith angle",
    "SOLAR_AZIMUTH": "solar azimuth angle",
    "SAT_ZENITH": "zenith angle of the satellite",
    "SAT_AZIMUTH": "azimuth angle of the satellite",
}
_OLD_DATA = flag_masks(dict(enumerate(("dark_signal", "pixel_gain", "wavelengths", "etalon", "solar_reference"))))
N_UNIQUE_INT = byte("N_UNIQUE_INT", "number of different integration times")


def pcd_basic(version: int) -> Construct:
    """Return the quality flags that every kind of scan has."""
    by_readout = version >= 12

    def flag(name: str, shape: dict[str, int], text: str) -> Construct:
        if by_readout:
            return array(name, Int32ub, shape, f"{text}; a bit for each read-out, highest first")
        return array(name, Int8ub, shape, text)

    if by_readout:
        detectors = byte("F_NN_DT", "a detector's temperature is abnormal; a bit for each channel, highest first")
        glint = [
            flag("F_SUNGLINT_RISK", {}, "risk of sun glint"),
            flag("F_SUNGLINT_HIGH_RISK", {}, "high risk of glint"),
        ]
    else:
        detectors = array("F_NN_DT", Int8ub, PER_CHANNEL, "the detector's temperature is abnormal")
        glint = [byte("F_SUNGLINT", "risk of sun glint", **flag_values({0: "none", 1: "low", 2: "high"}))]
    return Struct(
        detectors,
        byte("F_NN_PDP", "the prism's temperature is abnormal"),
        byte("F_NN_RAD", "the radiator's temperature is abnormal"),
        *(byte(f"F_NN_{key}", f"{text} is abnormal") for key, text in HOUSEKEEPING.items()),
        byte("F_INV_UTC", "the time is invalid"),
        byte("F_MISS", "packets are missing"),
        flag("F_SAT", PER_BAND, "pixels are saturated"),
        flag("F_HOT", PER_BAND, "pixels are hot"),
        flag("F_SAA", {}, "in the South Atlantic Anomaly"),
        *glint,
        flag("F_RAINBOW", {}, "risk of a rainbow"),
        byte("F_MODE_GEOLOCATION", "the mode may not fit the position"),
        flag("F_MIN", PER_BAND, "the signal is weak"),
        fixed("MEAN_UC", PER_BAND, "mean signal before calibration", decimals=3),
        field("F_OLD_CAL_DATA", Int32ub if by_readout else Int8ub, "calibration data that are old", **_OLD_DATA),
    )


def pcd_earth(version: int) -> Construct:
    """Return the quality flags that only earthshine has."""
    if version == 4:
        return Struct(array("F_INV_STOKES", Int8ub, PER_PMD_BAND, "the Stokes fraction is invalid"))
    origin = byte("APPLIED_SPECCAL", "origin of the wavelengths", **flag_values({0: "line_lamp", 1: "solar_lines"}))
    return Struct(
        *only_if(version >= 13, origin),
        array("F_MISS_STOKES", Int8ub, PER_PMD_BAND, "the Stokes fraction is missing"),
        array("F_BAD_STOKES", Int8ub, PER_SLOT | PER_PMD_BAND, "the Stokes fraction is bad"),
        fixed("SIGMA_SCENE", PER_SLOT, "how much the scene varies within the pixel"),
    )


def cloud(version: int) -> Construct:
    early = version <= 10
    failures = ("none", "reflectance", "solar_angle", "viewing_angle", "no_convergence", "no_input")
    members = [
        array("FIT_MODE", Int8ub, PER_SLOT, "what was fitted", **flag_values({0: "cloud", 1: "snow_or_ice"})),
        array("FAIL_FLAG", Int8ub, PER_SLOT, "why the fit failed", **flag_values(dict(enumerate(failures)))),
        fixed("FIT_1", PER_SLOT, "pressure at the cloud top, or at the snow or ice", "hPa", 3),
        fixed("FIT_2", PER_SLOT, "effective cloud fraction, or albedo of the snow or ice"),
        array("E_FIT_1", Int16ub, PER_SLOT, "uncertainty of FIT_1", "hPa", scale=1e-6 if early else 0.1),
        array("E_FIT_2", Int16ub, PER_SLOT, "uncertainty of FIT_2", "1", scale=1e-9 if early else 1e-4),
        *only_if(early, array("GOOD_FIT", Int16ub, PER_SLOT, "goodness of the fit", "1", scale=1e-6)),
        array(
            "FINAL_CHI_SQUARE",
            Int16ub if early else Int32ub,
            PER_SLOT,
            "last change of chi-square",
            "1",
            scale=1e-6 if early else 1e-5,
        ),
    ]
    if version > 4:
        members += [
            fixed("CLOUD_ALBEDO", PER_SLOT, "albedo of the cloud"),
            fixed("SURFACE_ALBEDO", {"albedo_wavelength": 2} | PER_SLOT, "surface albedo at 758 and 772 nm"),
            fixed("SURFACE_PRESSURE", PER_SLOT, "surface pressure", "hPa", 3),
        ]
    if version == 12:
        members += [
            fixed("CLOUD_PMD_1", PER_PMD_READOUT, "first cloud property of each PMD read-out", "hPa", 3),
            fixed("CLOUD_PMD_2", PER_PMD_READOUT, "second cloud property of each PMD read-out"),
        ]
    if version >= 13:
        texts = {"INHOMOGENEITY": "unevenness", "CLOUD_FRAC": "cloud cover", "SNOW_ICE_FRAC": "snow and ice cover"}
        for key, text in texts.items():
            members.append(array(f"AVHRR_{key}", Int16ub, PER_PMD_READOUT, f"{text} seen by AVHRR", "1", scale=1e-3))
    return Struct(*members)


def geo_basic(version: int) -> Construct:
    return Struct(
        array("UTC_TIME", TIME, PER_SLOT, "time of every other position of the scanner"),
        array("SUB_SATELLITE_POINT", COORDINATE, PER_SLOT, "point below the satellite"),
        fixed("SATELLITE_ALTITUDE", PER_SLOT, "height of the satellite", "m", 3),
        fixed("SOLAR_ZENITH_ANGLE", PER_SLOT, "solar zenith angle in the satellite's frame", "degree"),
        fixed("SOLAR_AZIMUTH_ANGLE", PER_SLOT, "solar azimuth angle in the satellite's frame", "degree"),
        *only_if(version >= 13, fixed("MISPOINT_CORR", {"pitch_roll_yaw": 3}, "correction of the pointing", "degree")),
    )


def geo_earth(version: int) -> Construct:
    """Return the geolocation on the fixed grid of 32 slots, whatever the integration times are."""
    return Struct(
        array("SCAN_CORNER", COORDINATE, _CORNERS, "corners A to D of the whole scan"),
        field("SCAN_CENTRE", COORDINATE, "centre of the whole scan"),
        array("CORNER", COORDINATE, _CORNERS | PER_SLOT, "corners A to D; slot j is read-out j + 1"),
        array("CENTRE", COORDINATE, PER_SLOT, "centre; slot j is read-out j + 1"),
        *(fixed(name, _POINTS | PER_SLOT, text, "degree") for name, text in _ANGLES.items()),
        fixed("SCAT_ANGLE", PER_SLOT, "scattering angle", "degree"),
        *only_if(version > 4, fixed("SURFACE_ELEVATION", PER_SLOT, "height of the land or sea floor", "m", 3)),
        field("EARTH_RADIUS", Int32sb, "radius of the Earth", "m"),
    )


@cache
def geo_earth_actual(version: int) -> Construct:
    """Return the geolocation of one read-out, or before format 12 that of a whole scan: six sets of 32 slots."""
    sets, slots = ({}, {}) if version >= 12 else ({"set": 6}, PER_SLOT)
    scanner = fixed("SCANNER_ANGLE_ACTUAL", sets | slots, "viewing angle of the scanner", "degree")
    pixel = [
        array("CORNER_ACTUAL", COORDINATE, sets | _CORNERS | slots, "corners A to D, which are no ring"),
        array("CENTRE_ACTUAL", COORDINATE, sets | slots, "centre of the ground pixel"),
    ]
    angles = [fixed(f"{name}_ACTUAL", sets | _POINTS | slots, text, "degree") for name, text in _ANGLES.items()]
    if version >= 12:
        direction = byte("SCAN_DIRECTION", "direction as stored", **flag_values({0: "other", 1: "forward", 2: "back"}))
        read = field("READOUT_START_TIME", TIME, "time at which the band's first pixel is read")
        return Struct(scanner, direction, *pixel, *angles, read)
    return Struct(
        N_UNIQUE_INT,
        fixed("UNIQUE_INT", sets, "integration time of each set", "s"),
        array("INT_INDEX", Int8ub, {"main_band": 6}, "set of each main band, from 0"),
        *(pixel if version == 4 else [scanner, *pixel, *angles]),
    )


def geo_sun(version: int) -> Construct:
    return Struct(
        field("DISTANCE_SAT_SUN", Int32sb, "distance from the satellite to the Sun", "km"),
        fixed("VEL_SAT_SUN", {}, "speed of the satellite away from the Sun", "m/s", 6 if version == 4 else 3),
    )


GEO_MOON = Struct(
    fixed("LUNAR_AZIMUTH", {"moon_point": 5}, "azimuth of the Moon in the satellite's frame", "degree"),
    fixed("LUNAR_ELEVATION", {"moon_point": 5}, "elevation of the Moon in the satellite's frame", "degree"),
    field("DISTANCE_SUN_MOON", Int32sb, "distance from the Sun to the Moon", "km"),
    field("DISTANCE_SAT_MOON", Int32sb, "distance from the satellite to the Moon", "m"),
    fixed("LUNAR_PHASE", {}, "phase angle of the Moon", "degree"),
    fixed("LUNAR_FRACTION", {}, "lit part of the Moon's disc"),
)


def single_scattering(version: int) -> Construct:
    degree = fixed("P_POL_SS", {}, "degree of polarisation")
    if version == 4:
        return Struct(
            fixed("F_POL_SS", {}, "Stokes fraction q"),
            fixed("P_POL_SS_WL", {}, "wavelength", "nm"),
            degree,
            fixed("COS_2CHI_POL_SS", {}, "cosine of twice the angle of polarisation", decimals=9),
        )
    return Struct(
        fixed("WL_POL_SS", {}, "wavelength", "nm"),
        degree,
        fixed("CHI_POL_SS", {}, "angle of polarisation", "degree"),
        fixed("Q_POL_SS", {}, "Stokes fraction q"),
        fixed("U_POL_SS", {}, "Stokes fraction u"),
    )


def polarisation(version: int) -> Construct:
    value, error, wavelength = ("F_POL", "F_POL_ERR", "F_POL_WL") if version == 4 else ("Q_POL", "Q_POL_ERR", "WL_POL")
    return Struct(
        fixed(value, PER_PMD_BAND, "Stokes fraction q"),
        array(error, Int16ub, PER_PMD_BAND, "uncertainty of q", "1", scale=1e-6),
        fixed(wavelength, PER_PMD_BAND, "wavelength", "nm"),
    )


@cache
def spectral_element(version: int, is_main: bool) -> Construct:
    """Return one pixel of one read-out. The unit of its signal depends on the record."""
    uncorrected = [
        field("UNCORR_RAD", VSF_INT32, "signal without the correction for polarisation"),
        field("UNCORR_ERR_RAD", VSF_INT16, "its absolute uncertainty"),
    ]
    return Struct(
        *only_if(version == 4, fixed("LAMBDA_RAD", {}, "wavelength", "nm")),
        field("RAD", VSF_INT32, "signal"),
        field("ERR_RAD", VSF_INT16, "its absolute uncertainty"),
        *only_if(is_main, fixed("STOKES_FRACTION", {}, "Stokes fraction q")),
        *only_if(not is_main and version >= 12, *uncorrected),
    )
