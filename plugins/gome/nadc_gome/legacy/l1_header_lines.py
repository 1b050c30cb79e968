"""Describes the headers and the fixed calibration data in the ASCII dump of gome_lv1."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nadc_core.legacy.layout import Columns, Line, Repeated, Value
from nadc_core.plugin import Array
from nadc_gome.legacy.common import PERIOD_LINES, elements, lines, time_lines
from nadc_gome.legacy.l1_columns import BAND_NAMES, BUDGETS, KEPLER
from nadc_specs.gome import l1

_FSR_FIELDS = [field.name for field in l1.FSR.subcons]
_FSR_ENTRIES = dict(zip(l1.TABLES, zip(_FSR_FIELDS[::2], _FSR_FIELDS[1::2], strict=True), strict=True))
_TABLE_NAMES = {"sph": "SPH1", "fcd": "FCD", "pcd": "PCD", "scr": "SCD", "mcr": "MCD"}


def _entry(table: str, name: str, numbers: tuple[int, int]) -> tuple[Line, Line]:
    count, length = _FSR_ENTRIES[table]
    return (
        Line(numbers[0], f"Number of {name} records", count, "i2"),
        Line(numbers[1], f"Length of {name} record", length, "i4"),
    )


def _structure_lines() -> list[Line]:
    """Return the lines of the file structure record. A table takes two field numbers, and a band one."""
    entries: list[Line] = []
    for index, (table, name) in enumerate(_TABLE_NAMES.items()):
        entries += _entry(table, name, (2 * index + 1, 2 * index + 2))
    for number, (band, name) in enumerate(BAND_NAMES.items(), len(entries) + 1):
        entries += _entry(band, f"{name} data", (number, number))
    return entries


FSR = _structure_lines()

_KEPLER_LABELS = ("Semi Major axis", "Excentricity", "Inclination", "Right ascention", "Perigee", "Mean anomaly")
_AFTER_REFERENCES = (
    Line(2, "Software version", "soft_ver"),
    Line(3, "Calibration version", "calib_ver"),
    Line(4, "Product Format version", "pr_frmv", "i2"),
    Line(5, "Orbit number", "orbit_num", "u4"),
    *time_lines(5),
    *lines(5, "u4", {"Satellite binary counter": "sat_count", "Satellite binary counter period": "sat_oper"}),
    Line(6, "SDP PMD entry", "pmd_entry", "i2"),
    Line(7, "SDP SubSet counter entry", "sc_entry", "i2"),
    Line(8, "SDP Integration Status entry", "is_entry", "i2"),
    Line(9, "SDP Peltier entry", "pe_entry", "i2"),
    Line(10, "SDP Instrument Status_2 entry", "s2_entry", "i2"),
    Line(11, "PMD's conversion Factors", "pmd_cfc", "f4", 4),
    *lines(12, "u4", {"STATE UTC day": "state_days", "STATE UTC ms": "state_milliseconds"}),
    Line(12, "STATE orbit", "st_vect_orbit_n", "u4"),
    *lines(12, "f4", elements("st_vect_pos_vect", ("STATE x", "STATE y", "STATE z")), 4),
    *lines(12, "f4", elements("st_vect_vel_vect", ("STATE dx", "STATE dy", "STATE dz")), 8),
    *lines(13, "f8", elements("att_var_att_comb", ("ATT yaw", "ATT pitch", "ATT roll")), 8),
    *lines(13, "f8", elements("att_var_datt_misp", ("ATT yaw rate", "ATT pitch rate", "ATT roll rate")), 8),
    *lines(13, "i4", {"ATT attitude flag": "att_var_iatt_flag", "ATT status": "att_var_pos_vect"}),
    *lines(14, "f8", {"Julian (MJD50)": "mjd_kpl_mjd", **dict(zip(_KEPLER_LABELS, KEPLER, strict=True))}, 8),
)
"""These are numbered as for a product without input references. Each reference takes a number of its own."""


def specific_header(references: int) -> list[Line]:
    """Return the lines of a specific header that has so many input references."""
    listed = elements("references", map(str, range(references))).values()
    return [
        *PERIOD_LINES,
        Line(1, "Number of Input Data References", "n_ref", "i2"),
        *(Line(number, "Input data reference", value) for number, value in enumerate(listed, 2)),
        *(replace(line, number=line.number + references) for line in _AFTER_REFERENCES if isinstance(line.number, int)),
    ]


def _sets(count: str, columns: Sequence[str], label: tuple[int, str], *inner: Line) -> Repeated:
    """Repeat the `inner` lines for each set of a table, after a line with the set's index."""

    def rows(fcd: Columns) -> tuple[Columns, Array]:
        indices = np.arange(fcd[count][0])
        return Columns(len(indices), {"index": indices, **{name: fcd[name][0] for name in columns}}), fcd[count]

    return Repeated(rows, (Line(*label, "index", "i2"), *inner))


def _by_fours(number: int, labels: Mapping[str, Value], dtype: str = "f4") -> list[Line]:
    """Return arrays that print four values to a line, as in the original. These are not the four channels."""
    return [Line(number, label, value, dtype, shape=(-1, 4)) for label, value in labels.items()]


_HEALTH = (*(f"Channel {n}" for n in (1, 2, 3, 4)), *(f"PMD {n}" for n in (1, 2, 3)))
_LIMITS = [f"BCR {name.lower().replace('-', ' ').replace('blind', 'blind 1a')}" for name in BAND_NAMES.values()]

FCD: tuple[Line | Repeated, ...] = (
    *lines(1, "u4", elements("health", _HEALTH)),
    *lines(2, "u4", elements("limits_by_band", _LIMITS)),
    *lines(3, "f4", {name: name for name in BUDGETS}, 4),
    *_by_fours(3, {"KDE_Response_f2_SMDep_1": "response_budget"}),
    *lines(4, "f4", {"BSDF_0": "bsdf_level", "Elevation": "bsdf_elevation", "Azimuth": "bsdf_azimuth"}),
    *_by_fours(4, {"Coefficients": "bsdf_terms"}),
    Line(5, "Uniform straylight level", "ustray_lev", "f4", 4),
    *lines(5, "i2", {"Ghost symmetry": "ghst_p1", "Ghost centre": "ghst_p2"}),
    *lines(5, "f4", {"Ghost Defocusing": "ghst_p3", "Ghost Energy": "ghst_p4"}, 4),
    Line(6, "TriangleConvolutionWidth", "tcw_wdt", "i2"),
    Line(7, "FPA ScaleFactor", "sf_pnc", "f4", 4),
    Line(8, "FPA CoefficientsUsed", "n_pelt", "i2"),
    Line(9, "FPA FilterCoefficient", "filter", "f4"),
    Line(10, "Number of Leakage parameters", "n_leak", "i2"),
    _sets(
        "n_leak",
        ("array_noise", "pmd_offset", "pmd_noise", "dark"),
        (11, "Leakage Parameter"),
        *lines(11, "f4", {"Array Noise": "array_noise", "PMD Offset": "pmd_offset", "PMD Noise": "pmd_noise"}),
        *_by_fours(11, {"Dark Current": "dark"}),
    ),
    *_by_fours(12, {"Pixel-to-Pixel Gain": "p2p_gain"}),
    Line(13, "Number of Hot Pixel(s)", "n_hot", "i2"),
    _sets(
        "n_hot",
        ("hot_occ",),
        (14, "Hot Pixel Occurrence"),
        *lines(14, "i2", elements("hot_occ", ("Record", "Array", "Pixel"))),
    ),
    Line(15, "Number of Spectral Paramater", "n_spec", "i2"),
    _sets(
        "n_spec",
        ("wavelength_terms", "wavelength_deviation"),
        (16, "Spectral Parameter"),
        *_by_fours(16, {"Polynomial coefficients": "wavelength_terms"}, "f8"),
        Line(16, "Average pixel deviation", "wavelength_deviation", "f8"),
    ),
    Line(17, "Spectral Calibration Index", "ind_spec", "i4"),
    *_by_fours(18, {"Instrument Response": "icp"}),
    *_by_fours(19, {"Sun Mean Reference Spectrum": "srs_mean"}),
    *_by_fours(20, {"Sun Mean Reference Relative Error": "prec_srs"}),
    Line(21, "Sun mean PMD value", "pmd_srs", "f4"),
    Line(22, "Wavelength of Sun mean PMD value", "wl_pmd_srs", "f4"),
    Line(23, "Sun Mean Reference Spectrum Date", "stamp"),
    Line(24, "Number of scan mirror angle(s)", "n_ang", "i2"),
    _sets(
        "n_ang",
        ("eta", "radiance_response"),
        (25, "Pre-flight Calibration"),
        Line(25, "Eta Omega", "eta", "f4"),
        Line(25, "Radiance Response", "radiance_response", "f4", 10),
    ),
)
