"""Computed blocks on their way to another process: a description to pickle, and the arrays in shared memory."""

from typing import Any, NamedTuple

import numpy as np

from nadc_core.engine.variable import Array, Block, Variable, repeated, repeats_one_row

ALIGNMENT_BYTES = 64
# Smaller arrays are copied out, so that a writer that gathers them does not keep the memory from being used again.
LENT_BYTES = 32 << 10


class Parcel(NamedTuple):
    """Each variable stands once, however many blocks hold it. A block is its names and their places in that list."""

    variables: list[tuple[Any, ...]]
    blocks: list[tuple[list[str], list[int]]]


class _Packer:
    def __init__(self, memory: Array) -> None:
        self._memory, self._end = memory, 0
        self.places: dict[Variable, int] = {}
        self.described: list[tuple[Any, ...]] = []

    def add(self, variable: Variable) -> int:
        data, counts = variable.data, self.add(variable.counts) if variable.counts else None
        repeats = len(data) if repeats_one_row(data) else 0
        data = data[0] if repeats else data
        stored: Any = data
        if self._end + data.nbytes < len(self._memory) and not data.dtype.hasobject:
            np.ndarray(data.shape, data.dtype, self._memory, self._end)[...] = data
            stored = (data.shape, data.dtype, self._end)
            self._end += data.nbytes + -data.nbytes % ALIGNMENT_BYTES
        self.places[variable] = len(self.described)
        self.described.append((stored, repeats, variable.dims, variable.attrs, variable.number, counts))
        return self.places[variable]


def pack(blocks: list[Block], memory: Array) -> Parcel:
    packer = _Packer(memory)
    known = packer.places
    listed = [([*block], [known[v] if v in known else packer.add(v) for v in block.values()]) for block in blocks]
    return Parcel(packer.described, listed)


def unpack(parcel: Parcel, memory: Array) -> list[Block]:
    variables: list[Variable] = []
    for data, repeats, dims, attrs, number, counts in parcel.variables:
        if isinstance(data, tuple):
            data = np.ndarray(data[0], data[1], memory, data[2])
            data = data.copy() if data.nbytes < LENT_BYTES else data
        data, counts = repeated(data, repeats) if repeats else data, None if counts is None else variables[counts]
        variables.append(Variable(data, dims, attrs, number=number, counts=counts))
    return [dict(zip(names, map(variables.__getitem__, places), strict=True)) for names, places in parcel.blocks]
