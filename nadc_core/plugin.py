"""What a plugin imports: the hook marker, the things that hooks return, and the data model."""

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
    deferred,
)
from nadc_core.extension.hookspecs import hookimpl
from nadc_core.extension.options import Option, Options, integers, interval, numbers, one_of, words
from nadc_core.io.output import Output
from nadc_core.io.source import Source
from nadc_core.model.group import Group, Role, block_starts
from nadc_core.model.product import Dataset, Product, Record
from nadc_core.model.standard import ScanDirection, flag_masks, flag_values, standard_variables
from nadc_core.model.variable import Array, Block, Variable, repeated
from nadc_core.parallel.blocks import stream, thread_count
from nadc_core.selection.criteria import Selection

__all__ = [
    "Array",
    "Block",
    "Collocator",
    "Command",
    "Dataset",
    "DemoStep",
    "Format",
    "Group",
    "LegacyLayout",
    "Option",
    "Options",
    "Output",
    "Processor",
    "Product",
    "Reader",
    "Record",
    "Role",
    "Sample",
    "ScanDirection",
    "Selection",
    "Source",
    "Variable",
    "Writer",
    "block_starts",
    "deferred",
    "flag_masks",
    "flag_values",
    "hookimpl",
    "integers",
    "interval",
    "numbers",
    "one_of",
    "repeated",
    "standard_variables",
    "stream",
    "thread_count",
    "words",
]
