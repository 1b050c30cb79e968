"""The netCDF-4 conventions on h5py's low-level API, which costs a fraction of its high-level one."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5p, h5r, h5s, h5t

from nadc_core.model.variable import Array
from nadc_core.netcdf.files import limit_metadata_cache
from nadc_core.netcdf.output_format import DIMENSION_LABEL
from nadc_core.writers.declaring import Declared
from nadc_core.writers.sinks import ChunkedSink, ContiguousSink, Sink

# With so few headers in memory, the library creates variables a quarter quicker.
METADATA_CACHE_BYTES = 64 << 10
_IN_CREATION_ORDER = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED
_UNLISTED_SUFFIX = b" (unlisted)"
# The types of the attributes that tie variables and dimension scales together.
_DIMENSION_LIST = h5py.vlen_dtype(h5py.ref_dtype)
_REFERENCE_LIST = np.dtype([("dataset", h5py.ref_dtype), ("dimension", np.uint32)], align=True)
_REFERENCE_TYPES = {
    name: (h5t.py_create(dtype, logical=True), h5t.py_create(dtype))
    for name, dtype in ((b"DIMENSION_LIST", _DIMENSION_LIST), (b"REFERENCE_LIST", _REFERENCE_LIST))
}


class NetcdfFile:
    """A context with a new file. HDF5 lays it out, and the sinks of its variables fill in the values."""

    def __init__(self, path: Path) -> None:
        with ExitStack() as stack:
            # Chunks are stored whole. A cache for each of some thousand data sets would only take memory.
            settings = {"track_order": True, "locking": False, "rdcc_nslots": 1, "rdcc_nbytes": 0}
            file = stack.enter_context(h5py.File(path, "x", libver=("v108", "v110"), **settings))
            limit_metadata_cache(file, METADATA_CACHE_BYTES)
            self._raw_file = stack.enter_context(path.open("r+b", buffering=0))
            self._groups = {"": NetcdfGroup(h5g.open(file.id, b"/"), self._raw_file)}
            self._stack = stack.pop_all()

    def group(self, name: str) -> NetcdfGroup:
        """Return the group of this name, and create it and its parents if need be. The root is named ""."""
        if name not in self._groups:
            parent, _, leaf = name.rpartition("/")
            created = h5g.create(self.group(parent).id, leaf.encode(), gcpl=_group_properties())
            self._groups[name] = NetcdfGroup(created, self._raw_file)
        return self._groups[name]

    def __enter__(self) -> NetcdfFile:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            self._stack.close()
        except (OSError, RuntimeError, ValueError) as closing_error:
            error = error or OSError(str(closing_error))  # the first error says more
        # h5py raises errors of several types for a full disk, and gives the system's number only in their text.
        if error and (number := re.search(r"errno = (\d+), error message", str(error))):
            raise OSError(int(number[1]), str(error)) from error
        if error and kind is None:
            raise error


class _Dimension(NamedTuple):
    """A dimension scale. `users` has the reference and the axis of each variable that lies along it."""

    scale: h5d.DatasetID
    size: int
    references: Array
    users: list[tuple[h5r.Reference, int]]


class NetcdfGroup:
    """A group of a `NetcdfFile`. `finish_variables` must be called after its last variable is created."""

    def __init__(self, identifier: h5g.GroupID, raw_file: IO[bytes]) -> None:
        self.id, self._raw_file = identifier, raw_file
        self._dimensions: dict[str, _Dimension] = {}
        self._unfinished: list[tuple[h5d.DatasetID, list[_Dimension], Mapping[str, Any]]] = []

    def set_attrs(self, attrs: Mapping[str, Any]) -> None:
        """Add attributes to the group."""
        _set_attrs(self.id, attrs)

    def create_variable(self, variable: Declared, *, listed: bool = True) -> Sink:
        """Create a variable, as yet without attributes, and return the sink for its values.

        netCDF lists variables in the order in which they got their names. One that is not `listed` now has a
        provisional name until `list_variable`.
        """
        sizes = () if variable.is_dimension else zip(variable.dims, variable.shape, strict=True)
        dimensions = [self._dimension(name, size) for name, size in sizes]
        name = variable.stored_name + (b"" if listed else _UNLISTED_SUFFIX)
        properties = _chunked_properties(variable) if variable.chunk_rows else _contiguous_properties(allocate=True)
        layout = _empty_layout(variable.shape) if 0 in variable.shape else (_space(variable.shape), properties)
        dataset = h5d.create(self.id, name, _type(variable.dtype), *layout)
        if variable.is_dimension:
            self._add_dimension(variable.name, dataset, variable.name, variable.shape[0])
        self._unfinished.append((dataset, dimensions, variable.attrs))
        if variable.chunk_rows:
            return ChunkedSink(variable, dataset)
        return ContiguousSink(variable, self._raw_file, dataset.get_offset() if variable.nbytes else 0)

    def list_variable(self, variable: Declared) -> None:
        """Give a variable its own name, which puts it after those that are listed so far."""
        self.id.links.move(variable.stored_name + _UNLISTED_SUFFIX, self.id, variable.stored_name)

    def finish_variables(self) -> None:
        """Tie the variables and their dimensions together, and write their attributes.

        Each step is taken for all variables before the next. The library's code for a step then stays in the
        processor's cache, which saves a third of the time.
        """
        for dataset, dimensions, _ in self._unfinished:
            if dimensions:
                _attach(dataset, dimensions)
        for dataset, _, attrs in self._unfinished:
            _set_attrs(dataset, attrs)
        self._unfinished.clear()
        # `h5ds.attach_scale` would write this list anew for each variable.
        for scale, _, _, users in self._dimensions.values():
            if users:
                _set_references(scale, b"REFERENCE_LIST", np.array(users, _REFERENCE_LIST))
        self._dimensions.clear()

    def _dimension(self, name: str, size: int) -> _Dimension:
        if name not in self._dimensions:
            layout = _type(np.dtype(np.float32)), _space((size,)), _contiguous_properties(allocate=False)
            scale = h5d.create(self.id, name.encode(), *layout)
            self._add_dimension(name, scale, f"{DIMENSION_LABEL}{size:10d}", size)
        if (known := self._dimensions[name].size) != size:
            raise ValueError(f"dimension '{name}' has two lengths in one group: {known} and {size}")
        return self._dimensions[name]

    def _add_dimension(self, name: str, scale: h5d.DatasetID, label: str, size: int) -> None:
        _set_attrs(scale, {"CLASS": "DIMENSION_SCALE\0", "NAME": f"{label}\0"})
        references = np.array([h5r.create(scale, b".", h5r.OBJECT)], h5py.ref_dtype)
        self._dimensions[name] = _Dimension(scale, size, references, [])


def _attach(dataset: h5d.DatasetID, dimensions: list[_Dimension]) -> None:
    reference, scales = h5r.create(dataset, b".", h5r.OBJECT), np.empty(len(dimensions), _DIMENSION_LIST)
    for axis, dimension in enumerate(dimensions):
        dimension.users.append((reference, axis))
        scales[axis] = dimension.references
    _set_references(dataset, b"DIMENSION_LIST", scales)


def _properties(kind: h5p.PropClassID) -> Any:
    properties = h5p.create(kind)
    properties.set_attr_creation_order(_IN_CREATION_ORDER)
    properties.set_obj_track_times(False)
    return properties


@cache
def _group_properties() -> h5p.PropGCID:
    properties = _properties(h5p.GROUP_CREATE)
    properties.set_link_creation_order(_IN_CREATION_ORDER)
    return properties


@cache
def _contiguous_properties(*, allocate: bool) -> h5p.PropDCID:
    properties = _properties(h5p.DATASET_CREATE)
    if allocate:
        properties.set_alloc_time(h5d.ALLOC_TIME_EARLY)
        properties.set_fill_time(h5d.FILL_TIME_NEVER)
    return properties


def _empty_layout(shape: tuple[int, ...]) -> tuple[h5s.SpaceID, h5p.PropDCID]:
    """netCDF takes an axis of length 0 for unlimited, and refuses to copy a contiguous variable along such an axis."""
    properties = _properties(h5p.DATASET_CREATE)
    properties.set_chunk((1,) * len(shape))
    return h5s.create_simple(shape, tuple(size or h5s.UNLIMITED for size in shape)), properties


def _chunked_properties(variable: Declared) -> h5p.PropDCID:
    properties = _properties(h5p.DATASET_CREATE)
    properties.set_chunk((variable.chunk_rows, *variable.shape[1:]))
    properties.set_shuffle()
    properties.set_deflate(1)
    return properties


@lru_cache(maxsize=256)
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape) if shape else h5s.create(h5s.SCALAR)


@cache
def _type(dtype: np.dtype[Any]) -> h5t.TypeID:
    if dtype.kind != "S":
        return h5t.py_create(dtype)
    text = h5t.C_S1.copy()
    text.set_size(dtype.itemsize)
    return text


def _set_attrs(owner: h5g.GroupID | h5d.DatasetID, attrs: Mapping[str, Any]) -> None:
    for name, value in attrs.items():
        array, stored_type, space = _text_attr(value) if isinstance(value, str) else _other_attr(value)
        attribute = h5a.create(owner, name.encode(), stored_type, space)
        if array.size:
            attribute.write(array, stored_type)


@lru_cache(maxsize=1024)
def _text_attr(text: str) -> tuple[Array, h5t.TypeID, h5s.SpaceID]:
    array = np.array(text.encode("utf-8", "backslashreplace"))
    return array, _type(array.dtype), _space(())


def _other_attr(value: Any) -> tuple[Array, h5t.TypeID, h5s.SpaceID]:
    """Return a number, numbers along one axis, or else a single string: all that a netCDF attribute can be."""
    array = np.asarray(value)
    if array.dtype.kind not in "iufb":
        return _text_attr("\n".join(map(str, array.ravel().tolist())))
    array = array.astype(np.uint8 if array.dtype.kind == "b" else array.dtype.newbyteorder("="), order="C")
    space = _space((array.size,) if array.ndim else ()) if array.size else h5s.create(h5s.NULL)
    return array.ravel() if array.ndim else array, _type(array.dtype), space


def _set_references(owner: h5d.DatasetID, name: bytes, references: Array) -> None:
    stored_type, memory_type = _REFERENCE_TYPES[name]
    h5a.create(owner, name, stored_type, _space(references.shape)).write(references, memory_type)
