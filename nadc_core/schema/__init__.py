"""One construct declaration for each record gives parsing, building, numpy types and documentation.

construct parses and builds single records, in stored units. `decode` and `Table` read many at once
through numpy, in physical units, and `pack` is their inverse.
"""

from nadc_core.schema.decoding import decode
from nadc_core.schema.encoding import pack
from nadc_core.schema.fields import Packed, Text, TextFloat, TextInteger, array, field
from nadc_core.schema.layout import dtype_of, variables_of
from nadc_core.schema.table import Table, header_group

__all__ = [
    "Packed",
    "Table",
    "Text",
    "TextFloat",
    "TextInteger",
    "array",
    "decode",
    "dtype_of",
    "field",
    "header_group",
    "pack",
    "variables_of",
]
