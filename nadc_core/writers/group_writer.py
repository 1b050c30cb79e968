"""Writes the blocks of one group to its variables."""

import pickle
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable
from nadc_core.writers.declaring import declare, storable
from nadc_core.writers.encoders import Encoded
from nadc_core.writers.gathering import Gathering
from nadc_core.writers.netcdf import NetcdfGroup
from nadc_core.writers.sinks import Sink

SMALL_BLOCK_BYTES = 32 << 10
_ENCODED = "nadc_encoded"
_WRITTEN = Variable(np.zeros(0), attrs={_ENCODED: []})


class GroupWriter:
    """Variables with large blocks are left to the workers, through `handler`.

    The others are gathered first, and are created only by `complete`.
    """

    def __init__(self, node: NetcdfGroup, group: Group, first: Block, compress_from_bytes: float) -> None:
        self._node, self._group, self._declared = node, group, declare(group, first, compress_from_bytes)
        self._sinks: dict[str, Sink] = {}
        self._large, self._small, self._small_row_bytes = list[str](), list[str](), 0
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
                self._small_row_bytes += size // group.rows
        # A handler is sent along with every block, and so is pickled once.
        self.handler = partial(_encode, pickle.dumps({name: self._sinks[name].encoder for name in self._large}))

    def append(self, rows: slice, block: Block, gathering: Gathering) -> None:
        for name in self._large:
            variable = block[name]
            if _ENCODED in variable.attrs:
                self._sinks[name].take(Encoded(rows.stop - rows.start, variable.attrs[_ENCODED], variable.data))
            else:
                self._sinks[name].append(storable(variable.data))
        arrays, size = [block[name].data for name in self._small], (rows.stop - rows.start) * self._small_row_bytes
        gathering.add(self._store_small, arrays, size, is_last=rows.stop == self._group.rows)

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

    def _store_small(self, variables: Iterable[Sequence[Array]]) -> None:
        self.complete()
        for name, parts in zip(self._small, variables, strict=True):
            for array in parts:
                self._sinks[name].append(storable(array))


_unpickled = lru_cache(maxsize=1024)(pickle.loads)


def _encode(encoders: bytes, block: Block, rows: slice) -> Block:
    """Runs in a worker."""
    results = {}
    for name, encoder in _unpickled(encoders).items():
        if len(array := storable(block[name].data)) == rows.stop - rows.start:  # or else the sink will object
            _, pieces, noise = encoder(array, rows.start)
            results[name] = Variable(noise, attrs={_ENCODED: pieces}) if pieces else _WRITTEN
    return block | results
