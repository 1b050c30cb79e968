"""Moves the rows of a variable into its HDF5 data set, in two steps.

`encode` changes no object and calls no HDF5, so any worker may run it, on the blocks in any order. `store` takes its
results in the order of the rows, in the thread that owns the file.
"""

from itertools import pairwise
from math import prod
from typing import IO

import numpy as np
from h5py import h5d

from nadc_core import system
from nadc_core.model.variable import Array, repeats_one_row
from nadc_core.writers.declaring import Declared
from nadc_core.writers.deflating import deflate_chunk

MIN_RESERVED_BYTES = 4 << 20

Encoded = list[bytes | Array]
"""Compressed chunks, and the rows that fill only part of a chunk."""


class ContiguousSink:
    """Writes at the offset that HDF5 has set aside for the values, so that they need not leave the worker."""

    def __init__(self, variable: Declared, file: IO[bytes], offset: int) -> None:
        self._variable, self._file, self._offset = variable, file, offset
        self._row_bytes = prod(variable.shape[1:]) * variable.dtype.itemsize
        if variable.nbytes >= MIN_RESERVED_BYTES:
            system.reserve_space(file, offset, variable.nbytes)

    def encode(self, data: Array, rows: slice) -> Encoded:
        if (array := self._variable.convert(data, rows)).size:
            system.write_at(self._file, self._offset + rows.start * self._row_bytes, np.ascontiguousarray(array).data)
        return []

    def store(self, encoded: Encoded) -> None:
        """Do nothing, since the values are in the file already."""


class ChunkedSink:
    """Compresses the chunks that lie within a block in `encode`, and those that span blocks in `store`."""

    def __init__(self, variable: Declared, dataset: h5d.DatasetID) -> None:
        self._variable, self._dataset = variable, dataset
        self._waiting: list[Array] = []
        self._stored_rows = 0

    def encode(self, data: Array, rows: slice) -> Encoded:
        array, step = self._variable.convert(data, rows), self._variable.chunk_rows
        edges = [0, *range(step - rows.start % step, len(array), step), len(array)]
        parts = [array[start:stop] for start, stop in pairwise(edges)]
        noisy_planes = self._variable.noisy_planes
        return [deflate_chunk([part], noisy_planes) if len(part) == step else part for part in parts]

    def store(self, encoded: Encoded) -> None:
        variable = self._variable
        for item in encoded:
            if isinstance(item, bytes):
                self._write_chunk(item)
                continue
            self._waiting.append(item if repeats_one_row(item) else detached(item))
            waiting_rows = sum(map(len, self._waiting))
            if waiting_rows == min(variable.chunk_rows, variable.shape[0] - self._stored_rows):
                # The last chunk is as large as the others.
                if missing_rows := variable.chunk_rows - waiting_rows:
                    self._waiting.append(np.zeros((missing_rows, *variable.shape[1:]), variable.dtype))
                self._write_chunk(deflate_chunk(self._waiting, variable.noisy_planes))
                self._waiting.clear()

    def _write_chunk(self, chunk: bytes) -> None:
        self._dataset.write_direct_chunk((self._stored_rows, *[0] * (len(self._variable.shape) - 1)), chunk)
        self._stored_rows += self._variable.chunk_rows


Sink = ContiguousSink | ChunkedSink


def detached(array: Array) -> Array:
    """Return the same values in an array that does not keep a much larger one in memory."""
    if (owner := array).base is None:
        return array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    return array if owner.nbytes <= 4 * array.nbytes else array.copy()
