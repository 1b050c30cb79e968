"""Moves rows into HDF5 data sets without holding the interpreter lock for long."""

from __future__ import annotations

import ctypes
import os
import struct
from collections import deque
from concurrent.futures import Executor, Future
from math import prod
from typing import Any

import numpy as np
from isal import isal_zlib

from nadc_core.plugin import Array

CHUNK_BYTES = 256 << 10
WRITE_BYTES = 32 << 10
TASK_BYTES = 2 << 20
MAX_QUEUED_TASKS = 4
PROBE_BYTES = 4096
WORTHWHILE_RATIO = 0.95
MAX_STORED_BYTES = 0xFFFF
RESERVE_BYTES = 4 << 20
# Writing into reserved space is quicker. Unlike posix_fallocate, this costs nothing where it is not supported.
_reserve = getattr(ctypes.CDLL(None), "fallocate64", None)
_ZLIB_START = b"\x78\x01"


class Sink:
    """Takes the rows of one variable in order, and holds the reader to the shape it announced.

    Rows wait until there are `batch_rows` of them, so that small blocks cost next to nothing.
    """

    def __init__(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], batch_rows: int) -> None:
        self.name, self.shape, self.dtype = name, shape or (1,), dtype
        self.rows = self._written = 0
        self._row_shape, self._batch_rows = self.shape[1:], batch_rows
        self._waiting: list[Array] = []

    def append(self, array: Array) -> None:
        array = array if array.ndim else array.reshape(1)
        rows = self.rows + len(array)
        if array.dtype != self.dtype or array.shape[1:] != self._row_shape or rows > self.shape[0]:
            expected = f"{self.dtype}{list(self.shape)}"
            raise ValueError(f"a block of '{self.name}' is {array.dtype}{list(array.shape)}, no part of {expected}")
        self.rows = rows
        if rows - self._written < self._batch_rows and rows < self.shape[0]:
            self._waiting.append(_detached(array))
        else:
            pieces, self._waiting = [*self._waiting, array], []
            self._write(pieces)

    def finish(self) -> None:
        if self.rows != self.shape[0]:
            raise ValueError(f"'{self.name}' got {self.rows} of its {self.shape[0]} rows")

    def _write(self, pieces: list[Array]) -> None:
        """Store these rows, which are all that wait, or put the last of them back."""
        raise NotImplementedError


def repeats_one_row(array: Array) -> bool:
    return array.ndim > 1 and array.size > 0 and array.strides[0] == 0


def _detached(array: Array) -> Array:
    """The same values, without holding on to a larger array that they are part of."""
    base = array.base
    is_own = base is None or (isinstance(base, np.ndarray) and base.base is None and base.nbytes <= 16 * array.nbytes)
    return array if is_own and array.flags.c_contiguous else array.copy()


def _joined(pieces: list[Array]) -> Array:
    joined = np.ascontiguousarray(pieces[0]) if len(pieces) == 1 else np.concatenate(pieces)
    return joined.reshape(-1).view(np.uint8)


def _row_bytes(shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    return max(prod(shape[1:]) * dtype.itemsize, 1)


class ContiguousSink(Sink):
    """Writes straight to the place that HDF5 has set aside: a tenth of the cost of a call through h5py."""

    def __init__(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], file: int, offset: int) -> None:
        super().__init__(name, shape, dtype, WRITE_BYTES // _row_bytes(shape, dtype))
        self._file, self._offset = file, offset
        if _reserve and (size := prod(shape) * dtype.itemsize) >= RESERVE_BYTES:
            _reserve(file, 0, ctypes.c_int64(offset), ctypes.c_int64(size))

    def _write(self, pieces: list[Array]) -> None:
        left, self._written = _joined(pieces).data, self.rows
        while left:
            written = os.pwrite(self._file, left, self._offset)
            left, self._offset = left[written:], self._offset + written


def chunk_shape(shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, ...]:
    """Whole rows, spread evenly so that the last chunk is nearly full."""
    most = max(CHUNK_BYTES // _row_bytes(shape, dtype), 1)
    chunks = -(-shape[0] // most)
    return (-(-shape[0] // chunks), *shape[1:])


class ChunkedSink(Sink):
    """Cuts the rows into chunks for the queue. `dataset` is a function that opens it."""

    def __init__(
        self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], dataset: Any, queue: ChunkQueue, shuffle: bool
    ) -> None:
        super().__init__(name, shape, dtype, chunk_shape(shape, dtype)[0])
        self._dataset, self._queue, self._planes = dataset, queue, dtype.itemsize if shuffle else 1

    def _write(self, pieces: list[Array]) -> None:
        *chunk, rest = pieces
        while (left := self.rows - self._written) >= self._batch_rows or (left > 0 and self.rows == self.shape[0]):
            room = self._batch_rows - sum(map(len, chunk))
            chunk.append(rest[:room])
            if room > len(rest):
                chunk.append(np.zeros((room - len(rest), *self._row_shape), self.dtype))
            self._queue.put(self._dataset, self._written, chunk, self._planes)
            chunk, rest, self._written = [], rest[room:], self._written + self._batch_rows
        self._waiting = [rest if repeats_one_row(rest) else _detached(rest)] if len(rest) else []


class ChunkQueue:
    """Shuffles and deflates chunks on threads, as HDF5's own filters would on one, and stores them."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool
        self._places: list[tuple[Any, tuple[int, ...]]] = []
        self._chunks: list[tuple[list[Array], int]] = []
        self._bytes = 0
        self._waiting: deque[tuple[list[tuple[Any, tuple[int, ...]]], Future[list[bytes]]]] = deque()

    def put(self, dataset: Any, row: int, pieces: list[Array], planes: int) -> None:
        self._places.append((dataset, (row,) + (0,) * (pieces[0].ndim - 1)))
        self._chunks.append((pieces, planes))
        self._bytes += sum(piece.nbytes for piece in pieces)
        if self._bytes >= TASK_BYTES:
            self.drain(MAX_QUEUED_TASKS)

    def drain(self, leave: int = 0) -> None:
        self._waiting.append((self._places, self._pool.submit(_deflate_all, self._chunks)))
        self._places, self._chunks, self._bytes = [], [], 0
        while len(self._waiting) > leave:
            places, packed = self._waiting.popleft()
            for (dataset, corner), chunk in zip(places, packed.result(), strict=True):
                dataset().write_direct_chunk(corner, chunk)


def _deflate_all(chunks: list[tuple[list[Array], int]]) -> list[bytes]:
    packed = [_deflate(_joined(pieces), planes) for pieces, planes in chunks]
    chunks.clear()
    return packed


def _deflate(chunk: Array, planes: int) -> bytes:
    """A zlib stream of the shuffled bytes. The first planes are stored as they are if they hold only noise."""
    shuffled = np.ascontiguousarray(chunk.reshape(-1, planes).T)
    noisy = 0
    while noisy < planes - 1 and shuffled.shape[1] > PROBE_BYTES and _is_noise(shuffled[noisy]):
        noisy += 1
    if not noisy:
        return isal_zlib.compress(shuffled.data, 1)
    stored, parts = shuffled[:noisy].reshape(-1).data, list[Any]([_ZLIB_START])
    for block in (stored[start : start + MAX_STORED_BYTES] for start in range(0, len(stored), MAX_STORED_BYTES)):
        parts += struct.pack("<BHH", 0, len(block), len(block) ^ 0xFFFF), block
    rest = isal_zlib.compress(shuffled[noisy:].data, 1, -isal_zlib.MAX_WBITS)
    return b"".join([*parts, rest, struct.pack(">I", isal_zlib.adler32(shuffled.data))])


def _is_noise(plane: Array) -> bool:
    return len(isal_zlib.compress(plane[:PROBE_BYTES].data, 1)) > WORTHWHILE_RATIO * PROBE_BYTES
