"""The limb and occultation records of SCI_OL__2P. Levels are stored top first."""

from construct import Array, Construct, Float32b, Int8ub, Int16ub, Struct, this

from nadc_core.plugin import flag_masks, flag_values
from nadc_core.schema import Text, field
from nadc_specs.envisat import MJD
from nadc_specs.scia.l2_common import COLUMN_UNITS, MEASUREMENT_START, real, reals

_LAYER = Struct(
    real("tang_vmr", "volume mixing ratio", "mol/mol"),
    real("err_tang_vmr", "relative error of the mixing ratio", "%"),
    real("vert_col", "column above the layer's bottom", COLUMN_UNITS),
    real("err_vert_col", "relative error of that column", "%"),
)

_MEASUREMENT = Struct(
    field("dsr_time", MJD, "start"),
    real("tangent_height", "tangent height", "km"),
    real("tangent_pressure", "pressure at the tangent point", "hPa"),
    real("tangent_temp", "temperature at the tangent point", "K"),
    field("num_windows", Int8ub, "number of fitting windows"),
    real("win_min", "shortest wavelength", "nm"),
    real("win_max", "longest wavelength", "nm"),
)

_STATE_ENTRY = Struct(
    field("value", Float32b, "value"),
    real("error", "relative error", "%"),
    field("type", Array(4, Int8ub), "kind of entry", dims=("type_byte",)),
)

PROFILE = Struct(
    *MEASUREMENT_START,
    field("method", Text(1), "retrieval: O optimal estimation, N non-linear least squares"),
    real("ref_height", "height of the reference pressure", "km"),
    real("ref_pressure", "pressure from which the others follow hydrostatically", "hPa"),
    field("ref_pressure_source", Text(1), "origin of that pressure: E ECMWF, C climatology"),
    field("n_main", Int8ub, "number of levels"),
    field("n_meas", Int8ub, "number of measurements used"),
    field("n1", Int8ub, "number of retrieved gases"),
    field("n2", Int8ub, "number of closure parameters"),
    field("n3", Int8ub, "number of other parameters"),
    field("n4", Int8ub, "number of gases whose profile is only scaled"),
    reals("tangent_height", this.n_main, "level", "height of the layer's bottom", "km"),
    reals("tangent_pressure", this.n_main, "level", "pressure at the layer's bottom", "hPa"),
    reals("tangent_temp", this.n_main, "level", "mean temperature of the layer", "K"),
    field("main_species", Array(this.n_main, Array(this.n1, _LAYER)), "retrieved gases", dims=("level", "gas")),
    field("scaled_profiles", Array(this.n_main, Array(this.n4, _LAYER)), "scaled gases", dims=("level", "scaled_gas")),
    field("measurement_grid", Array(this.n_meas, _MEASUREMENT), "measurements used", dims=("measurement",)),
    field("n_state_vec", Int16ub, "length of the state vector"),
    field("state_vector", Array(this.n_state_vec, _STATE_ENTRY), "state vector", dims=("state_entry",)),
    field("m_f", Int16ub, "number of correlations"),
    reals("correlation_matrix", this.m_f, "correlation", "correlations of the fit"),
    real("rms_fit", "RMS residual"),
    real("chi_2_fit", "chi-square"),
    real("goodness_fit", "goodness of the fit"),
    field("n_i", Int16ub, "number of iterations"),
    field("n_used_wl", Int16ub, "number of wavelengths used"),
    field("n_rejected_wl", Int16ub, "number of wavelengths rejected"),
    field("criteria_flag", Int8ub, "convergence criteria"),
    field("n_res", Int16ub, "number of residuals"),
    field(
        "residuals",
        Array(this.n_i, Array(this.n_state_vec, Float32b)),
        "residual of the state vector in each iteration",
        dims=("iteration", "state_entry"),
    ),
    field("n_ad", Int16ub, "number of further diagnostics"),
    reals("add_diag", this.n_ad, "diagnostic", "further diagnostics, with number densities and kernels", None),
)


def _cloud_kind(name: str, kind: str, meanings: dict[int, str]) -> tuple[Construct, ...]:
    return (
        field(f"{name}_flag", Int8ub, f"result of the test for {kind}", **flag_values(meanings)),
        real(f"max_{name}", f"largest colour-index ratio for {kind}"),
        real(f"max_{name}_height", f"height of the strongest sign of {kind}", "km"),
        field(f"max_{name}_height_idx", Int8ub, f"index of that height for {kind}"),
    )


LIMB_CLOUDS = Struct(
    *MEASUREMENT_START,
    field(
        "diag",
        Int8ub,
        "tests that succeeded",
        **flag_masks({0: "water", 1: "ice", 2: "polar_stratospheric", 3: "noctilucent"}),
    ),
    *_cloud_kind("wcl", "water clouds", {0: "clear", 1: "partly_cloudy", 2: "overcast", 3: "bad_or_too_high"}),
    *_cloud_kind("icl", "ice clouds", {0: "water", 1: "ice", 2: "too_high", 9: "ratio_too_large"}),
    *_cloud_kind("psc", "polar stratospheric clouds", {0: "absent", 1: "present"}),
    *_cloud_kind("nlc", "noctilucent clouds", {0: "absent", 1: "present"}),
    field("m1", Int16ub, "number of tangent heights"),
    reals("tangent_height", this.m1, "level", "tangent heights", "km"),
    field("m2", Int16ub, "number of ratios at each height"),
    field("cir", Array(this.m2, Array(this.m1, Float32b)), "colour-index ratios", "1", dims=("ratio", "level")),
    field("n", Int16ub, "number of further parameters"),
    reals("cloud_params", this.n, "cloud_parameter", "further parameters", None),
)
