"""Reads the pixels of one cluster from many packets at once."""

import numpy as np

from nadc_core.plugin import Array
from nadc_core.schema import dtype_of
from nadc_scia.l0.contents import CLUSTER_HEADER, cluster_bytes, gather
from nadc_scia.l0.segments import ReadParts
from nadc_specs.scia import l0

_HEADER_TYPE = dtype_of(l0.CLUSTER_HEADER)


def read_clusters(read: ReadParts, offsets: Array, length: int, coadding: Array) -> tuple[Array, Array]:
    """Read clusters of one length. Return their stored headers, and their counts as (read-out, pixel)."""
    is_plain = coadding == 1
    plain_bytes, coadded_bytes = cluster_bytes(length, 1), cluster_bytes(length, 2)
    data, positions = read(offsets, np.where(is_plain, plain_bytes, coadded_bytes))
    headers = gather(data, positions, CLUSTER_HEADER.size).view(_HEADER_TYPE)
    counts = np.empty((len(positions), length), np.uint32)
    # Read-outs of one execution are all plain or all co-added, so they come in long runs.
    edges = [0, *((is_plain[1:] != is_plain[:-1]).nonzero()[0] + 1).tolist(), len(positions)]
    for run in map(slice, edges, edges[1:]):
        size = plain_bytes if is_plain[run.start] else coadded_bytes
        stored, shape = gather(data, positions[run], size), counts[run].shape
        if is_plain[run.start]:
            counts[run] = np.ndarray(shape, ">u2", stored, CLUSTER_HEADER.size, (size, 2))
        else:
            # A pixel has three bytes. Reading four and masking the first is quicker than joining three.
            counts[run] = np.ndarray(shape, ">u4", stored, CLUSTER_HEADER.size - 1, (size, 3))
            counts[run] &= 0xFFFFFF
    return headers, counts
