"""Moves rows into HDF5 data sets."""

from __future__ import annotations

import ctypes
import os
from abc import ABC, abstractmethod
from math import prod
from typing import Any

import numpy as np

from nadc_core.engine.variable import Array, repeated, repeats_one_row
from nadc_core.writers.compression import Address, Chunk, ChunkQueue
from nadc_core.writers.deflating import noisy_planes

CHUNKS_PER_PROBE = 8
RESERVE_BYTES = 4 << 20
# Writing into reserved space is quicker. Unlike posix_fallocate, this costs nothing where it is not supported.
_reserve = getattr(ctypes.CDLL(None), "fallocate64", None)


class Sink(ABC):
    """Takes the rows of one variable in order, and holds the reader to the shape it announced."""

    def __init__(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.name, self.shape, self.dtype, self.rows = name, shape or (1,), dtype, 0

    def append(self, array: Array) -> None:
        array = array if array.ndim else array.reshape(1)
        self.rows += len(array)
        if array.dtype != self.dtype or array.shape[1:] != self.shape[1:] or self.rows > self.shape[0]:
            expected = f"{self.dtype}{list(self.shape)}"
            raise ValueError(f"a block of '{self.name}' is {array.dtype}{list(array.shape)}, no part of {expected}")
        self._write(array)

    def finish(self) -> None:
        if self.rows != self.shape[0]:
            raise ValueError(f"'{self.name}' got {self.rows} of its {self.shape[0]} rows")

    @abstractmethod
    def _write(self, array: Array) -> None: ...


def detached(array: Array) -> Array:
    """The same values, without holding on to a larger array that they are part of."""
    base = array.base
    is_own = base is None or (isinstance(base, np.ndarray) and base.base is None and base.nbytes <= 16 * array.nbytes)
    return array if is_own else array.copy()


class ContiguousSink(Sink):
    """Writes straight to the place that HDF5 has set aside: a tenth of the cost of a call through h5py."""

    def __init__(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], file: int, offset: int) -> None:
        super().__init__(name, shape, dtype)
        self._file, self._offset = file, offset
        if _reserve and (size := prod(shape) * dtype.itemsize) >= RESERVE_BYTES:
            _reserve(file, 0, ctypes.c_int64(offset), ctypes.c_int64(size))

    def _write(self, array: Array) -> None:
        left: Any = np.ascontiguousarray(array)
        while left.nbytes:
            written = os.pwrite(self._file, left, self._offset)
            self._offset += written
            if written == left.nbytes:
                break
            left = left.reshape(-1).view(np.uint8)[written:]


def chunk_shape(shape: tuple[int, ...], dtype: np.dtype[Any], most_bytes: int) -> tuple[int, ...]:
    """Whole rows, spread evenly so that the last chunk is nearly full."""
    most = max(most_bytes // max(prod(shape[1:]) * dtype.itemsize, 1), 1)
    chunks = -(-shape[0] // most)
    return (-(-shape[0] // chunks), *shape[1:])


class ChunkedSink(Sink):
    """Cuts the rows into chunks for the queue."""

    def __init__(
        self,
        name: str,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        chunk_rows: int,
        dataset: Address,
        queue: ChunkQueue,
        shuffle: bool,
    ) -> None:
        super().__init__(name, shape, dtype)
        self._dataset, self._queue, self._planes = dataset, queue, dtype.itemsize if shuffle else 1
        self._chunk_rows, self._written, self._noisy = chunk_rows, 0, 0
        self._waiting: list[Array] = []

    def _write(self, array: Array) -> None:
        while (left := self.rows - self._written) >= self._chunk_rows or (left > 0 and self.rows == self.shape[0]):
            room = self._chunk_rows - (left - len(array))
            pieces, array, self._waiting = [*self._waiting, array[:room]], array[room:], []
            if left < self._chunk_rows:
                pieces.append(repeated(pieces[-1][-1:], self._chunk_rows - left)[:, 0])
            if self._planes > 1 and not self._written % (CHUNKS_PER_PROBE * self._chunk_rows):
                self._noisy = noisy_planes(pieces, self._planes)
            corner = (self._written,) + (0,) * (array.ndim - 1)
            self._queue.put(self._dataset, corner, Chunk(pieces, self._planes, self._noisy))
            self._written += self._chunk_rows
        if len(array):
            self._waiting.append(repeated(array[0].copy(), len(array)) if repeats_one_row(array) else detached(array))
