"""Where the channel blocks and clusters of a detector packet lie, if its headers are taken at their word."""

from collections import defaultdict, deque
from struct import Struct
from typing import NamedTuple

import numpy as np

from nadc_core.plugin import Array
from nadc_specs.scia import l0
from nadc_specs.scia.l0_clusters import ClusterDefinition

COUNTER_PLACE = l0.PACKET_START.sizeof()
FIRST_BLOCK = l0.DETECTOR_START.sizeof()
WORD = Struct(">H")
# Sync word, the byte that starts with the channel id, and the number of clusters.
BLOCK_HEADER = Struct(">HBB12x")
# Sync word, cluster id, co-adding factor, start and length.
CLUSTER_HEADER = Struct(">H2xBBHH")
# Which of its first five words are read: before the first block, in a block and in a cluster.
_COUNT_WORDS, _BLOCK_WORDS, _CLUSTER_WORDS = (0, 0, 0, 0, 1), (1, 1, 0, 0, 0), (1, 0, 1, 1, 1)
PATTERNS_PER_SIZE = 8


class ChannelBlock(NamedTuple):
    place: int
    channel: int


class Readout(NamedTuple):
    """A cluster in a packet. `place` is that of its header, and `block` counts in `Contents.blocks`."""

    place: int
    block: int
    cluster: ClusterDefinition
    coadding: int
    flags: int = 0


class PacketContents(NamedTuple):
    """`end` is where the last cluster ends, or 0 if the headers lead nowhere.

    `replaced` has, as they are stored, the cluster headers that were corrected or dropped.
    """

    blocks: tuple[ChannelBlock, ...] = ()
    readouts: tuple[Readout, ...] = ()
    end: int = 0
    flags: int = 0
    replaced: tuple[Readout, ...] = ()
    dropped: int = 0


def cluster_bytes(length: int, coadding: int) -> int:
    return CLUSTER_HEADER.size + (2 * length if coadding == 1 else 3 * length + length % 2)


def stated_channels(packet: bytes) -> int:
    return WORD.unpack_from(packet, FIRST_BLOCK - WORD.size)[0]


def stated_contents(packet: bytes) -> PacketContents:
    """Follows the counts and lengths up to the first wrong sync word."""
    blocks: list[ChannelBlock] = []
    readouts: list[Readout] = []

    def follow(place: int) -> int:
        for block in range(stated_channels(packet)):
            if place + BLOCK_HEADER.size > len(packet):
                return 0
            sync, identity, clusters = BLOCK_HEADER.unpack_from(packet, place)
            if sync != l0.CHANNEL_SYNC:
                return 0
            blocks.append(ChannelBlock(place, identity >> 4))
            place += BLOCK_HEADER.size
            for _ in range(clusters):
                if place + CLUSTER_HEADER.size > len(packet):
                    return 0
                sync, number, coadding, start, length = CLUSTER_HEADER.unpack_from(packet, place)
                if sync != l0.CLUSTER_SYNC:
                    return 0
                readouts.append(
                    Readout(place, block, ClusterDefinition(identity >> 4, number, start, length), coadding)
                )
                place += cluster_bytes(length, coadding)
        return place

    end = follow(FIRST_BLOCK) if len(packet) >= FIRST_BLOCK else 0
    return PacketContents(tuple(blocks), tuple(readouts), end)


def block_places(contents: PacketContents) -> list[int]:
    """Where the block of each channel lies; 0 for a channel that has none."""
    places = {channel: place for place, channel in contents.blocks}
    return [places.get(channel, 0) for channel in range(1, l0.CHANNELS + 1)]


def gather(data: bytes, places: Array, size: int) -> Array:
    """The `size` bytes at each of these places."""
    return np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))[places]


class _Pattern(NamedTuple):
    """Where the headers lie, the bits of them that `stated_contents` looks at, and the values of those."""

    places: Array
    mask: Array
    words: Array
    number: int


class KnownContents:
    """Numbers the distinct contents. An orbit has few, so one comparison recognises many packets."""

    def __init__(self) -> None:
        self.all: list[PacketContents] = []
        self._numbers: dict[PacketContents, int] = {}
        self._patterns: dict[int, deque[_Pattern]] = defaultdict(lambda: deque(maxlen=PATTERNS_PER_SIZE))
        self.number(PacketContents())

    def number(self, contents: PacketContents) -> int:
        number = self._numbers.setdefault(contents, len(self.all))
        if number == len(self.all):
            self.all.append(contents)
        return number

    def recognise(self, data: bytes, starts: Array, size: int) -> Array:
        """The numbers of the stated contents of packets of one size; 0 where those do not add up to that size."""
        numbers, left = np.zeros(len(starts), np.int32), np.arange(len(starts))
        untried = list(self._patterns[size])
        while len(left):
            pattern = untried.pop() if untried else self._learn(data[starts[left[0]] : starts[left[0]] + size])
            if pattern is None:
                left = left[1:]
                continue
            matches = (_words(data, starts[left, None] + pattern.places) & pattern.mask == pattern.words).all(axis=1)
            numbers[left[matches]], left = pattern.number, left[~matches]
        return numbers

    def _learn(self, packet: bytes) -> _Pattern | None:
        contents = stated_contents(packet)
        if contents.end != len(packet):
            return None
        is_read = {FIRST_BLOCK - CLUSTER_HEADER.size: _COUNT_WORDS}
        is_read |= {block.place: _BLOCK_WORDS for block in contents.blocks}
        is_read |= {readout.place: _CLUSTER_WORDS for readout in contents.readouts}
        places, mask = np.array([*is_read]), np.array([*is_read.values()], np.uint16).ravel() * 0xFFFF
        pattern = _Pattern(places, mask, _words(packet, places) & mask, self.number(contents))
        self._patterns[len(packet)].append(pattern)
        return pattern


def _words(data: bytes, places: Array) -> Array:
    return gather(data, places, CLUSTER_HEADER.size).view(np.uint16)
