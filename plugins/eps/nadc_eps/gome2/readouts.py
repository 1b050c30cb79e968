"""Rows of read-outs, gathered from the scans that hold them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from construct import Construct

from nadc_core.plugin import Array, Source
from nadc_core.schema import decode, dtype_of, pack

_dtype_of = cache(dtype_of)


class Span(NamedTuple):
    """Consecutive rows. They take `counts` read-outs from each of `scans`, starting at `firsts`."""

    scans: Array
    firsts: Array
    counts: Array

    @classmethod
    def of(cls, ends: Array, rows: slice) -> "Span":
        """`ends` has, for a leading 0 and each scan, the number of rows so far."""
        scans = np.arange(ends.searchsorted(rows.start, "right") - 1, ends.searchsorted(rows.stop))
        starts = np.maximum(ends[scans], rows.start)
        counts = np.minimum(ends[scans + 1], rows.stop) - starts
        used = counts > 0
        return cls(scans[used], (starts - ends[scans])[used], counts[used])

    def each(self, by_scan: Array) -> Array:
        """A value of every scan of the product, for each row."""
        return np.repeat(by_scan[self.scans], self.counts, axis=0)

    def readouts(self) -> Array:
        """Each row's place in its scan."""
        before = np.cumsum(self.counts) - self.counts
        return np.arange(self.counts.sum()) + np.repeat(self.firsts - before, self.counts)

    def gather(self, source: Source, schema: Construct, offsets: Array, lengths: Array, width: int) -> Array:
        """(row, width) elements. A scan has `lengths` of them for each read-out at `offsets`; the rest is missing."""
        dtype = _dtype_of(schema)
        stored = np.empty((self.counts.sum(), width * dtype.itemsize), np.uint8)
        row = 0
        for scan, first, count in zip(*(column.tolist() for column in self), strict=True):
            size = int(lengths[scan]) * dtype.itemsize
            offset, target = int(offsets[scan]) + first * size, stored[row : row + count]
            if size == stored.shape[1]:
                source.read_into(offset, target.reshape(-1).data)
            else:
                target[:, :size] = np.frombuffer(source.read(offset, count * size), np.uint8).reshape(count, size)
                target[:, size:] = np.tile(_missing(schema), width - int(lengths[scan]))
            row += count
        return stored.view(dtype)


@cache
def _missing(schema: Construct) -> Array:
    """The bytes of an element without values."""
    kinds = {name: variable.data.dtype.kind for name, variable in decode(schema, b"").items()}
    element = pack(schema, 1, {name: np.nan for name in kinds if kinds[name] == "f"})
    for name in (name for name in kinds if kinds[name] == "M"):
        element[name]["milliseconds"] = np.iinfo(np.uint32).max
    return element.view(np.uint8)
