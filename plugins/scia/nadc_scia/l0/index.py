"""The index of a product: where each packet and cluster lies, what it belongs to, and what is wrong with it."""

from functools import lru_cache

import numpy as np

from nadc_core.plugin import Array, Source
from nadc_scia.l0 import executions, housekeeping, slots
from nadc_scia.l0.executions import Identities, most_common, rows_by_value
from nadc_scia.l0.expectation import Expectation, expect
from nadc_scia.l0.quality import PacketFlag
from nadc_scia.l0.recovery import recover
from nadc_scia.l0.stored_packets import CHANNELS, COMMON_TYPE, StoredPackets, common_fields, stored_counters
from nadc_specs.scia import l0

NO_STATE = -1
SLOTTED_PER_PASS = 512
_REPAIRS = {
    "state_id": PacketFlag.STATE_ID_REPAIRED,
    "icu": PacketFlag.TIME_REPAIRED,
    "dsr_time": PacketFlag.TIME_REPAIRED,
    "measurement_category": PacketFlag.SETTINGS_REPAIRED,
    "configuration_id": PacketFlag.SETTINGS_REPAIRED,
}
REPAIRED_FIELDS = ("packet_id", *_REPAIRS)
_SEQUENCE = "packet_header_sequence_counter"


class PacketIndex(StoredPackets):
    """`states` has, for each execution, the values on which its packets agree, and `state` each packet's execution.

    `counter` is the broadcast counter, repaired. `kept` lists the packets that are used, in order.
    """

    def __init__(self, source: Source, offset: int, *, correct_clusters: bool, stated_packets: int) -> None:
        super().__init__(source, offset, stated_packets)
        stored = self._read_identities()
        self.counter = stored["counter"]
        self._flag(stored["crc_errs"] > 0, PacketFlag.CRC_ERROR)
        self._flag(stored["rs_errs"] > 0, PacketFlag.RS_CORRECTED)
        usable = np.flatnonzero(~self.has(PacketFlag.UNREADABLE)).astype(np.int32)
        time = stored["dsr_time"].view(np.int64)
        identities = Identities(stored["state_id"], stored["icu"], time, self.kind, self.counter, stored[_SEQUENCE])
        self._find_states(usable, identities, stored)
        self._find_clusters(usable[self.kind[usable] == l0.DETECTOR], correct_clusters)
        self._check_counters()
        self._check_slots(usable)
        self.kept = self._put_in_order(usable[~self.has(PacketFlag.UNREADABLE)[usable]], identities, stored["crc_errs"])
        self._by_kind = {kind: self.kept[self.kind[self.kept] == kind] for kind in l0.KINDS}

    def of_kind(self, kind: int) -> Array:
        """The kept packets of one kind, in order."""
        return self._by_kind[kind]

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

    def _flag(self, packets: Array | int, flag: PacketFlag) -> None:
        self.flags[packets] |= flag.value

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
        before_gap = self.has(PacketFlag.BEFORE_DAMAGE)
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
        self._place_blocks()

    def _check_counters(self) -> None:
        """The channel blocks repeat the packet's counter, and outvote it."""
        has_blocks, outvoted = np.zeros(len(self.offset), bool), {}
        for packets in self._pages():
            counters = np.array([self.blocks(packets, channel)["broadcast_counter"] for channel in CHANNELS])
            present = np.array([self.block_places(packets, channel) > 0 for channel in CHANNELS])
            has_blocks[packets] = present.any(axis=0)
            for row in np.flatnonzero(
                has_blocks[packets] & ~(present & (counters == self.counter[packets])).any(axis=0)
            ):
                outvoted[int(packets[row])] = counters[present[:, row], row].tolist()
        in_state, in_doubt = np.bincount(self.state[has_blocks]), np.bincount(self.state[list(outvoted)])
        for packet, own in outvoted.items():
            if len(own) > 1 and len(set(own)) == 1 and 2 * in_doubt[self.state[packet]] < in_state[self.state[packet]]:
                self.counter[packet] = own[0]
                self._flag(packet, PacketFlag.COUNTER_REPAIRED)
            else:
                self._flag(packet, PacketFlag.DOUBTFUL_TIME)

    def _check_slots(self, usable: Array) -> None:
        self.slots_in_place, self.lost_slots = np.full(len(self.offset), slots.ALL, np.uint8), np.zeros_like(self.kind)
        before_damage = self.has(PacketFlag.BEFORE_DAMAGE)
        for kind in slots.SYNCS:
            of_kind = usable[self.kind[usable] == kind]
            for packets in np.split(of_kind, range(SLOTTED_PER_PASS, len(of_kind), SLOTTED_PER_PASS)):
                bad_syncs, in_place, lost = slots.judge(kind, self.fields(kind, packets), before_damage[packets])
                self.slots_in_place[packets], self.lost_slots[packets] = in_place, lost
                self._flag(packets[bad_syncs > 0], PacketFlag.BAD_SYNC)
                self._flag(packets[in_place < slots.ALL], PacketFlag.BEFORE_DAMAGE)
                self._flag(packets[in_place == 0], PacketFlag.UNREADABLE)

    def _put_in_order(self, usable: Array, identities: Identities, crc_errors: Array) -> Array:
        dropped = np.array([contents.dropped for contents in self.contents], np.int32)
        lost = dropped[self.contents_number] + self.lost_slots
        best_first = usable[np.lexsort((lost[usable], crc_errors[usable]))]

        def is_copy(packet: int, other: int) -> bool:
            if crc_errors[packet] and self.size[packet] == self.size[other]:
                return True
            return self.read(packet)[COMMON_TYPE.itemsize :] == self.read(other)[COMMON_TYPE.itemsize :]

        kept = executions.drop_duplicates(identities, self.state, best_first, self.flags, is_copy)
        executions.flag_order(identities, self.state, kept, self.flags)
        return kept
