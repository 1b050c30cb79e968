"""Keeps the rows of a table in a temporary file, as pieces that are each in order of time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from nadc_core.errors import OutputError
from nadc_core.model.group import BLOCK_BYTES, Group
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.tables.whole import in_even_blocks, row_bytes
from nadc_core.writers.text_arrays import TEXT_KINDS, as_text

PIECE_BYTES = 2 * BLOCK_BYTES


class StoredColumn(NamedTuple):
    """Where the values of a column lie in the file. A column with one `value` throughout is not written."""

    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]
    offset: int = 0
    value: Array | None = None


@dataclass(frozen=True)
class SortedPiece:
    """Rows in order of time. `first_key` and `last_key` are the `time_keys` of its ends."""

    file: Path
    rows: int
    columns: Mapping[str, StoredColumn]
    first_key: int
    last_key: int

    def read(self, name: str, start: int, stop: int) -> Array:
        dtype, row_shape, offset, value = self.columns[name]
        shape, row_size = (stop - start, *row_shape), prod(row_shape)
        if value is not None:
            return np.broadcast_to(value, shape)
        return np.fromfile(self.file, dtype, prod(shape), offset=offset + start * row_size * dtype.itemsize).reshape(
            shape
        )


@dataclass(frozen=True)
class ExtractedTable:
    """One data set of one product. `model` has its columns without any row."""

    label: str
    model: Block
    constants: Block
    main_variable: str
    pieces: list[SortedPiece]


def time_keys(times: Array) -> Array:
    """Return integers that sort as the times do, with a missing time last."""
    return np.where(np.isnat(times), np.iinfo(np.int64).max, times.astype("M8[us]").view(np.int64))


def keep(table: Group, label: str, scratch: Path) -> ExtractedTable:
    """Read a lazy table to its end, and add its values to the file `scratch`."""
    model = {
        name: Variable(_plain(variable.data[:0]).copy(), variable.dims, dict(variable.attrs))
        for name, variable in table.variables.items()
        if name not in table.constants
    }
    constants = {name: Variable(_plain(v.data).copy(), v.dims, dict(v.attrs)) for name, v in table.constants.items()}
    pieces = [_written(block, scratch) for block in _blocks(table)]
    return ExtractedTable(label, model, constants, table.attrs.get("main_variable", ""), pieces)


def keep_blocks(blocks: Iterable[Block], scratch: Path) -> tuple[Block, list[SortedPiece]]:
    """Add blocks whose arrays of floats may differ in length to the file `scratch`. Return a `model` and the pieces."""
    model: Block = {}
    pieces = []
    for batch in _batches(blocks):
        arrays = {}
        for name, variable in batch[0].items():
            parts = _of_one_shape([_plain(block[name].data) for block in batch])
            arrays[name] = _joined(parts)
            empty = [arrays[name][:0], *([model[name].data] if name in model else [])]
            model[name] = Variable(np.concatenate(_of_one_shape(empty)), variable.dims, variable.attrs)
        pieces.append(_written(arrays, scratch))
    return model, pieces


def _batches(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """Gather small blocks, since each piece costs the merge as much as a large one does."""
    batch: list[Block] = []
    size = 0
    for block in blocks:
        if batch and (size >= BLOCK_BYTES or block.keys() != batch[0].keys()):
            yield batch
            batch, size = [], 0
        batch.append(block)
        size += sum(variable.data.nbytes for variable in block.values())
    if batch:
        yield batch


def _of_one_shape(parts: list[Array]) -> list[Array]:
    """Pad the rows of arrays with NaN, to the longest."""
    row_shape = tuple(map(max, zip(*(part.shape[1:] for part in parts), strict=True)))

    def padded(part: Array) -> Array:
        values = np.full((len(part), *row_shape), np.nan, part.dtype)
        values[tuple(map(slice, part.shape))] = part
        return values

    return [part if part.shape[1:] == row_shape else padded(part) for part in parts]


def _blocks(table: Group) -> Iterator[dict[str, Array]]:
    even = in_even_blocks(table, PIECE_BYTES // row_bytes(table))
    for rows in even.spans():
        parts = [table.load(span) for span in table.spans(rows.start, rows.stop)]
        yield {name: _joined([_plain(part[name].data) for part in parts]) for name in parts[0]}


def _joined(parts: list[Array]) -> Array:
    if len(parts) == 1:
        return parts[0]
    if all(part.strides[0] == 0 and np.array_equal(part[0], parts[0][0]) for part in parts):
        return np.broadcast_to(parts[0][:1], (sum(map(len, parts)), *parts[0].shape[1:]))
    return np.concatenate(parts)


def _plain(values: Array) -> Array:
    return as_text(values) if values.dtype.kind in TEXT_KINDS else values


def _written(block: dict[str, Array], scratch: Path) -> SortedPiece:
    keys = time_keys(block["time"])
    order = np.argsort(keys, kind="stable") if (keys[1:] < keys[:-1]).any() else None
    try:
        with scratch.open("ab") as file:
            columns = {name: _stored(values, order, file) for name, values in block.items()}
    except OSError as error:
        cause = f"{scratch.parent.parent}: intermediate results cannot be kept here: {error.strerror}"
        raise OutputError(f"{cause}\nSet TMPDIR to a folder with more room.") from error
    return SortedPiece(scratch, len(keys), columns, int(keys.min()), int(keys.max()))


def _stored(values: Array, order: Array | None, file: IO[bytes]) -> StoredColumn:
    if values.strides[0] == 0 and values.ndim == 1:
        return StoredColumn(values.dtype, (), value=values[:1].copy())
    offset = file.tell()
    file.write(np.ascontiguousarray(values if order is None else values[order]).reshape(-1).view(np.uint8).data)
    return StoredColumn(values.dtype, values.shape[1:], offset)
