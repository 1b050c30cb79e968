"""What the original commands for levels 0 and 2 add to the plugin."""

from nadc_core.plugin import LegacyLayout, Option, Processor, deferred


def _layout(program: str, description: str, product_type: str, module: str) -> LegacyLayout:
    hdf5, ascii, meta = (deferred(f"nadc_scia.legacy.{module}:{form}") for form in ("hdf5", "ascii", "meta"))
    return LegacyLayout(program, description, (product_type,), hdf5, ascii, meta)


LAYOUTS = [
    _layout("scia_nl0", "SCIAMACHY level 0", "SCI_NL__0P", "l0_layout"),
    _layout("scia_nl2", "SCIAMACHY near-real-time level 2", "SCI_NL__2P", "l2_layout"),
    _layout("scia_ol2", "SCIAMACHY off-line level 2", "SCI_OL__2P", "l2_layout"),
]

PROCESSORS = [
    Processor(
        "scia-l0-legacy-selection",
        "keeps the states that scia_nl0 would: by their start, and by its quality check",
        lambda product: product.type == "SCI_NL__0P",
        deferred("nadc_scia.legacy.l0_selection:select"),
        ("legacy_time", "drop_damaged_states"),
        order=910,
    )
]

OPTIONS = [
    Option("drop_damaged_states", "SCIAMACHY level 0: leave out the states that scia_nl0 rejects.", default=False),
]
