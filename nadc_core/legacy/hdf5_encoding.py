"""Turns the items of a layout into the arrays and compressed chunks that are stored.

Nothing here calls the HDF5 library, so any worker may do it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from math import prod
from typing import Any, NamedTuple

import numpy as np
from isal import isal_zlib

from nadc_core.legacy.columns import Columns, blocks_of, converted, count_of, evaluate
from nadc_core.legacy.hdf5_items import Member, Records, Values
from nadc_core.plugin import Array

CHUNK_BYTES = 256 << 10
DEFLATE_LEVEL = 1


class Encoded(NamedTuple):
    """A data set as it is stored. Its `parts` are arrays of rows, or compressed chunks if it has `chunk_rows`."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    parts: Iterable[Any]
    attrs: Mapping[str, str]
    chunk_rows: int = 0

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * self.dtype.itemsize


def encode(item: Records | Values, compress: bool) -> Encoded | None:
    """Return the data set of an item, with parts that are computed as they are taken. Values without rows have none."""
    plain = _encode_records(item) if isinstance(item, Records) else _encode_values(item)
    if not (compress and plain and plain.shape and plain.nbytes):
        return plain
    row_bytes = prod(plain.shape[1:]) * plain.dtype.itemsize
    chunk_rows = min(max(CHUNK_BYTES // row_bytes, 1), plain.shape[0])
    chunks = _whole_chunks(plain.parts, chunk_rows * row_bytes)
    return plain._replace(parts=(_deflated(chunk, plain.dtype.itemsize) for chunk in chunks), chunk_rows=chunk_rows)


def _encode_records(item: Records) -> Encoded:
    dtype, total = dtype_of(item.members), count_of(item.rows) * item.each
    parts = (compound(item.members, columns, (item.each,)).ravel() for columns in blocks_of(item.rows))
    attrs = {} if item.title is None else _table_attrs(item.title, dtype.names)
    return Encoded(item.path, () if item.squeeze and total == 1 else (total,), dtype, parts, attrs)


@lru_cache(maxsize=64)
def _table_attrs(title: str, names: tuple[str, ...]) -> dict[str, str]:
    fields = {f"FIELD_{index}_NAME": name for index, name in enumerate(names)}
    return {"CLASS": "TABLE", "VERSION": "3.0", "TITLE": title, **fields}


def _encode_values(item: Values) -> Encoded | None:
    blocks = (converted(evaluate(item.value, c), item.type, item.path, item.scale) for c in blocks_of(item.rows))
    if (first := next(blocks, None)) is None:
        return None
    shape = (count_of(item.rows), *first.shape[1:])
    if item.shape is not None:
        shape = _reshaped(shape, item.shape)
    while item.squeeze and shape[:1] == (1,):
        shape = shape[1:]
    parts = (block.reshape(-1, *shape[1:]) for block in chain([first], blocks) if block.size)
    # HDF5 gives zeros for a data set that was never written, as suits the errors that were not computed.
    stored = () if len(first) == count_of(item.rows) and _repeats_zero(first) else parts
    if item.as_elements:
        return Encoded(item.path, shape[:1], np.dtype((first.dtype, shape[1:])), stored, {})
    return Encoded(item.path, shape, first.dtype, stored, {})


def _repeats_zero(values: Array) -> bool:
    """Say whether an array is a broadcast of one value that has no bit set."""
    return values.size > 1 and not any(values.strides) and not any(values.flat[:1].tobytes())


@lru_cache(maxsize=256)
def _reshaped(shape: tuple[int, ...], wanted: tuple[int, ...]) -> tuple[int, ...]:
    """Return the wanted shape with a length in place of -1. Raise ValueError if the values do not fill it."""
    return np.broadcast_to(0, shape).reshape(wanted).shape


def dtype_of(kind: str | Sequence[Member]) -> np.dtype[Any]:
    """Return the numpy type of a code or of the members of a compound."""
    if isinstance(kind, str):
        return np.dtype(kind)
    return _compound_dtype(tuple([(member.name, dtype_of(member.type), member.shape) for member in kind]))


@lru_cache(maxsize=256)
def _compound_dtype(fields: tuple[tuple[str, np.dtype[Any], tuple[int, ...]], ...]) -> np.dtype[Any]:
    return np.dtype(list(fields))


def compound(members: Sequence[Member], columns: Columns, shape: tuple[int, ...]) -> Array:
    """Return an array of records, which has this shape for each row of the columns."""
    records = np.empty((columns.rows, *shape), dtype_of(members))
    _fill(records, members, columns)
    return records


def _fill(records: Array, members: Sequence[Member], columns: Columns) -> None:
    for member in members:
        field = records[member.name]
        if not isinstance(member.type, str):
            _fill(field, member.type, columns)
            continue
        data = evaluate(member.value or member.name, columns)
        if member.scale != 1 or not _holds_all(field.dtype, data.dtype):
            data = converted(data, field.dtype, member.name, member.scale)
        # One value for a row serves all its elements.
        field[...] = data.reshape((columns.rows,) + (1,) * (field.ndim - 1) if data.ndim == 1 else field.shape)


@lru_cache(maxsize=256)
def _holds_all(target: np.dtype[Any], source: np.dtype[Any]) -> bool:
    """Say whether numbers can be assigned as they are, which spares a check and a copy."""
    return target.kind in "iuf" and np.can_cast(source, target)


def _whole_chunks(parts: Iterable[Array], chunk_bytes: int) -> Iterator[Array]:
    """Cut the bytes of the parts into chunks. HDF5 wants the last as large as the others, so zeros fill it."""
    waiting = np.zeros(0, np.uint8)
    for part in parts:
        octets = np.ascontiguousarray(part).reshape(-1).view(np.uint8)
        octets = np.concatenate([waiting, octets]) if waiting.size else octets
        end = octets.size - octets.size % chunk_bytes
        yield from octets[:end].reshape(-1, chunk_bytes)
        waiting = octets[end:]
    if waiting.size:
        yield np.concatenate([waiting, np.zeros(chunk_bytes - waiting.size, np.uint8)])


def _deflated(chunk: Array, element_bytes: int) -> bytes:
    """Do the work of HDF5's shuffle and gzip filters. ISA-L is several times as quick as the library's zlib."""
    return isal_zlib.compress(chunk.reshape(-1, element_bytes).T.copy().data, DEFLATE_LEVEL)
