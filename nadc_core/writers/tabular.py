"""Writes one data set as a table with a row for each measurement: CSV and Parquet."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from importlib.util import find_spec
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from nadc_core import tables
from nadc_core.errors import NadcError
from nadc_core.extras import install_advice
from nadc_core.model.standard import with_cf_name
from nadc_core.plugin import Block, Group, Options, Output, Product, Variable, stream
from nadc_core.tables.whole import for_each_row, in_even_blocks, row_bytes, whole_table, with_all_quantities
from nadc_core.writers.one_dataset import only_dataset
from nadc_core.writers.provenance import provenance
from nadc_core.writers.text_arrays import TEXT_KINDS, distinct_words

if TYPE_CHECKING:
    import pyarrow as pa

# A spectrum would take thousands of columns. A profile or the corners of a footprint fit.
MOST_CSV_ELEMENTS = 100
ROW_GROUP_BYTES, MOST_ROW_GROUP_ROWS = 8 << 20, 1 << 16


def write_csv(product: Product, output: Output, options: Options) -> None:
    """Write the product's one data set as CSV. Long arrays are left out, unless `--fields` has chosen them."""
    table = _table(product, "a CSV file", options)
    long = [name for name, variable in table.variables.items() if variable.data.size > MOST_CSV_ELEMENTS]
    if long and not options["fields"]:
        cause = f"arrays of more than {MOST_CSV_ELEMENTS} values are left out of the CSV unless --fields names them"
        product.warn(f"{cause}: {', '.join(long)}")
        table = table.keep(lambda name: name not in long)
    with closing(_blocks(product, table)) as blocks:
        tables.write_csv(output.file(), blocks)


def write_parquet(product: Product, output: Output, options: Options) -> None:
    """Write the product's one data set as Parquet. A missing value is null, and an array is a list."""
    if not find_spec("pyarrow"):
        raise NadcError(f"Parquet needs pyarrow\n{install_advice('parquet')}")
    table = _table(product, "a Parquet file", options)
    import pyarrow.parquet as pq

    table = in_even_blocks(table, min(ROW_GROUP_BYTES // row_bytes(table), MOST_ROW_GROUP_ROWS))
    with closing(_blocks(product, table)) as blocks, output.file().open("wb") as file:
        batches = map(_arrow_table, blocks)
        first = next(batches)
        # A dictionary only slows the writing of measured floats down.
        repeating = [
            field.name for field in first.schema if "float" not in str(field.type) and "double" not in str(field.type)
        ]
        with pq.ParquetWriter(file, first.schema, use_dictionary=repeating) as writer:
            for batch in chain([first], batches):
                writer.write_table(batch)
            writer.add_key_value_metadata({key: _utf8(value) for key, value in provenance(product).items()})


def _table(product: Product, format_name: str, options: Options) -> Group:
    dataset = only_dataset(product, format_name)
    table = whole_table(product[dataset] if options["fields"] else with_all_quantities(product, dataset))
    shared = table.constants
    with_shared = table.assign(lambda _, rows: {n: for_each_row(c, rows.stop - rows.start) for n, c in shared.items()})
    return replace(with_shared, constants={})


def _blocks(product: Product, table: Group) -> Generator[Block, None, None]:
    with closing(stream(replace(product, load_groups=lambda _: {"": table}))) as results:
        yield from (block for _, _, block in results)


def _arrow_table(block: Block) -> pa.Table:
    import pyarrow as pa

    fields, arrays = [], [_arrow_array(variable) for variable in block.values()]
    for (name, variable), array in zip(block.items(), arrays, strict=True):
        attrs = {key: value for key, value in with_cf_name(name, variable.attrs).items() if key != "fill_value"}
        fields.append(pa.field(name, array.type, metadata={key: _utf8(value) for key, value in attrs.items()}))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _arrow_array(variable: Variable) -> pa.Array:
    import pyarrow as pa

    values = variable.data.reshape(-1)
    if values.dtype.kind in TEXT_KINDS:
        words, word_indices = distinct_words(values)
        array = pa.array([_utf8(word) or None for word in words.tolist()], pa.string()).take(word_indices)
    else:
        values = values.astype("M8[us]" if values.dtype.kind == "M" else values.dtype.newbyteorder("="), copy=False)
        is_missing = tables.is_missing(Variable(values, attrs=variable.attrs))
        array = pa.array(values, pa.timestamp("us", "UTC") if values.dtype.kind == "M" else None, mask=is_missing)
    shape = variable.data.shape
    for axis in reversed(range(1, len(shape))):
        array = pa.ListArray.from_arrays(np.arange(np.prod(shape[:axis]) + 1, dtype=np.int32) * shape[axis], array)
    return array


def _utf8(value: object) -> bytes:
    text = value if isinstance(value, str) else " ".join(map(str, np.ravel(np.asarray(value)).tolist()))
    return text.encode("utf-8", "backslashreplace")
