"""Computed blocks on their way to another process, through shared memory."""

import pickle
from typing import Any

import numpy as np

from nadc_core.engine.variable import Array, Block, Variable, repeated, repeats_one_row

ALIGNMENT_BYTES = 64
# Smaller arrays are copied out, so that a writer that gathers them does not keep the memory from being used again.
LENT_BYTES = 32 << 10


Parcel = slice | bytes
"""Where in the memory the blocks' pickled description lies; or that itself, if the memory is full."""


class _Packer:
    """Describes each variable once, however many blocks hold it."""

    def __init__(self, memory: Array) -> None:
        self._memory, self.used = memory, 0
        self.places: dict[Variable, int] = {}
        self.described: list[tuple[Any, ...]] = []

    def add(self, variable: Variable) -> int:
        data, counts = variable.data, self.add(variable.counts) if variable.counts else None
        repeats = len(data) if repeats_one_row(data) else 0
        data = data[0] if repeats else data
        stored: Any = data
        if self.used + data.nbytes < len(self._memory) and not data.dtype.hasobject:
            np.ndarray(data.shape, data.dtype, self._memory, self.used)[...] = data
            stored = (data.shape, data.dtype, self.used)
            self.used += data.nbytes + -data.nbytes % ALIGNMENT_BYTES
        self.places[variable] = len(self.described)
        self.described.append((stored, repeats, variable.dims, variable.attrs, variable.number, counts))
        return self.places[variable]


def pack(blocks: list[Block], memory: Array) -> Parcel:
    packer = _Packer(memory)
    known = packer.places
    listed = [([*block], [known[v] if v in known else packer.add(v) for v in block.values()]) for block in blocks]
    description = pickle.dumps((packer.described, listed), pickle.HIGHEST_PROTOCOL)
    place = slice(packer.used, packer.used + len(description))
    if place.stop > len(memory):
        return description
    memory[place] = np.frombuffer(description, np.uint8)
    return place


def unpack(parcel: Parcel, memory: Array) -> list[Block]:
    described, listed = pickle.loads(memory[parcel].data if isinstance(parcel, slice) else parcel)
    variables: list[Variable] = []
    for data, repeats, dims, attrs, number, counts in described:
        if isinstance(data, tuple):
            data = np.ndarray(data[0], data[1], memory, data[2])
            data = data.copy() if data.nbytes < LENT_BYTES else data
        data, counts = repeated(data, repeats) if repeats else data, None if counts is None else variables[counts]
        variables.append(Variable(data, dims, attrs, number=number, counts=counts))
    return [dict(zip(names, map(variables.__getitem__, places), strict=True)) for names, places in listed]
