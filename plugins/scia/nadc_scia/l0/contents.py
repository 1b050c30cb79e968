"""Where the channel blocks and clusters of a detector packet lie, if its headers are taken at their word."""

from collections import defaultdict, deque
from collections.abc import Iterable
from struct import Struct
from typing import NamedTuple

from nadc_specs.scia import l0
from nadc_specs.scia.l0_clusters import Cluster

COUNTER_PLACE = l0.PACKET_START.sizeof()
FIRST_BLOCK = l0.DETECTOR_START.sizeof()
WORD = Struct(">H")
# Sync word, the byte that starts with the channel id, and the number of clusters.
BLOCK_HEADER = Struct(">HBB12x")
# Sync word, cluster id, co-adding factor, start and length.
CLUSTER_HEADER = Struct(">H2xBBHH")
PATTERNS_PER_SIZE = 8


class ChannelBlock(NamedTuple):
    place: int
    channel: int


class Readout(NamedTuple):
    """A cluster in a packet. `place` is that of its header, and `block` counts in `Contents.blocks`."""

    place: int
    block: int
    cluster: Cluster
    coadding: int
    flags: int = 0


class Contents(NamedTuple):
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


def stated_contents(packet: bytes) -> Contents:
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
                readouts.append(Readout(place, block, Cluster(identity >> 4, number, start, length), coadding))
                place += cluster_bytes(length, coadding)
        return place

    end = follow(FIRST_BLOCK) if len(packet) >= FIRST_BLOCK else 0
    return Contents(tuple(blocks), tuple(readouts), end)


def block_headers(packet: bytes, contents: Contents) -> bytes:
    return b"".join([packet[place : place + BLOCK_HEADER.size] for place, _ in contents.blocks])


class KnownContents:
    """Numbers the distinct contents. An orbit has few, so one comparison recognises most packets."""

    def __init__(self) -> None:
        self.all: list[Contents] = []
        self._numbers: dict[Contents, int] = {}
        self._patterns: dict[int, deque[tuple[Struct, tuple[bytes, ...], int]]] = defaultdict(deque)
        self.number(Contents())

    def number(self, contents: Contents) -> int:
        number = self._numbers.setdefault(contents, len(self.all))
        if number == len(self.all):
            self.all.append(contents)
        return number

    def recognise(self, packet: bytes) -> int:
        """The number of the packet's stated contents."""
        patterns = self._patterns[len(packet)]
        for picker, expected, number in patterns:
            if picker.unpack_from(packet) == expected:
                return number
        contents = stated_contents(packet)
        number = self.number(contents)
        if contents.end == len(packet):
            picker = _picker(_structural_bytes(contents))
            patterns.appendleft((picker, picker.unpack_from(packet), number))
            if len(patterns) > PATTERNS_PER_SIZE:
                patterns.pop()
        return number


def _structural_bytes(contents: Contents) -> Iterable[tuple[int, int]]:
    """The places and sizes of all that `stated_contents` looks at."""
    yield FIRST_BLOCK - WORD.size, WORD.size
    for block in contents.blocks:
        yield block.place, 4
    for readout in contents.readouts:
        yield from ((readout.place, WORD.size), (readout.place + 4, CLUSTER_HEADER.size - 4))


def _picker(parts: Iterable[tuple[int, int]]) -> Struct:
    codes, end = [], 0
    for place, size in sorted(parts):
        codes.append(f"{place - end}x{size}s")
        end = place + size
    return Struct("".join(codes))
