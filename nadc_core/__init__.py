"""Read, select, geolocate and convert products of atmospheric spectrometers.

`import nadc` gives the names here. It also gives the public modules, such as `nadc.plugin`, which docs/plugins.md
lists. `nadc_core` is the same API under its longer name.

Examples
--------
>>> import nadc
>>> with nadc.open("scia_ol2.N1", region=(30, 90, -180, 180)) as product:
...     ozone = product["nad_uv0_o3"]["vertical_column"]
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from nadc_core.aliases import PUBLIC_MODULES
from nadc_core.errors import (
    NadcError,
    NothingSelected,
    OutputError,
    PluginWarning,
    ProductError,
    UnsupportedProduct,
    UsageError,
)

__version__ = "0.2.0"

if TYPE_CHECKING:
    from nadc_core.collocation.run import Collocation, collocate
    from nadc_core.comparison.run import compare
    from nadc_core.gridding.run import grid
    from nadc_core.merging.reading import read
    from nadc_core.model.group import Group
    from nadc_core.model.product import Product
    from nadc_core.model.variable import Variable
    from nadc_core.pipeline.conversion import Conversion, convert
    from nadc_core.pipeline.conversion import open_product as open
    from nadc_core.spectral.run import spectra
else:
    # Imported on first use, so that the command can set its process up before numpy loads.
    _LAZY = {
        "Collocation": "collocation.run:Collocation",
        "Conversion": "pipeline.conversion:Conversion",
        "Group": "model.group:Group",
        "Product": "model.product:Product",
        "Variable": "model.variable:Variable",
        "collocate": "collocation.run:collocate",
        "compare": "comparison.run:compare",
        "convert": "pipeline.conversion:convert",
        "grid": "gridding.run:grid",
        "open": "pipeline.conversion:open_product",
        "read": "merging.reading:read",
        "spectra": "spectral.run:spectra",
    } | {name: f"{name}:" for name in PUBLIC_MODULES}

    def __getattr__(name):
        if name not in _LAZY:
            raise AttributeError(f"module 'nadc' has no attribute '{name}'")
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
    "compare",
    "convert",
    "grid",
    "open",
    "read",
    "spectra",
]
