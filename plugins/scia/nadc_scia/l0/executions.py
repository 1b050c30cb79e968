"""Sorts packets into state executions, drops extra copies, and puts the rest in order.

All packets of one execution share a state id, an on-board time (`icu`) and a `dsr_time`. Any of those may be damaged.
"""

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
    """The fields that identify each packet, in the order of the file. Times are integers."""

    state_id: Array
    icu: Array
    dsr_time: Array
    kind: Array
    counter: Array
    sequence: Array


def group_packets(packets: Identities) -> tuple[Array, Array]:
    """Return the execution of each packet, numbered by time, and an undamaged packet of each execution."""
    pairs = packets.icu.astype(np.int64) << 8 | packets.state_id
    label = np.searchsorted(np.unique(pairs), pairs).astype(np.int32)
    del pairs
    members = rows_by_value(label)
    representatives = {key: _typical_row(rows, packets.dsr_time) for key, rows in members.items()}

    def rank(key: int) -> tuple[int, bool]:
        return len(members[key]), bool(1 <= packets.state_id[representatives[key]] <= LAST_STATE_ID)

    # Two executions cannot start at once, so the smaller of two that do has a wrong id or on-board time.
    claimed_by: dict[tuple[int, str, int], int] = {}
    for key in sorted(members, key=rank, reverse=True):
        row = representatives[key]
        claims = [
            (packets.dsr_time[row], "id", packets.state_id[row]),
            (packets.dsr_time[row], "icu", packets.icu[row]),
        ]
        claimants = [claimed_by[claim] for claim in claims if claim in claimed_by]
        larger = [other for other in claimants if rank(other) > rank(key)]
        if larger:
            label[members[key]] = larger[0]
        else:
            claimed_by.update((claim, key) for claim in claims if claim not in claimed_by)
    _adopt_strays(packets, label, representatives)

    keys = np.unique(label)
    first = np.array([representatives[key] for key in keys.tolist()], np.int64)
    order = np.lexsort((first, packets.dsr_time[first]))
    return np.argsort(order).astype(np.int32)[np.searchsorted(keys, label)], first[order]


def _adopt_strays(packets: Identities, label: Array, representatives: dict[int, int]) -> None:
    """Move each packet of a very small execution to a neighbouring one, if it fits and differs in only one value."""
    is_settled = (np.bincount(label) >= FEW_PACKETS)[label]
    if is_settled.all():
        return
    members = rows_by_value(label)
    settled = np.flatnonzero(is_settled)
    for row in np.flatnonzero(~is_settled).tolist():
        after = int(np.searchsorted(settled, row))
        neighbours = settled[max(after - 1, 0) : after + 1].tolist()
        is_enclosed = len(neighbours) == 2 and label[neighbours[0]] == label[neighbours[1]]
        # The packet or its neighbours in the file may have come late, so its neighbours in sending order count too.
        distances = _sequence_distance(packets.sequence[settled], packets.sequence[row])
        sent_near = settled[np.abs(distances) <= NEAR_IN_SEQUENCE]
        for neighbour in neighbours + sent_near[np.argsort(np.abs(sent_near - row))].tolist():
            is_enclosed &= neighbour in neighbours
            key = int(label[neighbour])
            same_id = packets.state_id[row] == packets.state_id[representatives[key]]
            same_icu = packets.icu[row] == packets.icu[representatives[key]]
            is_likely = is_enclosed or same_icu
            if (same_id or same_icu) and _fits_execution(packets, row, members[key], neighbour, is_likely):
                label[row] = key
                break


def _fits_execution(packets: Identities, row: int, members: Array, neighbour: int, is_likely: bool) -> bool:
    """Say whether a stray packet can belong to the execution of `members`.

    No other packet there may have its broadcast counter. Unless it `is_likely` to belong, it must also have been sent
    near its `neighbour`, with a counter that agrees with the order of sending.
    """
    same_kind = members[packets.kind[members] == packets.kind[row]]
    later = packets.counter[same_kind].astype(np.int64) - packets.counter[row]
    sent_later = _sequence_distance(packets.sequence[same_kind], packets.sequence[row])
    is_taken = bool((later == 0).any() and not (sent_later[later == 0] == 0).any())
    if is_taken or is_likely:
        return not is_taken
    # At the edge of an execution, the stray may be all that is left of another one with the same id.
    distance = _sequence_distance(packets.sequence[neighbour], packets.sequence[row])
    if abs(distance) > NEAR_IN_SEQUENCE:
        return False
    if not len(same_kind):
        return bool(packets.kind[row] != DETECTOR and distance < 0)
    # A majority is enough, because the counters of another packet may be damaged too.
    return bool((np.sign(later) == np.sign(sent_later)).mean() > 0.5)


def drop_duplicates(
    packets: Identities, state: Array, best_first: Array, flags: Array, is_copy: Callable[[int, int], bool]
) -> Array:
    """Return the packets to keep, ordered by execution, kind and counter, and flag the extra copies.

    `best_first` lists the usable packets, the preferred copy first.
    """
    keys = (state[best_first].astype(np.int64) << 8 | packets.kind[best_first]) << 16 | packets.counter[best_first]
    order = np.argsort(keys, kind="stable")
    rows, keys = best_first[order], keys[order]
    competitors: dict[int, list[int]] = defaultdict(list)
    is_repeat = keys[1:] == keys[:-1]
    contested = np.flatnonzero(np.r_[is_repeat, False] | np.r_[False, is_repeat])[: len(keys)]
    for row, key in zip(rows[contested].tolist(), keys[contested].tolist(), strict=True):
        if any(packets.sequence[row] == packets.sequence[kept] or is_copy(row, kept) for kept in competitors[key]):
            flags[row] |= PacketFlag.DUPLICATE.value
        else:
            competitors[key].append(row)
    # If different packets share a counter, one of them has a wrong time, but neither is a copy.
    for different in competitors.values():
        if len(different) > 1:
            flags[different] |= PacketFlag.DOUBTFUL_TIME.value
    return rows[flags[rows] & PacketFlag.DUPLICATE.value == 0]


def flag_order(packets: Identities, state: Array, kept: Array, flags: Array) -> None:
    """Flag the packets that came late, that follow a gap, or that are nearly alone in their execution."""
    for kind in KINDS:
        rows = kept[packets.kind[kept] == kind]
        # A packet is late if one that sorts after it stands before it in the file.
        earliest_from_here = np.minimum.accumulate(rows[::-1])[::-1]
        flags[rows[rows > earliest_from_here]] |= PacketFlag.OUT_OF_ORDER.value
    for members in rows_by_value(state[kept]).values():
        rows = kept[members]
        sent = _sequence_distance(packets.sequence[rows], packets.sequence[rows[len(rows) // 2]])
        order = np.argsort(sent)
        after_gap = order[1:][np.diff(sent[order]) > 1]
        flags[rows[after_gap]] |= PacketFlag.SEQUENCE_GAP.value
        if len(rows) < FEW_PACKETS:
            flags[rows] |= PacketFlag.DOUBTFUL_TIME.value


def rows_by_value(values: Array) -> dict[int, Array]:
    """Return the indices at which each value occurs, by rising value."""
    order = np.argsort(values, kind="stable").astype(np.int32)
    ordered = values[order]
    firsts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return {int(values[rows[0]]): rows for rows in np.split(order, firsts) if len(rows)}


def most_common(values: Array) -> int:
    if (values == values[0]).all():
        return int(values[0])
    return Counter(values.tolist()).most_common(1)[0][0]


def _typical_row(rows: Array, values: Array) -> int:
    """Return the first of these rows that has their most common value."""
    return int(rows[np.argmax(values[rows] == most_common(values[rows]))])


def _sequence_distance(sequence: Array, origin: Array) -> Array:
    """Return how many packets after `origin` these were sent, allowing for the wrap of the sequence counter."""
    half = SEQUENCE_PERIOD // 2
    return (sequence.astype(np.int64) - origin + half) % SEQUENCE_PERIOD - half
