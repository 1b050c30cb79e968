"""Aura OMI products."""

from nadc_core.aliases import add_aliases

SUN_TYPE = "OML1BIRR"

add_aliases(
    "nadc_omi",
    {
        "l1b.sample3": "samples.collection3",
        "l1b.sample4": "samples.collection4",
        "l1b.scene": "samples.scene",
        "l2.sample": "samples.l2",
        "simulation": "samples.common",
    },
)
