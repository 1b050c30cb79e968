"""The layout of level 1, formats 1 and 2. CODA calls the product GOM.LVL13, and the field names are CODA's.

FSR is the file structure record, SPH the specific product header, and FCD the fixed calibration data. A `pcd` record
describes a ground pixel, an SCR record a measurement of the Sun, and an MCR record one of the Moon. The spectra
themselves are in the band records.
"""

from functools import cache
from typing import Any

from construct import Construct, Float32b, Float64b, Int8sb, Int8ub, Int16sb, Int16ub, Int32sb, Struct, this

from nadc_core.plugin import flag_values
from nadc_core.schema import Text, array, field
from nadc_specs.gome.common import CORNERS, END_TIME, MOMENTS, PIR, TIME, real, reals, table_entry
from nadc_specs.gome.instrument import IHR, PMDS

VERSIONS = (1, 2)
TICK_S = 3 / 32
CHANNELS = 4
DETECTOR_PIXELS = 1024
PELTIER_WEIGHTS = 100
POLARISATION_SLOTS = 8
WAVELENGTH_TERMS = 5
NOISE_VALUES = 5
"""The number of values before the dark signal in a set of `noise_arr`."""

SCIENCE_BANDS = ("band_1a", "band_1b", "band_2a", "band_2b", "band_3", "band_4")
BANDS = (*SCIENCE_BANDS, "blnd_pix", "strpix_1a", "strpix_1b", "strpix_2a")
TABLES = ("sph", "fcd", "pcd", "scr", "mcr", "spare", *BANDS)
"""The tables in the order of the file, which is also that of the entries in FSR."""

_BAND_KEYS = ("b1a", "b1b", "b2a", "b2b", "b3", "b4", "blp", "st1a", "st1b", "st2a")
_DETECTORS = {"channel": CHANNELS, "detector_pixel": DETECTOR_PIXELS}
_DIRECTION = {"zenith_azimuth": 2}

FSR = Struct(
    *table_entry("n_sp1", "len_sp1", "specific header"),
    *table_entry("n_fcd", "len_fcd", "fixed calibration"),
    *table_entry("n_rec", "len_rec", "ground pixel"),
    *table_entry("n_sun", "len_sun", "Sun"),
    *table_entry("n_moon", "len_moon", "Moon"),
    *table_entry("spare_sh", "spare_lon", "spare"),
    *(f for key, band in zip(_BAND_KEYS, BANDS, strict=True) for f in table_entry(f"n_{key}", f"len_{key}", band)),
)

SPH = Struct(
    field("n_ref", Int16sb, "number of input products"),
    array("in_ref", PIR, {"input": this.n_ref}, "input product"),
    field("soft_ver", Text(5), "version of the processor"),
    field("calib_ver", Text(5), "version of the calibration on the ground"),
    field("pr_frmv", Int16sb, "version of the format"),
    field("orbit_num", Int32sb, "orbit of the clock reference"),
    field("datetime", TIME, "UTC of the clock reference"),
    field("sat_count", Int32sb, "on-board clock at the reference"),
    field("sat_oper", Int32sb, "step of the on-board clock"),
    field("pmd_entry", Int16sb, "word of the instrument header where the PMD samples begin"),
    field("sc_entry", Int16sb, "word of the instrument header with the subset counter"),
    field("is_entry", Int16sb, "word of the instrument header with the integration status"),
    field("pe_entry", Int16sb, "word of the instrument header where the Peltier outputs begin"),
    field("s2_entry", Int16sb, "word of the instrument header with the co-adding switch"),
    reals("pmd_cfc", {"factor": 2, "pmd": PMDS}, "conversion factors of the PMDs", None),
    field(
        "st_vect",
        Struct(
            field("datetime", TIME, "UTC"),
            field("orbit_n", Int32sb, "orbit"),
            reals("pos_vect", {"axis": 3}, "position", "km"),
            reals("vel_vect", {"axis": 3}, "velocity", "km/s"),
        ),
        "state vector",
    ),
    field(
        "att_var",
        Struct(
            array("att_comb", Float64b, {"axis": 3}, "yaw, pitch and roll", "degree"),
            array("datt_misp", Float64b, {"axis": 3}, "drift of yaw, pitch and roll", "degree/s"),
            field("iatt_flag", Int32sb, "steering mode; 0 is nominal"),
            field("pos_vect", Int32sb, "outcome of starting the orbit model; 0 is nominal"),
        ),
        "attitude",
    ),
    field(
        "mjd_kpl",
        Struct(
            field("mjd", Float64b, "days since 1950"),
            array("kepl_state", Float64b, {"element": 6}, "mean Kepler elements"),
        ),
        "ascending node",
    ),
)

_BCR = Struct(
    field("dectn", Int16sb, "channel, from 1"),
    field("start_band", Int16sb, "first detector pixel"),
    field("end_band", Int16sb, "last detector pixel"),
)
_GHOST = Struct(
    field("p1", Int16sb, "pixel about which it is mirrored; negative for none"),
    field("p2", Int16sb, "centre, not used"),
    real("p3", "defocus, not used", None),
    real("p4", "strength", "%"),
)


def _fcd(hot_pixel: Construct) -> Construct:
    return Struct(
        field("dcf", Int16sb, "health: two bits for each channel from the lowest, then one for each PMD; 0 is sound"),
        array("bcr", _BCR, {"band": len(BANDS)}, "band"),
        reals("reb_kdf", {"budget_value": 4152}, "relative errors: 7 x 4 x 2 of key data, 4 x 1024 of the response"),
        reals("bdsd_fp", {"diffuser_term": 11}, "diffuser: level, elevation and azimuth factors, polynomial", None),
        reals("ustray_lev", {"channel": CHANNELS}, "uniform stray light, as a fraction of the mean signal"),
        array("ghst", _GHOST, {"ghost": 2 * CHANNELS}, "ghost, two for each channel"),
        field("tcw_wdt", Int16sb, "half width of the triangle that blurs the ghosts, in pixels"),
        reals("sf_pnc", {"peltier_time": 5}, "strength of the Peltier cross-talk at 12, 24, 30, 48 and 60 s", None),
        field("n_pelt", Int16sb, "number of weights of the Peltier filter"),
        reals("fc_pnc", {"weight": PELTIER_WEIGHTS}, "weights of the Peltier filter"),
        field("n_leak", Int16sb, "number of sets of dark signal"),
        reals(
            "noise_arr",
            {"dark_set": this.n_leak, "dark_value": NOISE_VALUES + CHANNELS * DETECTOR_PIXELS},
            "detector noise, 3 PMD offsets, PMD noise, 4 x 1024 dark signals",
            "count",
        ),
        reals("p2p_gain", _DETECTORS, "factor that evens out the gain of the pixels"),
        field("n_hot", Int16sb, "number of hot pixels"),
        array("hot_occ", hot_pixel, {"hot_pixel": this.n_hot, "record_channel_pixel": 3}, "where a pixel was hot"),
        field("n_spec", Int16sb, "number of sets of wavelength coefficients"),
        array(
            "spec_par",
            Float64b,
            {"wavelength_set": this.n_spec, "wavelength_term": CHANNELS * (WAVELENGTH_TERMS + 1)},
            "4 x 5 coefficients of the wavelength in nm, constant first, then 4 deviations of the fit",
        ),
        field("ind_spec", Int16sb, "set of wavelength coefficients on which the tables are given"),
        reals("icp", _DETECTORS, "response that goes with the solar reference", None),
        reals("srs_mean", _DETECTORS, "mean signal of the solar reference", "count"),
        reals("prec_srs", _DETECTORS, "relative precision of the solar reference"),
        reals("pmd_srs", {"pmd": PMDS}, "mean PMD signal of the solar reference", "count"),
        reals("wl_pmd_srs", {"pmd": PMDS}, "wavelength of the PMDs for the solar reference", "nm"),
        field("datetime", TIME, "UTC of the solar reference"),
        field("n_ang", Int16sb, "number of sensitivity tables"),
        reals(
            "ip_sens",
            {"sensitivity_table": this.n_ang, "polarisation_response": 2, "detector_pixel": DETECTOR_PIXELS},
            "polarisation sensitivity and radiance response of one channel at one mirror angle",
            None,
        ),
    )


FCD = {"int16": _fcd(Int16sb), "float32": _fcd(Float32b)}
"""The fixed calibration data by the type of `hot_occ`, on which nadc_tools and CODA disagree."""


def _angles(suffix: str, where: str) -> tuple[Construct, ...]:
    def triple(name: str, zenith: str, what: str) -> Construct:
        pair = Struct(real(zenith, "zenith angle", "degree"), real("azmang", "azimuth", "degree"))
        return array(f"{name}_{suffix}", pair, {MOMENTS: 3}, f"{what} {where}")

    return triple("sza", "solarzn", "Sun"), triple("line_sight", "linosght", "line of sight")


def _with_error(name: str, description: str, units: str = "1") -> tuple[Construct, Construct]:
    return real(name, description, units), real(f"{name}_error", f"error of the {description}", None)


_CLOUD_TYPES = "cirrus cirrostratus deep_convection altocumulus altostratus nimbostratus cumulus stratocumulus stratus"
_CLOUDS = Struct(
    field("mode", Int16sb, "mode of the cloud retrieval", **flag_values({0: "normal", 1: "snow_or_ice"})),
    real("surface_height", "height of the surface", "km"),
    *_with_error("cloud_frac", "cloud fraction"),
    *_with_error("albedo", "cloud-top albedo"),
    *_with_error("height", "cloud-top height", "km"),
    *_with_error("thickness", "cloud's optical thickness"),
    *_with_error("pressure", "cloud-top pressure", "hPa"),
    field("type", Int16sb, "kind of cloud", **flag_values(dict(enumerate(_CLOUD_TYPES.split(), 1)))),
)
_SETS = (
    reals("dcns_fact", {"dark_noise": 2}, "correction factors of dark signal and noise"),
    field("ind_spc", Int16sb, "set of wavelength coefficients"),
    field("ind_leak", Int16sb, "set of dark signal"),
)
_LEVEL_0 = (
    array("ex_mph", Int8ub, {"mph_byte": 34}, "part of the main header of level 0"),
    array("ex_sph", Int8ub, {"sph_byte": 22}, "part of the specific header of level 0"),
    "ihr_sdp" / IHR,
    array("ind_spb", Int16sb, {"band": len(BANDS)}, "record of each band that was read out now; -1 for none"),
)
_SUN = reals("sza", _DIRECTION, "direction of the Sun at the satellite, from north", "degree")


@cache
def pcd(version: int) -> Construct:
    """Declare the record of a ground pixel. Format 2 adds the angles at the surface, and clouds."""
    geolocation = Struct(
        END_TIME,
        *_angles("n", "at the satellite, from north"),
        *_angles("s", "at the satellite, in its own frame"),
        *(_angles("b", "at the surface, from north") if version > 1 else ()),
        real("sath", "height of the satellite", "km"),
        real("ertr", "radius of curvature of the Earth", "km"),
        field("psl", Int8sb, "whether Sun glint may occur", **flag_values({0: "no_glint", 1: "possible_glint"})),
        CORNERS,
    )
    return Struct(
        "glr" / geolocation,
        *(["cr" / _CLOUDS] if version > 1 else []),
        *_SETS,
        reals("pol_par", {"polarisation_value": 25}, "8 fractions, 8 wavelengths, 8 errors, angle of the plane", None),
        *_LEVEL_0,
    )


SCR = Struct(
    END_TIME,
    _SUN,
    reals("bsdf", _DIRECTION, "direction of the diffuser at the satellite, from north", "degree"),
    real("rmsd_flg", "whether the record is part of the solar reference"),
    *_SETS,
    *_LEVEL_0,
)

MCR = Struct(
    END_TIME,
    _SUN,
    reals("mza", _DIRECTION, "direction of the Moon at the satellite, from north", "degree"),
    real("ill_frac", "sunlit part of the Moon's disc"),
    *_SETS,
    *_LEVEL_0,
)

BAND_HEAD = Struct(
    field("q_flag", Int16ub, "two bits each, from the lowest: dead, hot and saturated pixels, wavelength check"),
    field("polsen_ind", Int16ub, "sensitivity table"),
    field("pscpr_ind", Int16ub, "place of the measurement among those of its kind"),
    field("time_int", Int16ub, "integration time", "s", scale=TICK_S),
)


@cache
def band_record(pixels: int) -> Construct:
    return Struct(*BAND_HEAD.subcons, array("data_arr", Int16ub, {"detector_pixel": pixels}, "raw signal", "count"))


def records(version: str) -> dict[str, Any]:
    """Return all layouts for the format reference, with a band as wide as a whole channel."""
    headers = {"pir": PIR, "fsr": FSR, "sph": SPH, "fcd": FCD["int16"]}
    return headers | {"pcd": pcd(int(version)), "scr": SCR, "mcr": MCR, "band": band_record(DETECTOR_PIXELS)}
