"""Writes the blocks of one group to its variables."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable
from nadc_core.writers.declaring import declare, storable
from nadc_core.writers.encoders import Encoded, InChunks, InPlace
from nadc_core.writers.netcdf import NetcdfGroup
from nadc_core.writers.sinks import Sink

SMALL_BLOCK_BYTES, GATHERED_BYTES = 32 << 10, 512 << 10
_ENCODED = "nadc_encoded"
_WRITTEN = Variable(np.zeros(0), attrs={_ENCODED: []})


class GroupWriter:
    """Variables with large blocks are left to the workers, through `handler`.

    The others are gathered first, since each write has its cost, and are created only by `complete`.
    """

    def __init__(self, node: NetcdfGroup, group: Group, first: Block, compress_from_bytes: float) -> None:
        self._node, self._group, self._declared = node, group, declare(group, first, compress_from_bytes)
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
                self._sinks[name].take(Encoded(rows.stop - rows.start, variable.attrs[_ENCODED], variable.data))
            else:
                self._sinks[name].append(storable(variable.data))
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
                self._sinks[variable.name].append(storable(self._group.constants[variable.name].data))
        self._declared = []
        self._node.complete()
        if self._rows == self._group.rows:
            self._write_gathered()

    def _write_gathered(self) -> None:
        for name, parts in zip(self._small, zip(*self._gathered, strict=True), strict=False):
            for array in _joined(parts):
                self._sinks[name].append(storable(array))
        self._gathered, self._written = [], self._rows


def _encode(encoders: Mapping[str, InPlace | InChunks], block: Block, rows: slice) -> Block:
    """Runs in a worker."""
    results = {}
    for name, encoder in encoders.items():
        if len(array := storable(block[name].data)) == rows.stop - rows.start:  # or else the sink will object
            _, pieces, noise = encoder(array, rows.start)
            results[name] = Variable(noise, attrs={_ENCODED: pieces}) if pieces else _WRITTEN
    return block | results


def _detached(array: Array) -> Array:
    """The same values, without holding on to a larger array that they are part of."""
    base = array.base
    is_own = isinstance(base, np.ndarray) and base.base is None and base.nbytes <= 16 * array.nbytes
    return array if is_own else array.copy()


def _joined(parts: Sequence[Array]) -> Sequence[Array]:
    """Parts that differ in type or shape stay apart, for the sink to say so."""
    try:
        return parts if len(parts) == 1 else [np.concatenate(parts, casting="equiv")]
    except (TypeError, ValueError):
        return parts
