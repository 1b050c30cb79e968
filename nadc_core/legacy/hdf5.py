"""Writes HDF5 in the original's layout."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5f, h5p, h5s, h5t

from nadc_core.legacy.columns import Columns, blocks_of, converted, count_of, evaluate
from nadc_core.legacy.hdf5_items import Attributes, Item, Member, NamedType, Ragged, Records, Values
from nadc_core.plugin import Array

CHUNK_BYTES = 256 << 10


def write(items: Iterable[Item], path: Path, *, compress: bool) -> None:
    file = _new_file(path)
    try:
        for item in items:
            _write_item(file, item, compress)
    except BaseException:
        with suppress(OSError, RuntimeError, ValueError):  # the first error says more
            file.close()
        raise
    try:
        file.close()
    except (RuntimeError, ValueError) as error:
        raise OSError(str(error)) from error


def _new_file(path: Path) -> h5py.File:
    """Without buffers for values: HDF5 empties those when a data set is dropped, too late to report a full disk."""
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_sieve_buf_size(0)
    access.set_cache(0, 0, 0, 0)
    access.set_file_locking(False, True)
    # The oldest form of each object, which old programs can read.
    access.set_libver_bounds(h5f.LIBVER_EARLIEST, h5f.LIBVER_V18)
    access.set_fclose_degree(h5f.CLOSE_STRONG)
    return h5py.File(h5f.create(os.fsencode(path), h5f.ACC_TRUNC, fapl=access))


def _write_item(file: h5py.File, item: Item, compress: bool) -> None:
    match item:
        case Attributes():
            node = file[item.path] if item.path in file else file.create_group(item.path)
            _set_attrs(node, item.attrs, scalars=item.scalars)
        case NamedType():
            file[item.path] = _dtype(item.members)
        case Records():
            dtype, total = _dtype(item.members), count_of(item.rows) * item.each
            blocks = (_compound(item.members, columns, (item.each,)).ravel() for columns in blocks_of(item.rows))
            shape = () if item.squeeze and total == 1 else (total,)
            dataset = _fill(_create(file, item.path, shape, dtype, compress), blocks)
            if item.title is not None:
                names = {f"FIELD_{index}_NAME": member.name for index, member in enumerate(item.members)}
                _set_attrs(dataset, {"CLASS": "TABLE", "VERSION": "3.0", "TITLE": item.title, **names})
        case Values():
            _write_values(file, item, compress)
        case Ragged():
            dtype = h5py.vlen_dtype(_dtype(item.member.type))
            dataset = _create(file, item.path, (count_of(item.rows),), dtype, compress=False)
            _fill(dataset, (_ragged(item, columns, dtype) for columns in blocks_of(item.rows)))


def _write_values(file: h5py.File, item: Values, compress: bool) -> None:
    dataset, done = None, 0
    shape: tuple[int, ...] = ()
    for columns in blocks_of(item.rows):
        data = converted(evaluate(item.value, columns), item.type, item.path, item.scale)
        if dataset is None:
            shape = (count_of(item.rows), *data.shape[1:])
            if item.shape is not None:
                shape = np.broadcast_to(0, shape).reshape(item.shape).shape
            while item.squeeze and shape[:1] == (1,):
                shape = shape[1:]
            dtype = np.dtype((data.dtype, shape[1:])) if item.as_elements else data.dtype
            dataset = _create(file, item.path, shape[:1] if item.as_elements else shape, dtype, compress)
        if data.size:
            done = _put(dataset, done, data.reshape(-1, *shape[1:]))


def _create(file: h5py.File, path: str, shape: tuple[int, ...], dtype: Any, compress: bool) -> h5py.Dataset:
    if not compress or not shape or 0 in shape:
        return file.create_dataset(path, shape, dtype)
    chunk = (min(max(CHUNK_BYTES // (prod(shape[1:]) * dtype.itemsize), 1), shape[0]), *shape[1:])
    return file.create_dataset(path, shape, dtype, chunks=chunk, shuffle=True, compression="gzip", compression_opts=1)


def _fill(dataset: h5py.Dataset, blocks: Iterable[Array]) -> h5py.Dataset:
    done = 0
    for block in blocks:
        done = _put(dataset, done, block)
    return dataset


def _put(dataset: h5py.Dataset, start: int, data: Array) -> int:
    """Write rows through the low-level interface, which neither reshapes ragged rows nor is slow."""
    space = dataset.id.get_space()
    shape = (len(data), *space.shape[1:])
    if space.shape:
        space.select_hyperslab((start,) + (0,) * (len(shape) - 1), shape)
    memory_type = None if data.dtype.hasobject else dataset.id.get_type()
    dataset.id.write(h5s.create_simple(shape), space, np.ascontiguousarray(data), memory_type)
    return start + len(data)


def _dtype(kind: str | Sequence[Member]) -> np.dtype[Any]:
    return np.dtype(kind) if isinstance(kind, str) else np.dtype([(m.name, _dtype(m.type), m.shape) for m in kind])


def _compound(members: Sequence[Member], columns: Columns, outer: tuple[int, ...]) -> Array:
    records = np.zeros((columns.rows, *outer), _dtype(members))
    for member in members:
        records[member.name] = _member(member, columns, outer + member.shape)
    return records


def _member(member: Member, columns: Columns, shape: tuple[int, ...]) -> Array:
    if not isinstance(member.type, str):
        return _compound(member.type, columns, shape)
    data = converted(evaluate(member.value or member.name, columns), member.type, member.name, member.scale)
    # One value for a row serves all its elements.
    return data.reshape(columns.rows, *((1,) * len(shape) if data.ndim == 1 else shape))


def _ragged(item: Ragged, columns: Columns, dtype: np.dtype[Any]) -> Array:
    member = item.member
    if isinstance(member.type, str):
        values = evaluate(member.value or member.name, columns, ragged=True)
        rows = [converted(row, member.type, item.path, member.scale).ravel() for row in values]
    else:
        first = next(inner for inner in member.type if isinstance(inner.type, str) and not inner.shape)
        rows = list(_compound(member.type, columns, (evaluate(first.value or first.name, columns)[0].size,)))
    counts = [None] * len(rows) if item.counts is None else evaluate(item.counts, columns).tolist()
    elements = np.empty(len(rows), dtype)
    for index, (row, count) in enumerate(zip(rows, counts, strict=True)):
        elements[index] = np.array(row[:count])
    return elements


def _set_attrs(node: h5py.HLObject, attrs: Mapping[str, Any], *, scalars: bool = False) -> None:
    for name, value in attrs.items():
        if isinstance(value, bool):
            value = str(value).upper()
        if not isinstance(value, str):
            data = np.atleast_1d(value)
            data = data.astype(data.dtype.newbyteorder("="))
            node.attrs[name] = data[0] if scalars and data.shape == (1,) else data
            continue
        # Text of a fixed length that ends in a zero byte, as C programs expect it.
        text = value.encode(errors="surrogateescape") + b"\0"
        kind = h5t.C_S1.copy()
        kind.set_size(len(text))
        if h5a.exists(node.id, name.encode()):
            h5a.delete(node.id, name.encode())
        h5a.create(node.id, name.encode(), kind, h5s.create(h5s.SCALAR)).write(np.array(text), kind)
