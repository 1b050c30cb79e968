"""Reads ranges of scan lines from a compressed HDF5 data set.

h5py inflates with zlib, under a lock for the whole process. This inflates with ISA-L, on the caller's
thread, and keeps the last chunks, so that each is inflated once however the lines are cut into blocks.
"""

from collections.abc import Callable
from itertools import product
from math import prod

import h5py
import numpy as np
from isal import isal_zlib

from nadc_core.plugin import Array, cached_stretches

KEPT_BYTES = 8 << 20
_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE


def line_reader(dataset: h5py.Dataset) -> Callable[[slice], Array]:
    """For a data set whose axes are one time, the scan lines, and any more."""
    plist = dataset.id.get_create_plist()
    filters = [plist.get_filter(index)[0] for index in range(plist.get_nfilters())]
    if not dataset.chunks:
        return lambda lines: dataset[0, lines]
    is_usual = filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
    shape, chunk, dtype = dataset.shape[1:], dataset.chunks[1:], dataset.dtype
    step, padded = chunk[0], dataset.chunks

    def inflated(corner: tuple[int, ...]) -> Array | None:
        """None for a chunk that was never written or passed a filter by: HDF5 knows what that means."""
        try:
            skipped, packed = dataset.id.read_direct_chunk((0, *corner))
        except (OSError, RuntimeError):
            return None
        if skipped:
            return None
        try:
            raw = np.frombuffer(isal_zlib.decompress(packed, bufsize=prod(padded) * dtype.itemsize), np.uint8)
        except isal_zlib.error as error:  # type: ignore[misc]
            raise OSError(f"the chunk at scan line {corner[0]} does not inflate") from error
        if _SHUFFLE in filters and dtype.itemsize > 1:
            raw = np.stack(list(raw.reshape(dtype.itemsize, -1)), axis=-1)
        return raw.view(dtype).reshape(padded)[0]

    def slab(first: int) -> Array:
        """The lines of one layer of chunks."""
        lines = np.empty((min(step, shape[0] - first), *shape[1:]), dtype)
        for corner in product(*(range(0, size, width) for size, width in zip(shape[1:], chunk[1:], strict=True))):
            values = inflated((first, *corner)) if is_usual else None
            if values is None:
                return dataset[0, first : first + step]
            if values.shape == lines.shape:
                return values
            target = lines[(slice(None), *(slice(c, c + width) for c, width in zip(corner, chunk[1:], strict=True)))]
            target[...] = values[tuple(map(slice, target.shape))]
        return lines

    keep = max(KEPT_BYTES // max(step * prod(shape[1:]) * dtype.itemsize, 1), 2)
    return cached_stretches(lambda lines: slab(lines.start), shape[0], step, keep)
