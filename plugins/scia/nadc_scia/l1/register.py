"""Registers the components for level 1."""

from functools import partial
from typing import Any

from nadc_core.plugin import (
    DemoStep,
    Format,
    Option,
    Processor,
    Product,
    Reader,
    Sample,
    Stage,
    Writer,
    deferred,
    integers,
    one_of,
    words,
)
from nadc_scia.envisat import has_type

_LEVEL_1B, _LEVEL_1C = "SCI_NL__1P", "SCI_NLC_1C"
TYPES = (_LEVEL_1B, _LEVEL_1C, "SCI_NLC_1P")
_PARTS = ("global", "annotation", "pmd", "polarisation")
_layouts = deferred("nadc_scia.l1.reader:layouts")
_simulate = deferred("nadc_scia.samples.l1:write")


def is_level_1(product: Product) -> bool:
    return product.type in TYPES


def _parts(value: Any) -> tuple[str, ...]:
    return tuple(one_of(*_PARTS)(word.lower().replace("polariz", "polaris")) for word in words(value))


READERS = [
    Reader(
        "scia-l1",
        "SCIAMACHY levels 1b and 1c",
        has_type(*TYPES),
        deferred("nadc_scia.l1.reader:open_product"),
        ("correct_los",),
    )
]

PROCESSORS = [
    Processor(
        "scia-states",
        "keeps the states, clusters and parts of level 1 that are asked for",
        is_level_1,
        deferred("nadc_scia.l1.selection:run"),
        ("kind", "state", "state_index", "cat", "chan", "clus", "leave_out"),
        order=Stage.PRESELECT,
    ),
]

WRITERS = [
    Writer("pds1b", "SCIAMACHY level 1b, whole or a subset", deferred("nadc_scia.pds.level_1b:write"), ".child"),
    Writer("pds1c", "SCIAMACHY level 1c", deferred("nadc_scia.pds.level_1c:write"), ".child"),
]

OPTIONS = [
    Option("cat", "SCIAMACHY level 1: only these measurement categories.", integers(0, 255), metavar="N,..."),
    Option("clus", "SCIAMACHY level 1: only these clusters.", integers(1, 64), metavar="N,..."),
    Option(
        "state_index",
        "SCIAMACHY level 1: only the states with these indices, from 0.",
        integers(0, 9999),
        metavar="N,...",
    ),
    Option("leave_out", f"SCIAMACHY level 1: leave out {', '.join(_PARTS)} data.", _parts, metavar="PART,..."),
    Option(
        "correct_los",
        "SCIAMACHY level 1b: give the nadir line-of-sight zenith angle a sign, so that azimuths end at 180.",
        default=False,
        envvar="SCIA_CORR_LOS",
    ),
]

FORMATS = [
    Format(_LEVEL_1B, "SCIAMACHY level 1b", partial(_layouts, _LEVEL_1B), ("0", "1")),
    Format(_LEVEL_1C, "SCIAMACHY level 1c", partial(_layouts, _LEVEL_1C), ("0", "1")),
]

SAMPLES = [
    Sample("scia-l1b", f"{_LEVEL_1B}, format 1", partial(_simulate, 1)),
    Sample("scia-l1b-v0", f"{_LEVEL_1B}, format 0", partial(_simulate, 0)),
    Sample(
        "scia-l1b-coadded",
        f"{_LEVEL_1B}, with another timeline and more co-adding",
        deferred("nadc_scia.samples.l1:write_coadded"),
    ),
    Sample("scia-l1c", f"{_LEVEL_1C}, with radiances", deferred("nadc_scia.samples.l1:write_level_1c")),
]

DEMO = [
    DemoStep(
        "SCIAMACHY level 1b",
        [
            "nadc sample scia-l1b -o scia_l1b.N1",
            "nadc convert scia_l1b.N1 --cal atbd -o scia_l1b.h5",
            "nadc convert scia_l1b.N1 --cal atbd --kind nadir --to pds1c -o scia_l1c.N1",
            "nadc info scia_l1c.N1",
        ],
        order=90,
    )
]
