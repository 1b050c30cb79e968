"""What a command needs to work on products: finding them, opening, processing, writing and checking.

`nadc.open` and `nadc.convert` are built on this, and so are batches, collocation, the catalogue and the pictures.

Examples
--------
>>> options = parse_options({"region": "30,90,-180,180"})
>>> for item in find_inputs("scia_ol2*.N1"):
...     with open_headers(item.path, options) as product:
...         if product.type == "SCI_OL__2P":
...             process(product, options)
"""

from nadc_core.extension.registry import Registry, installed
from nadc_core.io.archives import SeveralProducts
from nadc_core.io.inputs import Input, PathLike, find_inputs, with_listed
from nadc_core.io.output import names_folder
from nadc_core.pipeline.checking import Report, check
from nadc_core.pipeline.conversion import find_writer, run_pipeline
from nadc_core.pipeline.failures import INTERRUPTED, explain
from nadc_core.pipeline.opening import each_product, is_product, is_stray, open_headers, parse_options
from nadc_core.pipeline.processing import options_used, process
from nadc_core.pipeline.results import convert_results

__all__ = [
    "INTERRUPTED",
    "Input",
    "PathLike",
    "Registry",
    "Report",
    "SeveralProducts",
    "check",
    "convert_results",
    "each_product",
    "explain",
    "find_inputs",
    "find_writer",
    "installed",
    "is_product",
    "is_stray",
    "names_folder",
    "open_headers",
    "options_used",
    "parse_options",
    "process",
    "run_pipeline",
    "with_listed",
]
