"""Writes a product as HDF5 that is valid netCDF-4."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from nadc_core.engine.standard import BOUNDS, COORDINATES, with_cf_name
from nadc_core.plugin import Array, Block, Group, Options, Output, Product, Variable, stream
from nadc_core.writers.netcdf import NetcdfFile, NetcdfGroup
from nadc_core.writers.provenance import header_attrs, provenance
from nadc_core.writers.sinks import Sink, repeats_one_row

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
        sinks: dict[str, dict[str, Sink]] = {}
        for name, rows, block in blocks:
            group = product.groups[name]
            arrays = {field: _storable(variable.data) for field, variable in block.items()}
            if rows.start == 0:
                sinks[name] = _begin(nodes[name], group, block, arrays)
            for field, sink in sinks[name].items():
                sink.append(arrays[field])
        for name, group in product.groups.items():
            if group.role == "header":
                nodes[name].set_attrs(header_attrs(group))
            elif not group.rows:
                _begin(nodes[name], group, {}, {})
            rows_along = {"nadc_dimension": group.dimension} if group.rows else {}
            role = {} if group.role == "header" else {"nadc_role": group.role}
            nodes[name].set_attrs({**group.attrs, **role, **rows_along})
        together = {"nadc_keep_together": product.keep_together} if product.keep_together else {}
        file.group("").set_attrs({"Conventions": "CF-1.10", **provenance(product), **together})


def _begin(node: NetcdfGroup, group: Group, block: Block, arrays: Mapping[str, Array]) -> dict[str, Sink]:
    """Create a group's variables, now that the first block shows their types, and write its constants."""
    variables = block | group.constants
    arrays = {**arrays, **{name: _storable(variable.data) for name, variable in group.constants.items()}}
    sinks = {}
    # A variable named after its dimension is that dimension, and so has to exist first.
    for name in sorted(variables, key=lambda name: variables[name].dims != (name,)):
        variable, array = variables[name], arrays[name]
        shape = (group.rows, *array.shape[1:]) if name in block else array.shape
        dims = variable.dims + ((f"chars{array.shape[-1]}",) if array.dtype.kind == "S" else ())
        attrs = _attrs(name, variable, array.dtype, variables)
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


def _attrs(name: str, variable: Variable, dtype: np.dtype[Any], siblings: Block) -> dict[str, Any]:
    attrs = with_cf_name(name, variable.attrs)
    if variable.data.dtype.kind == "M":
        attrs |= TIME_ATTRS
    if dtype.kind == "S":
        attrs["_Encoding"] = "utf-8"
    if f"{name}_bounds" in siblings:
        attrs["bounds"] = f"{name}_bounds"
    if name not in COORDINATES + BOUNDS and variable.dims not in ((), (name,)):
        fitting = [c for c in COORDINATES if c in siblings and set(siblings[c].dims) <= set(variable.dims)]
        if auxiliary := [c for c in fitting if siblings[c].dims != (c,)]:
            attrs["coordinates"] = " ".join(auxiliary)
    return {key: np.asarray(value).astype(dtype) if key in TYPED_ATTRS else value for key, value in attrs.items()}
