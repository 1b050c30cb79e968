"""Registers the layouts of the original commands, and their rules of selection."""

from typing import Any

from nadc_core.plugin import LegacyLayout, Option, Processor, Stage, deferred, one_of, words
from nadc_gome import LEVEL_1, LEVEL_2

PARTS = ("nadir", "sun", "moon", "pmd", "pmd_geo")


def _parts(value: Any) -> tuple[str, ...]:
    return tuple(map(one_of(*PARTS, "none"), words(value)))


OPTIONS = [
    Option(
        "legacy_parts",
        f"GOME level 1: all records, and only these of {', '.join(PARTS)}; or none.",
        _parts,
        metavar="PART,...",
    )
]

PROCESSORS = [
    Processor(
        "gome-legacy-selection",
        "keeps a period or a box by the rules of gome_lv1 and gome_lv2",
        lambda product: product.type in (LEVEL_1, LEVEL_2),
        deferred("nadc_gome.legacy.selection:keep_period_and_box"),
        ("legacy_time", "legacy_region"),
        order=Stage.SELECT - 10,  # before --wave, which depends on the spectra that are left
        requested=lambda options: bool(options["legacy_time"] or options["legacy_region"]),
    ),
    Processor(
        "gome-legacy-parts",
        "keeps the kinds of measurement that the switches of gome_lv1 name",
        lambda product: product.type == LEVEL_1,
        deferred("nadc_gome.legacy.selection:keep_parts"),
        ("legacy_parts",),
        order=Stage.SELECT + 10,
        requested=lambda options: bool(options["legacy_parts"]),
    ),
]

LAYOUTS = [
    LegacyLayout(
        f"gome_lv{level}",
        f"GOME level {level}",
        (kind,),
        hdf5=deferred(f"nadc_gome.legacy.l{level}_hdf5:items"),
        ascii=deferred(f"nadc_gome.legacy.l{level}_text:files"),
        meta=deferred(f"nadc_gome.legacy.l{level}_text:{meta}"),
    )
    for level, kind, meta in ((1, LEVEL_1, "meta_files"), (2, LEVEL_2, "files"))
]
