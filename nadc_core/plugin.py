"""What a plugin imports: the hook marker, the things that hooks return, and the data model."""

from nadc_core.engine.components import (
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
from nadc_core.engine.group import Group, Role, block_starts
from nadc_core.engine.hookspecs import hookimpl
from nadc_core.engine.options import Option, Options, integers, interval, numbers, one_of, words
from nadc_core.engine.output import Output
from nadc_core.engine.product import Dataset, Product, Record
from nadc_core.engine.selection import Selection
from nadc_core.engine.source import Source
from nadc_core.engine.standard import ScanDirection, flag_masks, flag_values, standard_variables
from nadc_core.engine.stream import stream, thread_count
from nadc_core.engine.variable import Array, Block, Variable, repeated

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
