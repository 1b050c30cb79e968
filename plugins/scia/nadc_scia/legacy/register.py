"""Registers the layouts of the original commands, and their rules of selection."""

from nadc_core.plugin import LegacyLayout, Option, Processor, Stage, deferred
from nadc_scia.l1.register import TYPES as LEVEL_1_TYPES
from nadc_scia.l1.register import is_level_1


def _layout(program: str, description: str, module: str, *types: str) -> LegacyLayout:
    hdf5, ascii, meta = (deferred(f"nadc_scia.legacy.{module}:{form}") for form in ("hdf5", "ascii", "meta"))
    return LegacyLayout(program, description, types, hdf5, ascii, meta)


LAYOUTS = [
    _layout("scia_nl0", "SCIAMACHY level 0", "l0_layout", "SCI_NL__0P"),
    _layout("scia_nl2", "SCIAMACHY near-real-time level 2", "l2_layout", "SCI_NL__2P"),
    _layout("scia_ol2", "SCIAMACHY off-line level 2", "l2_layout", "SCI_OL__2P"),
    _layout("scia_nl1", "SCIAMACHY levels 1b and 1c", "nl1_layout", *LEVEL_1_TYPES),
]

PROCESSORS = [
    Processor(
        "scia-l0-legacy-selection",
        "keeps the states that scia_nl0 would: by their start, and by its quality check",
        lambda product: product.type == "SCI_NL__0P",
        deferred("nadc_scia.legacy.l0_selection:select"),
        ("legacy_time", "drop_damaged_states"),
        order=Stage.SELECT + 10,
    ),
    Processor(
        "scia-l1-legacy-selection",
        "keeps the states that scia_nl1 would: wholly inside a period, and by their corners",
        is_level_1,
        deferred("nadc_scia.legacy.nl1_selection:select"),
        ("legacy_time", "legacy_region"),
        order=Stage.PRESELECT + 10,
    ),
]

OPTIONS = [
    Option("drop_damaged_states", "SCIAMACHY level 0: leave out the states that scia_nl0 rejects.", default=False),
]
