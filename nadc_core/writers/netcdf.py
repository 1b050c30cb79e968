"""The netCDF-4 conventions on h5py's low-level interface, which costs a third of the high-level one."""

from __future__ import annotations

import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, lru_cache, partial
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5g, h5o, h5p, h5s, h5t

from nadc_core.engine.stream import thread_count
from nadc_core.writers.compression import ChunkQueue
from nadc_core.writers.sinks import CHUNK_BYTES, ChunkedSink, ContiguousSink, Sink, chunk_shape

# Below this size the index of a chunked data set outweighs what compression saves.
MIN_COMPRESSED_BYTES = 8192
METADATA_CACHE_BYTES = 512 << 10
_IN_CREATION_ORDER = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED
_PLAIN_DIMENSION = b"This is a netCDF dimension but not a netCDF variable.%10d"
# The attributes that tie variables and dimension scales together. A reference is the address of its object.
_LIST, _REFERENCES = np.dtype([("length", np.uintp), ("pointer", np.uintp)]), h5t.vlen_create(h5t.STD_REF_OBJ)
_USER = np.dtype([("dataset", np.uint64), ("dimension", np.uint32)], align=True)
_USERS = h5t.create(h5t.COMPOUND, _USER.itemsize)
_USERS.insert(b"dataset", 0, h5t.STD_REF_OBJ)
_USERS.insert(b"dimension", 8, h5t.NATIVE_UINT32)


class NetcdfFile:
    """A new file. HDF5 lays it out; the sinks fill in the data."""

    def __init__(self, path: Path, *, compress: bool) -> None:
        with ExitStack() as stack:
            # Chunks are stored whole. A cache for each of some thousand data sets would only take memory.
            self._file = h5py.File(
                path, "x", libver=("v108", "v110"), track_order=True, locking=False, rdcc_nslots=1, rdcc_nbytes=0
            )
            stack.callback(self._close_file)
            _limit_metadata_cache(self._file)
            self.descriptor = os.open(path, os.O_WRONLY)
            stack.callback(os.close, self.descriptor)
            self.compress, self.chunks = compress, ChunkQueue(stack.enter_context(ThreadPoolExecutor(thread_count())))
            self._stack = stack.pop_all()
        self._groups = {"": NetcdfGroup(self, h5g.open(self._file.id, b"/"))}
        self.sinks: list[Sink] = []
        self._failed = False

    def group(self, name: str) -> NetcdfGroup:
        if name not in self._groups:
            parent, _, leaf = name.rpartition("/")
            plist = _plist(h5p.GROUP_CREATE)
            plist.set_link_creation_order(_IN_CREATION_ORDER)
            self._groups[name] = NetcdfGroup(self, h5g.create(self.group(parent).id, leaf.encode(), gcpl=plist))
        return self._groups[name]

    def __enter__(self) -> NetcdfFile:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._failed = True
        with self._stack:
            if kind is None:
                for sink in self.sinks:
                    sink.finish()
                self.chunks.drain()
                for group in self._groups.values():
                    group.finish()
                self._failed = False

    def _close_file(self) -> None:
        try:
            self._file.close()
        except (OSError, RuntimeError, ValueError) as error:
            if not self._failed:  # otherwise the first error says more
                raise OSError(getattr(error, "errno", None), str(error)) from error


class _Dimension:
    def __init__(self, scale: h5d.DatasetID, size: int) -> None:
        self.scale, self.size, self.users = scale, size, list[tuple[int, int]]()
        self.reference = np.array([h5o.get_info(scale).addr], np.uint64)
        self.as_list = (1, self.reference.ctypes.data)


def _attach(dataset: h5d.DatasetID, dimensions: list[_Dimension]) -> None:
    """As H5DSattach_scale, which takes five times as long since it rewrites the scale's list of users each time."""
    lists = np.array([dimension.as_list for dimension in dimensions], _LIST)
    h5a.create(dataset, b"DIMENSION_LIST", _REFERENCES, _space(lists.shape)).write(lists, _REFERENCES)
    address = h5g.get_objinfo(dataset).objno[0]
    for axis, dimension in enumerate(dimensions):
        dimension.users.append((address, axis))


class NetcdfGroup:
    def __init__(self, file: NetcdfFile, identifier: h5g.GroupID) -> None:
        self._file, self.id = file, identifier
        self._dimensions: dict[str, _Dimension] = {}

    def set_attrs(self, attrs: Mapping[str, Any]) -> None:
        _set_attrs(self.id, attrs)

    def finish(self) -> None:
        for dimension in (dimension for dimension in self._dimensions.values() if dimension.users):
            users = np.array(dimension.users, _USER)
            h5a.create(dimension.scale, b"REFERENCE_LIST", _USERS, _space(users.shape)).write(users, _USERS)

    def variable(
        self,
        name: str,
        dims: tuple[str, ...],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        attrs: Mapping[str, Any],
        *,
        repeats: bool = False,
    ) -> Sink:
        """Create a variable. Its values go to the sink, in the order of the first axis.

        One that `repeats` its rows is compressed in any case, which is quicker than writing them all.
        """
        is_dimension = dims == (name,)
        scales = [] if is_dimension else [self._dimension(*pair) for pair in zip(dims, shape, strict=True)]
        size = prod(shape) * dtype.itemsize
        repeats = repeats and size >= CHUNK_BYTES
        queue = self._file.chunks if repeats or (self._file.compress and size >= MIN_COMPRESSED_BYTES) else None
        plist = _chunked(chunk_shape(shape, dtype), shuffle=not repeats) if queue else _contiguous(allocate=True)
        dataset = h5d.create(self.id, name.encode(), _type(dtype), _space(shape), plist)
        if is_dimension:
            h5ds.set_scale(dataset, name.encode())
            self._dimensions[name] = _Dimension(dataset, shape[0])
        if scales:
            _attach(dataset, scales)
        _set_attrs(dataset, attrs)
        sink: Sink
        if queue:
            # Opened anew for each chunk, since thousands of open data sets would take much memory.
            reopen = partial(h5d.open, self.id, name.encode())
            sink = ChunkedSink(name, shape, dtype, reopen, queue, not repeats)
        else:
            sink = ContiguousSink(name, shape, dtype, self._file.descriptor, dataset.get_offset() if size else 0)
        self._file.sinks.append(sink)
        return sink

    def _dimension(self, name: str, size: int) -> _Dimension:
        if name not in self._dimensions:
            plist = _contiguous(allocate=False)
            scale = h5d.create(self.id, name.encode(), _type(np.dtype(np.float32)), _space((size,)), plist)
            h5ds.set_scale(scale, _PLAIN_DIMENSION % size)
            self._dimensions[name] = _Dimension(scale, size)
        if (known := self._dimensions[name].size) != size:
            raise ValueError(f"dimension '{name}' has two lengths in one group: {known} and {size}")
        return self._dimensions[name]


def _limit_metadata_cache(file: h5py.File) -> None:
    """Headers take many times their stored size in memory, and are seldom needed again."""
    config = file.id.get_mdc_config()
    config.set_initial_size = True
    config.initial_size = config.min_size = config.max_size = METADATA_CACHE_BYTES
    file.id.set_mdc_config(config)


def _plist(kind: Any) -> Any:
    plist = h5p.create(kind)
    plist.set_attr_creation_order(_IN_CREATION_ORDER)
    plist.set_obj_track_times(False)
    return plist


@cache
def _contiguous(*, allocate: bool) -> Any:
    plist = _plist(h5p.DATASET_CREATE)
    if allocate:
        plist.set_alloc_time(h5d.ALLOC_TIME_EARLY)
        plist.set_fill_time(h5d.FILL_TIME_NEVER)
    return plist


@lru_cache(maxsize=256)
def _chunked(chunk: tuple[int, ...], *, shuffle: bool) -> Any:
    plist = _plist(h5p.DATASET_CREATE)
    plist.set_chunk(chunk)
    if shuffle:
        plist.set_shuffle()
    plist.set_deflate(1)
    return plist


@lru_cache(maxsize=256)
def _space(shape: tuple[int, ...]) -> Any:
    return h5s.create_simple(shape) if shape else h5s.create(h5s.SCALAR)


@cache
def _type(dtype: np.dtype[Any]) -> Any:
    if dtype.kind != "S":
        return h5t.py_create(dtype)
    text = h5t.C_S1.copy()
    text.set_size(dtype.itemsize)
    return text


def _set_attrs(target: Any, attrs: Mapping[str, Any]) -> None:
    for name, value in attrs.items():
        array, kind, space = _text_attr(value) if isinstance(value, str) else _attr(value)
        attribute = h5a.create(target, name.encode(), kind, space)
        if array.size:
            attribute.write(array, kind)


def _attr(value: Any) -> tuple[Any, Any, Any]:
    array = _attr_array(value)
    return array, _type(array.dtype), _space(array.shape) if array.size else h5s.create(h5s.NULL)


_text_attr = lru_cache(maxsize=1024)(_attr)


def _attr_array(value: Any) -> Any:
    """A number array of one axis, or a single string: all that a netCDF attribute can be."""
    if not isinstance(value, str):
        array = np.asarray(value)
        if array.dtype.kind in "iufb":
            native = np.uint8 if array.dtype.kind == "b" else array.dtype.newbyteorder("=")
            return np.array(array.ravel() if array.ndim else array, native, order="C")
        value = "\n".join(map(str, array.ravel().tolist()))
    return np.array(value.encode("utf-8", "backslashreplace") or b"\0")
