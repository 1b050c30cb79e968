"""The Envisat container: its value types, its headers, and reading and building whole files."""

from nadc_specs.containers.envisat.building import Content, build_headers
from nadc_specs.containers.envisat.descriptors import Descriptor
from nadc_specs.containers.envisat.file import EnvisatFile, product_type
from nadc_specs.containers.envisat.headers import DSD, MPH, line, spare_line
from nadc_specs.containers.envisat.values import COORDINATE, MJD, UTC_TEXT

__all__ = [
    "COORDINATE",
    "DSD",
    "MJD",
    "MPH",
    "UTC_TEXT",
    "Content",
    "Descriptor",
    "EnvisatFile",
    "build_headers",
    "line",
    "product_type",
    "spare_line",
]
