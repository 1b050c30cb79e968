"""How a group's variables appear in netCDF: their types, their attributes and their storage."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from nadc_core.model.standard import BOUNDS, COORDINATES, with_cf_name
from nadc_core.model.variable import repeats_one_row
from nadc_core.plugin import Array, Block, Group, Variable
from nadc_core.writers.deflating import noisy_planes
from nadc_core.writers.netcdf import Declared

MIN_REPEATING_BYTES = 256 << 10
EPOCH = np.datetime64("2000-01-01", "us")
TIME_ATTRS = {
    "units": "microseconds since 2000-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
    "_FillValue": np.iinfo(np.int64).min,
}
_PLAIN = frozenset(map(np.dtype, "bBhHiIlLfd"))
# CF wants these in the type of their variable.
TYPED_ATTRS = ("flag_values", "flag_masks", "fill_value", "_FillValue")


def declare(group: Group, block: Block, compress_from_bytes: float) -> list[Declared]:
    """A group's variables, now that the first block shows their types."""
    variables, declared = block | group.constants, []
    coordinates = cache(partial(_coordinates, variables))
    for name, variable in variables.items():
        array = storable(variable.data)
        shape = (group.rows, *array.shape[1:]) if name in block else array.shape
        dims = variable.dims + ((f"chars{array.shape[-1]}",) if array.dtype.kind == "S" else ())
        attrs = _attrs(name, variable, array.dtype, variables, coordinates)
        plain = Declared(name, dims, shape, array.dtype, attrs)
        if repeats_one_row(array) and plain.size >= MIN_REPEATING_BYTES:  # quicker than writing them all
            declared.append(plain._replace(storage="repeating"))
        elif plain.size >= compress_from_bytes:
            declared.append(plain._replace(storage="compressed", noisy_planes=noisy_planes(array)))
        else:
            declared.append(plain)
    # A variable named after its dimension is that dimension, and so has to exist first.
    return sorted(declared, key=lambda variable: variable.dims != (variable.name,))


def storable(data: Array) -> Array:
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
