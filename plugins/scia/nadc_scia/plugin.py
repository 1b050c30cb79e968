"""Registers what the SCIAMACHY plugin offers. Each level keeps its own list."""

from nadc_core.plugin import DemoStep, Format, LegacyLayout, Option, Processor, Reader, Sample, Writer, hookimpl
from nadc_scia import envisat, options
from nadc_scia.l0 import offer as l0
from nadc_scia.l1 import offer as l1
from nadc_scia.l2 import offer as l2
from nadc_scia.legacy import nl1_offer
from nadc_scia.legacy import offer as legacy


@hookimpl
def nadc_readers() -> list[Reader]:
    return [*envisat.READERS, *l0.READERS, *l1.READERS, *l2.READERS]


@hookimpl
def nadc_processors() -> list[Processor]:
    return [*l0.PROCESSORS, *l1.PROCESSORS, *l2.PROCESSORS, *legacy.PROCESSORS, *nl1_offer.PROCESSORS]


@hookimpl
def nadc_writers() -> list[Writer]:
    return [*l1.WRITERS]


@hookimpl
def nadc_layouts() -> list[LegacyLayout]:
    return [*legacy.LAYOUTS, *nl1_offer.LAYOUTS]


@hookimpl
def nadc_options() -> list[Option]:
    return [*options.OPTIONS, *l0.OPTIONS, *l1.OPTIONS, *l2.OPTIONS, *legacy.OPTIONS]


@hookimpl
def nadc_schemas() -> list[Format]:
    return [*envisat.FORMATS, *l0.FORMATS, *l1.FORMATS, *l2.FORMATS]


@hookimpl
def nadc_samples() -> list[Sample]:
    return [*l0.SAMPLES, *l1.SAMPLES, *l2.SAMPLES]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    return [*l0.DEMO, *l1.DEMO, *l2.DEMO]
