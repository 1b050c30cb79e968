"""The records of SCI_NL__2P and of its extract for weather centres, SCI_RV__2P."""

from construct import Array, Int8ub, Int16ub, Struct, this

from nadc_core.schema import field
from nadc_specs.scia.l2_common import (
    ATTACH_FLAG,
    COLUMN_UNITS,
    DSR_TIME,
    INTEGR_TIME,
    MEASUREMENT_START,
    QUALITY_FLAG,
    corners,
    pairs,
    real,
    reals,
)

SUMMARY_QUALITY = Struct(
    DSR_TIME,
    ATTACH_FLAG,
    field("sq_geophy_para", Array(152, Int8ub), "quality of each result over the state", dims=("parameter",)),
)

CLOUDS = Struct(
    *MEASUREMENT_START,
    field("num_pmd", Int16ub, "number of PMD read-outs"),
    reals("cl_frac", this.num_pmd, "pmd_readout", "cloud fraction of each PMD read-out"),
    real("ave_clo_fract_foot", "cloud fraction of the ground pixel"),
    field("qual_frac_cloud_cov", Int8ub, "quality of the cloud fraction"),
    real("cl_top_pres", "cloud-top pressure", "hPa"),
    real("aero_abso_ind", "absorbing aerosol index"),
    real("equiv_lam_alb", "equivalent Lambertian albedo"),
    field("flag_output_flags", Int16ub, "flags of the cloud and aerosol values"),
)

DOAS = Struct(
    *MEASUREMENT_START,
    field("num_fit_para", Int16ub, "number of fitted parameters"),
    real("vcd", "vertical column", COLUMN_UNITS),
    real("vcd_err", "relative error of the vertical column", "%"),
    field("flag_vcd_flags", Int16ub, "flags of the vertical column"),
    real("slant_col_den", "slant column", COLUMN_UNITS),
    real("err_slant_col", "relative error of the slant column", "%"),
    reals("rms_chi_2_gof", 3, "statistic", "RMS residual, chi-square and goodness of the fit"),
    field("iter_num_fit_win", Int16ub, "number of iterations"),
    reals("cross_corr_para", pairs(this.num_fit_para), "parameter_pair", "correlations of the parameters"),
    field("flag_slant_col_flags", Int16ub, "flags of the slant column"),
    real("amf_gr", "air-mass factor down to the ground"),
    real("amf_cl", "air-mass factor down to the cloud top"),
    real("refl_ground", "reflectance of the ground", "sr-1"),
    real("refl_cloud_top", "reflectance of the cloud top", "sr-1"),
    real("measured_refl", "measured reflectance", "sr-1"),
    field("flag_amf_flags", Int16ub, "flags of the air-mass factors"),
)

BIAS = Struct(
    *MEASUREMENT_START,
    field("num_geophy_param_fit", Int16ub, "number of fitted parameters"),
    field("num_seg_fit_win", Int16ub, "number of segments of the window"),
    reals("ht_val_and_err", 2, "value_error", "height and its error", "km"),
    field("flag_ht_var_usg", Int16ub, "how the height was used"),
    real("trc_gas_vcd", "vertical column", COLUMN_UNITS),
    real("err_vcd", "relative error of the vertical column", "%"),
    real("fit_fc_param", "first closure parameter", "sr-1"),
    real("err_fit_fc_param", "relative error of the first closure parameter", "%"),
    reals("rms_good_fit_win", 4, "statistic", "RMS residual, chi-square, goodness of the fit, least transmittance"),
    field("iter_num_fit_win", Int16ub, "number of iterations"),
    reals("cross_cor_param", pairs(this.num_geophy_param_fit), "parameter_pair", "correlations of the parameters"),
    field("flag_bias_vcd_fit_flags", Int16ub, "flags of the fit"),
)

METEO_GEOLOCATION = Struct(
    DSR_TIME,
    ATTACH_FLAG,
    INTEGR_TIME,
    corners("coor_grd", "corners 0 to 3; before software 4.00, corners 1 to 3 and the centre"),
)

METEO_OZONE = Struct(
    DSR_TIME,
    QUALITY_FLAG,
    INTEGR_TIME,
    real("o3_vcd", "vertical column of ozone", COLUMN_UNITS),
    real("err_vcd", "relative error of the vertical column", "%"),
)
