"""Writes HDF5 in the original's layout.

An orbit may have 20,000 data sets, so this uses h5py's low-level API, which costs a fraction of its high-level one.
"""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import closing, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5g, h5o, h5p, h5s, h5t

from nadc_core.legacy.hdf5_encoding import DEFLATE_LEVEL, Encoded, dtype_of, encode
from nadc_core.legacy.hdf5_items import Attributes, Item, NamedType, PerBlock, Ragged, Records, Values
from nadc_core.legacy.hdf5_ragged import write_ragged
from nadc_core.plugin import Array, Block, map_blocks

MAX_COPIED_BYTES, RECENT_TABLES = 64 << 10, 32


def write(items: Iterable[Item], path: Path, *, compress: bool) -> None:
    file = _new_file(path)
    try:
        for item in items:
            _write_item(file, item, compress)
    except BaseException as error:
        with suppress(OSError, RuntimeError, ValueError):  # the first error says more
            file.close()
        if isinstance(error, KeyError | RuntimeError | ValueError) and (cause := _as_os_error(error)):
            raise cause from error
        raise
    try:
        file.close()
    except (RuntimeError, ValueError) as error:
        raise _as_os_error(error) or OSError(str(error)) from error


def _as_os_error(error: Exception) -> OSError | None:
    """Return the system's error behind one of h5py, if there is one. h5py may name a full disk in its text alone."""
    match = re.search(r"errno = (\d+), error message", str(error))
    return OSError(int(match[1]), str(error)) if match else None


def _new_file(path: Path) -> h5py.File:
    """Create a file that buffers no values. HDF5 would empty such buffers too late to report a full disk."""
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_sieve_buf_size(0)
    access.set_cache(0, 0, 0, 0)
    access.set_file_locking(False, True)
    # Each object gets its oldest form, which old programs can read.
    access.set_libver_bounds(h5f.LIBVER_EARLIEST, h5f.LIBVER_V18)
    access.set_fclose_degree(h5f.CLOSE_STRONG)
    return h5py.File(h5f.create(os.fsencode(path), h5f.ACC_TRUNC, fapl=access))


def _write_item(file: h5py.File, item: Item | Encoded, compress: bool) -> None:
    match item:
        case Encoded():
            _write_dataset(file, item)
        case Attributes():
            _write_attributes(file, item)
        case NamedType():
            file[item.path] = dtype_of(item.members)
        case Records() | Values():
            if encoded := encode(item, compress):
                _write_dataset(file, encoded)
        case PerBlock():
            _write_per_block(file, item, compress)
        case Ragged():
            write_ragged(file, item, compress)


def _write_per_block(file: h5py.File, per_block: PerBlock, compress: bool) -> None:
    def encode_block(name: str, rows: slice, block: Block) -> list[Attributes | Encoded]:
        ready: list[Attributes | Encoded] = []
        for item in per_block.items(name, block):
            if isinstance(item, Attributes):
                ready.append(item)
            elif encoded := encode(item, compress):
                ready.append(encoded._replace(parts=list(encoded.parts)))
        return ready

    recent_tables: dict[Hashable, str] = {}
    with closing(map_blocks(per_block.product, encode_block, groups=per_block.groups)) as results:
        for _, _, ready in results:
            for item in ready:
                if isinstance(item, Encoded) and item.attrs and item.nbytes <= MAX_COPIED_BYTES:
                    _write_or_copy(file, item, recent_tables)
                else:
                    _write_item(file, item, compress)


def _write_or_copy(file: h5py.File, table: Encoded, recent: dict[Hashable, str]) -> None:
    """Write a table, or copy a recent one that is equal. `recent` has the paths of those by all that they hold.

    Clusters repeat their geolocation, and a copy takes a quarter of the time of setting the attribute of each member.
    """
    contents = table.dtype, table.shape, tuple(table.attrs.items()), b"".join(table.parts)
    if original := recent.get(contents):
        h5o.copy(file.id, original.encode(), file.id, table.path.encode(), lcpl=_with_parents())
        return
    _write_dataset(file, table)
    recent[contents] = table.path
    if len(recent) > RECENT_TABLES:
        del recent[next(iter(recent))]


def _write_dataset(file: h5py.File, encoded: Encoded) -> None:
    stored_type, further_axes = _type(encoded.dtype), encoded.shape[1:]
    properties = _dataset_properties((encoded.chunk_rows, *further_axes) if encoded.chunk_rows else None)
    dataset = h5d.create(
        file.id, encoded.path.encode(), stored_type, _space(encoded.shape), properties, _with_parents()
    )
    if encoded.chunk_rows:
        for index, chunk in enumerate(encoded.parts):
            dataset.write_direct_chunk((index * encoded.chunk_rows, *[0] * len(further_axes)), chunk)
    else:
        _write_rows(dataset, encoded.shape, encoded.parts, stored_type)
    _add_attrs(dataset, encoded.attrs)


def _write_rows(
    dataset: h5d.DatasetID, shape: tuple[int, ...], parts: Iterable[Array], memory_type: h5t.TypeID
) -> None:
    """Write arrays of rows one after the other."""
    start = 0
    for part in parts:
        in_memory = in_file = h5s.ALL
        if shape and len(part) != shape[0]:
            in_memory, in_file = _space((len(part), *shape[1:])), dataset.get_space()
            in_file.select_hyperslab((start, *[0] * (len(shape) - 1)), in_memory.shape)
        dataset.write(in_memory, in_file, np.ascontiguousarray(part), memory_type)
        start += len(part)


def _write_attributes(file: h5py.File, item: Attributes) -> None:
    try:
        owner = h5o.open(file.id, item.path.encode())
    except KeyError:
        owner = h5g.create(file.id, item.path.encode(), _with_parents())
    else:
        for name in (name.encode() for name in item.attrs):
            if h5a.exists(owner, name):
                h5a.delete(owner, name)
    _add_attrs(owner, item.attrs, scalars=item.scalars)


def _add_attrs(owner: h5g.GroupID | h5d.DatasetID, attrs: Mapping[str, Any], *, scalars: bool = False) -> None:
    for name, value in attrs.items():
        array, stored_type, space = _text_attr(value) if isinstance(value, str | bool) else _number_attr(value, scalars)
        h5a.create(owner, name.encode(), stored_type, space).write(array, stored_type)


@lru_cache(maxsize=1024)
def _text_attr(value: str | bool) -> tuple[Array, h5t.TypeID, h5s.SpaceID]:
    """Return text of a fixed length that ends in a zero byte, as C programs expect it."""
    text = (str(value).upper() if isinstance(value, bool) else value).encode(errors="surrogateescape") + b"\0"
    stored_type = h5t.C_S1.copy()
    stored_type.set_size(len(text))
    return np.array(text), stored_type, _space(())


def _number_attr(value: Any, is_scalar_if_single: bool) -> tuple[Array, h5t.TypeID, h5s.SpaceID]:
    array = np.ascontiguousarray(value)  # this has one axis at least
    array = array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))
    return array, _type(array.dtype), _space(() if is_scalar_if_single and array.shape == (1,) else array.shape)


@lru_cache(maxsize=256)
def _type(dtype: np.dtype[Any]) -> h5t.TypeID:
    return h5t.py_create(dtype, logical=True)


@lru_cache(maxsize=256)
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape) if shape else h5s.create(h5s.SCALAR)


@lru_cache(maxsize=256)
def _dataset_properties(chunk_shape: tuple[int, ...] | None) -> h5p.PropDCID:
    """Return the properties of a contiguous data set, or of a compressed one if it has chunks."""
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    if chunk_shape:
        properties.set_chunk(chunk_shape)
        properties.set_shuffle()
        properties.set_deflate(DEFLATE_LEVEL)
    return properties


@cache
def _with_parents() -> h5p.PropLCID:
    """Return the properties of a link whose missing parent groups are created."""
    properties = h5p.create(h5p.LINK_CREATE)
    properties.set_create_intermediate_group(True)
    return properties
