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
    """The packets of a product, checked, repaired and put in order.

    `states` has, for each execution, the values on which its packets agree. `state` has the execution of each packet,
    and `counter` its repaired broadcast counter. `kept` lists the packets that are used, in order.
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
        """Return the kept packets of one kind, in order."""
        return self._by_kind[kind]

    def repaired(self, name: str, packets: Array, stored: Array) -> Array:
        """Return the repaired values of one of REPAIRED_FIELDS, given its stored values."""
        if name == "packet_id":
            return np.where(self.kind[packets], self.kind[packets], stored)
        values, states = stored.copy(), self.state[packets]
        values[states != NO_STATE] = self.states[name][states[states != NO_STATE]]
        return values

    def time(self, packets: Array) -> Array:
        """Return the time of each packet's broadcast counter. The packets must belong to an execution."""
        start, state_id = (self.states[name][self.state[packets]] for name in ("dsr_time", "state_id"))
        return housekeeping.counter_time(start, state_id, self.counter[packets])

    def _flag(self, packets: Array | int, flag: PacketFlag) -> None:
        self.flags[packets] |= flag.value

    def _read_identities(self) -> dict[str, Array]:
        """Read the stored fields that tell which execution a packet belongs to, and which copy of it is best."""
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
        """Set `state` and `states`, and flag the packets that differ from their execution."""
        self.state = np.full(len(self.offset), NO_STATE, np.int32)
        self.state[usable], representatives = executions.group_packets(
            Identities(*(values[usable] for values in identities))
        )
        members = [usable[rows] for rows in rows_by_value(self.state[usable]).values()]
        self.states = {name: stored[name][usable[representatives]] for name in _REPAIRS}
        for name in ("measurement_category", "configuration_id"):
            self.states[name][:] = [most_common(stored[name][rows]) for rows in members]
        for name, flag in _REPAIRS.items():
            bits = f"u{stored[name].itemsize}"  # Compared as integers, a missing time equals itself.
            differs = self.states[name].view(bits)[self.state[usable]] != stored[name].view(bits)[usable]
            self._flag(usable[differs], flag)

    def _find_clusters(self, detector: Array, correct: bool) -> None:
        """Compare each detector packet with the expectation of its execution, and recover those that do not fit."""

        @lru_cache(maxsize=64)
        def judge(votes: tuple[tuple[int, int], ...]) -> tuple[Expectation, list[bool]]:
            expected = expect([(self.contents[number], count) for number, count in votes])
            return expected, [expected.is_met_by(self.contents[number]) for number, _ in votes]

        self.states["cluster_layout"] = np.zeros(len(self.states["icu"]), np.uint8)
        before_gap = self.has(PacketFlag.BEFORE_DAMAGE)
        for state, rows in rows_by_value(self.state[detector]).items():
            packets = detector[rows]
            by_contents = {number: packets[at] for number, at in rows_by_value(self.contents_number[packets]).items()}
            # Copies of one packet have one vote.
            votes = [(number, len(set(self.counter[same].tolist()))) for number, same in by_contents.items()]
            expected, fits = judge(tuple(votes))
            self.states["cluster_layout"][state] = expected.layout
            for (number, same), fit in zip(by_contents.items(), fits, strict=True):
                is_suspect = (self.size[same] != self.contents[number].end) | before_gap[same] | (not fit)
                for packet in same[is_suspect].tolist():
                    contents = recover(self.read(packet), expected, correct=correct, may_be_shifted=before_gap[packet])
                    self.contents_number[packet] = self._known.number(contents)
                    self._is_recovered[packet] = True
                    self.flags[packet] |= contents.flags
        self._tabulate_blocks()

    def _check_counters(self) -> None:
        """Check each packet's broadcast counter against the copies in its channel blocks.

        If no copy agrees with it, two or more equal copies replace it, unless half of the execution has this problem.
        """
        has_blocks = np.zeros(len(self.offset), bool)
        contradicted = {}
        for packets in self._pages():
            counters = np.array([self.blocks(packets, channel)["broadcast_counter"] for channel in CHANNELS])
            present = np.array([self.block_positions(packets, channel) > 0 for channel in CHANNELS])
            has_blocks[packets] = present.any(axis=0)
            is_confirmed = (present & (counters == self.counter[packets])).any(axis=0)
            for row in np.flatnonzero(has_blocks[packets] & ~is_confirmed):
                contradicted[int(packets[row])] = counters[present[:, row], row].tolist()
        in_state, in_doubt = np.bincount(self.state[has_blocks]), np.bincount(self.state[list(contradicted)])
        for packet, copies in contradicted.items():
            state = self.state[packet]
            if len(copies) > 1 and len(set(copies)) == 1 and 2 * in_doubt[state] < in_state[state]:
                self.counter[packet] = copies[0]
                self._flag(packet, PacketFlag.COUNTER_REPAIRED)
            else:
                self._flag(packet, PacketFlag.DOUBTFUL_TIME)

    def _check_slots(self, usable: Array) -> None:
        """Count the aligned and the lost slots of each auxiliary and PMD packet, and flag the damaged packets."""
        self.aligned_slots = np.full(len(self.offset), slots.ALL, np.uint8)
        self.lost_slots = np.zeros_like(self.kind)
        before_damage = self.has(PacketFlag.BEFORE_DAMAGE)
        for kind in slots.SYNCS:
            of_kind = usable[self.kind[usable] == kind]
            for packets in np.split(of_kind, range(SLOTTED_PER_PASS, len(of_kind), SLOTTED_PER_PASS)):
                bad_syncs, aligned, lost = slots.check(kind, self.fields(kind, packets), before_damage[packets])
                self.aligned_slots[packets], self.lost_slots[packets] = aligned, lost
                self._flag(packets[bad_syncs > 0], PacketFlag.BAD_SYNC)
                self._flag(packets[aligned < slots.ALL], PacketFlag.BEFORE_DAMAGE)
                self._flag(packets[aligned == 0], PacketFlag.UNREADABLE)

    def _put_in_order(self, usable: Array, identities: Identities, crc_errors: Array) -> Array:
        """Return the packets to keep. Of several copies, that has the fewest CRC errors and then the fewest losses."""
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
