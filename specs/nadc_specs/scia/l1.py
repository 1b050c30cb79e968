"""The level 1 products: their specific header and their data sets, in file order."""

from construct import Construct, Struct

from nadc_core.schema import Text, TextInteger
from nadc_specs.envisat import line, spare_line
from nadc_specs.scia import l1_measurements as measurements
from nadc_specs.scia import l1_tables as tables
from nadc_specs.scia import l2

LEVEL_1B, LEVEL_1C = "SCI_NL__1P", "SCI_NLC_1C"

GLOBAL = {
    "instrument_params": tables.INSTRUMENT_PARAMS,
    "leakage_constant": tables.LEAKAGE_CONSTANT,
    "leakage_variable": tables.LEAKAGE_VARIABLE,
    "ppg_etalon": tables.PPG_ETALON,
    "spectral_base": tables.SPECTRAL_BASE,
    "spectral_calibration": tables.SPECTRAL_CALIBRATION,
    "sun_reference": tables.SUN_REFERENCE,
    "pol_sens_nadir": tables.POL_SENS_NADIR,
    "pol_sens_limb": tables.POL_SENS_LIMB,
    "pol_sens_occ": tables.POL_SENS_LIMB,
    "rad_sens_nadir": tables.RAD_SENS_NADIR,
    "rad_sens_limb": tables.RAD_SENS_LIMB,
    "rad_sens_occ": tables.RAD_SENS_LIMB,
    "errors_on_key_data": tables.ERRORS_ON_KEY_DATA,
    "slit_function": tables.SLIT_FUNCTION,
    "small_ap_slit_function": tables.SMALL_AP_SLIT_FUNCTION,
}
PER_STATE = ("summary_quality", "geolocation", "states")
BOTH_LEVELS = {
    "summary_quality": tables.SUMMARY_QUALITY,
    "geolocation": tables.GEOLOCATION,
    **GLOBAL,
    "states": tables.STATES,
}
LEVEL_1B_ANNOTATION = {
    "pmd_packets": tables.PMD_PACKETS,
    "auxiliary_packets": tables.AUXILIARY_PACKETS,
    "new_leakage": tables.NEW_LEAKAGE,
    "dark_average": tables.DARK_AVERAGE,
    "new_ppg_etalon": tables.NEW_PPG_ETALON,
    "new_spectral_calibration": tables.NEW_SPECTRAL_CALIBRATION,
    "new_sun_reference": tables.NEW_SUN_REFERENCE,
}
TABLES = BOTH_LEVELS | LEVEL_1B_ANNOTATION | {"cal_options": measurements.CAL_OPTIONS}
"""Every data set but the measurements."""

STATE_COUNTS = {
    "nadir": "no_of_nadir_states",
    "limb": "no_of_limb_states",
    "occultation": "no_of_occultation_states",
    "monitoring": "no_of_moni_states",
}


def level_1c_measurements() -> dict[str, Construct]:
    """Return the schema of each measurement data set of level 1c, in file order."""
    schemas = {}
    for kind in tables.KINDS.values():
        schemas[kind] = measurements.cluster_record(kind)
        if kind != "monitoring":
            schemas[f"{kind}_pmd"] = measurements.pmd_record(kind)
            schemas[f"{kind}_frac_pol"] = measurements.polarisation_record(kind)
    return schemas


def _header_start() -> list[Construct]:
    """Return the lines of the specific header up to STOP_LONG, which level 2 has too."""
    members = l2.specific_header(l2.METEO).subcons
    return members[: [member.name for member in members].index("stop_long") + 2]


def specific_header(version: int) -> Construct:
    """Declare the specific header. Version 1 has the line INIT_VERSION, where version 0 has a blank one."""

    def verdict(key: str, subject: str) -> list[Construct]:
        return line(key, Text(4), f"GOOD, FAIR or BAD: {subject}", quoted=True)

    counts = {key.upper(): f"{kind} states with measurements" for kind, key in STATE_COUNTS.items()} | {
        "NO_OF_NOPROC_STATES": "other states",
        "COMP_DARK_STATES": "complete dark states",
        "INCOMP_DARK_STATES": "incomplete dark states",
    }
    settings = line("INIT_VERSION", Text(37), "version of the processor's settings, and DECONT=")
    return Struct(
        *_header_start(),
        *(settings if version else spare_line(50)),
        *line("KEY_DATA_VERSION", Text(5), "version of the key data", quoted=True),
        *line("M_FACTOR_VERSION", Text(5), "version of the degradation factors", quoted=True),
        *verdict("SPECTRAL_CAL_CHECK_SUM", "the spectral calibration"),
        *verdict("SATURATED_PIXEL", "the number of saturated pixels"),
        *verdict("DEAD_PIXEL", "the number of dead pixels"),
        *verdict("DARK_CHECK_SUM", "the dark signal"),
        *(member for key, text in counts.items() for member in line(key, TextInteger(4), f"number of {text}")),
        *spare_line(4),
    )
