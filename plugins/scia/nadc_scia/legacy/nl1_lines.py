"""Describes the global and annotation data sets in the ASCII dump of scia_nl1."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from nadc_core.legacy.layout import Line, Repeated, Value
from nadc_scia.legacy import packets
from nadc_scia.legacy.common import DATE_LINES, TICKS_PER_S, date, joined, julian_day
from nadc_scia.legacy.nl1_tables import SUN_ID, SWITCHES, letters

PACKET_HEADING = 999


class Level1Dump(NamedTuple):
    """The file of a data set. `heading` is the field number of its first lines."""

    suffix: str
    title: str
    lines: list[Line | Repeated]
    heading: int = 0


def _dump(suffix: str, title: str, *parts: Line | list[Line]) -> Level1Dump:
    """Describe a file. A line with the number 0 gets the number after that of the line before it."""
    lines: list[Line | Repeated] = []
    count = 0
    for part in parts:
        for line in part if isinstance(part, list) else [part]:
            count = line.number if isinstance(line.number, int) and line.number else count + 1
            lines.append(replace(line, number=count))
    return Level1Dump(suffix, title, lines)


def _lines(
    dtype: str, sources: Mapping[str, Value], digits: int = 5, shape: tuple[int, ...] | None = None
) -> list[Line]:
    """Return a line of this type for each label and its source."""
    return [Line(0, label, source, dtype, digits, shape=shape) for label, source in sources.items()]


def _floats(sources: Mapping[str, Value], digits: int = 5) -> list[Line]:
    return _lines("f4", sources, digits)


def _named(dtype: str, *names: str, digits: int = 6) -> list[Line]:
    """Return lines whose labels are nadc's names of the fields."""
    return _lines(dtype, {name: name for name in names}, digits)


def _switches(*names: str) -> list[Line]:
    return [Line(0, name, letters(name, SWITCHES[name][1])) for name in names]


def _used_elements(count: str, source: str) -> Value:
    """Cut each record's array to the length that its column `count` gives."""
    return lambda columns: [row[:n] for row, n in zip(columns[source], columns[count].tolist(), strict=True)]


def _slots(label: str, source: str, dtype: str, scale: int = 1) -> Line:
    """Return the line for one field of a state's table of clusters."""
    return Line(10, label, _used_elements("num_clus", f"clus_config_{source}"), dtype, 5, scale)


def _sun(wavelength: str, precision: str, accuracy: str, azimuth: str) -> list[Line]:
    """Return the lines of a Sun reference. The arguments are the fields whose names differ between its data sets."""
    spectra = {"Wavelength": wavelength, "Mean reference spectrum": "mean_ref_spec", "Radiometric precision": precision}
    spectra |= {"Radiometric accuracy": accuracy, "Aperture etalon": "diff_aper_etalon"}
    view = {"Average azimuth mirror position": azimuth, "Average elevation mirror position": "avg_ele_pos"}
    return _floats(
        spectra | view | {"Average Solar elevation angle": "avg_solar_ele_ang", "Mean value of PMD": "mean_pmd"}
    )


def _packets(suffix: str, title: str, *contents: Line | Repeated) -> Level1Dump:
    start = [replace(line, number=0) for line in DATE_LINES]
    lines = [*start, *packets.packet_header_lines(0), *packets.data_header_lines(0), *contents]
    return Level1Dump(suffix, title, lines, PACKET_HEADING)


_START = [Line(0, "DSR date", date()), DATE_LINES[1]]
_PHASE = _floats({"Orbit phase": "orb_phase"})
_ESM = _floats({"Elevation mirror position": "elev_mirr_pos"})
_MIRRORS = _ESM + _floats({"Azimuth mirror position": "azi_mirr_pos"})
_LIMB_POLARISATION = _floats({f"Mu{n} limb for elevation mirror": f"mu{n}_limb" for n in (2, 3)})
_SENSITIVITY = _floats({"Radiance sensitivity": "rad_sen"}, 10)
_POLYNOMIAL = "Coeffs of 4th order polynomial"
_LINE_FIT = _lines("u2", {"Number of lines used": "num_lines"}) + _floats({"Wavelength calibration error": "cal_err"})
_MASK = _lines("u1", {"Bad pixel mask": "bad_pix_mask"})
_SUN_ID = Line(0, "Sun spectrum ID", SUN_ID)
_DOPPLER = _floats({"Doppler shift (500nm)": "dopp_shift_500nm"})
_SLIT = [
    Line(0, "Type of slit function", "type_slit_fun", "i1"),
    Line(0, "Pixel position of slit function", "pix_pos_slit_fun", "i2"),
    *_floats({"fwhm": "fwhm_slit_fun"}),
]

AS_ONE_RECORD = ("slit_function", "small_ap_slit_function")
"""Each line of these has the values of all records."""

GLOBAL = {
    "instrument_params": _dump(
        "sip",
        "Static Instrument Parameters",
        _named("u1", "n_lc_min", "ds_n_phases"),
        _floats({"ds_phase_boundaries": _used_elements("ds_n_phases", "ds_phase_boundaries")}, 6),
        _floats({"lc_stray_indx": "lc_stray_index"}, 6),
        _named("u1", "lc_harm_order", "ds_poly_order"),
        _switches("do_var_lc_cha", "do_stray_lc_cha", "do_var_lc_pmd", "do_stray_lc_pmd"),
        _named("f4", "electrons_bu") + _named("f4", "ppg_error", "stray_error", digits=5) + _named("u1", "sp_n_phases"),
        _floats({"sp_phase_boundaries": _used_elements("sp_n_phases", "sp_phase_boundaries")}, 6),
        _lines("i2", {"startpix_6+": "startpix_6_plus", "startpix_8+": "startpix_8_plus"}),
        _named("f4", "h_toa", "lambda_end_gdf", digits=2) + _switches("do_pol_point"),
        _lines("u2", {"sat_level": "sat_level", "pmd_sat_limit": "pmd_saturation_limit"}),
        _switches("do_use_limb_dark", "do_pixelwise") + _named("f4", "alpha0_asm", "alpha0_esm", digits=2),
        _switches("do_fraunhofer", "do_etalon", "do_ib_sd_etn", "do_ib_oc_etn") + _named("u1", "level_2_smr"),
    ),
    "leakage_constant": _dump(
        "clcp",
        "Leakage Current Parameters (constant fraction)",
        _floats({"Const. frac. of the FPN": "fpn_const"}, 3),
        _floats({"Error on const. frac. of FPN": "err_fpn_const"}, 6),
        _floats({"Const. frac. of the LC": "leak_const"}, 3),
        _floats({"Error on const. frac. of LC": "err_leak_const"}, 6),
        _floats({"Const. frac. of PMD dark offset": "pmd_off_const"}, 3),
        _floats({"Error on PMD dark offset": "err_pmd_off_const", "Mean noise": "mean_noise"}, 6),
    ),
    "leakage_variable": _dump(
        "vlcp",
        "Leakage Current Parameters (variable fraction)",
        _PHASE + _floats({"Temperatures: OBM CHANNELS PMD": "obm_det_pmd"}, 3),
        _floats({"Variable fraction of LC": "leak_var", "Error on variable fraction of LC": "err_leak_var"}),
        _floats({"Solar straylight": "sol_stray", "Error on Solar straylight": "err_sol_stray"}),
        _floats({"Straylight offset PMD": "pmd_stray", "Error on Straylight offset PMD": "err_pmd_stray"}),
        _floats({"Dark offset PMD": "pmd_off_var", "Error on Dark offset PMD": "err_pmd_off_var"}),
    ),
    "ppg_etalon": _dump(
        "ppg",
        "PPG/Etalon Parameters",
        _floats({"Pixel-to-pixel gain factor": "pix_gain_fac", "Etalon correction factor": "etal_corr_fac"}),
        _floats({"Etalon residual": "etal_resid", "WLS degradation factor": "wls_deg_fact"}) + _MASK,
    ),
    "spectral_base": _dump(
        "base",
        "Precise Basis of the Spectral Calibration Parameters",
        _floats({"Wavelength det. Pixel": "wvlen_det_pix"}),
    ),
    "spectral_calibration": _dump(
        "scp", "Spectral Calibration Parameters", _PHASE, _lines("f8", {_POLYNOMIAL: "coeff"}), _LINE_FIT
    ),
    "sun_reference": _dump(
        "srs",
        "Sun Reference Spectrum",
        _SUN_ID,
        _sun("wvlen_sun_meas", "rad_pre_mean_sun_ref_spec", "rad_acc_mean_sun_ref_spec", "avg_azi_pos"),
        _floats({"PMD out_nd_out signal": "pmd_out_nd_out", "PMD out_nd_in signal": "pmd_out_nd_in"}) + _DOPPLER,
    ),
    "pol_sens_nadir": _dump(
        "pspn",
        "Polarisation Sensitivity Parameters Nadir",
        _ESM + _floats({f"Mu{n} nadir for elevation mirror": f"mu{n}_nad" for n in (2, 3)}),
    ),
    "pol_sens_limb": _dump("pspl", "Polarisation Sensitivity Parameters Limb", _MIRRORS, _LIMB_POLARISATION),
    "pol_sens_occ": _dump("pspo", "Polarisation Sensitivity Parameters Occultation", _MIRRORS, _LIMB_POLARISATION),
    "rad_sens_nadir": _dump("rspn", "Radiance Sensitivity Parameters (nadir)", _ESM, _SENSITIVITY),
    "rad_sens_limb": _dump("rspl", "Radiance Sensitivity Parameters (limb)", _MIRRORS, _SENSITIVITY),
    "rad_sens_occ": _dump("rspo", "Radiance Sensitivity Parameters (occultation)", _MIRRORS, _SENSITIVITY),
    "errors_on_key_data": _dump(
        "ekd",
        "Errors on Key Data",
        _floats({f"Error on Mu{n} nadir": f"err_mu{n}_nad" for n in (2, 3)}),
        _floats({f"Error on Mu{n} limb": f"err_mu{n}_limb" for n in (2, 3)}),
        _floats({"Error on radiance sensitivity": "err_rad_opt", "Additional error (nadir)": "err_rad_mirror_nad"}),
        _floats({"Additional error (limb)": "err_rad_mirror_limb", "Additional error (Sun)": "err_rad_diff_mirror"}),
        _floats({"Error on BSDF": "err_bsdf"}),
    ),
    "slit_function": _dump(
        "sfp", "Slit Function Parameters", _SLIT, Line(3, "fwhm_gauss", "f_voi_fwhm_loren", "f4", 5)
    ),
    "small_ap_slit_function": _dump(
        "asfp", "Small Aperture Slit Function Parameters", _SLIT, _floats({"fwhm gauss": "f_voi_fwhm_gauss"})
    ),
}

ANNOTATION = {
    "summary_quality": _dump(
        "sqads",
        "Summary of Quality Flags per State",
        *DATE_LINES,
        _floats({"Mean wavlen diff (Fraunhofer)": "mean_wavlen_diff"}, 6),
        _floats({"Std dev wavlen diff (Fraunhofer)": "std_dev_wavlen_diff"}, 6),
        _lines("u2", {"Number of missing readouts": "num_miss_readouts"}),
        _floats({"Mean diff. of leakage current": "mean_diff_leak"}),
        _lines("u1", {"Flag Sun glint": "sun_glint_flag", "Flag rainbow": "rainbow_flag"}),
        _lines("u1", {"Flag SAA region": "saa_region_flag"}),
        _lines("u2", {"Number of hot pixels": "num_hotpixels_perchannel"}),
    ),
    "geolocation": _dump(
        "lads",
        "Geolocation of the States",
        *DATE_LINES,
        _lines("f8", {"Pixel corner coordinates": joined("coord_grd_latitude", "coord_grd_longitude")}, 6, (4, 2)),
    ),
    "states": _dump(
        "state",
        "States of the Product",
        Line(1, "MJD (Date Time)", date()),
        Line(1, "MJD (Julian Day)", julian_day(), "f8", 16),
        _lines("u1", {"MDS DSR attached": "attach_flag", "Reason code": "reason_code"}) + _PHASE,
        _lines("u2", {"Measurement category": "meas_cat", "State ID": "state_id"}),
        Line(0, "Duration of scan phase", "dur_scan_phase", "u2", scale=TICKS_PER_S),
        Line(0, "Longest integration time", "longest_intg_time", "u2", scale=TICKS_PER_S),
        Line(0, "Number of clusters", "num_clus", "u2"),
        [_slots("Cluster ID", "cluster_id", "u1"), _slots("Channel number", "chan_num", "u1")],
        [_slots("Start pixel number", "start_pix", "u2"), _slots("Cluster length", "clus_len", "u2")],
        [_slots("Pixel exposure time", "pet", "f4"), _slots("Integration time", "intgr_time", "u2", TICKS_PER_S)],
        [_slots("Co-adding factor", "coadd_factor", "u2"), _slots("Number of cluster readouts", "num_readouts", "u2")],
        [_slots("Cluster data type", "clus_data_type", "u1"), Line(0, "MDS for this state", "mds_type", "u1")],
        _lines("u2", {"Number of repeated geolocations": "num_rep_geo", "Number of integrated PMDs": "num_pmd"}),
        Line(0, "Number of different integrations", "num_diff_intg_times", "u2"),
        Line(
            0,
            "Different integration times",
            _used_elements("num_diff_intg_times", "intg_times"),
            "u2",
            scale=TICKS_PER_S,
        ),
        Line(0, "Number of polarisation values", _used_elements("num_diff_intg_times", "num_pol_per_intg"), "u2"),
        _lines("u2", {"Number of frac. polarisations": "num_pol", "Number of DSRs": "num_dsr"}),
        Line(0, "Length of DSR", "len_dsr", "u4"),
    ),
    "pmd_packets": _packets("pmd", "PMD Data Packets", *packets.PMD_LINES),
    "auxiliary_packets": _packets("aux", "Auxiliary Data Packets", packets.FRAME_LINES),
    "new_leakage": _dump(
        "lcpn",
        "Leakage Current Parameters (update)",
        [*_START, Line(0, "Last DSR date", date("start_time_last")), *_PHASE],
        _floats({"Obm det PMD": "obm_det_pmd"}, 3),
        _floats({"Fixed pattern noise": "fpn", "Error on FPN": "err_fpn", "Leakage current": "leak_cur"}),
        _floats({"Error on LC": "err_leak_cur", "Mean Noise": "mean_noise"}),
        _lines(
            "f4", {"Straylight offset (PMD)": "pmd_off", "Error on straylight offset (PMD)": "err_pmd_off"}, 6, (2, 7)
        ),
    ),
    "dark_average": _dump(
        "dark",
        "Dark Measurements per State",
        _START + _floats({"dark measurement": "avg_dark_meas_spec"}),
        _floats({"StDev of the dark measurement": "stan_dev_dark_meas_spec"}),
        _lines("f4", {"PMD offset": "pmd_dark_offset", "Error on the PMD offset": "error_pmd_off"}, shape=(2, 7)),
        _floats({"solar straylight": "sol_stray_azimuth_mir", "Error on the solar straylight": "error_sol_stray"}),
        _floats(
            {"PMD straylight offset": "stray_off_pmd", "Error on the PMD straylight offset": "error_pmd_stray_off"}
        ),
    ),
    "new_ppg_etalon": _dump(
        "ppgn",
        "PPG/Etalon Parameters (update)",
        _START + _floats({"Pixel-to-pixel gain factor": "pix_gain_fact", "Etalon correction factor": "etal_corr_fac"}),
        _floats({"Etalon residue": "etal_resid", "Average WLS spectral PPG": "avg_wls_spec_ppg_eta"}),
        _floats({"StDev WLS spectral PPG": "sd_wls_spec"}) + _MASK,
    ),
    "new_spectral_calibration": _dump(
        "scpn",
        "Spectral Calibration Parameters (update)",
        _START + _PHASE + _lines("f8", {_POLYNOMIAL: lambda columns: columns["coeff"].swapaxes(1, 2)}) + _LINE_FIT,
        _lines("u1", {"Source spec calib parameters": "src_spec_cal_param"}),
        _floats({"Average SLS/Solar spectrum": "avg_sls_sol_spec"}),
        _lines("f4", {"Selected line position": "sel_line_pos"}, shape=(-1,)),
    ),
    "new_sun_reference": _dump(
        "srsn",
        "Sun Reference Spectrum (update)",
        [*_START, _SUN_ID, Line(0, "Nue_den_filt_flag", "neu_den_filt_flag", "u1")],
        _sun("wvlen_sun_spec", "rel_rad_prec", "rel_rad_acc", "ave_azi_pos"),
        _floats({"PMD out-of-band signal": "pmd_out"}) + _DOPPLER,
    ),
}
