"""Describes the ASCII dump of gome_lv2."""

from collections.abc import Iterator, Mapping

from nadc_core.legacy.layout import Line, TextFile
from nadc_core.plugin import Options, Product
from nadc_gome.l2.file import GomeLevel2File
from nadc_gome.legacy import l2_columns
from nadc_gome.legacy.common import PERIOD_LINES, element, header, lines, time_lines

_FSR = (
    Line(1, "Number of SPH2 records", "n_rec", "i2"),
    Line(2, "Length of SPH2 record", "len_rec", "i4"),
    Line(3, "Number of DOAS data records", "n_ddr", "i2"),
    Line(4, "Length of DOAS data record", "len_ddr", "i4"),
)
_SPH = (
    *PERIOD_LINES,
    Line(1, "Input data reference", "reference"),
    Line(2, "GDP Software version", "sw_version"),
    Line(3, "GDP static param. file version", "stat_par_version"),
    Line(4, "GDP L2 format version", "format_version"),
    Line(5, "Number of fitting windows", "n_win", "i2"),
    Line(6, "Window pair (start/end wavelength)", "limits_in_halves", "f4", 3),
    Line(7, "Number of molecules", "n_mol", "i2"),
)
_ATMOSPHERE = Line(8, "Atmosphere height", "atmosphere_height", "f4", 4)

# The records are counted from 1, and that count is the field number of all their lines.
_NUMBER = "count"


def _floats(labels: Mapping[str, str]) -> list[Line]:
    return lines(_NUMBER, "f4", labels, 5)


def _flag(label: str, part: str) -> Line:
    return Line(_NUMBER, f"Flag indexing {label}", f"irr_{part}_flag", "i2")


_GEOMETRY = {
    "Solar zenith angles w.r.t. North": "glr_sza",
    "Line-of-Sight zenith w.r.t. satellite": "glr_line_sight",
    "Relative azimuth angles at satellite": "glr_rel_azi",
    "Solar zenith angles at TOA": "glr_sza_toa",
    "Line-of-sight angles at TOA": "glr_line_sight_toa",
    "Relative azimuth angles at TOA": "glr_rel_azi_toa",
    "Satellite geodetic height": "glr_sat_geodetic_height",
    "Earth radius": "glr_earth_radius_curvature",
}
_FIT = {
    "Slant columns (DOAS)": "irr_doas_slant",
    "Slant column errors": "irr_doas_error",
    "RMS (DOAS)": "rms",
    "ChiSquare (DOAS)": "chi_squared",
    "Goodness of fit (DOAS)": "goodness",
    "Iteration number (DOAS)": "iterations",
}
_BOTH_FORMATS = (
    Line(_NUMBER, "Ground pixel number", "glr_pix_nr", "i4"),
    Line(_NUMBER, "Subset counter", "glr_subset_counter", "u1"),
    *time_lines(_NUMBER),
    *_floats(_GEOMETRY),
    Line(_NUMBER, "Latitude of ground pixel", "glr_corners_lat", "f4"),
    Line(_NUMBER, "Longitude of ground pixel", "glr_corners_lon", "f4"),
    *_floats({"Total column of ozone": "tot_ozone", "Relative error on total column": "err_ozone"}),
    *_floats({"Total VCD to ground": "irr_vcd_total", "Errors on VCDs": "irr_vcd_error"}),
    _flag("VCD", "vcd"),
    *_floats(_FIT),
)

_AIR_MASS_1 = {
    "AMF to ground": "irr_amf_ground",
    "AMF to cloud-top": "irr_amf_cld_top",
    "Total intensities for ground": "irr_amf_int_ground",
    "Total intensities for cloud-top": "irr_amf_int_cld_top",
    "Measured intensity (AMF)": "irr_amf_int_measured",
}
_ICFA = {
    "Cloud fraction (ICFA)": "irr_icfa_frac",
    "Cloud-top pressure (ICFA)": "irr_icfa_press",
    "Cloud fraction errors (ICFA)": "irr_icfa_err_frac",
    "Cloud-top pressure errors (ICFA)": "irr_icfa_err_press",
    "Surface pressure (ICFA)": "irr_icfa_surf_press",
    "CCA Cloud fraction (ICFA)": "irr_icfa_cca_cld_frac",
}
_STATISTICS = {
    "Pixel contrast (mean)": "pmd_mean",
    "Pixel contrast (sdev)": "pmd_spread",
    "Pixel color (sub-pixel)": "colour",
    "Pixel color gradient": "irr_stats_pix_col_grad",
}
_AIR_MASS_2 = {
    "AMF to ground": "irr_amf_ground",
    "AMF to ground (error)": "irr_amf_ground_error",
    "AMF to cloud-top": "irr_amf_cld_top",
    "AMF to cloud-top (error)": "irr_amf_cld_top_error",
}
_CLOUDS_2 = {
    "Ghost vertical column": "irr_gvc_ghost",
    "Cloud fraction (OCRA)": "irr_ocra_cloud_frac",
    "Cloud fraction error (OCRA)": "irr_ocra_cloud_frac_error",
    "Cloud-top height (ROCINN)": "irr_rocinn_height",
}
_AFTER_CLOUD_HEIGHT = {
    "Cloud-top height (ROCINN)": "irr_rocinn_height_error",  # the original gives its error the same label
    "Cloud-top pressure (ROCINN)": "irr_rocinn_pressure",
    "Cloud-top pressure error (ROCINN)": "irr_rocinn_pressure_error",
    "Cloud-top albedo (ROCINN)": "irr_rocinn_albedo",
    "Cloud-top albedo error (ROCINN)": "irr_rocinn_albedo_error",
    **{f"Surface {name}": f"irr_surface_{name}" for name in ("height", "pressure", "albedo")},
}
_DDR = {
    1: (
        *_BOTH_FORMATS,
        _flag("DOAS", "doas"),
        *_floats(_AIR_MASS_1),
        _flag("AMF", "amf"),
        *_floats(_ICFA),
        Line(_NUMBER, "CCA sub-pixel trace", "irr_icfa_cca_subpixel_trace", "i1"),
        _flag("ICFA", "icfa"),
        *_floats(_STATISTICS),
        _flag("Statistics", "stats"),
    ),
    2: (
        *_BOTH_FORMATS,
        *_floats({"Ozone temperature (DOAS)": "irr_doas_temperature"}),
        *_floats({"Ozone ring correction (DOAS)": "irr_doas_ring_factor"}),
        _flag("DOAS", "doas"),
        *_floats(_AIR_MASS_2),
        _flag("AMF", "amf"),
        *_floats(_CLOUDS_2),
        *_floats(_AFTER_CLOUD_HEIGHT),
    ),
}


def files(product: Product, options: Options) -> Iterator[TextFile]:
    """Yield the files of -ascii, which are also those of -meta."""
    file, results = product.native_as(GomeLevel2File), l2_columns.results(product)
    if "fsr" in product.groups:
        yield TextFile("fsr", "File Structure Record", [(header(file, "fsr"), _FSR)])
    if "sph" in product.groups:
        sph = l2_columns.specific_header(product, results)
        sph |= {"limits_in_halves": sph["win_pair"].reshape(1, 2, sph["n_win"][0])}
        molecules = [
            Line(7, f"Molecule {name} in fitting window", element("windows", index), "i2")
            for index, name in enumerate(sph["names"][0])
        ]
        yield TextFile("sph", "Specific Product Header", [(sph, (*_SPH, *molecules, _ATMOSPHERE))])
    if "ddr" in product.groups:
        yield TextFile("ddr", "DOAS Data Record", [(results, _DDR[file.version])])
