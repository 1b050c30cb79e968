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
    """Return a function that reads a range of lines. The data set's first two axes are one time and the lines."""
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    if not dataset.chunks:
        return lambda lines: dataset[0, lines]
    can_inflate = filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
    shape, chunk, dtype = dataset.shape[1:], dataset.chunks[1:], dataset.dtype
    chunk_lines, chunk_shape = chunk[0], dataset.chunks

    def inflated(origin: tuple[int, ...]) -> Array | None:
        """Inflate one chunk. Return None, to leave it to HDF5, if it was never written or has skipped a filter."""
        try:
            skipped, packed = dataset.id.read_direct_chunk((0, *origin))
        except (OSError, RuntimeError):
            return None
        if skipped:
            return None
        try:
            raw = np.frombuffer(isal_zlib.decompress(packed, bufsize=prod(chunk_shape) * dtype.itemsize), np.uint8)
        except isal_zlib.error as error:  # type: ignore[misc]
            raise OSError(f"the chunk at scan line {origin[0]} does not inflate") from error
        if _SHUFFLE in filters and dtype.itemsize > 1:
            raw = np.stack(list(raw.reshape(dtype.itemsize, -1)), axis=-1)
        return raw.view(dtype).reshape(chunk_shape)[0]

    def read_layer(first: int) -> Array:
        """Read the lines of one layer of chunks, which begins at line `first`."""
        lines = np.empty((min(chunk_lines, shape[0] - first), *shape[1:]), dtype)
        for origin in product(*(range(0, size, width) for size, width in zip(shape[1:], chunk[1:], strict=True))):
            values = inflated((first, *origin)) if can_inflate else None
            if values is None:
                return dataset[0, first : first + chunk_lines]
            if values.shape == lines.shape:
                return values
            extent = [slice(start, start + width) for start, width in zip(origin, chunk[1:], strict=True)]
            target = lines[:, *extent]
            # A chunk at the edge is larger than what is left of the data set.
            target[...] = values[tuple(slice(size) for size in target.shape)]
        return lines

    keep = max(KEPT_BYTES // max(chunk_lines * prod(shape[1:]) * dtype.itemsize, 1), 2)
    return cached_stretches(lambda lines: read_layer(lines.start), shape[0], chunk_lines, keep)
