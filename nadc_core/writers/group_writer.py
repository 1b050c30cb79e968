"""Writes the blocks of one group to its variables."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from nadc_core.model.group import Group
from nadc_core.model.variable import Array, Block, compute_all
from nadc_core.writers.declaring import Declared
from nadc_core.writers.netcdf import NetcdfGroup
from nadc_core.writers.sinks import Encoded, Sink, detached

# Each write has its cost, so variables with smaller blocks than this are gathered until a group has GATHERED_BYTES.
SMALL_BLOCK_BYTES, GATHERED_BYTES = 32 << 10, 512 << 10

EncodedBlock = tuple[list[Encoded], list[Array]]
"""What the sinks of the large variables made of a block, and the values of the small variables."""


class GroupWriter:
    """Creates the large variables at once, so that the workers can write them. The others wait for `create_rest`."""

    def __init__(self, node: NetcdfGroup, group: Group, declared: list[Declared]) -> None:
        self._node, self._constants, self._rows, self._to_create = node, group.constants, group.rows, declared
        self._sinks: dict[str, Sink] = {}
        self._large: list[tuple[str, Sink]] = []
        self._small: list[str] = []
        self._small_bytes = 0
        self._gathered: list[list[Array]] = []
        self._gathered_edges = [0]
        for variable in declared:
            has_rows = variable.name not in group.constants
            is_large = has_rows and (variable.repeats or variable.nbytes >= SMALL_BLOCK_BYTES * len(group.starts))
            if is_large or variable.is_dimension:
                self._sinks[variable.name] = node.create_variable(variable, listed=variable.is_dimension)
            if is_large:
                self._large.append((variable.name, self._sinks[variable.name]))
            elif has_rows:
                self._small.append(variable.name)
                self._small_bytes += variable.nbytes

    def encode(self, rows: slice, block: Block) -> EncodedBlock:
        """Compute a block, and do all the writing that needs no HDF5. Any worker may run this: it changes no object."""
        compute_all(block.values())
        large = [sink.encode(block[name].data, rows) for name, sink in self._large]
        return large, [detached(block[name].data) for name in self._small]

    def store(self, rows: slice, encoded: EncodedBlock) -> None:
        """Store the result of `encode`. The blocks must come in the order of their rows."""
        large, small = encoded
        for (_, sink), items in zip(self._large, large, strict=True):
            sink.store(items)
        self._gathered.append(small)
        self._gathered_edges.append(rows.stop)
        gathered_bytes = self._small_bytes * (rows.stop - self._gathered_edges[0]) // self._rows
        if gathered_bytes >= GATHERED_BYTES:
            self.create_rest()
            self._write_gathered()

    def create_rest(self) -> None:
        """Create the small variables and write the constants. A call after the last block completes the group."""
        for variable in self._to_create:
            if variable.name not in self._sinks:
                self._sinks[variable.name] = self._node.create_variable(variable)
            elif not variable.is_dimension:
                self._node.list_variable(variable)
        self._node.finish_variables()
        for variable in self._to_create:
            if variable.name in self._constants:
                rows = variable.shape[0] if variable.shape else 1
                _write_parts(self._sinks[variable.name], [self._constants[variable.name].data], [0, rows])
        self._to_create = []
        if self._gathered_edges[-1] == self._rows:
            self._write_gathered()

    def _write_gathered(self) -> None:
        for index, parts in enumerate(zip(*self._gathered, strict=True)):
            _write_parts(self._sinks[self._small[index]], parts, self._gathered_edges)
        self._gathered, self._gathered_edges = [], self._gathered_edges[-1:]


def _write_parts(sink: Sink, parts: Sequence[Array], edges: list[int]) -> None:
    """Write the arrays that lie between these edges of rows, in one piece if they have one type and shape."""
    # Texts may differ in width, and the sink says what is wrong with any other parts that differ.
    with suppress(TypeError, ValueError):
        parts, edges = [np.concatenate(parts, casting="equiv")], [edges[0], edges[-1]]
    for part, (start, stop) in zip(parts, pairwise(edges), strict=True):
        sink.store(sink.encode(part, slice(start, stop)))
