"""Opens the HDF5 or netCDF output of nadc as a product, with the groups and variables that were written."""

import json
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import h5py
import numpy as np

from nadc_core.errors import UnsupportedProduct
from nadc_core.model.quantities import Quantity
from nadc_core.model.standard import BOUNDS, CORNER, STANDARD
from nadc_core.model.times import parse_time
from nadc_core.netcdf.files import hdf5_errors, open_hdf5
from nadc_core.netcdf.output_format import (
    AXIS_TIME_ATTRS,
    DIMENSION_LABEL,
    EDGES,
    EPOCH,
    FORMAT_VERSION,
    NON_COORDINATE_PREFIX,
    TIME_ATTRS,
)
from nadc_core.plugin import Array, Block, Dataset, Group, Options, Product, Source, Variable, block_starts, index_attrs
from nadc_core.sphere import wrap_longitude

# Blocks do not end where the writer's chunks do, so each data set keeps two of them.
CHUNK_CACHE_BYTES = 512 << 10
# What netCDF and the writer add, and so would add again.
_STORAGE_ATTRS = frozenset(["CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Encoding", "coordinates", "bounds"])
_CORNERS_FROM_EDGES = {"latitude_bounds": [0, 0, 1, 1], "longitude_bounds": [0, 1, 1, 0]}
_CONVERSION_ATTRS = ("Conventions", "nadc_format_version", "nadc_version", "nadc_options")


def _errors(source: Source, dataset: str | None = None) -> AbstractContextManager[None]:
    return hdf5_errors(source.label, dataset, "Convert its source again.")


def recognises(source: Source) -> bool:
    """Say whether an HDF5 file was written by nadc."""
    with _errors(source), open_hdf5(source) as file:
        return "nadc_format_version" in file.attrs


def open_product(source: Source, options: Options) -> Product:
    """Open nadc's own HDF5 output.

    Parameters
    ----------
    source
        A file that `recognises` accepts.
    options
        They are not used.

    Returns
    -------
    Product
        A product of the type of the file's own source, marked `is_converted`.

    Raises
    ------
    ProductError
        If the file is damaged, or has a later format.
    """
    with _errors(source):
        file = source.resources.enter_context(open_hdf5(source, CHUNK_CACHE_BYTES))
        attrs = _attrs(file)
        if attrs["nadc_format_version"] > FORMAT_VERSION:
            cause = f"written by nadc {attrs.get('nadc_version')} in format {attrs['nadc_format_version']}"
            raise UnsupportedProduct(source.label, cause, advice=f"This nadc reads format {FORMAT_VERSION}: update it.")
        nodes = {name: (node, _attrs(node)) for name, node in _nodes(file)}
        if "nadc_group" in attrs:
            own = [*attrs.pop("nadc_group_attributes").splitlines(), "nadc_role", "nadc_dimension"]
            nodes = {attrs.pop("nadc_group"): (file, {key: attrs.pop(key) for key in own})}

        def lines(key: str) -> list[str]:
            text = attrs.pop(key, "none")
            return [] if text == "none" else text.splitlines()

        start, stop = (attrs.pop(f"time_coverage_{end}", None) for end in ("start", "end"))
        origin = attrs.pop("source", "")
        earlier = " with ".join([f"converted from {origin}", *lines("selection")])
        product = Product(
            source,
            attrs.pop("product_type"),
            lambda product: {name: _group(source, name, node, dict(own)) for name, (node, own) in nodes.items()},
            format_version=attrs.pop("product_format_version", ""),
            instrument=attrs.pop("instrument", ""),
            orbit=int(attrs.pop("orbit")) if "orbit" in attrs else None,
            start=parse_time(start) if start else None,
            stop=parse_time(stop) if stop else None,
            datasets=[Dataset(name, _rows(node) or 1) for name, (node, _) in nodes.items()],
            warnings=lines("warnings"),
            damage={key.removeprefix("damage_"): int(attrs.pop(key)) for key in [*attrs] if key.startswith("damage_")},
            steps=[*lines("processing_steps"), f"nadc-hdf5: {earlier}"],
            auxiliary_files=lines("auxiliary_files"),
            keep_together=attrs.pop("nadc_keep_together", None),
            is_converted=True,
            quantities=[Quantity(*fields) for fields in json.loads(attrs.pop("nadc_quantities", "[]"))],
        )
    product.attrs = {"converted_from": origin} | {key: attrs[key] for key in attrs if key not in _CONVERSION_ATTRS}
    return product


def _attrs(node: h5py.HLObject) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, h5py.Empty):
            return np.zeros(0, value.dtype)
        return value.decode("utf-8", "replace") if isinstance(value, bytes) else value

    return {key: plain(node.attrs[key]) for key in node.attrs if key not in _STORAGE_ATTRS and key != "_NCProperties"}


def _nodes(parent: h5py.Group) -> Iterator[tuple[str, h5py.Group]]:
    """Yield the groups that were written, without those that only hold others."""
    for name in parent:
        if parent.get(name, getclass=True) is h5py.Group:
            node = parent[name]
            if len(node.attrs) or not len(node):
                yield node.name[1:], node
            yield from _nodes(node)


def _rows(node: h5py.Group) -> int:
    dimension = node.attrs.get("nadc_dimension")
    return 0 if dimension is None else len(node[dimension])


def _group(source: Source, name: str, node: h5py.Group, attrs: dict[str, Any]) -> Group:
    with _errors(source, name):
        role, dimension = attrs.pop("nadc_role", "header"), attrs.pop("nadc_dimension", "record")
        if role == "header":
            return Group(role=role, constants=_header(attrs))
        rows = _rows(node)
        stored = {key: item for key, item in node.items() if isinstance(item, h5py.Dataset)}
        # Asking HDF5 for the name of a dimension would search the whole file.
        names = {item.id: key for key, item in stored.items()}
        variables = {
            key.removeprefix(NON_COORDINATE_PREFIX): _StoredVariable(source, name, item, _dimensions(key, item, names))
            for key, item in stored.items()
            if not item.attrs.get("NAME", b"").startswith(DIMENSION_LABEL.encode())
        }
    _mark_indices(variables)
    for key in variables.keys() & BOUNDS:  # netCDF without groups leaves their long_name out
        variables[key].attrs = STANDARD[key] | variables[key].attrs
        if variables[key].dims == (key.removesuffix("_bounds"), EDGES):
            variables[key].to_corners(_CORNERS_FROM_EDGES[key])
    streamed = {key: item for key, item in variables.items() if rows and item.dims[:1] == (dimension,)}

    def load(span: slice) -> Block:
        return {key: item.variable(span) for key, item in streamed.items()}

    starts = block_starts(rows, sum(item.dataset.nbytes for item in streamed.values()) // max(rows, 1))
    constants = {key: item.variable(()) for key, item in variables.items() if key not in streamed}
    return Group(rows, load, starts, dimension, role, constants, attrs)


def _header(attrs: dict[str, Any]) -> Block:
    units = {key: attrs[f"{key}_units"] for key in attrs if f"{key}_units" in attrs}
    return {
        key: Variable(np.asarray(value), ("value",) * np.ndim(value), {"units": units[key]} if key in units else {})
        for key, value in attrs.items()
        if not (key.endswith("_units") and key.removesuffix("_units") in units)
    }


def _dimensions(name: str, dataset: h5py.Dataset, names: dict[Any, str]) -> tuple[str, ...]:
    if "DIMENSION_LIST" not in dataset.attrs:
        return (name,) * dataset.ndim
    return tuple(names[h5py.h5r.dereference(scales[0], dataset.id)] for scales in dataset.attrs["DIMENSION_LIST"])


class _StoredVariable:
    """One data set. Reading undoes what the writer did to times and text."""

    def __init__(self, source: Source, group: str, dataset: h5py.Dataset, dims: tuple[str, ...]) -> None:
        self._source, self._group, self.dataset = source, group, dataset
        self.attrs = _attrs(dataset)
        self._corners: list[int] = []
        self.dims = dims[:-1] if dataset.dtype.kind == "S" else dims
        is_time_axis = dims[:1] == ("time",) and AXIS_TIME_ATTRS.items() <= self.attrs.items()
        self._is_time = is_time_axis or self.attrs.get("units") == TIME_ATTRS["units"]
        if self._is_time:
            self.attrs = {key: value for key, value in self.attrs.items() if key not in TIME_ATTRS}
        elif "fill_value" in self.attrs or (dataset.dtype.kind == "f" and np.isnan(self.attrs.get("_FillValue", 0))):
            self.attrs.pop("_FillValue", None)

    def to_corners(self, edge_of_corner: list[int]) -> None:
        """Give the bounds of a grid's axis as four corners again."""
        self._corners, self.dims = edge_of_corner, (self.dims[0], CORNER)

    def variable(self, rows: slice | tuple[()]) -> Variable:
        return Variable(partial(self._read, rows), self.dims, self.attrs)

    def _read(self, rows: slice | tuple[()]) -> Array:
        with _errors(self._source, self._group):
            stored = np.asarray(self.dataset[rows])
        if self._corners:
            corners = np.sort(stored)[:, self._corners]
            return np.where(np.abs(corners) > 180, wrap_longitude(corners), corners)
        if self._is_time:
            microseconds = np.rint(stored * 1e6) if stored.dtype.kind == "f" else stored
            return EPOCH + microseconds.astype("timedelta64[us]")
        if stored.dtype.kind == "S":
            width = stored.shape[-1]
            text = np.strings.decode(stored.view(f"S{width}")[..., 0], "utf-8", "replace")
            # The writer set two bytes aside for each character of an array, unless an escape made a text longer.
            return np.asarray(text, f"U{max((width + 1) // 2, text.itemsize // 4)}") if self.dims else text
        return stored


def _mark_indices(variables: dict[str, _StoredVariable]) -> None:
    """Add the mark of an index where a group has none. The first files of format 1 told indices by their names."""
    if not any(variable.attrs.get("nadc_role") == "index" for variable in variables.values()):
        for name, variable in variables.items():
            if name.endswith("_index") and variable.dataset.dtype.kind in "iu" and "fill_value" not in variable.attrs:
                variable.attrs = index_attrs(name) | variable.attrs
