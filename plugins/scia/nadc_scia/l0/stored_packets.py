"""The packets that a file holds, with their headers as stored."""

from collections.abc import Iterator

import numpy as np

from nadc_core.plugin import Array, Block, Source
from nadc_core.schema import decode, dtype_of
from nadc_scia.l0.column import PAGE_ROWS, DeflatedColumn
from nadc_scia.l0.contents import BLOCK_HEADER, COUNTER_PLACE, FIRST_BLOCK, KnownContents, block_places, gather
from nadc_scia.l0.quality import PacketFlag
from nadc_scia.l0.walking import COLUMN_TYPES, FIXED_BYTES, walk
from nadc_specs.scia import l0

SCHEMAS = {l0.DETECTOR: l0.DETECTOR_START, l0.AUXILIARY: l0.AUXILIARY_PACKET, l0.PMD: l0.PMD_PACKET}
MIN_ZEROED_BYTES = 8
_COUNTER_PLACES = {l0.DETECTOR: COUNTER_PLACE, l0.AUXILIARY: 70, l0.PMD: 82}
COMMON_TYPE = dtype_of(l0.PACKET_START)
CHANNELS = range(1, l0.CHANNELS + 1)


def common_fields(starts: Array) -> Block:
    """The fields that packets of all kinds start with."""
    return decode(l0.PACKET_START, np.ndarray(len(starts), COMMON_TYPE, starts, 0, starts.strides), ("packet",))


def stored_counters(starts: Array, kinds: Array) -> Array:
    counters, words = np.zeros(len(starts), np.uint16), starts.view(">u2").reshape(-1, FIRST_BLOCK // 2)
    for kind, place in _COUNTER_PLACES.items():
        counters[kinds == kind] = words[kinds == kind, place // 2]
    return counters


class StoredPackets:
    """Arrays have a value for each packet, in the order of the file. `contents_number` is a place in `contents`.

    `zeros_from` is where the zeros of an unfinished download begin, if it is one.
    """

    def __init__(self, source: Source, offset: int, stated_packets: int) -> None:
        self.source = source
        self._known = KnownContents()
        self.contents = self._known.all
        self._starts = DeflatedColumn(dtype_of(l0.DETECTOR_START))
        self._blocks = {channel: DeflatedColumn(dtype_of(l0.CHANNEL_HEADER)) for channel in CHANNELS}
        self.offset, self.size, self.kind, self.flags, self.contents_number = self._walk(offset)
        self.zeros_from = self._drop_zeroed(offset, stated_packets)
        self._is_recovered = np.zeros(len(self.offset), bool)
        self._place_blocks()

    def has(self, flag: PacketFlag) -> Array:
        return self.flags & flag.value != 0

    def read(self, packet: int) -> bytes:
        return self.source.read(int(self.offset[packet]), int(self.size[packet]))

    def starts(self, packets: Array) -> Array:
        """The first bytes of packets of any kind, in the layout of a detector packet."""
        return self._starts[packets]

    def fields(self, kind: int, packets: Array) -> Block:
        """The stored fields of packets of one kind, up to the channel blocks."""
        if kind == l0.DETECTOR:
            return decode(SCHEMAS[kind], self.starts(packets), ("packet",))
        data = b"".join([self.source.read(offset, FIXED_BYTES[kind]) for offset in self.offset[packets].tolist()])
        return decode(SCHEMAS[kind], data, ("packet",))

    def block_places(self, packets: Array, channel: int) -> Array:
        """Where a channel's block lies in these packets; 0 in those without one."""
        return self._block_places[channel - 1].take(self.contents_number[packets])

    def block_counts(self, packets: Array) -> Array:
        return (self._block_places > 0).sum(axis=0, dtype=np.uint8).take(self.contents_number[packets])

    def blocks(self, packets: Array, channel: int) -> Array:
        """The headers of a channel's blocks. That of a packet without one means nothing."""
        headers = self._blocks[channel][packets]
        if len(rows := np.flatnonzero(self._is_recovered[packets])):
            offsets = self.offset[packets[rows]] + self.block_places(packets[rows], channel)
            stored = b"".join([self.source.read(offset, BLOCK_HEADER.size) for offset in offsets.tolist()])
            headers[rows] = np.frombuffer(stored, headers.dtype)
        return headers

    def _place_blocks(self) -> None:
        self._block_places = np.array([block_places(contents) for contents in self.contents], np.int32).T.copy()

    def _pages(self) -> Iterator[Array]:
        count = len(self.offset)
        return (np.arange(first, min(first + PAGE_ROWS, count)) for first in range(0, count or 1, PAGE_ROWS))

    def _walk(self, offset: int) -> list[Array]:
        columns: list[list[Array]] = [[np.zeros(0, dtype)] for dtype in COLUMN_TYPES]
        for data, *found in walk(self.source, offset, self._known):
            starts = found[0] - found[0][0]
            numbers, which = np.unique(found[-1], return_inverse=True)
            places = np.array([block_places(self.contents[number]) for number in numbers.tolist()])[which].T
            headers = gather(data, starts + places, BLOCK_HEADER.size)
            headers[places == 0] = bytes(BLOCK_HEADER.size)
            self._starts.extend(gather(data, starts, FIRST_BLOCK).tobytes())
            for column, of_channel in zip(self._blocks.values(), headers, strict=True):
                column.extend(of_channel.tobytes())
            for parts, values in zip(columns, found, strict=True):
                parts.append(values)
        return [np.concatenate(parts) for parts in columns]

    def _drop_zeroed(self, start: int, stated_packets: int) -> int | None:
        """Where the zeros of an unfinished download begin, if there are any. The packet in which they do is lost."""
        zeros, ends = max(self.source.start_of_final_zeros(), start), self.offset + self.size
        end = int(ends[-1]) if len(ends) else start
        # After bytes of no packet, a few zeros may be the unused slots of one that has lost its header.
        least = COMMON_TYPE.itemsize if zeros <= end + COMMON_TYPE.itemsize else FIXED_BYTES[l0.PMD]
        lacks_packets = len(ends) < stated_packets and self.source.size - max(zeros, end) >= least
        # The slotted kinds end in zeros where slots are unused. A detector's pixels have an offset.
        is_whole = len(ends) > 0 and not self.flags[-1] & PacketFlag.UNREADABLE.value
        lacks_pixels = is_whole and self.kind[-1] == l0.DETECTOR and end - zeros >= MIN_ZEROED_BYTES
        if not (lacks_packets or lacks_pixels):
            return None
        self.flags[ends > zeros], self.contents_number[ends > zeros] = PacketFlag.UNREADABLE.value, 0
        return zeros
