"""Writes HDF5 data sets that have an array of variable length in each row."""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np
from h5py import h5s, h5t

from nadc_core.legacy.columns import Columns, blocks_of, converted, count_of, evaluate, flattened
from nadc_core.legacy.hdf5_encoding import CHUNK_BYTES, DEFLATE_LEVEL, compound, dtype_of
from nadc_core.legacy.hdf5_items import Ragged
from nadc_core.plugin import Array

# HDF5's `hvl_t`, by which a caller describes one array: its number of elements, and the address of the first.
DESCRIPTOR = np.dtype([("length", np.uintp), ("address", np.uintp)])
REFERENCE_BYTES = 16
# Fewer rows are handed to h5py as an array each, which is plainer but takes five times as long.
MIN_ROWS_FOR_DESCRIPTORS = 100


def write_ragged(file: h5py.File, item: Ragged, compress: bool) -> None:
    """Write the data set of an item. HDF5 compresses only its references to the arrays, which are often the larger."""
    rows, dtype = count_of(item.rows), h5py.vlen_dtype(dtype_of(item.member.type))
    chunks = (min(CHUNK_BYTES // REFERENCE_BYTES, rows),)
    storage = {"chunks": chunks, "compression": "gzip", "compression_opts": DEFLATE_LEVEL} if compress and rows else {}
    dataset, start = file.create_dataset(item.path, (rows,), dtype, **storage), 0
    for columns in blocks_of(item.rows):
        _write_rows(dataset, start, *_end_to_end(item, columns))
        start += columns.rows


def _end_to_end(item: Ragged, columns: Columns) -> tuple[Array, Array]:
    """Return the arrays of all rows end to end, and the length of each."""
    member = item.member
    if isinstance(member.type, str):
        values, lengths = flattened(member.value or member.name, columns)
        values = converted(values, member.type, item.path, member.scale)
    else:
        first = next(inner for inner in member.type if isinstance(inner.type, str) and not inner.shape)
        length = evaluate(first.value or first.name, columns)[0].size
        values, lengths = compound(member.type, columns, (length,)).ravel(), np.full(columns.rows, length)
    if item.counts is not None:
        kept = np.minimum(evaluate(item.counts, columns).astype(np.int64), lengths)
        index_in_row = np.arange(len(values)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        values, lengths = values[index_in_row < np.repeat(kept, lengths)], kept
    return values, lengths


def _write_rows(dataset: h5py.Dataset, start: int, values: Array, lengths: Array) -> None:
    """Write the rows from `start` on. `values` has their elements end to end, and `lengths` how many each row has."""
    values = np.ascontiguousarray(values, h5py.check_vlen_dtype(dataset.dtype))
    lengths = lengths.astype(np.int64)
    # HDF5 trusts a descriptor, so a wrong length would make it read other memory.
    if (lengths < 0).any() or values.shape != (lengths.sum(),):
        raise ValueError(f"{dataset.name}: {values.size} values do not fill rows of {lengths.sum()} in all")
    offsets = np.cumsum(lengths) - lengths
    if len(lengths) < MIN_ROWS_FOR_DESCRIPTORS:
        rows, memory_type = _arrays(values, offsets, dataset.dtype), None
    else:
        rows, memory_type = _descriptors(values, offsets, lengths), h5t.vlen_create(h5t.py_create(values.dtype))
    space = dataset.id.get_space()
    space.select_hyperslab((start,), rows.shape)
    dataset.id.write(h5s.create_simple(rows.shape), space, rows, memory_type)


def _arrays(values: Array, offsets: Array, dtype: np.dtype[Any]) -> Array:
    return np.fromiter(np.split(values, offsets[1:]), dtype, len(offsets))


def _descriptors(values: Array, offsets: Array, lengths: Array) -> Array:
    """Describe the rows where they lie. The result holds only as long as `values` exists."""
    descriptors = np.empty(len(lengths), DESCRIPTOR)
    descriptors["length"] = lengths
    descriptors["address"] = (offsets * values.itemsize).astype(np.uintp) + np.uintp(values.ctypes.data)
    return descriptors
