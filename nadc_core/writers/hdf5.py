"""Writes a product as HDF5 that is valid netCDF-4."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import cache, partial
from typing import Any

import numpy as np

from nadc_core.engine.standard import BOUNDS, COORDINATES, with_cf_name
from nadc_core.engine.stream import Handler, stream_through
from nadc_core.engine.variable import repeats_one_row
from nadc_core.plugin import Array, Block, Group, Options, Output, Product, Variable
from nadc_core.writers.deflating import noisy_planes
from nadc_core.writers.encoders import Encoded, InChunks, InPlace
from nadc_core.writers.netcdf import Declared, NetcdfFile, NetcdfGroup
from nadc_core.writers.provenance import header_attrs, provenance
from nadc_core.writers.sinks import Sink

SMALL_BLOCK_BYTES, GATHERED_BYTES = 32 << 10, 512 << 10
BLOCKS_PER_COMPLETION = 16
MIN_REPEATING_BYTES = 256 << 10
# The index of a chunked variable costs space and time, which a small one, or one of thousands, is not worth.
MIN_COMPRESSED_BYTES, MIN_COMPRESSED_SHARE, ALWAYS_COMPRESSED_BYTES = 8 << 10, 1 / 2000, 256 << 10
EPOCH = np.datetime64("2000-01-01", "us")
TIME_ATTRS = {
    "units": "microseconds since 2000-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
    "_FillValue": np.iinfo(np.int64).min,
}
_ENCODED = "nadc_encoded"
_PLAIN = frozenset(map(np.dtype, "bBhHiIlLfd"))
# CF wants these in the type of their variable.
TYPED_ATTRS = ("flag_values", "flag_masks", "fill_value", "_FillValue")


def write(product: Product, output: Output, options: Options) -> None:
    share = min(MIN_COMPRESSED_SHARE * product.source.size, ALWAYS_COMPRESSED_BYTES)
    compress_from_bytes = max(share, MIN_COMPRESSED_BYTES) if options["compress"] else np.inf
    handlers: dict[str, Handler] = {}
    with NetcdfFile(output.file()) as file, closing(stream_through(product, handlers)) as blocks:
        nodes = {name: file.group(name) for name in product.groups}
        writers: dict[str, _Variables] = {}
        incomplete: deque[_Variables] = deque()
        for count, (name, rows, block) in enumerate(blocks):
            if rows.start == 0:
                writers[name] = _Variables(nodes[name], product.groups[name], block, compress_from_bytes)
                incomplete.append(writers[name])
                handlers[name] = writers[name].handler
            writers[name].append(rows, block)
            if incomplete and not count % BLOCKS_PER_COMPLETION:
                incomplete.popleft().complete()
        for writer in incomplete:
            writer.complete()
        for name, group in product.groups.items():
            if group.role == "header":
                nodes[name].set_attrs(header_attrs(group))
            elif not group.rows:
                _Variables(nodes[name], group, {}, compress_from_bytes).complete()
            rows_along = {"nadc_dimension": group.dimension} if group.rows else {}
            role = {} if group.role == "header" else {"nadc_role": group.role}
            nodes[name].set_attrs({**group.attrs, **role, **rows_along})
        together = {"nadc_keep_together": product.keep_together} if product.keep_together else {}
        file.group("").set_attrs({"Conventions": "CF-1.10", **provenance(product), **together})


class _Variables:
    """Writes the variables of a group. Those with small blocks are gathered first, since each write has its cost.

    They are created only by `complete`, so that the workers need not wait while many groups begin at once.
    """

    def __init__(self, node: NetcdfGroup, group: Group, first: Block, compress_from_bytes: float) -> None:
        self._node, self._group, self._declared = node, group, _declare(group, first, compress_from_bytes)
        self._sinks: dict[str, Sink] = {}
        self._large, self._small, small_bytes = list[str](), list[str](), 0
        large_bytes = SMALL_BLOCK_BYTES * len(group.starts)
        for variable in self._declared:
            size, is_dimension = variable.size, variable.dims == (variable.name,)
            is_large = variable.name in first and (variable.storage == "repeating" or size >= large_bytes)
            if is_large or is_dimension:
                self._sinks[variable.name] = node.variable(variable, named=is_dimension)
            if is_large:
                self._large.append(variable.name)
            elif variable.name in first:
                self._small.append(variable.name)
                small_bytes += size
        self._batch_rows = GATHERED_BYTES * group.rows // max(small_bytes, 1)
        self.handler = partial(_encode, {name: self._sinks[name].encoder for name in self._large})
        self._gathered: list[list[Array]] = []
        self._rows = self._written = 0

    def append(self, rows: slice, block: Block) -> None:
        for name in self._large:
            variable = block[name]
            if _ENCODED in variable.attrs:
                self._sinks[name].take(Encoded(*variable.attrs[_ENCODED], variable.data))
            else:
                self._sinks[name].append(_storable(variable.data))
        arrays = [block[name].data for name in self._small]
        self._gathered.append([array if array.base is None else _detached(array) for array in arrays])
        self._rows = rows.stop
        if self._rows - self._written >= self._batch_rows or (self._rows == self._group.rows and not self._declared):
            self.complete()
            self._write_gathered()

    def complete(self) -> None:
        for variable in self._declared:
            if variable.name not in self._sinks:
                self._sinks[variable.name] = self._node.variable(variable)
            elif variable.dims != (variable.name,):
                self._node.name(variable.name)
            if variable.name in self._group.constants:
                self._sinks[variable.name].append(_storable(self._group.constants[variable.name].data))
        self._declared = []
        self._node.complete()
        if self._rows == self._group.rows:
            self._write_gathered()

    def _write_gathered(self) -> None:
        for name, parts in zip(self._small, zip(*self._gathered, strict=True), strict=False):
            for array in _joined(parts):
                self._sinks[name].append(_storable(array))
        self._gathered, self._written = [], self._rows


def _encode(encoders: Mapping[str, InPlace | InChunks], block: Block, rows: slice) -> Block:
    """Runs in a worker."""
    results = {}
    for name, encoder in encoders.items():
        if len(array := _storable(block[name].data)) == rows.stop - rows.start:  # or else the sink will object
            *described, noise = encoder(array, rows.start)
            results[name] = Variable(noise, attrs={_ENCODED: described})
    return block | results


def _detached(array: Array) -> Array:
    """The same values, without holding on to a larger array that they are part of."""
    base = array.base
    return (
        array
        if isinstance(base, np.ndarray) and base.base is None and base.nbytes <= 16 * array.nbytes
        else array.copy()
    )


def _joined(parts: Sequence[Array]) -> Sequence[Array]:
    """Parts that differ in type or shape stay apart, for the sink to say so."""
    try:
        return parts if len(parts) == 1 else [np.concatenate(parts, casting="equiv")]
    except (TypeError, ValueError):
        return parts


def _declare(group: Group, block: Block, compress_from_bytes: float) -> list[Declared]:
    """A group's variables, now that the first block shows their types."""
    variables, declared = block | group.constants, []
    coordinates = cache(partial(_coordinates, variables))
    for name, variable in variables.items():
        array = _storable(variable.data)
        shape = (group.rows, *array.shape[1:]) if name in block else array.shape
        dims = variable.dims + ((f"chars{array.shape[-1]}",) if array.dtype.kind == "S" else ())
        attrs = _attrs(name, variable, array.dtype, variables, coordinates)
        plain = Declared(name, dims, shape, array.dtype, attrs)
        # To compress rows that repeat is quicker than to write them all.
        repeats = repeats_one_row(array) and plain.size >= MIN_REPEATING_BYTES
        declared.append(plain._replace(storage="repeating") if repeats else plain)
        if plain.size >= compress_from_bytes and not repeats:
            declared[-1] = plain._replace(storage="compressed", noisy_planes=noisy_planes(array))
    # A variable named after its dimension is that dimension, and so has to exist first.
    return sorted(declared, key=lambda variable: variable.dims != (variable.name,))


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
