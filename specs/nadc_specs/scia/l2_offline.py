"""The nadir records of SCI_OL__2P. Their bytes are the same in all versions; some meanings are not."""

from functools import cache

from construct import Array, Construct, Int8ub, Int16ub, Struct, this

from nadc_core.plugin import flag_masks
from nadc_core.schema import field
from nadc_specs.scia.l2_common import ATTACH_FLAG, COLUMN_UNITS, DSR_TIME, MEASUREMENT_START, pairs, real, reals

SUMMARY_QUALITY = Struct(
    DSR_TIME,
    ATTACH_FLAG,
    field("err_cloud_para", Array(2, Int8ub), "summary of the cloud errors", dims=("parameter",)),
    field("aero_para_diagnostic", Array(2, Int8ub), "summary of the aerosol diagnostics", dims=("parameter",)),
    field("qual_param_fit_window", Array(44, Int8ub), "quality of each window's main result", dims=("window",)),
    field("rms_retr_alg", Array(44, Int8ub), "summary of the RMS residuals", dims=("window",)),
    field("chi_sq_retr_alg", Array(44, Int8ub), "summary of the chi-squares", dims=("window",)),
    field("goodn_fit_retr_alg", Array(44, Int8ub), "summary of the goodness of the fits", dims=("window",)),
)

_DOAS_BITS = {
    0: "extended_field_of_view",
    1: "sun_too_low_for_a_column",
    2: "air_mass_factors_unweighted",
    3: "air_mass_factors_weighted_linearly",
    4: "air_mass_factors_weighted_parabolically",
}
_INFRARED_BITS = {
    0: "converged",
    1: "sun_high_enough",
    2: "residual_norm_within_limit",
    3: "largest_residual_within_limit",
    4: "weighted_by_errors",
    5: "ratio_spectra",
}
_FIT_BITS = {
    0: "smoothed",
    1: "weighted_by_errors",
    2: "ratio_spectra",
    3: "cross_sections_convolved_beforehand",
    4: "cross_sections_convolved",
    5: "convolved_on_measurement_grid",
    6: "sciamachy_cross_sections",
    7: "non_linear_fit",
}
_NEWER_FIT_BITS = {8: "so2_corrected", 9: "quality_bit_0", 10: "quality_bit_1", 11: "quality_bit_2"}
_AMF_BITS = {0: "clear_and_cloudy_look_up", 1: "extended_field_of_view", 2: "maritime_aerosol", 3: "sun_too_low"}
_CLOUD_BITS = {
    0: "fraction_from_pmd",
    1: "top_from_fit",
    2: "converged",
    3: "mean_of_neighbours",
    4: "thickness_at_limit",
    5: "bottom_at_limit",
    6: "top_at_limit",
}


def _error_units(version: int) -> str:
    """Return the units of the relative errors: percent in versions 0 and 1, and a fraction from version 2 on."""
    return "%" if version < 2 else "1"


@cache
def nadir_fit(version: int, *, infrared: bool = False, absolute_error: bool = False) -> Construct:
    """Declare the record of a nadir retrieval. With `absolute_error`, `vcd_err` is a column and not a ratio."""
    error = _error_units(version)
    column_error = ("absolute", COLUMN_UNITS) if absolute_error else ("relative", error)
    linear, non_linear = this.num_linear_param, this.num_non_linear_param
    column_bits = _INFRARED_BITS if infrared and version >= 2 else _DOAS_BITS
    return Struct(
        *MEASUREMENT_START,
        field("num_vcd", Int16ub, "number of vertical columns"),
        reals("vcd", this.num_vcd, "column", "vertical columns", COLUMN_UNITS),
        reals("vcd_err", this.num_vcd, "column", f"{column_error[0]} error of the vertical columns", column_error[1]),
        field("flag_vcd_flags", Int16ub, "how the column was found", **flag_masks(column_bits)),
        real("slant_col_den", "slant column of the target gas", COLUMN_UNITS),
        real("err_slant_col", "relative error of the slant column", error),
        field("num_linear_param", Int16ub, "number of linear parameters"),
        field("num_non_linear_param", Int16ub, "number of non-linear parameters"),
        reals("linear_fit_param", linear, "linear", "linear parameters", None),
        reals("linear_fit_param_err", linear, "linear", "relative error of the linear parameters", error),
        reals("linear_fit_cross_corr", pairs(linear), "linear_pair", "correlations of the linear parameters"),
        reals("non_linear_fit_param", non_linear, "non_linear", "non-linear parameters", None),
        reals(
            "non_linear_fit_param_err", non_linear, "non_linear", "relative error of the non-linear parameters", error
        ),
        reals(
            "non_linear_fit_cross_corr",
            pairs(non_linear),
            "non_linear_pair",
            "correlations of the non-linear parameters",
        ),
        real("rms_fit", "RMS residual"),
        real("chi_2_fit", "chi-square"),
        real("goodness_fit", "goodness of the fit"),
        field("iter_num", Int16ub, "number of iterations"),
        field(
            "fit_flags",
            Int16ub,
            "how the fit was made",
            **flag_masks(_FIT_BITS | (_NEWER_FIT_BITS if version >= 2 else {})),
        ),
        real("amf_gr", "air-mass factor down to the ground"),
        real("amf_gr_err", "relative error of the air-mass factor to the ground", error),
        real("amf_cl", "air-mass factor down to the cloud top"),
        real("amf_cl_err", "relative error of the air-mass factor to the cloud top", error),
        field("flag_amf_flags", Int16ub, "how the air-mass factors were found", **flag_masks(_AMF_BITS)),
        real("temp_ref", "temperature of the cross-section", "K"),
    )


@cache
def clouds(version: int) -> Construct:
    """Declare the cloud and aerosol record. Before version 2 the cloud top is a pressure, and from then on a height."""
    error = _error_units(version)
    if version < 2:
        top = (
            real("cl_top_pres", "cloud-top pressure", "hPa"),
            real("cl_top_pres_err", "error of the cloud-top pressure", "hPa"),
        )
        bits = {0: "fraction_from_fit", 1: "top_from_isccp"}
    else:
        top = (
            real("cl_top_height", "cloud-top height", "km"),
            real("cl_top_height_err", "relative error of the cloud-top height"),
        )
        bits = _CLOUD_BITS
    return Struct(
        *MEASUREMENT_START,
        real("surface_pres", "surface pressure", "hPa"),
        real("cl_frac", "cloud fraction"),
        real("cl_frac_err", "relative error of the cloud fraction", error),
        field("pmd_read", Int16ub, "number of PMD read-outs"),
        field("pmd_read_cl", Array(2, Int16ub), "PMD read-outs that are overcast, and clear", dims=("overcast_clear",)),
        *top,
        real("cl_opt_depth", "optical depth of the cloud"),
        real("cl_opt_depth_err", "error of the optical depth"),
        field("cl_type_flags", Int16ub, "kind of cloud", **flag_masks({0: "high", 1: "water", 2: "thin"})),
        real("cl_reflectance", "reflectance of the cloud top"),
        real("cl_reflectance_err", "relative error of the cloud's reflectance", error),
        real("surf_reflectance", "Lambertian reflectance of the surface"),
        real("surf_reflectance_err", "relative error of the surface's reflectance", error),
        field("cloud_flags", Int16ub, "how the cloud values were found", **flag_masks(bits)),
        real("aero_abso_ind", "absorbing aerosol index"),
        real("aero_ind_diag", "diagnostic of the aerosol index"),
        field(
            "aero_flags",
            Int16ub,
            "how the aerosol index was found",
            **flag_masks({0: "rayleigh_corrected", 1: "completed"}),
        ),
        field("num_aero_param", Int16ub, "number of further aerosol parameters"),
        reals("aero_param", this.num_aero_param, "aerosol_parameter", "further aerosol parameters", None),
    )
