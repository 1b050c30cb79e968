"""Reads the pixels of one cluster from many packets at once."""

from collections import OrderedDict
from threading import Lock

import numpy as np

from nadc_core.plugin import Array, Source, block_starts
from nadc_core.schema import dtype_of
from nadc_scia.l0.contents import CLUSTER_HEADER, cluster_bytes
from nadc_specs.scia import l0

# A stretch is shared by some fifty clusters, so it is several times a block.
BLOCKS_PER_STRETCH = 3
# One for each thread of a conversion.
STRETCHES_KEPT = 4
LONGEST_SKIP_BYTES = 1 << 15


class Stretches:
    """Cuts the ordered detector packets into stretches, and keeps the last few that several clusters asked for.

    A conversion takes all clusters of a stretch in turn, and so reads it once. Someone who follows
    one cluster through the orbit reads that cluster's bytes alone.
    """

    def __init__(self, source: Source, offsets: Array, sizes: Array) -> None:
        self._source, self._offsets, self._sizes = source, offsets, sizes
        stretch_bytes = BLOCKS_PER_STRETCH * block_starts(0, 1).step
        self.of_packet = (np.cumsum(sizes) - sizes) // stretch_bytes
        self._recent: OrderedDict[int, tuple[bytes, Array, Array] | None] = OrderedDict()
        self._lock = Lock()

    def read(self, stretch: int, offsets: Array, sizes: Array) -> tuple[bytes, Array]:
        """Bytes that hold these parts of the file, and where each starts in them."""
        with self._lock:
            if stretch not in self._recent:
                self._recent[stretch] = None
                if len(self._recent) > STRETCHES_KEPT:
                    self._recent.popitem(last=False)
            elif self._recent[stretch] is None:
                self._recent[stretch] = self._read_stretch(stretch)
            whole = self._recent[stretch]
        if whole is None:
            parts = map(self._source.read, offsets.tolist(), sizes.tolist())
            return b"".join(parts), np.cumsum(sizes) - sizes
        data, run_offsets, run_places = whole
        run = np.searchsorted(run_offsets, offsets, "right") - 1
        return data, offsets - run_offsets[run] + run_places[run]

    def _read_stretch(self, stretch: int) -> tuple[bytes, Array, Array]:
        """Its runs of packets that lie close together, joined, and their offsets in the file and in the result."""
        packets = np.flatnonzero(self.of_packet == stretch)
        packets = packets[np.argsort(self._offsets[packets])]
        starts, ends = self._offsets[packets], self._offsets[packets] + self._sizes[packets]
        is_far = starts[1:] - ends[:-1] > LONGEST_SKIP_BYTES
        starts, ends = starts[np.r_[True, is_far]], ends[np.r_[is_far, True]]
        sizes = ends - starts
        return b"".join(map(self._source.read, starts.tolist(), sizes.tolist())), starts, np.cumsum(sizes) - sizes


def read_clusters(
    stretches: Stretches, stretch: int, offsets: Array, length: int, coadding: Array
) -> tuple[Array, Array]:
    """The stored headers, and the (read-out, pixel) counts, of clusters of one length."""
    is_plain = coadding == 1
    plain_bytes, coadded_bytes = cluster_bytes(length, 1), cluster_bytes(length, 2)
    data, places = stretches.read(stretch, offsets, np.where(is_plain, plain_bytes, coadded_bytes))
    headers = _gather(data, places, CLUSTER_HEADER.size).view(dtype_of(l0.CLUSTER_HEADER))
    counts = np.empty((len(places), length), np.uint32)
    # Read-outs of one execution are all plain or all co-added, so they come in long runs.
    edges = [0, *(np.flatnonzero(is_plain[1:] != is_plain[:-1]) + 1).tolist(), len(places)]
    for run in map(slice, edges, edges[1:]):
        size = plain_bytes if is_plain[run.start] else coadded_bytes
        stored, shape = _gather(data, places[run], size), counts[run].shape
        if is_plain[run.start]:
            counts[run] = np.ndarray(shape, ">u2", stored, CLUSTER_HEADER.size, (size, 2))
        else:
            # Four bytes that end with the three of a pixel, less the first, take one pass and not three.
            counts[run] = np.ndarray(shape, ">u4", stored, CLUSTER_HEADER.size - 1, (size, 3))
            counts[run] &= 0xFFFFFF
    return headers, counts


def _gather(data: bytes, places: Array, size: int) -> Array:
    return np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))[places]
