"""The index of a product: where each packet and cluster lies, what it belongs to, and what is wrong with it."""

from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array, Block, Source, block_starts
from nadc_core.schema import decode, dtype_of
from nadc_scia.l0 import executions, housekeeping
from nadc_scia.l0.contents import BLOCK_HEADER, COUNTER_PLACE, FIRST_BLOCK, KnownContents, block_headers
from nadc_scia.l0.executions import Identities, most_common, rows_by_value
from nadc_scia.l0.expectation import expect
from nadc_scia.l0.quality import Flag
from nadc_scia.l0.recovery import recover
from nadc_scia.l0.walking import FIXED_BYTES, Packet, walk
from nadc_specs.scia import l0

NO_STATE = -1
SCHEMAS = {l0.DETECTOR: l0.DETECTOR_START, l0.AUXILIARY: l0.AUXILIARY_PACKET, l0.PMD: l0.PMD_PACKET}
SLOT_SYNCS = {
    l0.AUXILIARY: ("pmtc_frame_spd_pmtc_sync_pattern", l0.SCANNER_SYNC),
    l0.PMD: ("data_packet_pmd_sync_pattern", l0.PMD_SYNC),
}
_COUNTER_PLACES = {l0.DETECTOR: COUNTER_PLACE, l0.AUXILIARY: 70, l0.PMD: 82}
_REPAIRS = {
    "state_id": Flag.STATE_ID_REPAIRED,
    "icu": Flag.TIME_REPAIRED,
    "dsr_time": Flag.TIME_REPAIRED,
    "measurement_category": Flag.SETTINGS_REPAIRED,
    "configuration_id": Flag.SETTINGS_REPAIRED,
}


class PacketIndex:
    """Arrays have a value for each packet, in the order of the file, unless said otherwise.

    `stored` has the fields that all packets start with, and `repaired` those that nadc may put right.
    `states` has, for each execution, the values on which its packets agree. `kept` lists the packets
    that are used, in order. `blocks` has the channel headers of all packets; a packet's start at `first_block`.
    """

    def __init__(self, source: Source, offset: int, *, correct_clusters: bool) -> None:
        self.source = source
        self._known = KnownContents()
        self.contents = self._known.all
        found = list(walk(source, offset, self._known))
        columns = dict(zip(Packet._fields, zip(*found, strict=True) if found else [()] * 7, strict=True))
        self.offset, self.size = (np.array(columns[name], np.int64) for name in ("offset", "size"))
        self.kind, self.flags = np.array(columns["kind"], np.uint8), np.array(columns["flags"], np.uint32)
        self.contents_number = np.array(columns["contents"], np.int64)
        self.starts = np.frombuffer(b"".join(columns["start"]), dtype_of(l0.DETECTOR_START))
        octets = self.starts.view(np.uint8).reshape(-1, FIRST_BLOCK)
        self.stored = decode(l0.PACKET_START, octets[:, : l0.PACKET_START.sizeof()].tobytes(), ("packet",))
        self.stored_counter = np.zeros(len(found), np.uint16)
        for kind, place in _COUNTER_PLACES.items():
            self.stored_counter[self.kind == kind] = octets.view(">u2")[self.kind == kind, place // 2]
        self.counter = self.stored_counter.copy()

        self._flag(self.stored["crc_errs"].data > 0, Flag.CRC_ERROR)
        self._flag(self.stored["rs_errs"].data > 0, Flag.RS_CORRECTED)
        self._usable = np.flatnonzero(~self.has(Flag.UNREADABLE))
        self._find_states()
        self._find_clusters(list(columns["blocks"]), correct_clusters)
        self._check_counters()
        self._check_slots()
        self._put_in_order()
        self.time = housekeeping.counter_time(self.repaired["dsr_time"], self.repaired["state_id"], self.counter)

    def has(self, flag: Flag) -> Array:
        return self.flags & flag.value != 0

    def of_kind(self, kind: int) -> Array:
        """The kept packets of one kind, in order."""
        return self.kept[self.kind[self.kept] == kind]

    def read(self, packet: int) -> bytes:
        return self.source.read(int(self.offset[packet]), int(self.size[packet]))

    def fields(self, kind: int, packets: Array) -> Block:
        """The stored fields of packets of one kind, up to the channel blocks."""
        if kind == l0.DETECTOR:
            return decode(SCHEMAS[kind], self.starts[packets], ("packet",))
        data = b"".join([self.source.read(offset, FIXED_BYTES[kind]) for offset in self.offset[packets].tolist()])
        return decode(SCHEMAS[kind], data, ("packet",))

    def _flag(self, packets: Array | int, flag: Flag) -> None:
        self.flags[packets] |= flag.value

    def _identities(self) -> Identities:
        state_id, icu, time, sequence = (
            self.stored[name].data for name in ("state_id", "icu", "dsr_time", "packet_header_sequence_counter")
        )
        return Identities(state_id, icu, time.view(np.int64), self.kind, self.counter, sequence)

    def _find_states(self) -> None:
        usable = self._usable
        self.state = np.full(len(self.offset), NO_STATE, np.int32)
        self.state[usable], names = executions.group_packets(Identities(*(v[usable] for v in self._identities())))
        members = [usable[rows] for rows in rows_by_value(self.state[usable]).values()]
        self.states = {name: self.stored[name].data[usable[names]] for name in _REPAIRS}
        for name in ("measurement_category", "configuration_id"):
            self.states[name][:] = [most_common(self.stored[name].data[rows]) for rows in members]
        self.repaired = {"packet_id": np.where(self.kind, self.kind, self.stored["packet_id"].data)}
        for name, flag in _REPAIRS.items():
            stored = self.stored[name].data
            self.repaired[name] = values = stored.copy()
            values[usable] = self.states[name][self.state[usable]]
            self._flag(values.view(f"u{values.itemsize}") != stored.view(f"u{values.itemsize}"), flag)

    def _find_clusters(self, headers: list[bytes], correct: bool) -> None:
        """Hold each detector packet against its execution, and recover those that do not fit."""
        detector = self._usable[self.kind[self._usable] == l0.DETECTOR]
        self.states["cluster_layout"] = np.zeros(len(self.states["icu"]), np.uint8)
        before_gap = self.has(Flag.BEFORE_DAMAGE)
        for state, rows in rows_by_value(self.state[detector]).items():
            packets = detector[rows]
            alike = {number: packets[at] for number, at in rows_by_value(self.contents_number[packets]).items()}
            # Copies of one packet have one vote.
            expected = expect([(self.contents[n], len(set(self.counter[p].tolist()))) for n, p in alike.items()])
            self.states["cluster_layout"][state] = expected.layout
            for number, these in alike.items():
                stated = self.contents[number]
                is_suspect = (self.size[these] != stated.end) | before_gap[these] | (not expected.is_met_by(stated))
                for packet in these[is_suspect].tolist():
                    data, shifted = self.read(packet), bool(before_gap[packet])
                    contents = recover(data, expected, correct=correct, may_be_shifted=shifted)
                    self.contents_number[packet] = self._known.number(contents)
                    self.flags[packet] |= contents.flags
                    headers[packet] = block_headers(data, contents)
        self.block_count = np.array([len(joined) for joined in headers], np.int64) // BLOCK_HEADER.size
        self.first_block = np.cumsum(self.block_count) - self.block_count
        self.block_packet = np.repeat(np.arange(len(headers)), self.block_count)
        self.blocks = np.frombuffer(b"".join(headers), dtype_of(l0.CHANNEL_HEADER))
        channels = [bytes(block.channel for block in contents.blocks) for contents in self.contents]
        self.block_channel = np.frombuffer(b"".join([channels[n] for n in self.contents_number.tolist()]), np.uint8)

    def _check_counters(self) -> None:
        """The channel blocks repeat the packet's counter, and outvote it."""
        counters = self.blocks["broadcast_counter"]
        agreeing = np.bincount(self.block_packet, counters == self.counter[self.block_packet], len(self.offset))
        outvoted = (agreeing == 0) & (self.block_count > 0)
        for packet in np.flatnonzero(outvoted).tolist():
            in_state = (self.state == self.state[packet]) & (self.block_count > 0)
            own = counters[self.first_block[packet] :][: self.block_count[packet]]
            if len(own) > 1 and (own == own[0]).all() and 2 * outvoted[in_state].sum() < in_state.sum():
                self.counter[packet] = own[0]
                self._flag(packet, Flag.COUNTER_REPAIRED)
            else:
                self._flag(packet, Flag.DOUBTFUL_TIME)

    def _check_slots(self) -> None:
        self.bad_slots = np.zeros(len(self.offset), np.int64)
        for kind, (name, sync) in SLOT_SYNCS.items():
            packets = self._usable[self.kind[self._usable] == kind]
            for first, end in pairwise([*block_starts(len(packets), FIXED_BYTES[kind]), len(packets)]):
                words = self.fields(kind, packets[first:end])[name].data
                is_bad = (words != sync) & (words != l0.UNUSED_SYNC)
                self.bad_slots[packets[first:end]] = is_bad.sum(axis=tuple(range(1, words.ndim)))
        self._flag(self.bad_slots > 0, Flag.BAD_SYNC)

    def _put_in_order(self) -> None:
        crc_errors, header_bytes = self.stored["crc_errs"].data, l0.PACKET_START.sizeof()
        lost = np.array([contents.dropped for contents in self.contents])[self.contents_number] + self.bad_slots
        best_first = self._usable[np.lexsort((lost[self._usable], crc_errors[self._usable]))]

        def is_copy(packet: int, other: int) -> bool:
            if crc_errors[packet] and self.size[packet] == self.size[other]:
                return True
            return self.read(packet)[header_bytes:] == self.read(other)[header_bytes:]

        identities = self._identities()
        self.kept = executions.drop_duplicates(identities, self.state, best_first, self.flags, is_copy)
        executions.flag_order(identities, self.state, self.kept, self.flags)
