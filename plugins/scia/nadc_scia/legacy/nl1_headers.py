"""Describes the specific header of level 1, and the options that made a level 1c, in the files of scia_nl1."""

from dataclasses import replace

import numpy as np

from nadc_core.legacy.layout import Columns, Line, Member
from nadc_core.plugin import Product
from nadc_scia.legacy.common import date
from nadc_scia.legacy.headers import SPH_DESCRIPTOR, SPH_ENDS, SPH_SLICE, SPH_TIMES, header_lines, header_values
from nadc_specs.scia.l1_measurements import GADS_FLAGS, SHORT_KINDS, STEP_FLAGS

_INIT_VERSION_LETTERS = 37
_SLICE_COUNT = Member("no_of_slices", "u2", "num_slices")

_SPH = {
    **dict(enumerate((SPH_DESCRIPTOR, *SPH_SLICE, _SLICE_COUNT, *SPH_TIMES, *SPH_ENDS), 1)),
    12: Member("key_data_version", "S6"),
    13: Member("m_factor_version", "S6"),
    14: Member("spec_cal_check_sum", "S5", "spectral_cal_check_sum"),
    15: Member("saturated_pixel", "S5"),
    16: Member("dead_pixel", "S5"),
    17: Member("dark_check_sum", "S5"),
    18: Member("no_of_nadir_states", "u2"),
    19: Member("no_of_limb_states", "u2"),
    20: Member("no_of_occultation_states", "u2"),
    21: Member("no_of_monitor_states", "u2", "no_of_moni_states"),
    22: Member("no_of_noproc_states", "u2"),
    23: Member("comp_dark_states", "u2"),
    24: Member("incomp_dark_states", "u2"),
}
SPH_LINES = header_lines(_SPH, labels={8: "START_LON", 10: "STOP_LON"})
SPH_MEMBERS = [
    *(_SPH[number] for number in (14, 15, 17, 16, 12, 13, 1)),
    Member("init_version", f"S{_INIT_VERSION_LETTERS + 1}"),
    *(_SPH[number] for number in (5, 6, 2, 3, 4, *range(18, 25), *range(7, 11))),
]


def specific_header(product: Product) -> Columns:
    values = header_values(product, "sph", _SPH.values())
    settings = str(values["init_version"]).ljust(_INIT_VERSION_LETTERS) if "init_version" in values else ""
    return Columns.single(values | {"init_version": settings})


def _flag(label: str, source: str) -> Line:
    return Line(0, label, lambda columns: np.where(columns[source], "TRUE", "FALSE"))


def _option_lines() -> list[Line]:
    """Return the lines of CAL_OPTIONS. A line that is not printed still takes its field number."""
    kinds = {"moni" if short == "mon" else short: short for short in SHORT_KINDS.values()}
    lines = [
        Line(0, "l1b_product_name", "l1b_product_name"),
        *(
            Line(0, f"{end}_{axis[:3]}", f"{end}_pos_{axis}", "f8", when="geo_filter_flag")
            for end in ("start", "end")
            for axis in ("latitude", "longitude")
        ),
        *(Line(0, name, date(name), when="time_filter_flag") for name in ("start_time", "stop_time")),
        Line(0, "category", "category", "u2", when="category_filter_flag"),
        *(_flag(f"{label}_mds_flag", f"{field}_mds_flag") for label, field in kinds.items()),
        *(_flag(name, name) for name in ("pmd_mds_flag", "frac_pol_mds_flag", *(f"{n}_gads_flag" for n in GADS_FLAGS))),
        *(Line(0, f"num_{label}_clusters", f"num_{field}_clusters", "u2") for label, field in kinds.items()),
        *(Line(0, f"{label}_cluster_flag", f"{field}_cluster_flag", "i1") for label, field in kinds.items()),
        *(_flag(f"{step.removesuffix('_current')}_cal_flag", f"{step}_cal_flag") for step in STEP_FLAGS),
    ]
    numbered = []
    for number, line in enumerate(lines, 1):
        if line.label == "spectral_cal_flag":
            # The original spells the label differently when the flag is set.
            numbered.append(replace(line, number=number, label="spectal_cal_flag", when="spectral_cal_flag"))
            line = replace(line, when=lambda columns: columns["spectral_cal_flag"] == 0)
        numbered.append(replace(line, number=number))
    return numbered


OPTION_LINES = _option_lines()
