"""Describes the level 2 data sets in the original's ASCII dump."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nadc_core.legacy.layout import Line, Value
from nadc_scia.legacy import l2_values as values
from nadc_scia.legacy.common import DATE_LINES, STATE_CORNER_LINES, TICKS_PER_S, date, julian_day, pairs, stacked


class Level2Dump(NamedTuple):
    """The file that a data set goes to. `{}` stands for its name."""

    suffix: str
    title: str
    lines: Sequence[Line]


def _consecutive(first: int, dtype: str, digits: int = 6, /, **sources: Value) -> list[Line]:
    """Return lines of one type, numbered from `first`. Each keyword is the label of a line."""
    return [Line(number, label, value, dtype, digits) for number, (label, value) in enumerate(sources.items(), first)]


def _elements(number: int, source: str, *labels: str) -> list[Line]:
    """Return a line for each element of an array, all with one field number."""
    return [Line(number, label, values.element(source, index), "f4", 3) for index, label in enumerate(labels)]


def _ticks(number: int, label: str, source: str = "integr_time") -> Line:
    """Return a line that prints a duration in sixteenths of a second."""
    return Line(number, label, source, "u2", scale=TICKS_PER_S)


def _offline_view(first: int) -> list[Line]:
    return [
        _ticks(first, "inttime"),
        *_consecutive(
            first + 1, "f4", solarzen="sol_zen_angle_toa", loszen="los_zen_angle_toa", relazi="rel_azi_angle_toa"
        ),
        *_consecutive(first + 4, "f4", 8, height="sat_geod_ht", radius="earth_rad"),
        Line(first + 6, "subsat", pairs("sub_sat_point"), "f8"),
    ]


def _layers(name: str, source: str, numbers: Sequence[int]) -> list[Line]:
    return [
        Line(number, f"{name}.{label}", f"{source}_{field}", "f4", 8, shape=(-1,))
        for number, (label, field) in zip(numbers, values.LAYER_FIELDS.items(), strict=True)
    ]


def _after_state_vector(line: Line) -> Line:
    """Lower a line's number where the state vector is empty: the original then neither prints nor counts it."""
    return replace(line, number=lambda columns: line.number - (columns["n_state_vec"] == 0))


_TIME = Line(1, "starttime", date())
_ANNOTATION = (_TIME, Line(2, "attached", "attach_flag", "u1"))
_RECORD = (_TIME, Line(2, "dsrlen", "dsr_length", "u4"), Line(3, "quality", "quality_flag", "i1"))
_MEASUREMENT = (*_RECORD, Line(4, "inttime", "integr_time", "f4", 3))
_QUALITY_TITLE = "Summary of Quality Flags per State"
_CLOUD_TITLE = "Clouds and Aerosol Data set(s)"
_GRID_FORMS = {"num_win": ("u1", 0), "winmin": ("f4", 3), "winmax": ("f4", 3)}

_STATES = {
    "state_geolocation": Level2Dump("lads", "Geolocation of the States", STATE_CORNER_LINES),
    "states": Level2Dump(
        "state",
        "States of the Product",
        [
            Line(1, "MJD (Date Time)", date()),
            Line(1, "MJD (Julian Day)", julian_day(), "f8", 16),
            Line(2, "MDS DSR attached", "attach_flag", "u1"),
            Line(3, "State ID", "state_id", "u2"),
            _ticks(4, "Duration of scan phase", "duration_scan_state"),
            _ticks(5, "Longest integration time", "longest_int_time"),
            _ticks(6, "Shortest integration time", "shortest_int_time"),
            Line(7, "Number of Observations", "num_obs_state", "u2"),
        ],
    ),
}

_NADIR_FIT = [
    *_MEASUREMENT,
    *_consecutive(5, "f4", 8, vcd="vcd", vcd_err="vcd_err"),
    Line(7, "vcd_flags", "flag_vcd_flags", "u2"),
    *_consecutive(8, "f4", 8, slant_col_den="slant_col_den", err_slant_col="err_slant_col"),
    *_consecutive(10, "u2", numlinfitp="num_linear_param", numnlinfitp="num_non_linear_param"),
    *_consecutive(
        12, "f4", 8, linpars="linear_fit_param", errlinpars="linear_fit_param_err", lincorrm="linear_fit_cross_corr"
    ),
    *_consecutive(15, "f4", 8, nlinpars="non_linear_fit_param", errnlinpars="non_linear_fit_param_err"),
    Line(17, "nlincorrm", "non_linear_fit_cross_corr", "f4", 8),
    *_consecutive(18, "f4", rms="rms_fit", chi2="chi_2_fit", goodness="goodness_fit"),
    *_consecutive(21, "u2", numiter="iter_num", fitflag="fit_flags"),
    *_consecutive(23, "f4", 8, amf_gr="amf_gr", amf_gr_err="amf_gr_err", amf_cl="amf_cl", amf_cl_err="amf_cl_err"),
    Line(27, "amf_flags", "flag_amf_flags", "u2"),
    Line(28, "temperature", "temp_ref", "f4", 4),
]

_PROFILE_END = [
    Line(25, "cmatrixsize", "m_f", "u2"),
    *_consecutive(
        26, "f4", 8, corrmatrix="correlation_matrix", rms="rms_fit", chi2="chi_2_fit", goodness="goodness_fit"
    ),
    *_consecutive(30, "u2", iteration="n_i", summary=stacked("n_used_wl", "n_rejected_wl")),
    Line(32, "criteria", "criteria_flag", "u1"),
    Line(33, "ressize", "n_res", "u2"),
    Line(34, "residuals", "residuals", "f4", 8, shape=(-1,)),
    Line(35, "num_adddiag", "n_ad", "u2"),
    Line(36, "adddiag", "add_diag", "f4", 8),
]
_PROFILE = [
    *_RECORD,
    Line(4, "method", values.letter_code("method"), "u1"),
    Line(5, "inttime", "integr_time", "f4", 3),
    *_consecutive(6, "f4", 8, refp="ref_pressure", refh="ref_height"),
    *_consecutive(8, "u1", refpsrc=values.letter_code("ref_pressure_source"), num_rlevel="n_main", num_mlevel="n_meas"),
    *(
        Line(10 + n, f"num_{what} (n{n})", f"n{n}", "u1")
        for n, what in enumerate(("species", "closure", "other", "scale"), 1)
    ),
    *_consecutive(15, "f4", tangh="tangent_height", tangp="tangent_pressure", tangt="tangent_temp"),
    *_layers("mainrec", "main_species", range(18, 22)),
    *_layers("scaledrec", "scaled_profiles", [22] * 4),
    *(
        Line(23, f"mgrid.{label}", f"measurement_grid_{field}", *_GRID_FORMS.get(label, ("f4", 6)))
        for label, field in values.GRID_FIELDS.items()
    ),
    Line(24, "stvec_size", "n_state_vec", "u2", when="n_state_vec"),
    Line(24, "statevec.value", "state_vector_value", "f4", 8, when="n_state_vec"),
    Line(24, "statevec.error", "state_vector_error", "f4", 8, when="n_state_vec"),
    Line(24, "statevec.type", "state_vector_type", "u1", shape=(4, -1), when="n_state_vec"),
    *map(_after_state_vector, _PROFILE_END),
]

_LIMB_CLOUDS = [
    *(replace(line, number=1) for line in _MEASUREMENT),
    *(Line(1, label, field, dtype, 8) for label, (field, dtype) in values.LIMB_CLOUD_FIELDS.items()),
    Line(1, "num_tangent_hghts", "m1", "u2"),
    Line(2, "tangent_hghts", "tangent_height", "f4"),
    Line(2, "num_cir", "m2", "u2"),
    Line(3, "cir", "cir", "f4", shape=(-1,)),
    Line(3, "num_limb_para", "n", "u2"),
    Line(4, "limb_para", "cloud_params", "f4"),
]

_OFFLINE_CLOUDS = [
    *_MEASUREMENT,
    *_consecutive(5, "f4", 4, surfpress="surface_pres", cloudfrac="cl_frac", errcldfrac="cl_frac_err"),
    *_consecutive(8, "u2", numpmdpix="pmd_read", fullfree="pmd_read_cl"),
    *_consecutive(10, "f4", 4, toppress=values.cloud_top(), errtoppress=values.cloud_top("_err")),
    *_consecutive(12, "f4", 4, cldoptdepth="cl_opt_depth", errcldoptdep="cl_opt_depth_err"),
    Line(14, "cloudtype", "cl_type_flags", "u2"),
    *_consecutive(15, "f4", 4, cloudbrdf="cl_reflectance", errcldbrdf="cl_reflectance_err"),
    *_consecutive(17, "f4", 4, effsurfrefl="surf_reflectance", erreffsrefl="surf_reflectance_err"),
    Line(19, "cloudflag", "cloud_flags", "u2"),
    *_consecutive(20, "f4", 4, aai="aero_abso_ind", aaidiag="aero_ind_diag"),
    *_consecutive(22, "u2", aaiflag="aero_flags", numaeropars="num_aero_param"),
    Line(24, "aeropars", "aero_param", "f4", 3),
]

OFFLINE = {
    "summary_quality": Level2Dump(
        "sqads", _QUALITY_TITLE, [*_ANNOTATION, Line(3, "quality", values.OFFLINE_QUALITY, "u1")]
    ),
    **_STATES,
    "geolocation_nadir": Level2Dump(
        "ngeo",
        "Nadir Geolocation Data set(s)",
        [
            *(*_ANNOTATION, Line(3, "pixelType", values.is_forward_scan, "u1"), *_offline_view(4)),
            Line(11, "corners", pairs("cor_coor_nad"), "f8", shape=(2, 4)),
            Line(12, "center", pairs("cen_coor_nad"), "f8"),
        ],
    ),
    "geolocation_limb": Level2Dump(
        "lgeo",
        "Limb Geolocation Data set(s)",
        [
            *(*_ANNOTATION, *_offline_view(3)),
            Line(10, "tanggrdpoint", pairs("tangent_coord"), "f8", shape=(2, 3)),
            Line(11, "tangheight", "tangent_height", "f4", 8),
        ],
    ),
    "clouds_aerosol": Level2Dump("cld", _CLOUD_TITLE, _OFFLINE_CLOUDS),
    "lim_clouds": Level2Dump("lcld", "Limb Clouds Data set(s)", _LIMB_CLOUDS),
    **dict.fromkeys(("nad", "lnm"), Level2Dump("{}", "{}", _NADIR_FIT)),
    **dict.fromkeys(("lim", "occ"), Level2Dump("{}", "{}", _PROFILE)),
}
"""A data set is looked up by its name, or else by the first word of that."""

_GEOLOCATION = [
    *DATE_LINES,
    _ticks(3, "Integration time"),
    Line(4, "Solar zenith angles", "sol_zen_angle_toa", "f4", 5),
    Line(5, "Line-of-Sight zenith angles", "los_zen_angle_toa", "f4", 5),
    Line(6, "Relative Azimuth angles", "rel_azi_angle_toa", "f4", 5),
    Line(7, "Satellite geodetic height", "sat_geod_ht", "f4", 5),
    Line(8, "Earth radius", "earth_rad", "f4", 5),
    Line(9, "Corner coordinates", pairs("cor_coor_nad"), "f8", shape=(2, 4)),
    Line(10, "Center coordinates", pairs("cen_coor_nad"), "f8"),
]

_CLOUDS = [
    *_MEASUREMENT,
    Line(5, "numpmd", "num_pmd", "u2"),
    *_consecutive(6, "f4", 3, PMDcloudfrac="cl_frac", cloudfrac="ave_clo_fract_foot"),
    Line(8, "quality cloudfrac", "qual_frac_cloud_cov", "u1"),
    *_consecutive(9, "f4", 4, toppress="cl_top_pres", aai="aero_abso_ind", albedo="equiv_lam_alb"),
    Line(12, "Flag describing the output above", "flag_output_flags", "u2"),
]

_DOAS = [
    *_MEASUREMENT,
    Line(5, "numfitp", "num_fit_para", "u2"),
    *_consecutive(6, "f4", 3, vcd="vcd", errvcd="vcd_err"),
    Line(8, "vcdflag", "flag_vcd_flags", "u2"),
    *_consecutive(9, "f4", 3, esc="slant_col_den", erresc="err_slant_col"),
    *_elements(11, "rms_chi_2_gof", "rms", "chi2", "goodness"),
    Line(12, "numiter", "iter_num_fit_win", "u2"),
    Line(13, "corrpar", "cross_corr_para", "f4", 3),
    Line(14, "escflag", "flag_slant_col_flags", "u2"),
    *_consecutive(15, "f4", 3, amfgnd="amf_gr", amfcld="amf_cl"),
    *_consecutive(17, "f4", 3, reflgnd="refl_ground", reflcld="refl_cloud_top", refl="measured_refl"),
    Line(20, "amfflag", "flag_amf_flags", "u2"),
]

_BIAS = [
    *_MEASUREMENT,
    *_consecutive(5, "u2", numfitp="num_geophy_param_fit", numsegm="num_seg_fit_win"),
    *_consecutive(7, "f4", 3, hght=values.element("ht_val_and_err", 0), errhght=values.element("ht_val_and_err", 1)),
    Line(9, "hghtflag", "flag_ht_var_usg", "u2"),
    *_consecutive(
        10, "f4", 3, vcd="trc_gas_vcd", errvcd="err_vcd", closure="fit_fc_param", errclosure="err_fit_fc_param"
    ),
    *_elements(14, "rms_good_fit_win", "rms", "chi2", "goodness", "cutoff"),
    Line(15, "numiter", "iter_num_fit_win", "u2"),
    Line(16, "corrpar", "cross_cor_param", "f4", 3),
    Line(17, "vcdflag", "flag_bias_vcd_fit_flags", "u2"),
]

NEAR_REAL_TIME = {
    "summary_quality": Level2Dump(
        "sqads", _QUALITY_TITLE, [*DATE_LINES, Line(3, "summary of quality (PQF)", "sq_geophy_para", "u1")]
    ),
    **_STATES,
    "geolocation": Level2Dump("geo", "Geolocation Data set(s)", _GEOLOCATION),
    "clouds_aerosol": Level2Dump("cld", _CLOUD_TITLE, _CLOUDS),
    "doas": Level2Dump("doas", "{}", _DOAS),
    "bias": Level2Dump("bias", "{}", _BIAS),
}
