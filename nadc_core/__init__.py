"""Read, select, geolocate and convert products of atmospheric spectrometers.

The names here and in `nadc_core.plugin`, `.schema`, `.sphere` and `.simulation` are the public API.
"""

from nadc_core.engine.errors import (
    NadcError,
    NothingSelected,
    OutputError,
    PluginWarning,
    ProductError,
    UnsupportedProduct,
    UsageError,
)
from nadc_core.engine.group import Group
from nadc_core.engine.pipeline import Conversion, convert
from nadc_core.engine.pipeline import open_product as open
from nadc_core.engine.product import Product
from nadc_core.engine.variable import Variable

__all__ = [
    "Conversion",
    "Group",
    "NadcError",
    "NothingSelected",
    "OutputError",
    "PluginWarning",
    "Product",
    "ProductError",
    "UnsupportedProduct",
    "UsageError",
    "Variable",
    "convert",
    "open",
]
