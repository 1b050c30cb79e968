"""Describes the HDF5 file of gome_lv2."""

from collections.abc import Iterator, Mapping

import numpy as np

from nadc_core.legacy.layout import Attributes, Columns, Item, Member, Records
from nadc_core.plugin import Options, Product
from nadc_gome.l2.file import GomeLevel2File
from nadc_gome.legacy import l2_columns
from nadc_gome.legacy.common import TypedColumns, attributes, datasets, identifier
from nadc_gome.legacy.settings import attributes_of_level_2

_SPH: TypedColumns = {
    "Input Data Reference": ("text", "reference"),
    "GDP Software Version": ("text", "sw_version"),
    "GDP File Version": ("text", "stat_par_version"),
    "GDP Format Version": ("text", "format_version"),
    "Number of Windows": ("i2", "n_win"),
    "Window Pair": ("f4", "first_limits"),
    "Number of Molecules": ("i2", "n_mol"),
    "Molecule Pair Names": ("text", "joined_names"),
    "Molecule Pair Index": ("i2", "windows"),
    "Atmosphere Height": ("f4", "atmosphere_height"),
}
_ANGLES = {"Solar Zenith": "glr_sza", "Line_of_Sight": "glr_line_sight", "Relative Azimuth": "glr_rel_azi"}
_DDR: TypedColumns = {
    "Ground Pixel Number": ("i4", "glr_pix_nr"),
    "SubSetCounter": ("i4", "glr_subset_counter"),
    "UTC date": ("u4", "days"),
    "UTC time": ("u4", "milliseconds"),
    **{f"Satellite {name} angle": ("f4", column) for name, column in _ANGLES.items()},
    **{f"TOA {name} angle": ("f4", f"{column}_toa") for name, column in _ANGLES.items()},
    "Satellite Geodetic Height": ("f4", "glr_sat_geodetic_height"),
    "Earth Radius": ("f4", "glr_earth_radius_curvature"),
    "Total Ozone": ("f4", "tot_ozone"),
    "Error Ozone": ("f4", "err_ozone"),
    "Latitude": ("f4", "glr_corners_lat"),
    "Longitude": ("f4", "glr_corners_lon"),
}


def _flags(*parts: str) -> list[Member]:
    return [Member(f"indx_{part}", "i2", f"irr_{part}_flag") for part in parts]


def _floats(names: Mapping[str, str], *shape: int) -> list[Member]:
    return [Member(name, "f4", column, shape) for name, column in names.items()]


_COLUMNS = {"total_vcd": "irr_vcd_total", "error_vcd": "irr_vcd_error"}
_FIT = {"rms_doas": "rms", "chi2_doas": "chi_squared", "fit_doas": "goodness", "iter_doas": "iterations"}
_ICFA = {
    "cloud_frac": "irr_icfa_frac",
    "cloud_pres": "irr_icfa_press",
    "err_cloud_frac": "irr_icfa_err_frac",
    "err_cloud_pres": "irr_icfa_err_press",
    "surface_pres": "irr_icfa_surf_press",
    "cca_cloud_frac": "irr_icfa_cca_cld_frac",
}
_INTENSITIES = {
    "intensity_ground": "irr_amf_int_ground",
    "intensity_cloud": "irr_amf_int_cld_top",
    "intensity_measured": "irr_amf_int_measured",
}
_SCENE = {
    "ozone_temperature": "irr_doas_temperature",
    "ozone_ring_corr": "irr_doas_ring_factor",
    "ghost_column": "irr_gvc_ghost",
    "cld_frac": "irr_ocra_cloud_frac",
    "error_cld_frac": "irr_ocra_cloud_frac_error",
    "cld_height": "irr_rocinn_height",
    "error_cld_height": "irr_rocinn_height_error",
    "cld_press": "irr_rocinn_pressure",
    "error_cld_press": "irr_rocinn_pressure_error",
    "cld_albedo": "irr_rocinn_albedo",
    "error_cld_albedo": "irr_rocinn_albedo_error",
    "surface_height": "irr_surface_height",
    "surface_press": "irr_surface_pressure",
    "surface_albedo": "irr_surface_albedo",
}
_AIR_MASS = {
    "ground_amf": "irr_amf_ground",
    "error_ground_amf": "irr_amf_ground_error",
    "cloud_amf": "irr_amf_cld_top",
    "error_cloud_amf": "irr_amf_cld_top_error",
}
_IRR = {
    1: [
        *_flags("vcd", "doas", "amf", "icfa", "stats"),
        *_floats(_ICFA),
        Member("cca_subpixel", "i1", "irr_icfa_cca_subpixel_trace", (16,)),
        *_floats({"pmd_avg": "pmd_mean", "pmd_sdev": "pmd_spread"}, 3),
        *_floats({"pixel_color": "colour"}, 16),
        *_floats({"pixel_gradient": "irr_stats_pix_col_grad"}),
        *_floats({**_COLUMNS, "sland_doas": "irr_doas_slant", "error_doas": "irr_doas_error"}, 10),
        *_floats(_FIT, 5),
        *_floats({"ground_ams": "irr_amf_ground", "cloud_ams": "irr_amf_cld_top"}, 10),
        *_floats(_INTENSITIES, 5),
    ],
    2: [
        *_flags("vcd", "doas", "amf"),
        *_floats(_SCENE),
        *_floats({**_COLUMNS, "slant_doas": "irr_doas_slant", "error_doas": "irr_doas_error", **_FIT, **_AIR_MASS}, 2),
    ],
}
"""Each format has its members. Arrays have at least these lengths, however few molecules and windows there are."""


def items(product: Product, options: Options) -> Iterator[Item]:
    """Yield the items of the HDF5 file."""
    file, results = product.native_as(GomeLevel2File), l2_columns.results(product)
    yield Attributes("/", attributes_of_level_2(options))
    if "pir" in product.groups:
        yield identifier(file)
    if "sph" in product.groups:
        yield attributes("/SPH", l2_columns.specific_header(product, results), _SPH)
    if results.rows:
        yield from datasets("/DDR", results, _DDR)
        members = [_padded(member, results) for member in _IRR[file.version]]
        yield Records("/DDR/IRR", results, members, "Intermediate Result Records")


def _padded(member: Member, results: Columns) -> Member:
    """Return the member with NaN in the elements that the product does not use, or longer if it uses more."""
    values = results[str(member.value)]
    if values.shape[1:] == member.shape:
        return member
    padded = np.pad(values, ((0, 0), (0, max(member.shape[0] - values.shape[1], 0))), constant_values=np.nan)
    return Member(member.name, member.type, lambda rows: padded, padded.shape[1:])
