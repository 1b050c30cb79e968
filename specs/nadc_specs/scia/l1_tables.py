"""The global and annotation records of level 1b, most of which level 1c copies."""

from construct import Array, Construct, Float32b, Float64b, Int8ub, Int16ub, Int32ub, Padding, Struct, this

from nadc_core.plugin import flag_values
from nadc_core.schema import Text, field
from nadc_specs.envisat import MJD
from nadc_specs.scia import l0
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS
from nadc_specs.scia.l2_common import ATTACH_FLAG, DSR_TIME, TICK_S, corners, real, reals

BU = "count"
"""Binary units, as UDUNITS spells them."""

KINDS = {1: "nadir", 2: "limb", 3: "occultation", 4: "monitoring"}
MAX_CLUSTERS = 64
PMDS = 7


def _spectrum(
    name: str, description: str, units: str | None = "1", element: Construct = Float32b, channels: int = CHANNELS
) -> Construct:
    """Declare a field with a value for each pixel of each channel."""
    dims = ("channel" if channels == CHANNELS else "infrared_channel", "channel_pixel")
    return field(name, Array(channels, Array(CHANNEL_PIXELS, element)), description, units, dims=dims)


def _with_error(name: str, description: str, units: str, error: str = "", channels: int = CHANNELS) -> list[Construct]:
    return [
        _spectrum(name, description, units, channels=channels),
        _spectrum(error or f"err_{name}", f"error of the {description}", units, channels=channels),
    ]


def _per_channel(name: str, element: Construct, description: str, units: str | None = None) -> Construct:
    return field(name, Array(CHANNELS, element), description, units, dims=("channel",))


def _per_pmd(name: str, description: str) -> Construct:
    return reals(name, PMDS, "pmd", description, BU)


def _pmd_offsets(name: str, error: str) -> list[Construct]:
    both_gains = Array(PMDS, Array(2, Float32b))
    return [
        field(name, both_gains, "dark offset of the PMDs", BU, dims=("pmd", "gain")),
        field(error, both_gains, "error of the dark offset of the PMDs", BU, dims=("pmd", "gain")),
    ]


def _switches(name: str, count: int, dim: str, description: str) -> Construct:
    return field(name, Array(count, Text(4)), f"states that get {description}: ALL, LIMB or NONE", dims=(dim,))


def ticks(name: str, description: str) -> Construct:
    """Declare a duration that is stored in sixteenths of a second."""
    return field(name, Int16ub, description, "s", scale=TICK_S)


ORB_PHASE = real("orb_phase", "orbit phase, from 0 at the end of the eclipse to 1")
MEAS_CAT = field("meas_cat", Int16ub, "category of the measurement")
STATE_ID = field("state_id", Int16ub, "instrument state")
DUR_SCAN_PHASE = ticks("dur_scan_phase", "length of the scan phase")
INTEGRATION_TIMES = (
    field("num_diff_intg_times", Int16ub, "number of different integration times"),
    field("intg_times", Array(MAX_CLUSTERS, Int16ub), "those times, longest first", "s", scale=TICK_S, dims=("slot",)),
)
_START = (DSR_TIME, ATTACH_FLAG)
_TEMPERATURES = reals("obm_det_pmd", 10, "sensor", "temperatures of the bench, the detectors and the PMDs", "K")
_MEAN_NOISE = _spectrum("mean_noise", "mean noise of a read-out", BU)

SUMMARY_QUALITY = Struct(
    *_START,
    _per_channel("mean_wavlen_diff", Float32b, "mean offset of the Fraunhofer lines", "nm"),
    _per_channel("std_dev_wavlen_diff", Float32b, "spread of that offset", "nm"),
    field("num_miss_readouts", Int16ub, "read-outs that are missing"),
    reals("mean_diff_leak", 15, "channel_or_pmd", "mean departure from the dark calibration, in limb states", "%"),
    field("sun_glint_flag", Int8ub, "1 if Sun glint is possible"),
    field("rainbow_flag", Int8ub, "1 if a rainbow is possible"),
    field("saa_region_flag", Int8ub, "1 in the South Atlantic Anomaly"),
    field("num_hotpixels_perchannel", Array(15, Int16ub), "number of hot pixels", dims=("channel_or_pmd",)),
    Padding(10),
)

GEOLOCATION = Struct(*_START, corners("coord_grd", "corners of the state's scene"))

INSTRUMENT_PARAMS = Struct(
    field("n_lc_min", Int8ub, "fewest dark states for a leakage fit"),
    field("ds_n_phases", Int8ub, "number of phase ranges of the dark signal"),
    reals("ds_phase_boundaries", this.ds_n_phases + 1, "dark_phase", "edges of the dark signal's phase ranges"),
    reals("lc_stray_index", 2, "first_last", "phases between which sunlight strays into the dark signal"),
    field("lc_harm_order", Int8ub, "number of harmonics in the leakage fit"),
    field("ds_poly_order", Int8ub, "order of the polynomial in the dark fit"),
    _switches("do_var_lc_cha", 3, "infrared_channel", "variable leakage"),
    _switches("do_stray_lc_cha", CHANNELS, "channel", "solar stray light"),
    _switches("do_var_lc_pmd", 2, "infrared_pmd", "a variable PMD offset"),
    _switches("do_stray_lc_pmd", PMDS, "pmd", "solar stray light in the PMDs"),
    _per_channel("electrons_bu", Float32b, "electrons in a binary unit", f"1/{BU}"),
    real("ppg_error", "relative error of the pixel-to-pixel gain"),
    real("stray_error", "relative error of the stray light"),
    field("sp_n_phases", Int8ub, "number of phase ranges of the spectral calibration"),
    reals("sp_phase_boundaries", this.sp_n_phases + 1, "spectral_phase", "edges of the spectral phase ranges"),
    field("startpix_6_plus", Int16ub, "first pixel of channel 6+"),
    field("startpix_8_plus", Int16ub, "first pixel of channel 8+"),
    real("h_toa", "height of the top of the atmosphere", "m"),
    real("lambda_end_gdf", "range over which the ultraviolet polarisation curve is used", "nm"),
    field("do_pol_point", Text(12), "t or f for each polarisation point"),
    _per_channel("sat_level", Int16ub, "signal at saturation", BU),
    field("pmd_saturation_limit", Int16ub, "PMD signal at saturation", BU),
    field("do_use_limb_dark", Text(1), "t to take the dark signal of limb states from deep space"),
    field("do_pixelwise", Text(8), "t for each channel whose key data go by pixel, f by wavelength"),
    real("alpha0_asm", "zero position of the azimuth mirror", "degree"),
    real("alpha0_esm", "zero position of the elevation mirror", "degree"),
    _per_channel("do_fraunhofer", Text(5), "use of Fraunhofer lines"),
    _per_channel("do_etalon", Text(3), "source of the etalon correction"),
    field("do_ib_sd_etn", Text(7), "t or f for each PMD: in-band etalon of the diffuser"),
    field("do_ib_oc_etn", Text(7), "t or f for each PMD: in-band etalon of occultation"),
    _per_channel("level_2_smr", Int8ub, "record of the Sun reference to use, from 0"),
)

LEAKAGE_CONSTANT = Struct(
    *_with_error("fpn_const", "analogue offset", BU),
    *_with_error("leak_const", "constant leakage", f"{BU}/s"),
    *_pmd_offsets("pmd_off_const", "err_pmd_off_const"),
    _MEAN_NOISE,
)

LEAKAGE_VARIABLE = Struct(
    ORB_PHASE,
    _TEMPERATURES,
    *_with_error("leak_var", "variable leakage", f"{BU}/s", channels=3),
    *_with_error("sol_stray", "solar stray light", f"{BU}/s"),
    _per_pmd("pmd_stray", "stray light in the PMDs"),
    _per_pmd("err_pmd_stray", "error of the stray light in the PMDs"),
    reals("pmd_off_var", 2, "infrared_pmd", "variable PMD offset", BU),
    reals("err_pmd_off_var", 2, "infrared_pmd", "error of the variable PMD offset", BU),
)

_ETALON = (_spectrum("etal_corr_fac", "etalon factor"), _spectrum("etal_resid", "what the etalon factor leaves"))
_MASK = _spectrum("bad_pix_mask", "0 for a good pixel", None, Int8ub)
PPG_ETALON = Struct(
    _spectrum("pix_gain_fac", "pixel-to-pixel gain"),
    *_ETALON,
    _spectrum("wls_deg_fact", "degradation of the white lamp"),
    _MASK,
)

SPECTRAL_BASE = Struct(_spectrum("wvlen_det_pix", "wavelength before the correction", "nm"))

_POLYNOMIAL = field(
    "coeff", Array(CHANNELS, Array(5, Float64b)), "correction in powers of the pixel", "nm", dims=("channel", "power")
)
_LINE_FIT = (
    _per_channel("num_lines", Int16ub, "number of lines in the fit"),
    _per_channel("cal_err", Float32b, "error of the wavelengths", "nm"),
)
SPECTRAL_CALIBRATION = Struct(ORB_PHASE, _POLYNOMIAL, *_LINE_FIT)

_SUN_ID = field("sun_spect_id", Text(2), "kind of Sun measurement")
_DOPPLER = real("dopp_shift_500nm", "Doppler shift at 500 nm", "nm")


def _sun(wavelength: str, precision: str, accuracy: str, azimuth: str) -> list[Construct]:
    return [
        _spectrum(wavelength, "wavelength", "nm"),
        _spectrum("mean_ref_spec", "mean Sun spectrum: photons/s/cm2/nm if it is calibrated, else binary units", None),
        _spectrum(precision, "precision of the spectrum"),
        _spectrum(accuracy, "accuracy of the spectrum"),
        _spectrum("diff_aper_etalon", "etalon of the diffuser or the small aperture"),
        real(azimuth, "mean position of the azimuth mirror", "degree"),
        real("avg_ele_pos", "mean position of the elevation mirror", "degree"),
        real("avg_solar_ele_ang", "mean elevation of the Sun", "degree"),
        _per_pmd("mean_pmd", "mean PMD signal"),
    ]


SUN_REFERENCE = Struct(
    _SUN_ID,
    *_sun("wvlen_sun_meas", "rad_pre_mean_sun_ref_spec", "rad_acc_mean_sun_ref_spec", "avg_azi_pos"),
    _per_pmd("pmd_out_nd_out", "PMD signal out of band, without the neutral density filter"),
    _per_pmd("pmd_out_nd_in", "PMD signal out of band, with the neutral density filter"),
    _DOPPLER,
)

_ELEVATION = real("elev_mirr_pos", "position of the elevation mirror", "degree")
_AZIMUTH = real("azi_mirr_pos", "position of the azimuth mirror", "degree")
_RADIANCE = _spectrum("rad_sen", "binary units per second for a unit of photon radiance", "cm2 nm sr")
POL_SENS_NADIR = Struct(_ELEVATION, _spectrum("mu2_nad", "sensitivity to Q"), _spectrum("mu3_nad", "sensitivity to U"))
POL_SENS_LIMB = Struct(
    _ELEVATION, _AZIMUTH, _spectrum("mu2_limb", "sensitivity to Q"), _spectrum("mu3_limb", "sensitivity to U")
)
RAD_SENS_NADIR = Struct(_ELEVATION, _RADIANCE)
RAD_SENS_LIMB = Struct(_ELEVATION, _AZIMUTH, _RADIANCE)

ERRORS_ON_KEY_DATA = Struct(
    *(
        _spectrum(f"err_mu{number}_{view[0]}", f"error of the {view[1]} sensitivity to {stokes}")
        for view in (("nad", "nadir"), ("limb", "limb"))
        for number, stokes in ((2, "Q"), (3, "U"))
    ),
    _spectrum("err_rad_opt", "error of the radiance sensitivity, from the optical bench"),
    _spectrum("err_rad_mirror_nad", "further error from the elevation mirror"),
    _spectrum("err_rad_mirror_limb", "further error from both mirrors"),
    _spectrum("err_rad_diff_mirror", "further error from the diffuser and the azimuth mirror"),
    _spectrum("err_bsdf", "error of the diffuser's scattering function"),
)

_SLIT = (
    field("pix_pos_slit_fun", Int16ub, "detector pixel, from 0 to 8191"),
    field("type_slit_fun", Int8ub, "shape", **flag_values({1: "gauss", 2: "hyperbolic", 3: "voigt"})),
    real("fwhm_slit_fun", "full width at half maximum"),
)
SLIT_FUNCTION = Struct(*_SLIT, real("f_voi_fwhm_loren", "width of a Voigt profile's Lorentz part"))
SMALL_AP_SLIT_FUNCTION = Struct(*_SLIT, real("f_voi_fwhm_gauss", "width of a Voigt profile's Gauss part"))

CLUSTER_CONFIG = Struct(
    field("cluster_id", Int8ub, "cluster, from 1; 0 in an unused slot"),
    field("chan_num", Int8ub, "channel, from 1"),
    field("start_pix", Int16ub, "first pixel in the channel, from 0"),
    field("clus_len", Int16ub, "number of pixels"),
    real("pet", "length of one exposure", "s"),
    ticks("intgr_time", "time from one read-out to the next"),
    field("coadd_factor", Int16ub, "exposures summed in a read-out"),
    field("num_readouts", Int16ub, "read-outs in each measurement record"),
    field("clus_data_type", Int8ub, "layout of the samples", **flag_values({1: "plain", 2: "co-added"})),
)

STATES = Struct(
    *_START,
    field("reason_code", Int8ub, "why no measurements are attached", **flag_values({0: "not_meant", 2: "corrupt"})),
    ORB_PHASE,
    MEAS_CAT,
    STATE_ID,
    DUR_SCAN_PHASE,
    ticks("longest_intg_time", "longest integration time"),
    field("num_clus", Int16ub, "number of clusters"),
    field("clus_config", Array(MAX_CLUSTERS, CLUSTER_CONFIG), "", dims=("slot",)),
    field("mds_type", Int8ub, "data set of the measurements", **flag_values(KINDS)),
    field("num_rep_geo", Int16ub, "geolocations in the state"),
    field("num_pmd", Int16ub, "PMD samples in the state"),
    *INTEGRATION_TIMES,
    field("num_pol_per_intg", Array(MAX_CLUSTERS, Int16ub), "polarisation records for each time", dims=("slot",)),
    field("num_pol", Int16ub, "polarisation records in the state"),
    field("num_dsr", Int16ub, "level 1b measurement records of the state"),
    field("len_dsr", Int32ub, "size of each of them", "bytes"),
)

PACKET_START = (field("packet_header", l0.PACKET_HEADER, ""), *l0.DATAFIELD_HEADER)
PMD_PACKETS = Struct(*_START, *PACKET_START, *l0.PMD_BODY)
AUXILIARY_PACKETS = Struct(*_START, *PACKET_START, *l0.AUXILIARY_BODY)

NEW_LEAKAGE = Struct(
    *_START,
    field("start_time_last", MJD, "start of the last dark state in the fit"),
    ORB_PHASE,
    _TEMPERATURES,
    *_with_error("fpn", "analogue offset", BU),
    *_with_error("leak_cur", "leakage", f"{BU}/s"),
    _MEAN_NOISE,
    *_pmd_offsets("pmd_off", "err_pmd_off"),
)

DARK_AVERAGE = Struct(
    *_START,
    _spectrum("avg_dark_meas_spec", "mean signal of a dark state", BU),
    _spectrum("stan_dev_dark_meas_spec", "its standard deviation", BU),
    *_pmd_offsets("pmd_dark_offset", "error_pmd_off"),
    *_with_error("sol_stray_azimuth_mir", "solar stray light", f"{BU}/s", "error_sol_stray"),
    _per_pmd("stray_off_pmd", "stray light in the PMDs"),
    _per_pmd("error_pmd_stray_off", "error of the stray light in the PMDs"),
)

NEW_PPG_ETALON = Struct(
    *_START,
    _spectrum("pix_gain_fact", "pixel-to-pixel gain"),
    *_ETALON,
    _spectrum("avg_wls_spec_ppg_eta", "mean spectrum of the white lamp", BU),
    _spectrum("sd_wls_spec", "its standard deviation", BU),
    _MASK,
)

NEW_SPECTRAL_CALIBRATION = Struct(
    *_START,
    ORB_PHASE,
    _POLYNOMIAL,
    _per_channel("src_spec_cal_param", Int8ub, "0 from the line lamp, 1 from the Sun"),
    *_LINE_FIT,
    _spectrum("avg_sls_sol_spec", "mean spectrum that was fitted", BU),
    field("sel_line_pos", Array(CHANNELS, Array(3, Float32b)), "three of the lines", "nm", dims=("channel", "line")),
)

NEW_SUN_REFERENCE = Struct(
    *_START,
    _SUN_ID,
    field("neu_den_filt_flag", Int8ub, "position of the neutral density filter"),
    *_sun("wvlen_sun_spec", "rel_rad_prec", "rel_rad_acc", "ave_azi_pos"),
    _per_pmd("pmd_out", "PMD signal out of band"),
    _DOPPLER,
)
