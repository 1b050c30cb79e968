"""The part of writing a variable that needs no HDF5 library, and so can be done by any worker, in any order."""

import os
from itertools import pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np

from nadc_core.model.variable import Array
from nadc_core.writers import deflating
from nadc_core.writers.deflating import Segment

_NOTHING = np.zeros((0, 0), np.uint8)


class Form(NamedTuple):
    """What the reader announced of a variable with its first block."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def check(self, array: Array, first_row: int) -> None:
        if array.dtype != self.dtype or array.shape[1:] != self.shape[1:] or first_row + len(array) > self.shape[0]:
            expected = f"{self.dtype}{list(self.shape)}"
            raise ValueError(f"a block of '{self.name}' is {array.dtype}{list(array.shape)}, no part of {expected}")


Piece = tuple[int, list[Segment]]
"""So many rows within one chunk, and their deflated planes of bytes."""


class Encoded(NamedTuple):
    """`noise` has the planes that come before the deflated ones, for all pieces."""

    rows: int
    pieces: list[Piece]
    noise: Array


class InPlace(NamedTuple):
    """Writes straight to the place that HDF5 has set aside: a tenth of the cost of a call through h5py."""

    form: Form
    file: int
    offset: int

    def __call__(self, array: Array, first_row: int) -> Encoded:
        self.form.check(array, first_row)
        left = np.ascontiguousarray(array)
        offset = self.offset + first_row * prod(array.shape[1:]) * array.itemsize
        while (written := os.pwrite(self.file, left, offset) if left.size else 0) < left.nbytes:  # type: ignore[arg-type]
            left, offset = left.reshape(-1).view(np.uint8)[written:], offset + written
        return Encoded(len(array), [], _NOTHING)


class InChunks(NamedTuple):
    """Does the work of HDF5's filters. Of so many `planes` of shuffled bytes, the `noisy` first are only stored."""

    form: Form
    chunk_rows: int
    planes: int
    noisy: int

    def __call__(self, array: Array, first_row: int) -> Encoded:
        self.form.check(array, first_row)
        rows, step = len(array), self.chunk_rows
        # The last chunk is as large as the others.
        filled = rows + (-self.form.shape[0] % step if first_row + rows == self.form.shape[0] else 0)
        spans = list(pairwise([0, *range(step - first_row % step, filled, step), filled]))
        if self.planes == 1 and deflating.can_repeat(array):
            row = array[0].tobytes()
            return Encoded(rows, [(b - a, [deflating.repeating_segment(row, b - a)]) for a, b in spans], _NOTHING)
        if filled > rows:
            array = np.concatenate([array, np.zeros((filled - rows, *array.shape[1:]), array.dtype)])
        planes, pieces = deflating.shuffled(array, self.planes), []
        row_values = planes.shape[1] // filled
        for start, stop in spans:
            rest = planes[self.noisy :, start * row_values : stop * row_values]
            # The planes of a whole chunk follow each other, and so need only one segment.
            pieces.append((stop - start, list(map(deflating.segment, [rest] if stop - start == step else rest))))
        return Encoded(rows, pieces, planes[: self.noisy])
