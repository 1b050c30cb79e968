"""Registers what the SCIAMACHY plugin offers. Each level keeps its own list."""

from typing import Any

from nadc_core.plugin import DemoStep, Format, LegacyLayout, Option, Processor, Reader, Sample, Writer, hookimpl
from nadc_scia import envisat, options
from nadc_scia.l0 import offer as l0
from nadc_scia.l1 import offer as l1
from nadc_scia.l2 import offer as l2
from nadc_scia.legacy import nl1_offer
from nadc_scia.legacy import offer as legacy

_OFFERS = (envisat, options, l0, l1, l2, legacy, nl1_offer)


def _collect(name: str) -> list[Any]:
    return [item for offer in _OFFERS for item in getattr(offer, name, ())]


@hookimpl
def nadc_readers() -> list[Reader]:
    return _collect("READERS")


@hookimpl
def nadc_processors() -> list[Processor]:
    return _collect("PROCESSORS")


@hookimpl
def nadc_writers() -> list[Writer]:
    return _collect("WRITERS")


@hookimpl
def nadc_layouts() -> list[LegacyLayout]:
    return _collect("LAYOUTS")


@hookimpl
def nadc_options() -> list[Option]:
    return _collect("OPTIONS")


@hookimpl
def nadc_schemas() -> list[Format]:
    return _collect("FORMATS")


@hookimpl
def nadc_samples() -> list[Sample]:
    return _collect("SAMPLES")


@hookimpl
def nadc_demo() -> list[DemoStep]:
    return _collect("DEMO")
