"""What scia_nl1 adds to the plugin."""

from nadc_core.plugin import LegacyLayout, Processor, deferred
from nadc_scia.legacy.nl1_settings import LEVEL_1_TYPES

LAYOUTS = [
    LegacyLayout(
        "scia_nl1",
        "SCIAMACHY levels 1b and 1c",
        LEVEL_1_TYPES,
        deferred("nadc_scia.legacy.nl1_layout:hdf5"),
        deferred("nadc_scia.legacy.nl1_layout:ascii"),
        deferred("nadc_scia.legacy.nl1_layout:meta"),
    )
]

PROCESSORS = [
    Processor(
        "scia-l1-legacy-selection",
        "keeps the states that scia_nl1 would: wholly inside a period, and by their corners",
        lambda product: product.type in LEVEL_1_TYPES,
        deferred("nadc_scia.legacy.nl1_selection:select"),
        ("legacy_time", "legacy_region"),
        order=60,
    )
]
