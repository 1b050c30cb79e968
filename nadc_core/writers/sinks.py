"""Moves rows into HDF5 data sets."""

import ctypes
from math import prod
from typing import Any

import numpy as np

from nadc_core.model.variable import Array
from nadc_core.writers import deflating, library
from nadc_core.writers.deflating import Segment
from nadc_core.writers.encoders import Encoded, Form, InChunks, InPlace

RESERVE_BYTES = 4 << 20
# Writing into reserved space is quicker. Unlike posix_fallocate, this costs nothing where it is not supported.
_reserve = getattr(ctypes.CDLL(None), "fallocate64", None)


class Sink:
    """Takes the rows of one variable in order: as they are, or from its `encoder`."""

    def __init__(self, encoder: InPlace | InChunks) -> None:
        self.encoder, self.rows = encoder, 0

    def append(self, array: Array) -> None:
        self.take(self.encoder(array if array.ndim else array.reshape(1), self.rows))

    def take(self, encoded: Encoded) -> None:
        self.rows += encoded.rows

    def finish(self) -> None:
        name, shape, _ = self.encoder.form
        if self.rows != shape[0]:
            raise ValueError(f"'{name}' got {self.rows} of its {shape[0]} rows")


def contiguous_sink(form: Form, file: int, offset: int) -> Sink:
    if _reserve and (size := prod(form.shape) * form.dtype.itemsize) >= RESERVE_BYTES:
        _reserve(file, 0, ctypes.c_int64(offset), ctypes.c_int64(size))
    return Sink(InPlace(form, file, offset))


def chunk_shape(shape: tuple[int, ...], dtype: np.dtype[Any], most_bytes: int) -> tuple[int, ...]:
    """Whole rows, spread evenly so that the last chunk is nearly full."""
    most = max(most_bytes // max(prod(shape[1:]) * dtype.itemsize, 1), 1)
    chunks = -(-shape[0] // most)
    return (-(-shape[0] // chunks), *shape[1:])


class ChunkedSink(Sink):
    """Joins pieces to chunks and stores them. After the last it closes the data set."""

    def __init__(self, encoder: InChunks, dataset: int) -> None:
        super().__init__(encoder)
        self._dataset, self._chunk_rows = dataset, encoder.chunk_rows
        self._waiting: list[list[Segment | Array]] = []
        self._encoded_rows = 0

    def take(self, encoded: Encoded) -> None:
        super().take(encoded)
        noise, start, corner = encoded.noise, 0, (0,) * (len(self.encoder.form.shape) - 1)
        row_values = noise.shape[1] // max(sum(rows for rows, _ in encoded.pieces), 1)
        for rows, segments in encoded.pieces:
            planes, start = noise[:, start : start + rows * row_values], start + rows * row_values
            self._encoded_rows += rows
            if self._encoded_rows % self._chunk_rows:
                self._waiting.append([*planes.copy(), *segments])  # so as not to hold on to the whole block
                continue
            by_plane, self._waiting = zip(*self._waiting, [*planes, *segments], strict=True), []
            chunk = deflating.joined(part for plane in by_plane for part in plane)
            with library.lock:
                library.write_chunk(self._dataset, (self._encoded_rows - self._chunk_rows, *corner), chunk)
                if self._encoded_rows >= self.encoder.form.shape[0]:
                    library.close(self._dataset)
