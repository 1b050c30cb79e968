"""Writes a product as HDF5 that is valid netCDF-4."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import cache, partial
from math import prod
from typing import Any

import numpy as np

from nadc_core.engine.standard import BOUNDS, COORDINATES, with_cf_name
from nadc_core.engine.variable import repeats_one_row
from nadc_core.plugin import Array, Block, Group, Options, Output, Product, Variable, stream
from nadc_core.writers.netcdf import NetcdfFile, NetcdfGroup
from nadc_core.writers.provenance import header_attrs, provenance
from nadc_core.writers.sinks import Sink, detached

SMALL_BLOCK_BYTES, GATHERED_BYTES = 32 << 10, 512 << 10
EPOCH = np.datetime64("2000-01-01", "us")
TIME_ATTRS = {
    "units": "microseconds since 2000-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
    "_FillValue": np.iinfo(np.int64).min,
}
_PLAIN = frozenset(map(np.dtype, "bBhHiIlLfd"))
# CF wants these in the type of their variable.
TYPED_ATTRS = ("flag_values", "flag_masks", "fill_value", "_FillValue")


def write(product: Product, output: Output, options: Options) -> None:
    with NetcdfFile(output.file(), compress=options["compress"]) as file, closing(stream(product)) as blocks:
        nodes = {name: file.group(name) for name in product.groups}
        writers: dict[str, _Rows] = {}
        for name, rows, block in blocks:
            if rows.start == 0:
                writers[name] = _Rows(nodes[name], product.groups[name], block)
            writers[name].append(rows, block)
        for name, group in product.groups.items():
            if group.role == "header":
                nodes[name].set_attrs(header_attrs(group))
            elif not group.rows:
                _begin(nodes[name], group, {})
            rows_along = {"nadc_dimension": group.dimension} if group.rows else {}
            role = {} if group.role == "header" else {"nadc_role": group.role}
            nodes[name].set_attrs({**group.attrs, **role, **rows_along})
        together = {"nadc_keep_together": product.keep_together} if product.keep_together else {}
        file.group("").set_attrs({"Conventions": "CF-1.10", **provenance(product), **together})


class _Rows:
    """Writes the blocks of a group. Variables with small blocks are gathered first, since each write has its cost."""

    def __init__(self, node: NetcdfGroup, group: Group, first: Block) -> None:
        self._sinks, self._rows = _begin(node, group, first), group.rows
        sizes = {name: prod(sink.shape) * sink.dtype.itemsize for name, sink in self._sinks.items()}
        is_small = {
            name: size < SMALL_BLOCK_BYTES * len(group.starts) and not repeats_one_row(first[name].data)
            for name, size in sizes.items()
        }
        self._small, self._large = ([name for name in sizes if is_small[name] == kind] for kind in (True, False))
        self._batch_rows = GATHERED_BYTES * group.rows // max(sum(sizes[name] for name in self._small), 1)
        self._gathered: list[list[Array]] = []
        self._written = 0

    def append(self, rows: slice, block: Block) -> None:
        for name in self._large:
            self._sinks[name].append(_storable(block[name].data))
        arrays = [block[name].data for name in self._small]
        self._gathered.append([array if array.base is None else detached(array) for array in arrays])
        if rows.stop - self._written >= self._batch_rows or rows.stop == self._rows:
            for name, parts in zip(self._small, zip(*self._gathered, strict=True), strict=True):
                for array in _joined(parts):
                    self._sinks[name].append(_storable(array))
            self._gathered, self._written = [], rows.stop


def _joined(parts: Sequence[Array]) -> Sequence[Array]:
    """Parts that differ in type or shape stay apart, for the sink to say so."""
    try:
        return parts if len(parts) == 1 else [np.concatenate(parts, casting="equiv")]
    except (TypeError, ValueError):
        return parts


def _begin(node: NetcdfGroup, group: Group, block: Block) -> dict[str, Sink]:
    """Create a group's variables, now that the first block shows their types, and write its constants."""
    variables = block | group.constants
    sinks, coordinates = {}, cache(partial(_coordinates, variables))
    # A variable named after its dimension is that dimension, and so has to exist first.
    for name in sorted(variables, key=lambda name: variables[name].dims != (name,)):
        variable, array = variables[name], _storable(variables[name].data)
        shape = (group.rows, *array.shape[1:]) if name in block else array.shape
        dims = variable.dims + ((f"chars{array.shape[-1]}",) if array.dtype.kind == "S" else ())
        attrs = _attrs(name, variable, array.dtype, variables, coordinates)
        sink = node.variable(name, dims, shape, array.dtype, attrs, repeats=repeats_one_row(array))
        if name in block:
            sinks[name] = sink
        else:
            sink.append(array)
    return sinks


def _storable(data: Array) -> Array:
    """Times as integers and text as characters, which is all that netCDF has without variable lengths."""
    if data.dtype in _PLAIN:
        return data
    if data.dtype.kind == "M":
        return np.asarray(data - EPOCH, "timedelta64[us]").view(np.int64)
    if data.dtype.kind == "U":
        # The width follows from the type, so that all blocks agree. Latin-1 needs two bytes at most.
        encoded = np.strings.encode(data, "utf-8")
        width = max(encoded.itemsize if data.ndim == 0 else data.itemsize // 2, encoded.itemsize, 1)
        return np.asarray(encoded, f"S{width}").reshape(-1).view("S1").reshape(*data.shape, width)
    if data.dtype.kind == "b":
        return data.view(np.uint8)
    return data.astype(data.dtype.newbyteorder("="), copy=False)


def _coordinates(siblings: Block, dims: tuple[str, ...]) -> str:
    fitting = [name for name in COORDINATES if name in siblings and set(siblings[name].dims) <= set(dims)]
    return " ".join(name for name in fitting if siblings[name].dims != (name,))


def _attrs(
    name: str, variable: Variable, dtype: np.dtype[Any], siblings: Block, coordinates: Callable[[tuple[str, ...]], str]
) -> dict[str, Any]:
    attrs = with_cf_name(name, variable.attrs)
    if variable.data.dtype.kind == "M":
        attrs |= TIME_ATTRS
    if dtype.kind == "S":
        attrs["_Encoding"] = "utf-8"
    if f"{name}_bounds" in siblings:
        attrs["bounds"] = f"{name}_bounds"
    if name not in COORDINATES + BOUNDS and variable.dims not in ((), (name,)) and coordinates(variable.dims):
        attrs["coordinates"] = coordinates(variable.dims)
    return {key: np.asarray(value).astype(dtype) if key in TYPED_ATTRS else value for key, value in attrs.items()}
