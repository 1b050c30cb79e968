"""Regroups a level 0 product by state execution, as the original's files have it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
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


class ExecutionCluster(NamedTuple):
    """The read-outs of one cluster in one execution. `number` counts from 1 over all channels."""

    number: int
    channel: int
    start: int
    length: int
    columns: Columns


class ArrangedExecution(NamedTuple):
    """One execution of a state, under the `number` that the original gives it.

    `packets` has the chosen kinds of packet that occur, by name. `channel_blocks` has the headers of the channels in
    which the clusters lie, by channel.
    """

    number: int
    packets: dict[str, Columns]
    channel_blocks: dict[int, Columns]
    clusters: list[ExecutionCluster]


class GroupByExecution:
    """Gives the rows that a group has of each execution. The rows must be in order of execution."""

    def __init__(self, group: Group) -> None:
        self.group = group
        states, starts = np.unique(group["state_index"], return_index=True)
        self.spans = dict(zip(states.tolist(), pairwise([*starts.tolist(), group.rows]), strict=True))

    def __getitem__(self, state: int) -> Columns:
        start, stop = self.spans.get(state, (0, 0))
        return Columns(stop - start, self.group.read(start, stop))

    def in_blocks(self, order: Array) -> Group:
        """Return the group with a block for each execution. `order` has the key of each for `Group.order`."""
        starts, keys = [start for start, _ in self.spans.values()], order[list(self.spans)].tolist()
        return replace(self.group, load=lambda rows: self.group.read(rows.start, rows.stop), starts=starts, order=keys)


class ChosenExecutions:
    """The executions that the selection leaves. A selection changes neither a cluster's number nor a state's type.

    `kinds` and `clusters` have the chosen groups by name. `numbers` has the original's number of each chosen execution.
    """

    def __init__(self, product: Product, options: Options) -> None:
        self.unselected = unselected = product.native_as(Level0File).unselected
        groups = {name: group for name, group in product.groups.items() if group.rows}
        self.kinds = {name: GroupByExecution(groups[name]) for name in l0.KINDS.values() if name in groups}
        self.clusters = {name: GroupByExecution(group) for name, group in groups.items() if "pixel_data" in group}
        if self.clusters and "detector" not in self.kinds:
            # --datasets may name clusters without their packets, in which the original keeps them.
            packets = np.concatenate([groups[name]["packet_index"] for name in self.clusters])
            used = np.flatnonzero(np.isin(unselected["detector"]["packet_index"], packets))
            self.kinds["detector"] = GroupByExecution(unselected["detector"].take(used))
        channels = {groups[name].attrs["channel_id"] for name in self.clusters}
        self._channels = {
            channel: GroupByExecution((unselected | product.groups)[channel_name(channel)]) for channel in channels
        }
        chosen = chosen_states(product, unselected, options).tolist() if self.kinds else []
        self.numbers = {state: number for number, state in enumerate(chosen)}
        self._cluster_numbers = _cluster_numbers(unselected) if self.clusters else {}

    def __iter__(self) -> Iterator[ArrangedExecution]:
        for state, number in self.numbers.items():
            channel_blocks = self.channel_blocks(state)
            kinds = {name: rows[state] for name, rows in self.kinds.items() if state in rows.spans}
            if "detector" in kinds:
                kinds["detector"] = with_block_counts(kinds["detector"], channel_blocks)
            clusters = {name: rows[state] for name, rows in self.clusters.items() if state in rows.spans}
            yield ArrangedExecution(
                number, kinds, channel_blocks, [self.cluster(state, *item) for item in clusters.items()]
            )

    def channel_blocks(self, state: int) -> dict[int, Columns]:
        """Return the channel blocks of an execution, for each channel in which it has a chosen cluster."""
        channels = {rows.group.attrs["channel_id"] for rows in self.clusters.values() if state in rows.spans}
        return {channel: self._channels[channel][state] for channel in sorted(channels)}

    def cluster(self, state: int, name: str, columns: Columns) -> ExecutionCluster:
        """Describe the rows that an execution has in the cluster group of this name."""
        attrs = self.clusters[name].group.attrs
        start, length = attrs["start_pixel"], attrs["length"]
        return ExecutionCluster(
            self._cluster_numbers[state][start, length], attrs["channel_id"], start, length, columns
        )


def rows_of_packets(packets: Array, columns: Columns) -> Array:
    """Return the indices of the rows of `columns` that come from these packets."""
    order = np.argsort(columns["packet_index"])
    return order[np.searchsorted(columns["packet_index"], packets, sorter=order)]


def with_block_counts(packets: Columns, channel_blocks: dict[int, Columns]) -> Columns:
    """Add the column `channels`, which counts how many of these channel blocks each detector packet has."""
    counts = np.zeros(packets.rows, np.uint16)
    for columns in channel_blocks.values():
        counts += np.isin(packets["packet_index"], columns["packet_index"])
    return packets | {"channels": counts}


def _cluster_numbers(unselected: dict[str, Group]) -> dict[int, dict[tuple[int, int], int]]:
    """Number each execution's clusters, by start and length. Those that its layout lacks follow those that it has."""
    index, layouts, numbers = unselected["packets"].read(), unselected["states"]["cluster_layout"], {}
    kept = np.flatnonzero(index["kept"].data == 1)
    for state, rows in rows_by_value(index["state_index"].data[kept]).items():
        starts, lengths = (index[name].data[kept[rows]] for name in ("start_pixel", "length"))
        known = [(cluster.start, cluster.length) for cluster in LAYOUTS.get(int(layouts[state]), ())]
        # Each pair is packed into one integer, for which `np.unique` is much faster.
        keys = np.unique(starts[lengths > 0].astype(np.int64) << 16 | lengths[lengths > 0]).tolist()
        others = [pair for key in keys if (pair := divmod(key, 1 << 16)) not in known]
        numbers[state] = {pair: number for number, pair in enumerate(known + others, 1)}
    return numbers
