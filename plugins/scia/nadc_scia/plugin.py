"""Registers the components of the SCIAMACHY plugin. Each folder keeps its own list."""

from dataclasses import replace

from nadc_core.plugin import (
    DemoStep,
    Format,
    LegacyLayout,
    Option,
    Processor,
    Reader,
    Sample,
    Spectrometer,
    Writer,
    hookimpl,
)
from nadc_scia import envisat
from nadc_scia.calibration import register as calibration
from nadc_scia.l0 import register as l0
from nadc_scia.l1 import register as l1
from nadc_scia.l2 import register as l2
from nadc_scia.legacy import register as legacy
from nadc_scia.spectra import register as spectra


@hookimpl
def nadc_readers() -> list[Reader]:
    return [*envisat.READERS, *l0.READERS, *l1.READERS, *l2.READERS]


@hookimpl
def nadc_processors() -> list[Processor]:
    return [*l0.PROCESSORS, *l1.PROCESSORS, *calibration.PROCESSORS, *l2.PROCESSORS, *legacy.PROCESSORS]


@hookimpl
def nadc_spectrometers() -> list[Spectrometer]:
    return [*spectra.SPECTROMETERS]


@hookimpl
def nadc_writers() -> list[Writer]:
    return [*l1.WRITERS]


@hookimpl
def nadc_layouts() -> list[LegacyLayout]:
    return [*legacy.LAYOUTS]


@hookimpl
def nadc_options() -> list[Option]:
    options = [*l0.OPTIONS, *l1.OPTIONS, *calibration.OPTIONS, *l2.OPTIONS, *legacy.OPTIONS]
    return [replace(option, heading="SCIAMACHY") for option in options]


@hookimpl
def nadc_schemas() -> list[Format]:
    return [*envisat.FORMATS, *l0.FORMATS, *l1.FORMATS, *l2.FORMATS]


@hookimpl
def nadc_samples() -> list[Sample]:
    return [*l0.SAMPLES, *l1.SAMPLES, *l2.SAMPLES]


@hookimpl
def nadc_demo() -> list[DemoStep]:
    return [*l0.DEMO, *l1.DEMO, *l2.DEMO]
