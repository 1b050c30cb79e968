"""The netCDF-4 conventions on the HDF5 library's own calls, which cost a fraction of h5py's high-level ones."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache, lru_cache
from math import prod
from pathlib import Path
from typing import Any, Literal, NamedTuple

import h5py
import numpy as np
from h5py import h5d, h5g, h5p, h5s, h5t

from nadc_core.netcdf.files import limit_metadata_cache
from nadc_core.writers import library
from nadc_core.writers.encoders import Form, InChunks
from nadc_core.writers.library import Attribute
from nadc_core.writers.sinks import ChunkedSink, Sink, chunk_shape, contiguous_sink

# Half a chunk of each variable waits in memory for its other rows.
CHUNK_BYTES = {"compressed": 384 << 10, "repeating": 1 << 20}
# With so few headers in memory, the library creates variables a quarter quicker.
METADATA_CACHE_BYTES = 64 << 10
_IN_CREATION_ORDER = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED
_PLAIN_DIMENSION = b"This is a netCDF dimension but not a netCDF variable.%10d"
# The attributes that tie variables and dimension scales together.
_REFERENCES = h5t.vlen_create(h5t.STD_REF_OBJ)
_USER = np.dtype([("dataset", np.uint64), ("dimension", np.uint32)], align=True)
_USERS = h5t.create(h5t.COMPOUND, _USER.itemsize)
_USERS.insert(b"dataset", 0, h5t.STD_REF_OBJ)
_USERS.insert(b"dimension", 8, h5t.NATIVE_UINT32)


class Declared(NamedTuple):
    """A variable to create. `repeating` is compressed too, for rows that are mostly the same as the one before."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: Mapping[str, Any]
    storage: Literal["plain", "compressed", "repeating"] = "plain"
    noisy_planes: int = 0

    @property
    def size(self) -> int:
        return prod(self.shape) * self.dtype.itemsize


class NetcdfFile:
    """A new file. HDF5 lays it out; the sinks fill in the data."""

    def __init__(self, path: Path) -> None:
        with ExitStack() as stack:
            # Chunks are stored whole. A cache for each of some thousand data sets would only take memory.
            self._file = h5py.File(
                path, "x", libver=("v108", "v110"), track_order=True, locking=False, rdcc_nslots=1, rdcc_nbytes=0
            )
            stack.callback(self._close_file)
            limit_metadata_cache(self._file, METADATA_CACHE_BYTES)
            self.descriptor = os.open(path, os.O_WRONLY)
            stack.callback(os.close, self.descriptor)
            self._stack = stack.pop_all()
        self._groups = {"": NetcdfGroup(self, h5g.open(self._file.id, b"/"))}
        self.sinks: list[Sink] = []
        self._failed = False

    def group(self, name: str) -> NetcdfGroup:
        if name not in self._groups:
            parent, _, leaf = name.rpartition("/")
            self._groups[name] = NetcdfGroup(
                self, h5g.create(self.group(parent).id, leaf.encode(), gcpl=_group_plist())
            )
        return self._groups[name]

    def __enter__(self) -> NetcdfFile:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._failed = True
        with self._stack:
            if kind is None:
                for sink in self.sinks:
                    sink.finish()
                self._failed = False

    def _close_file(self) -> None:
        try:
            self._file.close()
        except (OSError, RuntimeError, ValueError) as error:
            if not self._failed:  # otherwise the first error says more
                raise OSError(getattr(error, "errno", None), str(error)) from error


class _Dimension:
    """A dimension scale. `users` has the reference and the axis of each variable that lies along it."""

    def __init__(self, scale: int, label: bytes, size: int) -> None:
        marks = {b"CLASS": b"DIMENSION_SCALE\0", b"NAME": label + b"\0"}
        library.add_attributes(scale, [_text_attribute(*mark) for mark in marks.items()])
        self.scale, self.size, self.users = scale, size, list[tuple[int, int]]()
        self._reference = np.array([library.reference_to(scale)], np.uint64)
        self.as_list = np.array([1, self._reference.ctypes.data], np.uintp).tobytes()


class NetcdfGroup:
    def __init__(self, file: NetcdfFile, identifier: h5g.GroupID) -> None:
        self._file, self.id = file, identifier
        self._dimensions: dict[str, _Dimension] = {}
        self._nameless: dict[str, int] = {}

    def set_attrs(self, attrs: Mapping[str, Any]) -> None:
        with library.lock:
            library.add_attributes(self.id.id, _attributes(attrs))

    def variable(self, variable: Declared, *, named: bool = True) -> Sink:
        """Create a variable. Its values go to the sink, in the order of the first axis.

        Variables are listed in the order of their naming. If it is not `named` now, `name` must do that later.
        """
        name, dims, shape, dtype, attrs, storage, noisy = variable
        planes = dtype.itemsize if storage == "compressed" else 1
        chunk = () if storage == "plain" else chunk_shape(shape, dtype, CHUNK_BYTES[storage])
        plist = _chunked(chunk, shuffle=storage == "compressed") if chunk else _contiguous(allocate=True)
        form, layout = Form(name, shape or (1,), dtype), (_type(dtype), _space(shape), plist)
        with library.lock:
            scales = [] if dims == (name,) else [self._dimension(*pair) for pair in zip(dims, shape, strict=True)]
            if named:
                dataset = library.create(self.id.id, name.encode(), *layout)
            else:
                dataset = self._nameless[name] = library.hold(library.create_nameless(self.id.id, *layout))
            if dims == (name,):
                self._dimensions[name] = _Dimension(library.hold(dataset), name.encode(), shape[0])
            library.add_attributes(dataset, _attached(dataset, scales) + _attributes(attrs))
            sink: Sink
            if chunk:
                sink = ChunkedSink(InChunks(form, chunk[0], planes, noisy), library.hold(dataset))
            else:
                sink = contiguous_sink(form, self._file.descriptor, library.offset_of(dataset) if variable.size else 0)
            library.close(dataset)
        self._file.sinks.append(sink)
        return sink

    def name(self, name: str) -> None:
        with library.lock:
            library.link(self._nameless[name], self.id.id, name.encode())
            library.close(self._nameless.pop(name))

    def complete(self) -> None:
        """Tell each dimension its variables, once all exist. H5DSattach_scale would write that list anew for each."""
        with library.lock:
            for dimension in self._dimensions.values():
                if users := np.array(dimension.users, _USER).tobytes():
                    listed = Attribute(b"REFERENCE_LIST", _USERS, _space((len(dimension.users),)), users)
                    library.add_attributes(dimension.scale, [listed])
                library.close(dimension.scale)
        self._dimensions.clear()

    def _dimension(self, name: str, size: int) -> _Dimension:
        if name not in self._dimensions:
            layout = _type(np.dtype(np.float32)), _space((size,)), _contiguous(allocate=False)
            scale = library.create(self.id.id, name.encode(), *layout)
            self._dimensions[name] = _Dimension(scale, _PLAIN_DIMENSION % size, size)
        if (known := self._dimensions[name].size) != size:
            raise ValueError(f"dimension '{name}' has two lengths in one group: {known} and {size}")
        return self._dimensions[name]


def _attached(dataset: int, dimensions: list[_Dimension]) -> list[Attribute]:
    if not dimensions:
        return []
    reference = library.reference_to(dataset)
    for axis, dimension in enumerate(dimensions):
        dimension.users.append((reference, axis))
    lists = b"".join([dimension.as_list for dimension in dimensions])
    return [Attribute(b"DIMENSION_LIST", _REFERENCES, _space((len(dimensions),)), lists)]


def _plist(kind: Any) -> Any:
    plist = h5p.create(kind)
    plist.set_attr_creation_order(_IN_CREATION_ORDER)
    plist.set_obj_track_times(False)
    return plist


@cache
def _group_plist() -> Any:
    plist = _plist(h5p.GROUP_CREATE)
    plist.set_link_creation_order(_IN_CREATION_ORDER)
    with library.lock:
        library.list_links_in_header(plist, most=128, expected=32, name_bytes=20)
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


def _attributes(attrs: Mapping[str, Any]) -> list[Attribute]:
    return [_text(name, value) if isinstance(value, str) else _numbers(name, value) for name, value in attrs.items()]


def _numbers(name: str, value: Any) -> Attribute:
    """A number array of one axis, or else a single string: all that a netCDF attribute can be."""
    array = np.asarray(value)
    if array.dtype.kind not in "iufb":
        return _text(name, "\n".join(map(str, array.ravel().tolist())))
    native = np.dtype(np.uint8) if array.dtype.kind == "b" else array.dtype.newbyteorder("=")
    space = _space((array.size,) if array.ndim else ()) if array.size else h5s.create(h5s.NULL)
    return Attribute(name.encode(), _type(native), space, array.astype(native).tobytes())


@lru_cache(maxsize=1024)
def _text(name: str, value: str) -> Attribute:
    return _text_attribute(name.encode(), value.encode("utf-8", "backslashreplace") or b"\0")


def _text_attribute(name: bytes, value: bytes) -> Attribute:
    return Attribute(name, _type(np.dtype(f"S{len(value)}")), _space(()), value)
