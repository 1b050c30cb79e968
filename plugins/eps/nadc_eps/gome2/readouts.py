"""Maps the rows of a group to the read-outs of the scans, and gathers their stored bytes."""

from functools import cache
from typing import NamedTuple

import numpy as np
from construct import Construct

from nadc_core.plugin import Array, Source
from nadc_core.schema import decode, dtype_of, pack

_dtype_of = cache(dtype_of)


class ScanReadouts(NamedTuple):
    """The read-outs behind some consecutive rows of a group.

    The rows take `counts[i]` read-outs from scan `scans[i]`, beginning with its read-out `firsts[i]`.
    """

    scans: Array
    firsts: Array
    counts: Array

    @classmethod
    def of_rows(cls, first_rows: Array, rows: slice) -> "ScanReadouts":
        """Find the read-outs of some rows. `first_rows` has the first row of each scan, and then the number of rows."""
        scans = np.arange(first_rows.searchsorted(rows.start, "right") - 1, first_rows.searchsorted(rows.stop))
        starts = np.maximum(first_rows[scans], rows.start)
        counts = np.minimum(first_rows[scans + 1], rows.stop) - starts
        has_rows = counts > 0
        return cls(scans[has_rows], (starts - first_rows[scans])[has_rows], counts[has_rows])

    def by_row(self, by_scan: Array) -> Array:
        """Give each row the value of its scan, from an array with a value for every scan of the product."""
        return np.repeat(by_scan[self.scans], self.counts, axis=0)

    def index_in_scan(self) -> Array:
        """Return the index of each row's read-out in its scan."""
        rows_before = np.cumsum(self.counts) - self.counts
        return np.arange(self.counts.sum()) + np.repeat(self.firsts - rows_before, self.counts)

    def index_of_scan(self) -> Array:
        """Return, for each row, the index of its scan in `scans`."""
        return np.repeat(np.arange(len(self.scans)), self.counts)

    def gather(self, source: Source, schema: Construct, offsets: Array, lengths: Array, width: int) -> Array:
        """Read the stored elements of these read-outs, as (row, width).

        The read-outs of scan i begin at `offsets[i]`, and each has `lengths[i]` elements of `schema`. Shorter rows
        than `width` are padded with missing values.
        """
        dtype = _dtype_of(schema)
        stored = np.empty((self.counts.sum(), width * dtype.itemsize), np.uint8)
        row = 0
        for scan, first, count in zip(self.scans.tolist(), self.firsts.tolist(), self.counts.tolist(), strict=True):
            size = int(lengths[scan]) * dtype.itemsize
            offset, target = int(offsets[scan]) + first * size, stored[row : row + count]
            if size == stored.shape[1]:
                source.read_into(offset, target.reshape(-1).data)
            else:
                target[:, :size] = np.frombuffer(source.read(offset, count * size), np.uint8).reshape(count, size)
                target[:, size:] = np.tile(_missing_element(schema), width - int(lengths[scan]))
            row += count
        return stored.view(dtype)


@cache
def _missing_element(schema: Construct) -> Array:
    """Return the bytes of an element whose numbers and times are all missing."""
    kinds = {name: variable.data.dtype.kind for name, variable in decode(schema, b"").items()}
    element = pack(schema, 1, {name: np.nan for name, kind in kinds.items() if kind == "f"})
    for name, kind in kinds.items():
        if kind == "M":
            element[name]["milliseconds"] = np.iinfo(np.uint32).max
    return element.view(np.uint8)
