"""What a plugin imports to declare the layout of an original command's files.

Its hook `nadc_layouts` returns a `LegacyLayout`, whose functions pair tables of `Member` and `Line` with the
product's groups. They get the product processed and selected, so a group may be absent. Each item is written
before the next is asked for:

    STATE = (Member("state_id", "u2"), Member("duration", "u2", "dur_scan_phase", scale=16))
    STATE_LINES = (Line(1, "State ID", "state_id", "u2"), Line(2, "Duration", "dur_scan_phase", "f4", digits=5))

    def hdf5(product, options):
        yield Attributes("/", {"abs_orbit": np.int32(product.orbit)})
        yield Records("/ADS/STATES", product["states"], STATE, title="state")

    def ascii(product, options):
        yield TextFile("state", "States of the Product", [(product["states"], STATE_LINES)])

The writer itself sets the root attributes that all programs have: InputFilename, OutputFilename, Compression,
Processor, nadc_tools, HDF5, ProcessingDate, Latitude, Longitude, WithinRegion, StartDate and EndDate.
"""

from nadc_core.legacy.columns import Columns, Rows, Value, stamps
from nadc_core.legacy.hdf5_items import Attributes, Item, Member, NamedType, PerBlock, Ragged, Records, Values
from nadc_core.legacy.text import Line, Repeated, TextFile

__all__ = [
    "Attributes",
    "Columns",
    "Item",
    "Line",
    "Member",
    "NamedType",
    "PerBlock",
    "Ragged",
    "Records",
    "Repeated",
    "Rows",
    "TextFile",
    "Value",
    "Values",
    "stamps",
]
