"""Cuts the detector packets into segments, so that all clusters of a segment share one read from the file."""

from collections.abc import Callable, Hashable
from functools import cache, partial
from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array, SharedWork, Source, shared_work
from nadc_scia.l0 import housekeeping
from nadc_scia.l0.index import PacketIndex

# Some fifty clusters share a segment, so it can be several times the size of a block.
SEGMENT_BYTES = 12 << 20
# A selection walks through all segments once for each cluster, so the look-ups of a whole orbit are cached.
CACHED_SEGMENTS = 26
LONGEST_SKIP_BYTES = 1 << 15

ReadParts = Callable[[Array, Array], tuple[bytes, Array]]
"""Takes the offsets and sizes of parts of the file. Returns a buffer that holds them, and their offsets in it."""


class Segment:
    """Detector packets that follow each other in time, with the values that their clusters need from the index."""

    def __init__(self, index: PacketIndex, packets: Array) -> None:
        self.packets = packets
        self.offset, self.state = index.offset[packets], index.state[packets]
        self.state_id, self.flags = index.states["state_id"][self.state], index.flags[packets]
        self.time = index.time(packets)
        self.exposures = cache(partial(_exposures, index, packets))


class Segments:
    """All segments of a product. `firsts` has the index in `ordered` of the first packet of each."""

    def __init__(self, index: PacketIndex, ordered: Array) -> None:
        sizes = index.size[ordered]
        self.firsts = np.flatnonzero(np.diff((np.cumsum(sizes) - sizes) // SEGMENT_BYTES, prepend=-1))
        self.spans = spans = [slice(*ends) for ends in pairwise([*self.firsts.tolist(), len(ordered)])]
        self.get = shared_work(lambda number: Segment(index, ordered[spans[number]]), CACHED_SEGMENTS)

        def read(members: list[tuple[int, Hashable]]) -> list[ReadParts]:
            if len(members) == 1:
                return [partial(_read_parts, index.source)]
            return [_read_packets(index, ordered[spans[members[0][0]]])] * len(members)

        self.reading = SharedWork(read)
        """A member is a segment's number and a cluster. One member reads its own bytes, and several the segment."""


def _exposures(index: PacketIndex, packets: Array, channel: int) -> housekeeping.ChannelExposures:
    return housekeeping.exposures(channel, index.blocks(packets, channel)["reflected_command_word"].astype(np.uint32))


def _read_parts(source: Source, offsets: Array, sizes: Array) -> tuple[bytes, Array]:
    return b"".join(map(source.read, offsets.tolist(), sizes.tolist())), np.cumsum(sizes) - sizes


def _read_packets(index: PacketIndex, packets: Array) -> ReadParts:
    """Read whole packets into one buffer, with one call for each run of packets that lie close together."""
    packets = np.sort(packets)
    starts, ends = index.offset[packets], index.offset[packets] + index.size[packets]
    is_far = starts[1:] - ends[:-1] > LONGEST_SKIP_BYTES
    starts, ends = starts[np.r_[True, is_far]], ends[np.r_[is_far, True]]
    buffer, starts_in_buffer = _read_parts(index.source, starts, ends - starts)
    shifts = starts - starts_in_buffer
    return lambda offsets, sizes: (buffer, offsets - shifts[starts.searchsorted(offsets, "right") - 1])
