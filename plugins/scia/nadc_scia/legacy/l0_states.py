"""Regroups a level 0 product by state execution, as the original's files have it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nadc_core.legacy.layout import Columns
from nadc_core.plugin import Array, Group, Options, Product
from nadc_scia.l0.channels import channel_name
from nadc_scia.l0.executions import rows_by_value
from nadc_scia.l0.reader import Level0File
from nadc_scia.legacy.l0_selection import chosen_states
from nadc_specs.scia import l0
from nadc_specs.scia.l0_clusters import LAYOUTS


class Readouts(NamedTuple):
    """Those of one cluster in one execution. `number` counts from 1 over all channels."""

    number: int
    channel: int
    start: int
    length: int
    columns: Columns


class State(NamedTuple):
    """`packets` has the chosen kinds that occur, by name. `blocks` has the headers of the clusters' channels."""

    number: int
    type: int
    packets: dict[str, Columns]
    blocks: dict[int, Columns]
    clusters: list[Readouts]


class _ByState:
    """A group whose rows are in order of execution."""

    def __init__(self, group: Group) -> None:
        self.group, self._states = group, group["state_index"]

    def __getitem__(self, state: int) -> Columns:
        start, stop = np.searchsorted(self._states, [state, state + 1]).tolist()
        return Columns(stop - start, self.group.read(start, stop))


def states_of(product: Product, options: Options) -> Iterator[State]:
    """Yield the executions that the selection leaves. It changes neither a cluster's number nor a state's type."""
    whole = product.native_as(Level0File).unselected
    kinds = {name: _ByState(product[name]) for name in l0.KINDS.values() if name in product.groups}
    clusters = [_ByState(group) for group in product.groups.values() if "pixel_data" in group]
    if not (kinds or clusters):
        return
    if clusters and "detector" not in kinds:
        # --datasets may name clusters without their packets, in which the original keeps them.
        used = np.isin(whole["detector"]["packet_index"], np.concatenate([c.group["packet_index"] for c in clusters]))
        kinds["detector"] = _ByState(whole["detector"].take(np.flatnonzero(used)))
    channels = {
        n: _ByState((whole | product.groups)[channel_name(n)]) for n in {c.group.attrs["channel_id"] for c in clusters}
    }
    index, layouts, types = whole["packets"].read(), whole["states"]["cluster_layout"], whole["states"]["state_type"]
    packets_of = rows_by_value(index["state_index"].data)
    for number, state in enumerate(chosen_states(product, whole, options).tolist()):
        packets = {name: columns for name, rows in kinds.items() if (columns := rows[state]).rows}
        own = packets_of[state][index["kept"].data[packets_of[state]] == 1]
        numbers = _cluster_numbers(int(layouts[state]), index["start_pixel"].data[own], index["length"].data[own])
        found = []
        for cluster in clusters:
            channel, start, length = (cluster.group.attrs[key] for key in ("channel_id", "start_pixel", "length"))
            if (columns := cluster[state]).rows:
                found.append(Readouts(numbers[start, length], channel, start, length, columns))
        blocks = {channel: channels[channel][state] for channel in sorted({cluster.channel for cluster in found})}
        if "detector" in packets:
            packets["detector"] |= {"channels": _blocks_per_packet(packets["detector"], blocks)}
        yield State(number, int(types[state]), packets, blocks, found)


def places_of(packets: Array, columns: Columns) -> Array:
    """The rows of `columns` that come from these packets."""
    order = np.argsort(columns["packet_index"])
    return order[np.searchsorted(columns["packet_index"], packets, sorter=order)]


def _cluster_numbers(layout: int, starts: Array, lengths: Array) -> dict[tuple[int, int], int]:
    """By start and length. Clusters that the execution's layout lacks follow those that it has."""
    known = [(cluster.start, cluster.length) for cluster in LAYOUTS.get(layout, ())]
    keys = np.unique(starts[lengths > 0].astype(np.int64) << 16 | lengths[lengths > 0]).tolist()
    others = [pair for key in keys if (pair := divmod(key, 1 << 16)) not in known]
    return {pair: number for number, pair in enumerate(known + others, 1)}


def _blocks_per_packet(packets: Columns, blocks: dict[int, Columns]) -> Array:
    counts = np.zeros(packets.rows, np.uint16)
    for columns in blocks.values():
        counts += np.isin(packets["packet_index"], columns["packet_index"])
    return counts
