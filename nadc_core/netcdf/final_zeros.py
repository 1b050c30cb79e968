"""Notices an HDF5 download that got its full length first and did not finish.

The library notices that in its own tables and in compressed values, but not in values that are stored plain.
"""

from collections.abc import Iterator
from typing import Any

import h5py

from nadc_core.errors import ProductError
from nadc_core.io.source import Source
from nadc_core.netcdf.files import hdf5_errors

# Flags and counts are often zero to the end. So many floats never are, as a missing one has a fill.
SUSPECT_BYTES, IMPOSSIBLE_FLOAT_BYTES = 64, 4096


def final_zeros(source: Source, file: h5py.File) -> Iterator[ProductError | str]:
    """Yield a fault for each data set that cannot end in as many zeros as it does, and a warning if it hardly can."""
    start = source.start_of_final_zeros()
    if source.size - start < SUSPECT_BYTES:
        return
    stored: list[h5py.HLObject] = []
    with hdf5_errors(source.label):
        file.visititems(lambda name, node: stored.append(node))
        # Text is padded with zeros.
        for dataset in (node for node in stored if isinstance(node, h5py.Dataset) and node.dtype.kind not in "SO"):
            zeros = sum(min(max(offset + size - start, 0), size) for offset, size in _plain_pieces(dataset))
            name, is_float = dataset.name.rpartition("/")[2], dataset.dtype.kind == "f"
            if is_float and zeros >= IMPOSSIBLE_FLOAT_BYTES:
                cause = "from here on the file has only zeros, as a download that did not finish leaves it"
                advice = "Download it again. --salvage takes the zeros for values."
                yield ProductError(source.label, cause, dataset=name, offset=start, advice=advice)
            elif zeros >= SUSPECT_BYTES and (is_float or zeros < dataset.id.get_storage_size()):
                yield f"{name} ends the file with {zeros} zero bytes: check that the download finished"


def _plain_pieces(dataset: h5py.Dataset) -> list[tuple[int, int]]:
    """Return the offset and size of what is stored without a filter."""
    if not dataset.chunks:
        offset = dataset.id.get_offset()
        return [] if offset is None else [(offset, dataset.id.get_storage_size())]
    chunks: list[Any] = []
    if not dataset.id.get_create_plist().get_nfilters():
        dataset.id.chunk_iter(chunks.append)
    return [(chunk.byte_offset, chunk.size) for chunk in chunks]
