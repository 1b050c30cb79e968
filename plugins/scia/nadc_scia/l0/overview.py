"""The groups that describe a product as a whole: its packets, its state executions and its damaged clusters."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, block_starts, flag_values
from nadc_core.schema import variables_of
from nadc_scia.l0 import quality
from nadc_scia.l0.channels import channel_name
from nadc_scia.l0.contents import FIRST_BLOCK, Readout
from nadc_scia.l0.housekeeping import counter_time
from nadc_scia.l0.index import PacketIndex
from nadc_scia.l0.packets import PACKET, STATE_INDEX, origin, repaired_fields, with_repairs
from nadc_scia.l0.stored_packets import common_fields, stored_counters
from nadc_specs.scia import l0

STATE, CHANNEL, CLUSTER = "state", "channel", "cluster"
STATE_TYPES = {1: "nadir", 2: "limb", 3: "occultation", 4: "monitoring"}
_STATE_IDS = {
    1: (*range(1, 8), *range(9, 16), 23, 24, 25, 42, 43, 44, 45),
    2: (*range(27, 38), 40, 41),
    3: (47, 49, 51, 55, 56, 57),
}
MONITORING = 4
_CLUSTER_FIELDS = {"channel_id": "u1", "cluster_id": "u1", "start_pixel": "u2", "length": "u2", "coadding": "u1"}
_CLUSTER_FIELD_BYTES = sum(np.dtype(dtype).itemsize for dtype in _CLUSTER_FIELDS.values())
_CLUSTER_ATTRS = {**variables_of(l0.CHANNEL_HEADER), **variables_of(l0.CLUSTER_HEADER)}


def _described(values: Array | Callable[[], Array], dims: tuple[str, ...], description: str, **attrs: Any) -> Variable:
    return Variable(values, dims, {"long_name": description, **attrs})


def _header_values(readout: Readout) -> tuple[int, ...]:
    return *readout.cluster, readout.coadding


def packet_group(index: PacketIndex) -> Group:
    """Return the group `packets`: every packet of the file, used or not, in the order of the file."""
    counts = np.array([len(contents.readouts) for contents in index.contents], np.uint8)
    is_kept = np.zeros(len(index.offset), np.uint8)
    is_kept[index.kept] = 1
    used = np.flatnonzero(np.bincount(index.contents_number))
    width = max(int(counts[used].max(initial=0)), 1)

    @cache
    def headers() -> Array:
        table = np.zeros((len(counts), width, len(_CLUSTER_FIELDS)), np.uint16)
        for number in used[counts[used] > 0].tolist():
            table[number, : counts[number]] = [_header_values(r) for r in index.contents[number].readouts]
        return table

    def load(rows: slice) -> Block:
        packets, numbers, dims = np.arange(rows.start, rows.stop), index.contents_number[rows], (PACKET,)
        starts, block_counts = index.starts(packets), index.block_counts(packets)
        block = repaired_fields(index, common_fields(starts), packets)
        counter = stored_counters(starts, index.kind[rows])
        block |= with_repairs(
            {"broadcast_counter": _described(counter, dims, "counter of the read-out or the first slot, in 1/16 s")},
            {"broadcast_counter": lambda: index.counter[rows]},
        )

        def time() -> Array:
            return counter_time(*(block[name].data for name in ("dsr_time", "state_id", "broadcast_counter")))

        block |= {
            "time": _described(time, dims, "time of the broadcast counter, UTC", standard_name="time"),
            "offset": _described(index.offset[rows], dims, "start of the packet in the file", units="bytes"),
            "size": _described(index.size[rows], dims, "size of the packet as found", units="bytes"),
            "kept": _described(is_kept[rows], dims, "whether it is used", **flag_values({0: "dropped", 1: "kept"})),
            "channels": _described(block_counts, dims, "number of usable channel blocks"),
            "clusters": _described(counts[numbers], dims, "number of usable clusters"),
        }

        def column(field: int, dtype: str) -> Array:
            return headers()[..., field].astype(dtype)[numbers]

        lengths = Variable(counts[numbers, None], (PACKET, ""))
        for field, (name, dtype) in enumerate(_CLUSTER_FIELDS.items()):
            block[name] = Variable(
                partial(column, field, dtype), (PACKET, CLUSTER), _CLUSTER_ATTRS[name], counts=lengths
            )
        return block

    rows = len(index.offset)
    return Group(rows, load, block_starts(rows, FIRST_BLOCK + _CLUSTER_FIELD_BYTES * width), PACKET, "annotation")


def state_group(index: PacketIndex, groups: Mapping[str, Group]) -> Group:
    """Return the group `states`. The mean temperatures of each execution are computed from the other `groups`."""
    count, dims = len(index.states["icu"]), (STATE,)

    def mean(group: Group, name: str) -> Array:
        total, number = np.zeros(count), np.zeros(count)
        for block in map(group.load, group.spans()):
            states = block["state_index"].data
            values = block[name].data.reshape(len(states), -1)
            total += np.bincount(states, np.nansum(values, axis=1), count)
            number += np.bincount(states, np.isfinite(values).sum(axis=1), count)
        return total / np.where(number, number, np.nan)

    block = {
        name: Variable(index.states[name], dims, attrs)
        for name, attrs in variables_of(l0.PACKET_START).items()
        if name in index.states
    }
    types = np.full(count, MONITORING, np.uint8)
    for number, ids in _STATE_IDS.items():
        types[np.isin(index.states["state_id"], ids)] = number
    flags, has_state = np.zeros(count, np.uint32), index.state >= 0
    np.bitwise_or.at(flags, index.state[has_state], index.flags[has_state])
    block |= {
        "time": _described(index.states["dsr_time"], dims, "start of the state, UTC", standard_name="time"),
        "state_index": Variable(np.arange(count, dtype=np.int32), dims, STATE_INDEX),
        "state_type": _described(types, dims, "kind of observation", **flag_values(STATE_TYPES)),
        "cluster_layout": _described(index.states["cluster_layout"], dims, "clusters in its layout; 0 if not known"),
        "quality_flags": Variable(flags, dims, quality.ATTRS | {"long_name": "damage and repairs in any packet"}),
    }
    for kind, name in l0.KINDS.items():
        packets = np.bincount(index.state[index.of_kind(kind)], minlength=count).astype(np.int32)
        block[f"{name}_packets"] = _described(packets, dims, f"number of {name} packets, without the extra copies")
    for group, name, what in (("auxiliary", "bench_temperature", "optical bench"), ("pmd", "pmd_temperature", "PMDs")):
        block[name] = _described(partial(mean, groups[group], name), dims, f"mean temperature of the {what}", units="K")
    channels = [groups[channel_name(channel)] for channel in range(1, l0.CHANNELS + 1)]
    block["detector_temperature"] = _described(
        lambda: np.column_stack([mean(group, "temperature") for group in channels]),
        (STATE, CHANNEL),
        "mean temperature of the detectors of channels 1 to 8",
        units="K",
    )
    return Group.from_block(block, "annotation")


def damaged_cluster_group(index: PacketIndex) -> Group:
    """Return the group `damaged_clusters`: the cluster headers that were corrected or dropped."""
    has_any = np.array([bool(contents.replaced) for contents in index.contents])[index.contents_number]
    rows = []
    for packet in index.kept[has_any[index.kept]].tolist():
        contents = index.contents[index.contents_number[packet]]
        corrected = {readout.position: _header_values(readout) for readout in contents.readouts}
        for stored in contents.replaced:
            values = corrected.get(stored.position, (0,) * len(_CLUSTER_FIELDS))
            rows.append((packet, stored.position, stored.flags, *_header_values(stored), *values))
    if not rows:
        return Group()
    packets, positions, flags, *columns = np.array(rows).T
    dims = (CLUSTER,)
    block = origin(index, packets, CLUSTER) | {
        "offset": _described(index.offset[packets] + positions, dims, "start of the header in the file", units="bytes"),
        "quality_flags": Variable(flags.astype(np.uint32), dims, quality.ATTRS),
    }
    for (name, dtype), stored, repaired in zip(_CLUSTER_FIELDS.items(), columns[:5], columns[5:], strict=True):
        variable = Variable(stored.astype(dtype), dims, _CLUSTER_ATTRS[name])
        block |= with_repairs({name: variable}, {name: partial(repaired.astype, dtype)})
    return Group.from_block(block, "annotation")
