"""Read, select, geolocate and convert products of atmospheric spectrometers.

The names here, and those of the modules that docs/plugins.md lists, are the public API.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from nadc_core.engine.errors import (
    NadcError,
    NothingSelected,
    OutputError,
    PluginWarning,
    ProductError,
    UnsupportedProduct,
    UsageError,
)

__version__ = "0.1.0"

if TYPE_CHECKING:
    from nadc_core.collocation.run import Collocation, collocate
    from nadc_core.engine.group import Group
    from nadc_core.engine.pipeline import Conversion, convert
    from nadc_core.engine.pipeline import open_product as open
    from nadc_core.engine.product import Product
    from nadc_core.engine.variable import Variable
else:
    # Imported on first use, so that the command can set its process up before numpy loads.
    _LAZY = {
        "Collocation": "collocation.run:Collocation",
        "Conversion": "engine.pipeline:Conversion",
        "Group": "engine.group:Group",
        "Product": "engine.product:Product",
        "Variable": "engine.variable:Variable",
        "collocate": "collocation.run:collocate",
        "convert": "engine.pipeline:convert",
        "open": "engine.pipeline:open_product",
    }

    def __getattr__(name):
        if name not in _LAZY:
            raise AttributeError(f"module 'nadc_core' has no attribute '{name}'")
        return resolve_name(f"nadc_core.{_LAZY[name]}")

    def __dir__():
        return __all__


__all__ = [
    "Collocation",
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
    "collocate",
    "convert",
    "open",
]
