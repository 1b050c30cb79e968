"""Computed blocks on their way to another process: a description to pickle, and the arrays in shared memory."""

from __future__ import annotations

from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from nadc_core.engine.variable import Array, Block, Variable, repeated, repeats_one_row

ALIGNMENT_BYTES = 64
# Smaller arrays are copied out, so that a writer that gathers them does not keep the memory from being used again.
LENT_BYTES = 32 << 10


class Parcel(NamedTuple):
    """Each variable stands once, however many blocks hold it. A block is its names and their places in that list."""

    variables: list[tuple[Any, ...]]
    blocks: list[tuple[list[str], list[int]]]


class Packer:
    """Fills the memory of one parcel. While it is entered, `empty_values` draws on that."""

    def __init__(self, memory: Array) -> None:
        self._memory, self._start, self._used = memory, memory.ctypes.data, 0
        self._places: dict[Variable, int] = {}
        self._described: list[tuple[Any, ...]] = []

    def allot(self, shape: int | tuple[int, ...], dtype: np.dtype[Any], size: int) -> Array | None:
        if self._used + size >= len(self._memory) or dtype.hasobject:
            return None
        offset, self._used = self._used, self._used + size + -size % ALIGNMENT_BYTES
        return np.ndarray(shape, dtype, self._memory, offset)

    def _add(self, variable: Variable) -> int:
        data, counts = variable.data, self._add(variable.counts) if variable.counts else None
        repeats = len(data) if repeats_one_row(data) else 0
        data = data[0] if repeats else data
        stored: Any = (data.shape, data.dtype, self._used)
        if data.base is self._memory and data.flags.c_contiguous:
            stored = (data.shape, data.dtype, data.ctypes.data - self._start)
        elif (copy := self.allot(data.shape, data.dtype, data.nbytes)) is not None:
            copy[...] = data
        else:
            stored = data.copy()
        self._places[variable] = len(self._described)
        self._described.append((stored, repeats, variable.dims, variable.attrs, variable.number, counts))
        return self._places[variable]

    def pack(self, blocks: list[Block]) -> Parcel:
        known = self._places
        listed = [([*block], [known[v] if v in known else self._add(v) for v in block.values()]) for block in blocks]
        return Parcel(self._described, listed)

    def __enter__(self) -> Packer:
        self._token = _packer.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _packer.reset(self._token)


_packer: ContextVar[Packer | None] = ContextVar("packer", default=None)


def empty_values(count: int, dtype: DTypeLike) -> Array:
    """As `np.empty`, for the values of large variables. In a worker process they then need no copy to the writer."""
    packer, kind = _packer.get(), np.dtype(dtype)
    shared = packer.allot(count, kind, count * kind.itemsize) if packer else None
    return np.empty(count, kind) if shared is None else shared


def unpack(parcel: Parcel, memory: Array) -> list[Block]:
    variables: list[Variable] = []
    for data, repeats, dims, attrs, number, counts in parcel.variables:
        if isinstance(data, tuple):
            data = np.ndarray(data[0], data[1], memory, data[2])
            data = data.copy() if data.nbytes < LENT_BYTES else data
        data, counts = repeated(data, repeats) if repeats else data, None if counts is None else variables[counts]
        variables.append(Variable(data, dims, attrs, number=number, counts=counts))
    return [dict(zip(names, map(variables.__getitem__, places), strict=True)) for names, places in parcel.blocks]
