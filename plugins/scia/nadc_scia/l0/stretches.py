"""Cuts the detector packets into stretches, whose clusters share what is read and looked up."""

import threading
from functools import cache, lru_cache, partial
from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array
from nadc_scia.l0 import housekeeping
from nadc_scia.l0.index import PacketIndex

# Some fifty clusters share a stretch, so it is several times a block.
STRETCH_BYTES = 12 << 20
# Without their bytes. A selection goes through an orbit's once for each cluster.
STRETCHES_KEPT = 26
LONGEST_SKIP_BYTES = 1 << 15


class Stretch:
    """Detector packets that follow each other in time, with what their clusters take from the index."""

    def __init__(self, index: PacketIndex, packets: Array) -> None:
        self.packets = packets
        self.offset, self.state = index.offset[packets], index.state[packets]
        self.state_id, self.flags = index.states["state_id"][self.state], index.flags[packets]
        self.time = index.time(packets)
        self.exposures = cache(partial(_exposures, index, packets))


class Reading:
    """The bytes of a stretch. `takers` has the clusters that were asked for.

    A conversion takes all clusters of a stretch together, and so reads it at once. Someone who follows
    one cluster through the orbit reads that cluster's bytes alone.
    """

    def __init__(self, index: PacketIndex, packets: Array) -> None:
        self.takers: set[tuple[int, int]] = set()
        self._source, self._whole = index.source, cache(partial(_read_runs, index, packets))

    def read(self, offsets: Array, sizes: Array) -> tuple[bytes, Array]:
        """Bytes that hold these parts of the file, and where each starts in them."""
        if len(self.takers) < 2:
            return b"".join(map(self._source.read, offsets.tolist(), sizes.tolist())), np.cumsum(sizes) - sizes
        data, run_offsets, run_shifts = self._whole()
        return data, offsets - run_shifts[run_offsets.searchsorted(offsets, "right") - 1]


class Stretches:
    """`ordered` has the packets, and `firsts` the place in it of each stretch's first."""

    def __init__(self, index: PacketIndex, ordered: Array) -> None:
        sizes = index.size[ordered]
        self.firsts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // STRETCH_BYTES, prepend=-1))
        self.spans = spans = [slice(*ends) for ends in pairwise([*self.firsts.tolist(), len(ordered)])]
        self.get = lru_cache(STRETCHES_KEPT)(lambda number: Stretch(index, ordered[spans[number]]))
        self._index, self._ordered = index, ordered
        self._latest = threading.local()  # a worker has one stretch at a time

    def reading(self, number: int, taker: tuple[int, int]) -> Reading:
        """Ask again rather than keep it, since it may hold the bytes."""
        known, reading = getattr(self._latest, "pair", (None, None))
        if reading is None or known != number:
            reading = Reading(self._index, self._ordered[self.spans[number]])
            self._latest.pair = number, reading
        reading.takers.add(taker)
        return reading


def _exposures(index: PacketIndex, packets: Array, channel: int) -> tuple[Array, Array, Array]:
    return housekeeping.exposures(channel, index.blocks(packets, channel)["reflected_command_word"].astype(np.uint32))


def _read_runs(index: PacketIndex, packets: Array) -> tuple[bytes, Array, Array]:
    """The runs of packets that lie close together, joined; their offsets; and how much earlier they are in that."""
    packets = np.sort(packets)
    starts, ends = index.offset[packets], index.offset[packets] + index.size[packets]
    is_far = starts[1:] - ends[:-1] > LONGEST_SKIP_BYTES
    starts, ends = starts[np.r_[True, is_far]], ends[np.r_[is_far, True]]
    sizes = ends - starts
    return b"".join(map(index.source.read, starts.tolist(), sizes.tolist())), starts, ends - np.cumsum(sizes)
