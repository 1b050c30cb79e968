"""The index of a product: where each packet and cluster lies, what it belongs to, and what is wrong with it."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from nadc_core.plugin import Array, Block, Source
from nadc_core.schema import decode, dtype_of
from nadc_scia.l0 import executions, housekeeping
from nadc_scia.l0.column import PAGE_ROWS, DeflatedColumn
from nadc_scia.l0.contents import BLOCK_HEADER, COUNTER_PLACE, FIRST_BLOCK, KnownContents, block_places, gather
from nadc_scia.l0.executions import Identities, most_common, rows_by_value
from nadc_scia.l0.expectation import Expectation, expect
from nadc_scia.l0.quality import Flag
from nadc_scia.l0.recovery import recover
from nadc_scia.l0.walking import COLUMN_TYPES, FIXED_BYTES, walk
from nadc_specs.scia import l0

NO_STATE = -1
SCHEMAS = {l0.DETECTOR: l0.DETECTOR_START, l0.AUXILIARY: l0.AUXILIARY_PACKET, l0.PMD: l0.PMD_PACKET}
SLOT_SYNCS = {
    l0.AUXILIARY: ("pmtc_frame_spd_pmtc_sync_pattern", l0.SCANNER_SYNC),
    l0.PMD: ("data_packet_pmd_sync_pattern", l0.PMD_SYNC),
}
SLOTTED_PER_PASS = 512
_COUNTER_PLACES = {l0.DETECTOR: COUNTER_PLACE, l0.AUXILIARY: 70, l0.PMD: 82}
_REPAIRS = {
    "state_id": Flag.STATE_ID_REPAIRED,
    "icu": Flag.TIME_REPAIRED,
    "dsr_time": Flag.TIME_REPAIRED,
    "measurement_category": Flag.SETTINGS_REPAIRED,
    "configuration_id": Flag.SETTINGS_REPAIRED,
}
REPAIRED_FIELDS = ("packet_id", *_REPAIRS)
_SEQUENCE = "packet_header_sequence_counter"
_COMMON_TYPE = dtype_of(l0.PACKET_START)
_CHANNELS = range(1, l0.CHANNELS + 1)


def common_fields(starts: Array) -> Block:
    """The fields that packets of all kinds start with."""
    return decode(l0.PACKET_START, np.ndarray(len(starts), _COMMON_TYPE, starts, 0, starts.strides), ("packet",))


def stored_counters(starts: Array, kinds: Array) -> Array:
    counters, words = np.zeros(len(starts), np.uint16), starts.view(">u2").reshape(-1, FIRST_BLOCK // 2)
    for kind, place in _COUNTER_PLACES.items():
        counters[kinds == kind] = words[kinds == kind, place // 2]
    return counters


class PacketIndex:
    """Arrays have a value for each packet, in the order of the file, unless said otherwise.

    `states` has, for each execution, the values on which its packets agree. `kept` lists the packets
    that are used, in order. `contents_number` is a place in `contents`.
    """

    def __init__(self, source: Source, offset: int, *, correct_clusters: bool) -> None:
        self.source = source
        self._known = KnownContents()
        self.contents = self._known.all
        self._starts = DeflatedColumn(dtype_of(l0.DETECTOR_START))
        self._blocks = {channel: DeflatedColumn(dtype_of(l0.CHANNEL_HEADER)) for channel in _CHANNELS}
        self.offset, self.size, self.kind, self.flags, self.contents_number = self._walk(offset)
        stored = self._read_identities()
        self.counter = stored["counter"]
        self._flag(stored["crc_errs"] > 0, Flag.CRC_ERROR)
        self._flag(stored["rs_errs"] > 0, Flag.RS_CORRECTED)
        usable = np.flatnonzero(~self.has(Flag.UNREADABLE)).astype(np.int32)
        time = stored["dsr_time"].view(np.int64)
        identities = Identities(stored["state_id"], stored["icu"], time, self.kind, self.counter, stored[_SEQUENCE])
        self._find_states(usable, identities, stored)
        self._find_clusters(usable[self.kind[usable] == l0.DETECTOR], correct_clusters)
        self._check_counters()
        self._check_slots(usable)
        self.kept = self._put_in_order(usable, identities, stored["crc_errs"])
        self._by_kind = {kind: self.kept[self.kind[self.kept] == kind] for kind in l0.KINDS}

    def has(self, flag: Flag) -> Array:
        return self.flags & flag.value != 0

    def of_kind(self, kind: int) -> Array:
        """The kept packets of one kind, in order."""
        return self._by_kind[kind]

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

    def repaired(self, name: str, packets: Array, stored: Array) -> Array:
        """One of REPAIRED_FIELDS, given its stored values."""
        if name == "packet_id":
            return np.where(self.kind[packets], self.kind[packets], stored)
        values, states = stored.copy(), self.state[packets]
        values[states != NO_STATE] = self.states[name][states[states != NO_STATE]]
        return values

    def time(self, packets: Array) -> Array:
        """That of the broadcast counter, for packets that belong to an execution."""
        start, state_id = (self.states[name][self.state[packets]] for name in ("dsr_time", "state_id"))
        return housekeeping.counter_time(start, state_id, self.counter[packets])

    def _flag(self, packets: Array | int, flag: Flag) -> None:
        self.flags[packets] |= flag.value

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

    def _read_identities(self) -> dict[str, Array]:
        """The stored fields that tell what a packet belongs to and which copy is best."""
        columns: dict[str, Array] = {}
        for packets in self._pages():
            starts = self.starts(packets)
            fields = common_fields(starts)
            page = {name: fields[name].data for name in (*_REPAIRS, _SEQUENCE, "crc_errs", "rs_errs")}
            page["counter"] = stored_counters(starts, self.kind[packets])
            columns = columns or {name: np.empty(len(self.offset), values.dtype) for name, values in page.items()}
            for name, values in page.items():
                columns[name][packets] = values
        return columns

    def _find_states(self, usable: Array, identities: Identities, stored: dict[str, Array]) -> None:
        self.state = np.full(len(self.offset), NO_STATE, np.int32)
        self.state[usable], names = executions.group_packets(Identities(*(v[usable] for v in identities)))
        members = [usable[rows] for rows in rows_by_value(self.state[usable]).values()]
        self.states = {name: stored[name][usable[names]] for name in _REPAIRS}
        for name in ("measurement_category", "configuration_id"):
            self.states[name][:] = [most_common(stored[name][rows]) for rows in members]
        for name, flag in _REPAIRS.items():
            bits = f"u{stored[name].itemsize}"  # so that a missing time equals itself
            self._flag(
                usable[self.states[name].view(bits)[self.state[usable]] != stored[name].view(bits)[usable]], flag
            )

    def _find_clusters(self, detector: Array, correct: bool) -> None:
        """Hold each detector packet against its execution, and recover those that do not fit."""

        @lru_cache(maxsize=64)
        def judge(votes: tuple[tuple[int, int], ...]) -> tuple[Expectation, list[bool]]:
            expected = expect([(self.contents[number], count) for number, count in votes])
            return expected, [expected.is_met_by(self.contents[number]) for number, _ in votes]

        self.states["cluster_layout"] = np.zeros(len(self.states["icu"]), np.uint8)
        self._is_recovered, before_gap = np.zeros(len(self.offset), bool), self.has(Flag.BEFORE_DAMAGE)
        for state, rows in rows_by_value(self.state[detector]).items():
            packets = detector[rows]
            alike = {number: packets[at] for number, at in rows_by_value(self.contents_number[packets]).items()}
            # Copies of one packet have one vote.
            expected, fits = judge(tuple((n, len(set(self.counter[these].tolist()))) for n, these in alike.items()))
            self.states["cluster_layout"][state] = expected.layout
            for (number, these), fit in zip(alike.items(), fits, strict=True):
                is_suspect = (self.size[these] != self.contents[number].end) | before_gap[these] | (not fit)
                for packet in these[is_suspect].tolist():
                    contents = recover(self.read(packet), expected, correct=correct, may_be_shifted=before_gap[packet])
                    self.contents_number[packet], self._is_recovered[packet] = self._known.number(contents), True
                    self.flags[packet] |= contents.flags
        self._block_places = np.array([block_places(contents) for contents in self.contents], np.int32).T.copy()

    def _check_counters(self) -> None:
        """The channel blocks repeat the packet's counter, and outvote it."""
        has_blocks, outvoted = np.zeros(len(self.offset), bool), {}
        for packets in self._pages():
            counters = np.array([self.blocks(packets, channel)["broadcast_counter"] for channel in _CHANNELS])
            present = np.array([self.block_places(packets, channel) > 0 for channel in _CHANNELS])
            has_blocks[packets] = present.any(axis=0)
            for row in np.flatnonzero(
                has_blocks[packets] & ~(present & (counters == self.counter[packets])).any(axis=0)
            ):
                outvoted[int(packets[row])] = counters[present[:, row], row].tolist()
        in_state, in_doubt = np.bincount(self.state[has_blocks]), np.bincount(self.state[list(outvoted)])
        for packet, own in outvoted.items():
            if len(own) > 1 and len(set(own)) == 1 and 2 * in_doubt[self.state[packet]] < in_state[self.state[packet]]:
                self.counter[packet] = own[0]
                self._flag(packet, Flag.COUNTER_REPAIRED)
            else:
                self._flag(packet, Flag.DOUBTFUL_TIME)

    def _check_slots(self, usable: Array) -> None:
        self.bad_slots = np.zeros(len(self.offset), np.uint8)
        for kind, (name, sync) in SLOT_SYNCS.items():
            of_kind = usable[self.kind[usable] == kind]
            for packets in np.split(of_kind, range(SLOTTED_PER_PASS, len(of_kind), SLOTTED_PER_PASS)):
                words = self.fields(kind, packets)[name].data
                is_bad = (words != sync) & (words != l0.UNUSED_SYNC)
                self.bad_slots[packets] = is_bad.sum(axis=tuple(range(1, words.ndim)))
        self._flag(self.bad_slots > 0, Flag.BAD_SYNC)

    def _put_in_order(self, usable: Array, identities: Identities, crc_errors: Array) -> Array:
        dropped = np.array([contents.dropped for contents in self.contents], np.int32)
        lost = dropped[self.contents_number] + self.bad_slots
        best_first = usable[np.lexsort((lost[usable], crc_errors[usable]))]

        def is_copy(packet: int, other: int) -> bool:
            if crc_errors[packet] and self.size[packet] == self.size[other]:
                return True
            return self.read(packet)[_COMMON_TYPE.itemsize :] == self.read(other)[_COMMON_TYPE.itemsize :]

        kept = executions.drop_duplicates(identities, self.state, best_first, self.flags, is_copy)
        executions.flag_order(identities, self.state, kept, self.flags)
        return kept
