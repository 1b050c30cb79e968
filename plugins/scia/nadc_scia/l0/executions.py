"""Groups packets into state executions, and puts them in order."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nadc_core.plugin import Array
from nadc_scia.l0.quality import PacketFlag
from nadc_specs.scia.l0 import DETECTOR, KINDS

FEW_PACKETS = 3
SEQUENCE_PERIOD = 1 << 14
NEAR_IN_SEQUENCE = 3
LAST_STATE_ID = 70


class Identities(NamedTuple):
    """For each packet, in the order of the file. Times are integers."""

    state_id: Array
    icu: Array
    dsr_time: Array
    kind: Array
    counter: Array
    sequence: Array


def group_packets(packets: Identities) -> tuple[Array, Array]:
    """The execution of each packet, numbered by time, and for each execution a packet that names it rightly."""
    pairs = packets.icu.astype(np.int64) << 8 | packets.state_id
    label = np.searchsorted(np.unique(pairs), pairs).astype(np.int32)
    del pairs
    members = rows_by_value(label)
    names = {key: _typical(rows, packets.dsr_time) for key, rows in members.items()}

    def rank(key: int) -> tuple[int, bool]:
        return len(members[key]), bool(1 <= packets.state_id[names[key]] <= LAST_STATE_ID)

    # Two executions cannot start at once, so the smaller of two that do has a wrong id or on-board time.
    owners: dict[tuple[int, str, int], int] = {}
    for key in sorted(members, key=rank, reverse=True):
        row = names[key]
        claims = [
            (packets.dsr_time[row], "id", packets.state_id[row]),
            (packets.dsr_time[row], "icu", packets.icu[row]),
        ]
        rivals = [owners[claim] for claim in claims if claim in owners and rank(owners[claim]) > rank(key)]
        if rivals:
            label[members[key]] = rivals[0]
        else:
            owners.update((claim, key) for claim in claims if claim not in owners)
    _adopt_strays(packets, label, names)

    keys = np.unique(label)
    first = np.array([names[key] for key in keys.tolist()], np.int64)
    order = np.lexsort((first, packets.dsr_time[first]))
    return np.argsort(order).astype(np.int32)[np.searchsorted(keys, label)], first[order]


def _adopt_strays(packets: Identities, label: Array, names: dict[int, int]) -> None:
    """Give a packet of a very small group to a neighbouring execution that differs in one value and has room."""
    is_settled = (np.bincount(label) >= FEW_PACKETS)[label]
    if is_settled.all():
        return
    members = rows_by_value(label)
    settled = np.flatnonzero(is_settled)
    for row in np.flatnonzero(~is_settled).tolist():
        after = int(np.searchsorted(settled, row))
        neighbours = settled[max(after - 1, 0) : after + 1].tolist()
        is_enclosed = len(neighbours) == 2 and label[neighbours[0]] == label[neighbours[1]]
        # Its neighbours in the file may have come late, or it may have: those in sending order count too.
        sent_near = settled[np.abs(_ahead(packets.sequence[settled], packets.sequence[row])) <= NEAR_IN_SEQUENCE]
        for neighbour in neighbours + sent_near[np.argsort(np.abs(sent_near - row))].tolist():
            is_enclosed &= neighbour in neighbours
            key = int(label[neighbour])
            same_id, same_icu = (values[row] == values[names[key]] for values in (packets.state_id, packets.icu))
            if (same_id or same_icu) and _has_room(packets, row, members[key], neighbour, is_enclosed or same_icu):
                label[row] = key
                break


def _has_room(packets: Identities, row: int, members: Array, neighbour: int, is_likely: bool) -> bool:
    alike = members[packets.kind[members] == packets.kind[row]]
    later = packets.counter[alike].astype(np.int64) - packets.counter[row]
    sent_later = _ahead(packets.sequence[alike], packets.sequence[row])
    is_taken = bool((later == 0).any() and not (sent_later[later == 0] == 0).any())
    if is_taken or is_likely:
        return not is_taken
    # At the edge of an execution, the stray may be all that is left of another one with the same id.
    distance = _ahead(packets.sequence[neighbour], packets.sequence[row])
    if abs(distance) > NEAR_IN_SEQUENCE:
        return False
    if not len(alike):
        return bool(packets.kind[row] != DETECTOR and distance < 0)
    # Most, since another packet's counters may be damaged too.
    return bool((np.sign(later) == np.sign(sent_later)).mean() > 0.5)


def drop_duplicates(
    packets: Identities, state: Array, best_first: Array, flags: Array, is_copy: Callable[[int, int], bool]
) -> Array:
    """The packets to keep, by execution, kind and counter. `best_first` lists the usable ones by preference."""
    keys = (state[best_first].astype(np.int64) << 8 | packets.kind[best_first]) << 16 | packets.counter[best_first]
    order = np.argsort(keys, kind="stable")
    rows, keys = best_first[order], keys[order]
    rivals: dict[int, list[int]] = defaultdict(list)
    is_repeat = keys[1:] == keys[:-1]
    contested = np.flatnonzero(np.r_[is_repeat, False] | np.r_[False, is_repeat])[: len(keys)]
    for row, key in zip(rows[contested].tolist(), keys[contested].tolist(), strict=True):
        if any(packets.sequence[row] == packets.sequence[kept] or is_copy(row, kept) for kept in rivals[key]):
            flags[row] |= PacketFlag.DUPLICATE.value
        else:
            rivals[key].append(row)
    # Different packets with one counter: one of them has a wrong time, but neither is a copy.
    for different in (different for different in rivals.values() if len(different) > 1):
        flags[different] |= PacketFlag.DOUBTFUL_TIME.value
    return rows[flags[rows] & PacketFlag.DUPLICATE.value == 0]


def flag_order(packets: Identities, state: Array, kept: Array, flags: Array) -> None:
    """Flag the packets that came late, that follow a gap, or that are nearly alone in their execution."""
    for kind in KINDS:
        rows = kept[packets.kind[kept] == kind]
        # A packet is late if one that sorts after it stands before it in the file.
        flags[rows[rows > np.minimum.accumulate(rows[::-1])[::-1]]] |= PacketFlag.OUT_OF_ORDER.value
    for places in rows_by_value(state[kept]).values():
        rows = kept[places]
        sent = _ahead(packets.sequence[rows], packets.sequence[rows[len(rows) // 2]])
        order = np.argsort(sent)
        flags[rows[order[1:][np.diff(sent[order]) > 1]]] |= PacketFlag.SEQUENCE_GAP.value
        if len(rows) < FEW_PACKETS:
            flags[rows] |= PacketFlag.DOUBTFUL_TIME.value


def rows_by_value(values: Array) -> dict[int, Array]:
    order = np.argsort(values, kind="stable").astype(np.int32)
    ordered = values[order]
    firsts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return {int(values[rows[0]]): rows for rows in np.split(order, firsts) if len(rows)}


def most_common(values: Array) -> int:
    if (values == values[0]).all():
        return int(values[0])
    return Counter(values.tolist()).most_common(1)[0][0]


def _typical(rows: Array, values: Array) -> int:
    return int(rows[np.argmax(values[rows] == most_common(values[rows]))])


def _ahead(sequence: Array, origin: Array) -> Array:
    """How many packets later these were sent, though the counter wraps."""
    half = SEQUENCE_PERIOD // 2
    return (sequence.astype(np.int64) - origin + half) % SEQUENCE_PERIOD - half
