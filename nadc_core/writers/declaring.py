"""How a group's variables appear in netCDF: their types, their attributes and their storage."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from math import ceil, prod
from typing import Any, NamedTuple

import numpy as np

from nadc_core.model.group import Group
from nadc_core.model.pixels import MEASUREMENT
from nadc_core.model.standard import BOUNDS, COORDINATES, CORNER, with_cf_name
from nadc_core.model.variable import Array, Block, Variable, repeated, repeats_one_row
from nadc_core.netcdf.output_format import EPOCH, NON_COORDINATE_PREFIX, TIME_ATTRS
from nadc_core.writers.deflating import count_noisy_planes
from nadc_core.writers.text_arrays import TEXT_KINDS, as_text, distinct_words

# A variable that repeats one row is compressed from this size on, even unasked: that is quicker than writing it out.
MIN_REPEATING_BYTES = 256 << 10
# Half a chunk of each variable waits in memory for its other rows. Rows that repeat take next to none.
CHUNK_BYTES, REPEATING_CHUNK_BYTES = 256 << 10, 1 << 20
# CF wants these in the type of their variable.
TYPED_ATTRS = ("flag_values", "flag_masks", "fill_value", "_FillValue")
_NATIVE_NUMBERS = frozenset(map(np.dtype, "bBhHiIlLfd"))


class Declared(NamedTuple):
    """A variable as it is stored. It is compressed if it has `chunk_rows`; deflating.py explains `noisy_planes`."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: Mapping[str, Any]
    repeats: bool = False
    chunk_rows: int = 0
    noisy_planes: int = 0

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * self.dtype.itemsize

    @property
    def is_dimension(self) -> bool:
        return self.dims == (self.name,)

    @property
    def stored_name(self) -> bytes:
        """The name in HDF5. Text cannot be the scale of its dimension, since it has a further axis of characters."""
        has_clash = self.name in self.dims and not self.is_dimension
        return (NON_COORDINATE_PREFIX + self.name if has_clash else self.name).encode()

    def convert(self, data: Array, rows: slice) -> Array:
        """Return the values of some rows as they are stored. Raise ValueError if they are not what was declared."""
        array = np.atleast_1d(_storable(data, self.shape[-1] if self.dtype.kind == "S" else 1))
        shape = (rows.stop - rows.start, *self.shape[1:])
        if array.dtype != self.dtype or array.shape != shape:
            expected = f"{self.dtype}{list(shape)}"
            raise ValueError(f"a block of '{self.name}' is {array.dtype}{list(array.shape)} instead of {expected}")
        return array


def declare(group: Group, first: Block, compress_from_bytes: float) -> list[Declared]:
    """Describe how the variables of a group are stored.

    Parameters
    ----------
    group
        The group. If it has text, all its blocks are loaded to find the longest.
    first
        Its first block, which shows the types. It is empty for a group without rows.
    compress_from_bytes
        The size of the smallest variable to compress.

    Returns
    -------
    list of Declared
        The variables and constants, in the order in which the file lists them.
    """
    variables, text_widths, declared = first | group.constants, _text_widths(group, first), []
    coordinates = cache(partial(_coordinates, variables))
    for name, variable in variables.items():
        array = _storable(variable.data, text_widths.get(name, 1))
        shape = (group.rows, *array.shape[1:]) if name in first else array.shape
        dims = variable.dims + ((f"chars{array.shape[-1]}",) if array.dtype.kind == "S" else ())
        plain = Declared(name, dims, shape, array.dtype, _attrs(name, variable, array.dtype, variables, coordinates))
        is_column_of_text = array.dtype.kind == "S" and variable.dims == (MEASUREMENT,)  # mostly names of files
        if repeats_one_row(array) and plain.nbytes >= MIN_REPEATING_BYTES:
            declared.append(plain._replace(repeats=True, chunk_rows=_chunk_rows(plain, REPEATING_CHUNK_BYTES)))
        elif plain.nbytes >= compress_from_bytes or (is_column_of_text and plain.nbytes >= MIN_REPEATING_BYTES):
            chunk_rows = _chunk_rows(plain, CHUNK_BYTES)
            declared.append(plain._replace(chunk_rows=chunk_rows, noisy_planes=count_noisy_planes(array)))
        else:
            declared.append(plain)
    # A variable named after its dimension is that dimension, and so has to exist first.
    return sorted(declared, key=lambda variable: not variable.is_dimension)


def _chunk_rows(variable: Declared, most_bytes: int) -> int:
    """Spread the rows evenly over the chunks, so that the last chunk is nearly full."""
    rows = variable.shape[0]
    most_rows = max(most_bytes * rows // variable.nbytes, 1)
    return ceil(rows / ceil(rows / most_rows))


def _text_widths(group: Group, first: Block) -> dict[str, int]:
    """Return the bytes that each text variable needs in the blocks after the first. netCDF must know them at once."""
    widths = {name: 1 for name, variable in first.items() if variable.data.dtype.kind in TEXT_KINDS}
    for block in map(group.load, list(group.spans())[1:] if widths else ()):
        for name, width in widths.items():
            widths[name] = _characters(distinct_words(block[name].data.reshape(-1))[0], width).shape[-1]
    return widths


def _storable(data: Array, least_text_bytes: int) -> Array:
    """Return times as integers and text as characters, which is all that netCDF has without variable lengths."""
    if data.dtype in _NATIVE_NUMBERS:
        return data
    if data.dtype.kind == "M":
        return np.asarray(data - EPOCH, "timedelta64[us]").view(np.int64)
    if data.dtype.kind in TEXT_KINDS:
        if data.ndim != 1 or not len(data):
            return _characters(as_text(data), least_text_bytes)
        words, word_indices = distinct_words(data)
        stored = _characters(words, least_text_bytes)
        return repeated(stored[0], len(data)) if data.strides == (0,) else stored.take(word_indices, 0)
    if data.dtype.kind == "b":
        return data.view(np.uint8)
    return data.astype(data.dtype.newbyteorder("="), copy=False)


def _characters(text: Array, least_bytes: int) -> Array:
    encoded = np.strings.encode(text, "utf-8", "backslashreplace")
    # An array has two bytes for each character of its type, which holds Latin-1, or more if its text needs them.
    width = max(text.itemsize // 2 if text.ndim else 0, encoded.itemsize, least_bytes)
    return np.asarray(encoded, f"S{width}").reshape(-1).view("S1").reshape(*text.shape, width)


def _coordinates(siblings: Block, dims: tuple[str, ...]) -> str:
    fitting = [name for name in COORDINATES if name in siblings and set(siblings[name].dims) <= set(dims)]
    return " ".join(name for name in fitting if siblings[name].dims != (name,))


def _attrs(
    name: str, variable: Variable, dtype: np.dtype[Any], siblings: Block, coordinates: Callable[[tuple[str, ...]], str]
) -> dict[str, Any]:
    attrs = with_cf_name(name, variable.attrs)
    if variable.data.dtype.kind == "M":
        attrs |= TIME_ATTRS
    # CF allows no missing value in an axis or its bounds.
    parent = name.removesuffix("_bounds")
    if dtype.kind == "f" and not (parent in siblings and siblings[parent].dims == (parent,)):
        attrs.setdefault("_FillValue", np.nan)
    if dtype.kind == "S":
        attrs["_Encoding"] = "utf-8"
    # In CF the bounds of an axis are two edges, so the four corners of a grid's cells are not named as such.
    bounds = siblings.get(f"{name}_bounds")
    if bounds and not (variable.dims == (name,) and bounds.dims == (name, CORNER)):
        attrs["bounds"] = f"{name}_bounds"
    if name not in COORDINATES + BOUNDS and variable.dims not in ((), (name,)) and coordinates(variable.dims):
        attrs["coordinates"] = coordinates(variable.dims)
    if attrs.get("_FillValue", 0) is None:  # a writer's way to ask for none
        del attrs["_FillValue"]
    return {key: np.asarray(value).astype(dtype) if key in TYPED_ATTRS else value for key, value in attrs.items()}
