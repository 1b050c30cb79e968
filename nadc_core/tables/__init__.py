"""The measurements of one or many products as the rows of a table, whatever the instrument.

A table has a column for each variable, and its first dimension is `measurement`. It comes in two forms. A lazy table is
a `Group`, which is read a block at a time, also by `map_blocks`. A table in memory is a `Block`.

A missing value is NaN in floats, NaT in times, empty in text, and the column's `fill_value` in integers.

Examples
--------
Go through many products in flat memory:

>>> from nadc.tables import Products, choose_dataset, measurement_table
>>> products, valid_count = Products("omi_l2*.he5"), 0
>>> for path in products.paths:
...     with products.passing_over(path), products.open(path) as product:
...         table = measurement_table(product, choose_dataset(product), fields=["solar_zenith_angle"])
...         for rows in table.spans():
...             valid_count += int(table.load(rows)["valid"].data.sum())
>>> list(table)[:4]
['file', 'dataset', 'scanline_index', 'row_index']
"""

from nadc_core.model.pixels import MEASUREMENT, is_index, pixel_dims, tabulate
from nadc_core.model.standard import BOUNDS, STANDARD
from nadc_core.selection.cells import with_cell_corners
from nadc_core.tables.columns import as_floats, column, in_units, is_missing, join, read_rows, row_count, take_rows
from nadc_core.tables.csv_text import write_csv
from nadc_core.tables.measurements import choose_dataset, is_located, measurement_table
from nadc_core.tables.products import Products

STANDARD_NAMES = tuple(STANDARD)
"""The names of the variables that mean the same in every product."""

__all__ = [
    "BOUNDS",
    "MEASUREMENT",
    "STANDARD_NAMES",
    "Products",
    "as_floats",
    "choose_dataset",
    "column",
    "in_units",
    "is_index",
    "is_located",
    "is_missing",
    "join",
    "measurement_table",
    "pixel_dims",
    "read_rows",
    "row_count",
    "tabulate",
    "take_rows",
    "with_cell_corners",
    "write_csv",
]
