"""Finds the channel blocks and clusters of a detector packet, on the assumption that its headers are right."""

from collections import defaultdict, deque
from struct import Struct
from typing import NamedTuple

import numpy as np

from nadc_core.plugin import Array
from nadc_specs.scia import l0
from nadc_specs.scia.l0_clusters import ClusterDefinition

COUNTER_POSITION = l0.PACKET_START.sizeof()
FIRST_BLOCK = l0.DETECTOR_START.sizeof()
WORD = Struct(">H")
# Sync word, the byte that starts with the channel id, and the number of clusters.
BLOCK_HEADER = Struct(">HBB12x")
# Sync word, cluster id, co-adding factor, start and length.
CLUSTER_HEADER = Struct(">H2xBBHH")
# Which of five words `stated_contents` reads: of those before the first block, of a block header, of a cluster header.
_COUNT_WORDS, _BLOCK_WORDS, _CLUSTER_WORDS = (0, 0, 0, 0, 1), (1, 1, 0, 0, 0), (1, 0, 1, 1, 1)
PATTERNS_PER_SIZE = 8


class ChannelBlock(NamedTuple):
    """The position of a channel's header in its packet, and the channel's number."""

    position: int
    channel: int


class Readout(NamedTuple):
    """One read-out of a cluster. `position` is that of its header, and `block` an index in the packet's `blocks`."""

    position: int
    block: int
    cluster: ClusterDefinition
    coadding: int
    flags: int = 0


class PacketContents(NamedTuple):
    """The channel blocks and read-outs of a detector packet.

    `end` is the position at which the last cluster ends, or 0 if the headers cannot be followed that far. Recovery sets
    the other three: `flags`, the cluster headers that it `replaced` or dropped as they are stored, and the number of
    clusters that it `dropped`.
    """

    blocks: tuple[ChannelBlock, ...] = ()
    readouts: tuple[Readout, ...] = ()
    end: int = 0
    flags: int = 0
    replaced: tuple[Readout, ...] = ()
    dropped: int = 0


def cluster_bytes(length: int, coadding: int) -> int:
    """Return the size of a cluster with its header. A pixel takes 2 bytes, or 3 if it is co-added."""
    if coadding == 1:
        return CLUSTER_HEADER.size + 2 * length
    padding = length % 2
    return CLUSTER_HEADER.size + 3 * length + padding


def stated_channels(packet: bytes) -> int:
    """Return the number of channel blocks that a detector packet claims to have."""
    return WORD.unpack_from(packet, FIRST_BLOCK - WORD.size)[0]


def stated_contents(packet: bytes) -> PacketContents:
    """Follow the counts and lengths in a packet's headers, up to the first wrong sync word."""
    blocks: list[ChannelBlock] = []
    readouts: list[Readout] = []

    def follow(position: int) -> int:
        for block in range(stated_channels(packet)):
            if position + BLOCK_HEADER.size > len(packet):
                return 0
            sync, identity, clusters = BLOCK_HEADER.unpack_from(packet, position)
            if sync != l0.CHANNEL_SYNC:
                return 0
            blocks.append(ChannelBlock(position, identity >> 4))
            position += BLOCK_HEADER.size
            for _ in range(clusters):
                if position + CLUSTER_HEADER.size > len(packet):
                    return 0
                sync, number, coadding, start, length = CLUSTER_HEADER.unpack_from(packet, position)
                if sync != l0.CLUSTER_SYNC:
                    return 0
                readouts.append(
                    Readout(position, block, ClusterDefinition(identity >> 4, number, start, length), coadding)
                )
                position += cluster_bytes(length, coadding)
        return position

    end = follow(FIRST_BLOCK) if len(packet) >= FIRST_BLOCK else 0
    return PacketContents(tuple(blocks), tuple(readouts), end)


def block_positions(contents: PacketContents) -> list[int]:
    """Return the position of each channel's block, or 0 for a channel that has none."""
    positions = {channel: position for position, channel in contents.blocks}
    return [positions.get(channel, 0) for channel in range(1, l0.CHANNELS + 1)]


def gather(data: bytes, positions: Array, size: int) -> Array:
    """Return the `size` bytes at each of these positions."""
    return np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))[positions]


class _Pattern(NamedTuple):
    """Recognises one PacketContents: the `words` at its headers' `positions`, under the `mask` of those that matter."""

    positions: Array
    mask: Array
    words: Array
    number: int


class KnownContents:
    """Gives each distinct PacketContents a number. An orbit has few, so one comparison recognises many packets."""

    def __init__(self) -> None:
        self.by_number: list[PacketContents] = []
        self._numbers: dict[PacketContents, int] = {}
        self._patterns: dict[int, deque[_Pattern]] = defaultdict(lambda: deque(maxlen=PATTERNS_PER_SIZE))
        self.number(PacketContents())

    def number(self, contents: PacketContents) -> int:
        """Return the number of these contents, which are added if they are new. Empty contents have the number 0."""
        number = self._numbers.setdefault(contents, len(self.by_number))
        if number == len(self.by_number):
            self.by_number.append(contents)
        return number

    def recognise(self, data: bytes, starts: Array, size: int) -> Array:
        """Return the contents number of each of some packets of one size, or 0 if its headers give another size."""
        numbers, remaining = np.zeros(len(starts), np.int32), np.arange(len(starts))
        untried = list(self._patterns[size])
        while len(remaining):
            pattern = (
                untried.pop() if untried else self._learn(data[starts[remaining[0]] : starts[remaining[0]] + size])
            )
            if pattern is None:
                remaining = remaining[1:]
                continue
            matches = (_words(data, starts[remaining, None] + pattern.positions) & pattern.mask == pattern.words).all(
                axis=1
            )
            numbers[remaining[matches]] = pattern.number
            remaining = remaining[~matches]
        return numbers

    def _learn(self, packet: bytes) -> _Pattern | None:
        """Make and remember the pattern of a packet. Return None if its headers do not add up to its size."""
        contents = stated_contents(packet)
        if contents.end != len(packet):
            return None
        is_read = {FIRST_BLOCK - CLUSTER_HEADER.size: _COUNT_WORDS}
        is_read |= {block.position: _BLOCK_WORDS for block in contents.blocks}
        is_read |= {readout.position: _CLUSTER_WORDS for readout in contents.readouts}
        positions, mask = np.array([*is_read]), np.array([*is_read.values()], np.uint16).ravel() * 0xFFFF
        pattern = _Pattern(positions, mask, _words(packet, positions) & mask, self.number(contents))
        self._patterns[len(packet)].append(pattern)
        return pattern


def _words(data: bytes, positions: Array) -> Array:
    return gather(data, positions, CLUSTER_HEADER.size).view(np.uint16)
