"""Describes the level 2 data sets in the original's HDF5 files."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nadc_core.legacy.layout import Member, Value
from nadc_scia.legacy import l2_values as values
from nadc_scia.legacy.common import ATTACHED, STATE_CORNERS, TICKS_PER_S, TIME, coord, mjd, stacked


class Level2Table(NamedTuple):
    """The HDF5 table that a data set goes to. In `path` and `title`, `{}` stands for the data set's name.

    Each of the `arrays` is stored beside the table. An array of a compound type has its length in `counts`.
    """

    path: str
    title: str
    members: Sequence[Member]
    arrays: Sequence[Member] = ()
    counts: dict[str, Value] = {}  # noqa: RUF012


def _members(dtype: str, *names: str, **renamed: Value) -> list[Member]:
    """Return members of one type: first those that have nadc's name, then each given as original="field"."""
    return [*(Member(name, dtype) for name in names), *(Member(name, dtype, value) for name, value in renamed.items())]


def _ticks(*names: str) -> list[Member]:
    """Return members that hold durations in sixteenths of a second."""
    return [Member(name, "u2", scale=TICKS_PER_S) for name in names]


def _points(name: str, *shape: int) -> Member:
    return Member(name, coord(name), shape=shape)


def _layer(source: str) -> list[Member]:
    return [Member(name, "f4", values.packed_left(f"{source}_{field}")) for name, field in values.LAYER_FIELDS.items()]


_QUALITY = Member("quality_flag", "i1")
_LENGTH = Member("dsr_length", "u4")
_INTEGRATION = Member("integr_time", "u2", scale=TICKS_PER_S)
_FIT = Member("rms_chi_2_gof", "f4", stacked("rms_fit", "chi_2_fit", "goodness_fit"), (3,))
_VIEW = (
    *(TIME, ATTACHED, _INTEGRATION),
    Member("sol_zen_anlge_toa", "f4", "sol_zen_angle_toa", (3,)),
    Member("los_zen_angle_toa", "f4", shape=(3,)),
    Member("rel_azi_angle_toa", "f4", shape=(3,)),
    *_members("f4", "sat_geod_ht", "earth_rad"),
)
_GROUND_PIXEL = (_points("cor_coor_nad", 4), _points("cen_coor_nad"))
_GRID = [
    Member("starttime", mjd("measurement_grid_dsr_time")),
    *(
        Member(name, "u1" if name == "num_win" else "f4", f"measurement_grid_{field}")
        for name, field in values.GRID_FIELDS.items()
    ),
]
_STATE_VECTOR = [
    *_members("f4", value="state_vector_value", error="state_vector_error"),
    Member("type", "u1", "state_vector_type", (4,)),
]
_CLOUD_TITLE = "Cloud end Aerosol MDS"
_QUALITY_TITLE = "Summary Quality ADS"

BASIC_TYPES = {"mjd": mjd(), "coord": coord()}
PROFILE_TYPES = {"layer_rec": _layer(""), "meas_grid": _GRID, "state_vec": _STATE_VECTOR}

_STATES = {
    "state_geolocation": Level2Table("/ADS/GEOLOCATION", "lads", STATE_CORNERS),
    "states": Level2Table(
        "/ADS/state",
        "States of the Product",
        [
            *(TIME, ATTACHED, Member("state_id", "u2")),
            *_ticks("duration_scan_state", "longest_int_time", "shortest_int_time"),
            Member("num_obs_state", "u2"),
        ],
    ),
}

_NADIR_FIT = Level2Table(
    "/MDS/{}/nfit",
    "{}",
    [
        *(TIME, _QUALITY, _INTEGRATION),
        *_members(
            "u2", "num_vcd", "flag_vcd_flags", num_lin_fitp="num_linear_param", num_nlin_fitp="num_non_linear_param"
        ),
        *_members("u2", iter_num_fit_win="iter_num", flag_slant_col_flags="fit_flags", flag_amf_flags="flag_amf_flags"),
        *(_LENGTH, *_members("f4", "slant_col_den", "err_slant_col"), _FIT),
        *_members("f4", "amf_gr", "amf_gr_err", "amf_cl", "amf_cl_err", "temp_ref"),
    ],
    [
        *_members("f4", "vcd", errvcd="vcd_err"),
        *_members(
            "f4", linpars="linear_fit_param", errlinpars="linear_fit_param_err", lincorrm="linear_fit_cross_corr"
        ),
        *_members("f4", nlinpars="non_linear_fit_param", errnlinpars="non_linear_fit_param_err"),
        Member("nlincorrm", "f4", "non_linear_fit_cross_corr"),
    ],
)

_PROFILE = Level2Table(
    "/MDS/{}/lfit",
    "{}",
    [
        *(TIME, _QUALITY, Member("criteria", "i1", lambda columns: columns["criteria_flag"].view(np.int8))),
        *_members("u1", method=values.letter_code("method"), refpsrc=values.letter_code("ref_pressure_source")),
        *_members("u1", num_rlevel="n_main", num_mlevel="n_meas"),
        *_members("u1", num_species="n1", num_closure="n2", num_other="n3", num_scale="n4"),
        _INTEGRATION,
        *_members(
            "u2", stvec_size="n_state_vec", cmatrixsize="m_f", numiter="n_i", ressize="n_res", num_adddiag="n_ad"
        ),
        Member("summary", "u2", stacked("n_used_wl", "n_rejected_wl"), (2,)),
        *(Member("dsrlen", "u4", "dsr_length"), *_members("f4", refh="ref_height", refp="ref_pressure"), _FIT),
    ],
    [
        *_members("f4", tangh="tangent_height", tangp="tangent_pressure", tangt="tangent_temp"),
        *_members("f4", "residuals", corrmatrix="correlation_matrix", adddiag="add_diag"),
        Member("mainrec", _layer("main_species")),
        Member("scaledrec", _layer("scaled_profiles")),
        Member("mgrid", _GRID),
        Member("statevec", _STATE_VECTOR),
    ],
    {
        "mainrec": lambda columns: columns["n_main"].astype(int) * columns["n1"],
        "scaledrec": lambda columns: columns["n_main"].astype(int) * columns["n4"],
        "mgrid": "n_meas",
        "statevec": "n_state_vec",
    },
)

_LIMB_CLOUDS = Level2Table(
    "/MDS/{}/lcld",
    "{}",
    [
        *(TIME, _LENGTH, _QUALITY),
        *(Member(name, dtype, field) for name, (field, dtype) in values.LIMB_CLOUD_FIELDS.items() if dtype == "u1"),
        *(_INTEGRATION, *_members("u2", num_tangent_hghts="m1", num_cir="m2", num_limb_para="n")),
        *(Member(name, dtype, field) for name, (field, dtype) in values.LIMB_CLOUD_FIELDS.items() if dtype == "f4"),
    ],
    _members("f4", "cir", tangent_hghts="tangent_height", limb_para="cloud_params"),
)

_OFFLINE_CLOUDS = Level2Table(
    "/MDS/cld",
    _CLOUD_TITLE,
    [
        *(TIME, _QUALITY, _INTEGRATION),
        *_members("u2", "pmd_read", "cl_type_flags", "cloud_flags", flag_output_flags="aero_flags"),
        *(Member("num_aero_param", "u2"), Member("pmd_read_cl", "u2", shape=(2,)), _LENGTH),
        *_members("f4", "surface_pres", "cl_frac", "cl_frac_err"),
        *_members("f4", cl_top_pres=values.cloud_top(), cl_top_pres_err=values.cloud_top("_err")),
        *_members("f4", "cl_opt_depth", "cl_opt_depth_err", "cl_reflectance", "cl_reflectance_err"),
        *_members("f4", surface_reflectance="surf_reflectance", surface_reflectance_err="surf_reflectance_err"),
        *_members("f4", "aero_abso_ind", "aero_ind_diag"),
    ],
    _members("f4", aeropars="aero_param"),
)

OFFLINE = {
    "summary_quality": Level2Table(
        "/ADS/sqads", _QUALITY_TITLE, [TIME, ATTACHED, Member("sq_geophy_para", "u1", values.OFFLINE_QUALITY, (180,))]
    ),
    **_STATES,
    "geolocation_nadir": Level2Table(
        "/ADS/ngeo", "Geolocation ADS (Nadir)", [*_VIEW, _points("sub_sat_point"), *_GROUND_PIXEL]
    ),
    "geolocation_limb": Level2Table(
        "/ADS/lgeo",
        "Geolocation ADS (Limb)",
        [*_VIEW, Member("tangent_height", "f4", shape=(3,)), _points("sub_sat_point"), _points("tangent_coord", 3)],
    ),
    "clouds_aerosol": _OFFLINE_CLOUDS,
    "lim_clouds": _LIMB_CLOUDS,
    "nad": _NADIR_FIT,
    "lnm": _NADIR_FIT,
    "lim": _PROFILE,
    "occ": _PROFILE,
}
"""A data set is looked up by its name, or else by the first word of that."""

NEAR_REAL_TIME = {
    "summary_quality": Level2Table(
        "/ADS/sqads", _QUALITY_TITLE, [TIME, ATTACHED, Member("sq_geophy_para", "u1", shape=(152,))]
    ),
    **_STATES,
    "geolocation": Level2Table("/ADS/geo", "Geolocation ADS", [*_VIEW, *_GROUND_PIXEL]),
    "clouds_aerosol": Level2Table(
        "/MDS/cld",
        _CLOUD_TITLE,
        [
            *(TIME, _QUALITY, Member("qual_frac_cloud_cov", "u1"), Member("flag_output_flags", "u2")),
            *(_INTEGRATION, Member("num_pmd", "u2"), _LENGTH),
            *_members("f4", "ave_clo_fract_foot", "cl_top_pres", "aero_abso_ind", "equiv_lam_alb"),
        ],
        _members("f4", "cl_frac"),
    ),
    "doas": Level2Table(
        "/MDS/{}/doas",
        "{}",
        [
            *(TIME, _QUALITY, *_members("u2", "flag_vcd_flags", "flag_slant_col_flags", "flag_amf_flags")),
            *(_INTEGRATION, *_members("u2", "num_fit_para", "iter_num_fit_win"), _LENGTH),
            *_members("f4", "vcd", "vcd_err", "slant_col_den", "err_slant_col"),
            Member("rms_chi_2_gof", "f4", shape=(3,)),
            *_members("f4", "amf_gr", "amf_cl", "refl_ground", "refl_cloud_top", "measured_refl"),
        ],
        _members("f4", corrpar="cross_corr_para"),
    ),
    "bias": Level2Table(
        "/MDS/{}/bias",
        "{}",
        [
            *(TIME, _QUALITY, *_members("u2", "flag_ht_var_usg", flag_bias_vcd_fit_flag="flag_bias_vcd_fit_flags")),
            *(_INTEGRATION, *_members("u2", "num_geophy_param_fit", "num_seg_fit_win", "iter_num_fit_win"), _LENGTH),
            Member("ht_val_and_err", "f4", shape=(2,)),
            *_members("f4", "trc_gas_vcd", "err_vcd", "fit_fc_param", "err_fit_fc_param"),
            Member("rms_good_fit_win", "f4", shape=(4,)),
        ],
        _members("f4", corrpar="cross_cor_param"),
    ),
}
