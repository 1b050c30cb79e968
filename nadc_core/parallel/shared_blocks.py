"""Computed blocks on their way to another process: their arrays in shared memory, and then a pickled description."""

import pickle
from collections.abc import Iterable
from typing import Any

import numpy as np

from nadc_core.model.variable import Array, Block, Variable, repeated, repeats_one_row

ALIGNMENT_BYTES = 64
# Smaller arrays are copied out, so that a writer that gathers them does not keep the memory from being used again.
LENT_BYTES = 32 << 10


class _Packer:
    """Describes a small variable once, however many blocks hold it. A large one it lets go."""

    def __init__(self, memory: Array) -> None:
        self._memory, self._used = memory, 0
        self.numbers: dict[Variable, int] = {}
        self.described: list[tuple[Any, ...]] = []

    def put(self, data: Array) -> int:
        if data.dtype.hasobject:
            raise TypeError("objects have no meaning in another process")
        place, self._used = self._used, self._used + data.nbytes + -data.nbytes % ALIGNMENT_BYTES
        np.ndarray(data.shape, data.dtype, self._memory, place)[...] = data
        return place

    def add(self, variable: Variable) -> int:
        data, counts = variable.data, self.add(variable.counts) if variable.counts else None
        repeats = len(data) if repeats_one_row(data) else 0
        data = data[0] if repeats else data
        stored = data.shape, data.dtype, self.put(data), repeats
        if data.nbytes < LENT_BYTES and not (isinstance(data.base, np.ndarray) and data.base.nbytes >= LENT_BYTES):
            self.numbers[variable] = len(self.described)
        self.described.append((*stored, variable.dims, variable.attrs, variable.number, counts))
        return len(self.described) - 1


def pack(blocks: Iterable[Block], warnings: list[str], memory: Array) -> int:
    """Gives the place of the description. It fails if the memory is too small."""
    packer = _Packer(memory)
    known, listed, namings = packer.numbers, list[Any](), dict[tuple[str, ...], tuple[str, ...]]()
    for block in blocks:
        names = tuple(block)  # those that are one object are pickled once
        numbers = [known[v] if v in known else packer.add(v) for v in block.values()]
        listed.append((namings.setdefault(names, names), numbers))
    return packer.put(np.frombuffer(pickle.dumps((packer.described, listed, warnings)), np.uint8))


def unpack(memory: Array, place: int) -> tuple[list[Block], list[str]]:
    described, listed, warnings = pickle.loads(memory[place:].data)
    variables: list[Variable] = []
    for shape, dtype, offset, repeats, dims, attrs, number, counts in described:
        data = np.ndarray(shape, dtype, memory, offset)
        data = data.copy() if data.nbytes < LENT_BYTES else data
        data, counts = repeated(data, repeats) if repeats else data, None if counts is None else variables[counts]
        variables.append(Variable(data, dims, attrs, number=number, counts=counts))
    return [dict(zip(names, map(variables.__getitem__, numbers), strict=True)) for names, numbers in listed], warnings
