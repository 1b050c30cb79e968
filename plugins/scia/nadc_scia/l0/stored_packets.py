"""The packets that a file holds, with their headers as stored."""

from collections.abc import Iterator

import numpy as np

from nadc_core.plugin import Array, Block, Source
from nadc_core.schema import decode, dtype_of
from nadc_scia.l0.column import PAGE_ROWS, DeflatedColumn
from nadc_scia.l0.contents import BLOCK_HEADER, COUNTER_POSITION, FIRST_BLOCK, KnownContents, block_positions, gather
from nadc_scia.l0.quality import PacketFlag
from nadc_scia.l0.walking import COLUMN_TYPES, FIXED_BYTES, walk
from nadc_specs.scia import l0

SCHEMAS = {l0.DETECTOR: l0.DETECTOR_START, l0.AUXILIARY: l0.AUXILIARY_PACKET, l0.PMD: l0.PMD_PACKET}
MIN_ZEROED_BYTES = 8
_COUNTER_POSITIONS = {l0.DETECTOR: COUNTER_POSITION, l0.AUXILIARY: 70, l0.PMD: 82}
COMMON_TYPE = dtype_of(l0.PACKET_START)
CHANNELS = range(1, l0.CHANNELS + 1)


def common_fields(starts: Array) -> Block:
    """Decode the fields that packets of all kinds start with."""
    return decode(l0.PACKET_START, np.ndarray(len(starts), COMMON_TYPE, starts, 0, starts.strides), ("packet",))


def stored_counters(starts: Array, kinds: Array) -> Array:
    """Return the broadcast counter of each packet. Its position depends on the kind of packet."""
    counters, words = np.zeros(len(starts), np.uint16), starts.view(">u2").reshape(-1, FIRST_BLOCK // 2)
    for kind, position in _COUNTER_POSITIONS.items():
        counters[kinds == kind] = words[kinds == kind, position // 2]
    return counters


class StoredPackets:
    """All packets of a file, before any repair.

    The arrays `offset`, `size`, `kind`, `flags` and `contents_number` have a value for each packet, in the order of the
    file. `contents_number` is an index in `contents`. `zeros_from` is the offset at which the zeros of an unfinished
    download begin, or None.
    """

    def __init__(self, source: Source, offset: int, stated_packets: int) -> None:
        self.source = source
        self._known = KnownContents()
        self.contents = self._known.by_number
        self._starts = DeflatedColumn(dtype_of(l0.DETECTOR_START))
        self._blocks = {channel: DeflatedColumn(dtype_of(l0.CHANNEL_HEADER)) for channel in CHANNELS}
        self.offset, self.size, self.kind, self.flags, self.contents_number = self._walk(offset)
        self.zeros_from = self._drop_zeroed(offset, stated_packets)
        self._is_recovered = np.zeros(len(self.offset), bool)
        self._tabulate_blocks()

    def has(self, flag: PacketFlag) -> Array:
        """Say which packets have a flag."""
        return self.flags & flag.value != 0

    def read(self, packet: int) -> bytes:
        return self.source.read(int(self.offset[packet]), int(self.size[packet]))

    def starts(self, packets: Array) -> Array:
        """Return the first bytes of packets of any kind, in the layout of a detector packet."""
        return self._starts[packets]

    def fields(self, kind: int, packets: Array) -> Block:
        """Decode the stored fields of packets of one kind, up to the channel blocks."""
        if kind == l0.DETECTOR:
            return decode(SCHEMAS[kind], self.starts(packets), ("packet",))
        data = b"".join([self.source.read(offset, FIXED_BYTES[kind]) for offset in self.offset[packets].tolist()])
        return decode(SCHEMAS[kind], data, ("packet",))

    def block_positions(self, packets: Array, channel: int) -> Array:
        """Return the position of a channel's block in each of these packets, or 0 if it has none."""
        return self._block_positions[channel - 1].take(self.contents_number[packets])

    def block_counts(self, packets: Array) -> Array:
        return (self._block_positions > 0).sum(axis=0, dtype=np.uint8).take(self.contents_number[packets])

    def blocks(self, packets: Array, channel: int) -> Array:
        """Return the header of a channel's block in each packet. It is meaningless for a packet without that block."""
        headers = self._blocks[channel][packets]
        if len(rows := np.flatnonzero(self._is_recovered[packets])):
            offsets = self.offset[packets[rows]] + self.block_positions(packets[rows], channel)
            stored = b"".join([self.source.read(offset, BLOCK_HEADER.size) for offset in offsets.tolist()])
            headers[rows] = np.frombuffer(stored, headers.dtype)
        return headers

    def _tabulate_blocks(self) -> None:
        self._block_positions = np.array([block_positions(contents) for contents in self.contents], np.int32).T.copy()

    def _pages(self) -> Iterator[Array]:
        count = len(self.offset)
        return (np.arange(first, min(first + PAGE_ROWS, count)) for first in range(0, count or 1, PAGE_ROWS))

    def _walk(self, offset: int) -> list[Array]:
        """Find all packets and keep their headers. Return the arrays of a PacketRun, for the whole file."""
        columns: list[list[Array]] = [[np.zeros(0, dtype)] for dtype in COLUMN_TYPES]
        for run in walk(self.source, offset, self._known):
            starts = run.offset - run.offset[0]
            numbers, inverse = np.unique(run.contents, return_inverse=True)
            positions = np.array([block_positions(self.contents[number]) for number in numbers.tolist()])[inverse].T
            headers = gather(run.data, starts + positions, BLOCK_HEADER.size)
            headers[positions == 0] = bytes(BLOCK_HEADER.size)
            self._starts.extend(gather(run.data, starts, FIRST_BLOCK).tobytes())
            for column, of_channel in zip(self._blocks.values(), headers, strict=True):
                column.extend(of_channel.tobytes())
            for parts, values in zip(columns, (run.offset, run.size, run.kind, run.flags, run.contents), strict=True):
                parts.append(values)
        return [np.concatenate(parts) for parts in columns]

    def _drop_zeroed(self, start: int, stated_packets: int) -> int | None:
        """Drop the packets that reach into the zeros of an unfinished download, and return where those zeros begin."""
        zeros, ends = max(self.source.start_of_final_zeros(), start), self.offset + self.size
        end = int(ends[-1]) if len(ends) else start
        # If bytes of no packet come first, a few zeros may be the unused slots of a packet that has lost its header.
        least = COMMON_TYPE.itemsize if zeros <= end + COMMON_TYPE.itemsize else FIXED_BYTES[l0.PMD]
        lacks_packets = len(ends) < stated_packets and self.source.size - max(zeros, end) >= least
        # Auxiliary and PMD packets end in zeros where slots are unused. A detector's counts are never all zero.
        is_whole = len(ends) > 0 and not self.flags[-1] & PacketFlag.UNREADABLE.value
        lacks_pixels = is_whole and self.kind[-1] == l0.DETECTOR and end - zeros >= MIN_ZEROED_BYTES
        if not (lacks_packets or lacks_pixels):
            return None
        self.flags[ends > zeros] = PacketFlag.UNREADABLE.value
        self.contents_number[ends > zeros] = 0
        return zeros
