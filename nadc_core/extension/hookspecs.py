"""The hooks. A plugin is a module in the entry-point group `nadc` that implements any of them.

Each hook runs once, at start-up, and returns the plugin's components of one kind; None means there are none. nadc's own
plugins come first, and then the others by name. A component whose name is taken by then becomes `PLUGIN-NAME`.
"""

from collections.abc import Iterable

import pluggy

from nadc_core.extension.components import (
    Collocator,
    Command,
    DemoStep,
    Format,
    LegacyLayout,
    Processor,
    Reader,
    Sample,
    Writer,
)
from nadc_core.extension.options import Option
from nadc_core.extension.spectrometers import Spectrometer

PROJECT = "nadc"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def nadc_readers() -> Iterable[Reader] | None:
    """Readers. All are asked about each file; if two claim it, the user must choose."""


@hookspec
def nadc_processors() -> Iterable[Processor] | None:
    """Processors. All that apply to a product run, stage by stage, before the crop to the selection."""


@hookspec
def nadc_collocators() -> Iterable[Collocator] | None:
    """Rules of `nadc collocate` for a type of product. Of two for the same types, the later wins."""


@hookspec
def nadc_spectrometers() -> Iterable[Spectrometer] | None:
    """What `nadc spectra` needs to know of a type of product. Of two that apply to a product, the later wins."""


@hookspec
def nadc_writers() -> Iterable[Writer] | None:
    """Writers, which `--to` chooses by name."""


@hookspec
def nadc_layouts() -> Iterable[LegacyLayout] | None:
    """The layouts that the writers hdf5-legacy, ascii-legacy and meta-legacy give a type of product."""


@hookspec
def nadc_options() -> Iterable[Option] | None:
    """Options of `nadc convert`, which are also keywords of `open` and `convert`."""


@hookspec
def nadc_commands() -> Iterable[Command] | None:
    """Further commands of `nadc`."""


@hookspec
def nadc_schemas() -> Iterable[Format] | None:
    """Product types whose layouts `nadc schema` shows."""


@hookspec
def nadc_samples() -> Iterable[Sample] | None:
    """Simulated products that `nadc sample` makes."""


@hookspec
def nadc_demo() -> Iterable[DemoStep] | None:
    """Steps of `nadc demo`."""
