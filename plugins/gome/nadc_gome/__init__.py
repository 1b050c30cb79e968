"""GOME on ERS-2."""

from nadc_core.aliases import add_aliases

LEVEL_1 = "GOM.LVL13"
LEVEL_2 = "GOM.LVL21"

add_aliases(
    "nadc_gome",
    {
        **{f"l1.{name}": f"calibration.{name}" for name in ("corrections", "formulas", "pmd_corrections", "steps")},
        "l1.calibration": "calibration.processor",
        "l1.sample": "samples.l1",
        "l1.sample_instrument": "samples.instrument",
        "l2.sample": "samples.l2",
        "legacy.offer": "legacy.register",
        "simulation": "samples.common",
    },
)
