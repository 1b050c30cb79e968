"""What a plugin imports: the hook marker, the things that hooks return, and the data model."""

from nadc_core.errors import unknown_name
from nadc_core.extension.components import (
    Collocator,
    Command,
    DemoStep,
    Format,
    LegacyLayout,
    Processor,
    Reader,
    Sample,
    Stage,
    Writer,
    deferred,
)
from nadc_core.extension.hookspecs import hookimpl
from nadc_core.extension.options import Option, Options
from nadc_core.extension.processors import run_replaced
from nadc_core.extension.spectrometers import SpectralPiece, Spectrometer
from nadc_core.extras import install_advice
from nadc_core.io.output import Output
from nadc_core.io.scratch import scratch_folder
from nadc_core.io.source import Source
from nadc_core.io.spill import SpillFile
from nadc_core.io.text import decode_text
from nadc_core.model.group import Group, Role, block_starts
from nadc_core.model.parsing import integers, interval, numbers, one_of, words
from nadc_core.model.pixels import index_attrs
from nadc_core.model.product import Dataset, Product, Record
from nadc_core.model.quantities import Quantity
from nadc_core.model.standard import ScanDirection, flag_masks, flag_values, standard_variables
from nadc_core.model.times import MONTHS, format_time, is_time_of_day, parse_period, parse_time
from nadc_core.model.variable import Array, Block, Variable, repeated
from nadc_core.parallel.blocks import map_blocks, stream, thread_count
from nadc_core.parallel.cache import SharedWork, cached_stretches, shared_work
from nadc_core.selection.conditions import Condition
from nadc_core.selection.criteria import Selection
from nadc_core.selection.region import Box, Circle
from nadc_core.system import write_at

__all__ = [
    "MONTHS",
    "Array",
    "Block",
    "Box",
    "Circle",
    "Collocator",
    "Command",
    "Condition",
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
    "Quantity",
    "Reader",
    "Record",
    "Role",
    "Sample",
    "ScanDirection",
    "Selection",
    "SharedWork",
    "Source",
    "SpectralPiece",
    "Spectrometer",
    "SpillFile",
    "Stage",
    "Variable",
    "Writer",
    "block_starts",
    "cached_stretches",
    "decode_text",
    "deferred",
    "flag_masks",
    "flag_values",
    "format_time",
    "hookimpl",
    "index_attrs",
    "install_advice",
    "integers",
    "interval",
    "is_time_of_day",
    "map_blocks",
    "numbers",
    "one_of",
    "parse_period",
    "parse_time",
    "repeated",
    "run_replaced",
    "scratch_folder",
    "shared_work",
    "standard_variables",
    "stream",
    "thread_count",
    "unknown_name",
    "words",
    "write_at",
]
