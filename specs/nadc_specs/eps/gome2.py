"""GOME-2 level 1B: the secondary header and the annotation records."""

from functools import cache

from construct import Construct, Int8ub, Int16ub, Struct

from nadc_core.plugin import flag_values
from nadc_core.schema import Text, array, field
from nadc_specs.containers.eps.headers import RecordClass, line
from nadc_specs.containers.eps.values import RECORD_HEADER, TIME, VSF_INT32, byte, fixed, only_if

TYPE = "GOME_xxx_1B"
GROUP = 5
FORMATS = (4, 5, 6, 10, 11, 12, 13)
BANDS = ("1A", "1B", "2A", "2B", "3", "4", "PP", "PS", "SWPP", "SWPS")
MAIN_BANDS = BANDS[:6]
CHANNEL_PIXELS = 1024
PMD_BANDS = 15
# UDUNITS has no photon: its `count` stands for one.
RADIANCE_UNITS, IRRADIANCE_UNITS = "count/(s cm2 sr nm)", "count/(s cm2 nm)"

PER_BAND, PER_CHANNEL = {"band": len(BANDS)}, {"channel": 6}
KINDS = {"earthshine": 6, "calibration": 7, "sun": 8, "moon": 9}
NAMES = {
    (RecordClass.GIADR.value, GROUP, 4): "giadr_channels",
    (RecordClass.GIADR.value, GROUP, 5): "giadr_bands",
    (RecordClass.GIADR.value, GROUP, 6): "giadr_steps",
    (RecordClass.GIADR.value, GROUP, 7): "giadr_pmdbanddef",
    (RecordClass.VIADR.value, GROUP, 5): "viadr_smr",
    **{(RecordClass.MDR.value, GROUP, subclass): kind for kind, subclass in KINDS.items()},
}

MODES = {
    "NADIR_SCAN": "nadir_scanning",
    "NTH_POLE_SCAN": "north_pole_scanning",
    "STH_POLE_SCAN": "south_pole_scanning",
    "OTHER_SCAN": "other_scanning",
    "NADIR_STATIC": "nadir_static",
    "OTHER_STATIC": "other_static",
    "DARK": "dark",
    "LED": "led",
    "WLS": "white_lamp",
    "SLS": "line_lamp",
    "SLS_DIFF": "line_lamp_over_diffuser",
    **{mode.upper(): mode for mode in ("sun", "moon", "idle", "test", "dump", "invalid")},
}
HOUSEKEEPING = {
    "WLS_U": "the white lamp's voltage",
    "WLS_I": "the white lamp's current",
    "SLS_U": "the line lamp's voltage",
    "SLS_I": "the line lamp's current",
}
PMD_MODES = (
    byte("PMD_TRANSFER", "what the PMDs send", **flag_values({1: "band_raw", 2: "band_mixed", 3: "raw", 4: "various"})),
    byte(
        "PMD_READOUT",
        "how the PMDs are read",
        **flag_values(dict(enumerate(("nominal", "solar", "calibration", "various")))),
    ),
)
PDP_TEMP = fixed("PDP_TEMP", {}, "temperature of the pre-disperser prism", "K", 3)


def sphr_counts(version: int) -> dict[str, str]:
    """Return the description of each count in the secondary header, by its name."""

    def numbered(name: str, count: int, text: str) -> dict[str, str]:
        return {f"{name}_{number}": f"scans with {text} {number}" for number in range(1, count + 1)}

    stokes = {"INV": "invalid"} if version == 4 else {"MISS": "missing", "BAD": "bad"}
    counts = {
        "SCANS": "scans",
        "VALID_WITH_MISS_DP": "valid scans that lack packets",
        "MISS_DP": "packets that valid scans lack",
        "MISSING_SCANS": "missing scans",
        **numbered("NN_DETECTOR_TEMP", 6, "an abnormal temperature of detector"),
        "NN_PDP_TEMP": "scans with an abnormal temperature of the prism",
        "NN_RAD_TEMP": "scans with an abnormal temperature of the radiator",
        **{f"NN_{key}": f"scans in which {text} is abnormal" for key, text in HOUSEKEEPING.items()},
        "INV_UTC": "scans with an invalid time",
        **{key: f"scans in mode {mode}" for key, mode in MODES.items()},
        **numbered("MIN_INTENSITY", 8, "a weak signal in band"),
        **numbered("SATURATED", 8, "saturated pixels in band"),
        **numbered("HOT", 8, "hot pixels in band"),
        "SAA": "scans in the South Atlantic Anomaly",
        "SUNGLINT": "scans with a risk of sun glint",
        "RAINBOW": "scans with a risk of a rainbow",
        "MODE_GEOLOCATION": "scans whose mode may not fit their position",
    }
    for key, word in stokes.items():
        counts |= numbered(f"{key}_STOKES", PMD_BANDS, f"{word} Stokes fractions in PMD band")
    return {f"N_{key}": f"number of {text}" for key, text in (counts | {"CLOUD": "cloudy scans"}).items()}


def sphr(version: int) -> Construct:
    """Return the secondary header of a format."""
    counts = [member for name, text in sphr_counts(version).items() for member in line(name, 5, text)]
    notes = line("PROCESSING_INDICATOR", Text(67), "notes on the processing") if version > 4 else []
    return Struct(RECORD_HEADER, *counts, *notes)


def _channels(version: int) -> Construct:
    order = byte("CHANNEL_READOUT_SEQ", "1 where a channel is read from long to short waves; a bit each, highest first")
    return Struct(
        RECORD_HEADER,
        array("CHANNEL_NUMBER", Int8ub, PER_CHANNEL, "channel: 1 to 4, then the PMDs p and s"),
        fixed("START_VALID_WAVELENGTHS", PER_CHANNEL, "shortest usable wavelength", "nm"),
        fixed("END_VALID_WAVELENGTHS", PER_CHANNEL, "longest usable wavelength", "nm"),
        array("START_VALID_PIXELS", Int16ub, PER_CHANNEL, "first usable pixel, roughly"),
        array("END_VALID_PIXELS", Int16ub, PER_CHANNEL, "last usable pixel, roughly"),
        *only_if(version >= 12, order),
    )


GIADR_BANDS = Struct(
    RECORD_HEADER,
    array("CHANNEL_NUMBER", Int8ub, PER_BAND, "channel that holds the band"),
    array("BAND_NUMBER", Int8ub, PER_BAND, "band, from 1 for 1A"),
    array("START_PIXEL", Int16ub, PER_BAND, "first pixel of the band in its channel"),
    array("NUMBER_OF_PIXELS", Int16ub, PER_BAND, "number of pixels"),
    fixed("START_LAMBDA", PER_BAND, "first wavelength", "nm"),
    fixed("END_LAMBDA", PER_BAND, "last wavelength", "nm"),
)
_STEPS = Struct(
    RECORD_HEADER, array("APPLIED_CAL_STEPS", Int8ub, {"mode": 30, "step": 20}, "calibration steps taken in each mode")
)
_PER_PMD_BAND = {"pmd": 2, "pmd_band": PMD_BANDS}
_PMD_BANDS = Struct(
    RECORD_HEADER,
    array("START_PIXEL", Int16ub, _PER_PMD_BAND, "first pixel of each band of the PMDs p and s"),
    array("LENGTH_PIXEL", Int16ub, _PER_PMD_BAND, "number of pixels in the band"),
    fixed("WAVELENGTH", _PER_PMD_BAND, "wavelength of the band", "nm"),
)


def _solar_reference(version: int) -> Construct:
    grid = PER_CHANNEL | {"pixel": CHANNEL_PIXELS}
    origin = [byte("SMR_SOURCE", "origin of SMR", **flag_values({0: "measured", 1: "modelled"})), PDP_TEMP]
    measured = [
        array("SMR_BACKUP", VSF_INT32, grid, "photon irradiance as measured", IRRADIANCE_UNITS),
        array("E_SMR_BACKUP", VSF_INT32, grid, "absolute uncertainty of SMR_BACKUP", IRRADIANCE_UNITS),
    ]
    return Struct(
        RECORD_HEADER,
        field("START_UTC_SUN", TIME, "start of the solar measurement"),
        field("END_UTC_SUN", TIME, "end of the solar measurement"),
        *only_if(version >= 13, *origin),
        "PCD_SMR"
        / Struct(
            field("N_INTENSITY", Int16ub, "number of solar spectra that were bright enough"),
            byte("F_N_INTENSITY", "set if those were too few"),
            array("F_SMR_MISS", Int8ub, PER_CHANNEL, "set for a channel without a solar reference"),
        ),
        *PMD_MODES,
        fixed("LAMBDA_SMR", grid, "wavelength, free of the Doppler shift", "nm"),
        array("SMR", VSF_INT32, grid, "mean solar photon irradiance", IRRADIANCE_UNITS),
        array("E_SMR", VSF_INT32, grid, "absolute uncertainty of SMR", IRRADIANCE_UNITS),
        array("E_REL_SUN", VSF_INT32, grid, "relative uncertainty of the mean before calibration", "1"),
        *only_if(version >= 13, *measured),
    )


@cache
def annotation(version: int) -> dict[str, Construct]:
    """Return the schemas of the annotation records of a format, by data set."""
    return {
        "giadr_channels": _channels(version),
        "giadr_bands": GIADR_BANDS,
        "giadr_steps": _STEPS,
        **({"giadr_pmdbanddef": _PMD_BANDS} if version >= 11 else {}),
        "viadr_smr": _solar_reference(version),
    }
