"""Converts the values of level 2 that have another form in the original's files than in nadc's groups."""

from collections.abc import Callable

import numpy as np

from nadc_core import sphere
from nadc_core.legacy.layout import Columns, Value
from nadc_core.plugin import Array
from nadc_scia.l2.coadding import is_backscan
from nadc_scia.legacy.common import joined
from nadc_specs.scia import l2_offline

# These three map the original's names to nadc's fields.
LAYER_FIELDS = {
    "tangvmr": "tang_vmr",
    "errtangvmr": "err_tang_vmr",
    "vertcol": "vert_col",
    "errvertcol": "err_vert_col",
}
GRID_FIELDS = {
    "tangh": "tangent_height",
    "tangp": "tangent_pressure",
    "tangt": "tangent_temp",
    "num_win": "num_windows",
    "winmin": "win_min",
    "winmax": "win_max",
}
LIMB_CLOUD_FIELDS = {
    "diag_cloud_algo": ("diag", "u1"),
    "flag_normal_water": ("wcl_flag", "u1"),
    "max_value_cir": ("max_wcl", "f4"),
    "hght_max_value_cir": ("max_wcl_height", "f4"),
    "flag_water_clouds": ("max_wcl_height_idx", "u1"),  # a height index, whatever the name
    "flag_ice_clouds": ("icl_flag", "u1"),
    "max_value_cir_ice": ("max_icl", "f4"),
    "hght_max_value_cir_ice": ("max_icl_height", "f4"),
    "hght_index_max_value_ice": ("max_icl_height_idx", "u1"),
    "flag_polar_strato_clouds": ("psc_flag", "u1"),
    "max_value_cir_strato": ("max_psc", "f4"),
    "hght_max_value_cir_strato": ("max_psc_height", "f4"),
    "hght_index_max_value_strato": ("max_psc_height_idx", "u1"),
    "flag_noctilucent_clouds": ("nlc_flag", "u1"),
    "max_value_cir_noctilucent": ("max_nlc", "f4"),
    "hght_max_value_noctilucent": ("max_nlc_height", "f4"),
    "hght_index_max_value_noctilucent": ("max_nlc_height_idx", "u1"),
}
OFFLINE_QUALITY = joined(*(field.name for field in l2_offline.SUMMARY_QUALITY.subcons[2:]))


def cloud_top(suffix: str = "") -> Value:
    """Give the cloud top. The original calls it a pressure in all formats, but from format 2 it is a height."""

    def value(columns: Columns) -> Array:
        field = "cl_top_pres" if "cl_top_pres" in columns else "cl_top_height"
        return columns[field + suffix]

    return value


def letter_code(source: str) -> Value:
    """Give a letter as its ASCII code."""
    return lambda columns: np.array([ord(letter or " ") for letter in columns[source].tolist()])


def element(source: str, index: int) -> Value:
    return lambda columns: columns[source][:, index]


def packed_left(source: str) -> Callable[[Columns], Array]:
    """Flatten padded matrices, so that all the padding is at the end."""

    def value(columns: Columns) -> Array:
        flat = np.zeros((columns.rows, columns[source][0].size), columns[source].dtype)
        for row, matrix in zip(flat, columns.unpadded(source), strict=True):
            row[: matrix.size] = matrix.ravel()
        return flat

    return value


def is_forward_scan(columns: Columns) -> Array:
    return ~is_backscan(sphere.to_vectors(columns["cor_coor_nad_latitude"], columns["cor_coor_nad_longitude"]))
