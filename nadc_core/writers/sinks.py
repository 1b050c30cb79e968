"""Moves rows into HDF5 data sets without holding the interpreter lock for long."""

from __future__ import annotations

import os
from collections import deque
from concurrent.futures import Executor, Future
from math import prod
from typing import Any

import numpy as np
from isal import isal_zlib

from nadc_core.plugin import Array

CHUNK_BYTES = 256 << 10
MAX_QUEUED_CHUNKS = 64


class Sink:
    """Takes the rows of one variable in order, and holds the reader to the shape it announced."""

    def __init__(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.name, self.shape, self.dtype = name, shape or (1,), dtype
        self.rows = 0

    def append(self, array: Array) -> None:
        array = np.ascontiguousarray(array)
        if (array.dtype, array.shape[1:]) != (self.dtype, self.shape[1:]) or self.rows + len(array) > self.shape[0]:
            expected = f"{self.dtype}{list(self.shape)}"
            raise ValueError(f"a block of '{self.name}' is {array.dtype}{list(array.shape)}, no part of {expected}")
        self._write(array)
        self.rows += len(array)

    def finish(self) -> None:
        if self.rows != self.shape[0]:
            raise ValueError(f"'{self.name}' got {self.rows} of its {self.shape[0]} rows")

    def _write(self, array: Array) -> None:
        raise NotImplementedError


class ContiguousSink(Sink):
    """Writes straight to the place that HDF5 has set aside: a tenth of the cost of a call through h5py."""

    def __init__(self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], file: int, offset: int) -> None:
        super().__init__(name, shape, dtype)
        self._file, self._offset = file, offset

    def _write(self, array: Array) -> None:
        left = array.reshape(-1).view(np.uint8).data
        while left:
            written = os.pwrite(self._file, left, self._offset)
            left, self._offset = left[written:], self._offset + written


def chunk_shape(shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, ...]:
    """Whole rows, spread evenly so that the last chunk is nearly full."""
    most = max(CHUNK_BYTES // (prod(shape[1:]) * dtype.itemsize), 1)
    chunks = -(-shape[0] // most)
    return (-(-shape[0] // chunks), *shape[1:])


class ChunkedSink(Sink):
    """Cuts the rows into chunks for the queue."""

    def __init__(
        self, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], dataset: Any, queue: ChunkQueue
    ) -> None:
        super().__init__(name, shape, dtype)
        self._dataset, self._queue = dataset, queue
        self._chunk_shape = chunk_shape(shape, dtype)
        self._partial: Array | None = None

    def _write(self, array: Array) -> None:
        row, size = self.rows, self._chunk_shape[0]
        while len(array):
            filled = row % size
            piece, array = array[: size - filled], array[size - filled :]
            chunk = piece
            if len(piece) < size:
                chunk = self._partial if self._partial is not None else np.zeros(self._chunk_shape, self.dtype)
                chunk[filled : filled + len(piece)] = piece
            complete = filled + len(piece) == size or row + len(piece) == self.shape[0]
            self._partial = None if complete else chunk
            if complete:
                self._queue.put(self._dataset, row - filled, chunk)
            row += len(piece)


class ChunkQueue:
    """Shuffles and deflates chunks on threads, as HDF5's own filters would on one, and stores them."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool
        self._waiting: deque[tuple[Any, tuple[int, ...], Future[bytes]]] = deque()

    def put(self, dataset: Any, row: int, chunk: Array) -> None:
        self._waiting.append((dataset, (row,) + (0,) * (chunk.ndim - 1), self._pool.submit(_deflate, chunk)))
        self.drain(MAX_QUEUED_CHUNKS)

    def drain(self, leave: int = 0) -> None:
        while len(self._waiting) > leave:
            dataset, corner, packed = self._waiting.popleft()
            dataset.write_direct_chunk(corner, packed.result())


def _deflate(chunk: Array) -> bytes:
    shuffled = np.ascontiguousarray(chunk.reshape(-1).view(np.uint8).reshape(-1, chunk.itemsize).T)
    return isal_zlib.compress(shuffled.data, 1)
