"""Registers the components for level 0."""

from functools import partial

from nadc_core.plugin import DemoStep, Format, Option, Processor, Reader, Sample, Stage, deferred, integers
from nadc_scia.envisat import has_type

_TYPE = "SCI_NL__0P"
_simulate = deferred("nadc_scia.samples.l0:write")

READERS = [
    Reader(
        "scia-l0",
        "SCIAMACHY level 0",
        has_type(_TYPE),
        deferred("nadc_scia.l0.reader:open_product"),
        ("no_cluster_correction",),
    )
]

PROCESSORS = [
    Processor(
        "scia-l0-selection",
        "keeps the chosen kinds of packet, states and channels",
        lambda product: product.type == _TYPE,
        deferred("nadc_scia.l0.selection:select"),
        ("kind", "state", "chan"),
        order=Stage.SELECT,
    )
]

OPTIONS = [
    Option("state", "Levels 0 and 1: only states with these ids.", integers(1, 70), metavar="ID,..."),
    Option("chan", "Levels 0 and 1: only these channels.", integers(1, 8), metavar="N,..."),
    Option(
        "no_cluster_correction",
        "SCIAMACHY level 0: drop a cluster whose header is wrong, instead of correcting it.",
        default=False,
        envvar="NO_CLUSTER_CORRECTION",
    ),
]

FORMATS = [Format(_TYPE, "SCIAMACHY level 0", deferred("nadc_scia.l0.reader:layouts"), ("0",))]

SAMPLES = [
    Sample("scia-l0", _TYPE, partial(_simulate, False)),
    Sample("scia-l0-damaged", f"{_TYPE} from a bad downlink", partial(_simulate, True)),
]

DEMO = [
    DemoStep(
        "SCIAMACHY level 0",
        [
            "nadc sample scia-l0-damaged -o scia_l0.N1",
            "nadc check scia_l0.N1",
            "nadc inspect scia_l0.N1 packets quality_flags --record 2",
            "nadc convert scia_l0.N1 --compress -o scia_l0.h5",
            "nadc convert scia_l0.N1 --kind auxiliary --state 52 --to ascii -o ascii/",
        ],
        order=80,
    )
]
