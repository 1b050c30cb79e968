"""Describes the state executions of level 0 in the HDF5 file of scia_nl0."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nadc_core.legacy.layout import Attributes, Columns, Item, Member, PerBlock, Records, Value, Values
from nadc_core.plugin import Array, Block, Group, Product, shared_work
from nadc_scia.l0.executions import most_common
from nadc_scia.l0.segments import SEGMENT_BYTES
from nadc_scia.legacy import packets
from nadc_scia.legacy.l0_states import ChosenExecutions, ExecutionCluster, rows_of_packets, with_block_counts
from nadc_specs.scia import l0

_STATE_NAMES = {1: "nadir", 2: "limb", 3: "occult", 4: "moni"}
_START = (*packets.GROUND_HEADER, Member("packet_hdr", packets.PACKET_HEADER), Member("data_hdr", packets.DATA_HEADER))
_SETTINGS = Member("pmtc_hdr", packets.SETTINGS)
_PACKETS = {
    "detector": (*packets.DETECTOR_START, *_START, _SETTINGS),
    "auxiliary": (*_START, _SETTINGS, Member("data_src", packets.FRAME, shape=(l0.FRAMES,))),
    "pmd": (*_START, Member("data_src", packets.PMD_SOURCE)),
}
_CHANNEL_HEADER: tuple[tuple[str, str, Value], ...] = (
    ("sync", "u2", "channel_sync_pattern"),
    ("bcps", "u2", "broadcast_counter"),
    ("bias", "u2", "bias_voltage"),
    ("temp", "u2", "detector_temperature"),
    ("channel", "u2", packets.word(l0.CHANNEL_HEADER, "_identity", "clusters")),
    ("ratio_hdr", "u2", packets.word(l0.CHANNEL_HEADER, "_status", "frame_counter")),
    ("command_vis", "u4", "reflected_command_word"),
    ("command_ir", "u4", "reflected_command_word"),
)
_CHANNEL_MEMBERS = [Member(name, dtype) for name, dtype, _ in _CHANNEL_HEADER]
# The cache must hold the executions of four segments, since up to four threads work on a segment each.
STATES_KEPT = 64


def state_items(product: Product, executions: ChosenExecutions) -> Iterator[Item]:
    """Yield one item for all executions. Each of its blocks is one kind of packet, or one cluster, of an execution."""
    if not executions.numbers:
        return
    types = executions.unselected["states"]["state_type"].tolist()

    @partial(shared_work, keep=STATES_KEPT)
    def channel_headers(state: int) -> dict[int, Columns]:
        return {channel: _header_values(block) for channel, block in executions.channel_blocks(state).items()}

    def block_items(name: str, block: Block) -> Iterator[Attributes | Records | Values]:
        states = block["state_index"].data
        state, columns = int(states[0]), Columns(len(states), block)
        if state not in executions.numbers:
            return
        path = f"/{_STATE_NAMES[types[state]]}_{executions.numbers[state]:03d}"
        if name in executions.clusters:
            cluster = executions.cluster(state, name, columns)
            headers = channel_headers(state)[cluster.channel]
            yield from _cluster_items(product, f"{path}/cluster_{cluster.number:02d}", cluster, headers)
        else:
            columns = with_block_counts(columns, channel_headers(state)) if name == "detector" else columns
            yield Records(f"{path}/mds0_{name[:3]}", columns, _PACKETS[name])

    order = _segment_of_each_state(executions.unselected["packets"])
    groups = {name: rows.in_blocks(order) for name, rows in (executions.kinds | executions.clusters).items()}
    yield PerBlock(product, groups, block_items)


def _segment_of_each_state(index: Group) -> Array:
    """Batch the executions as the reader batches their packets, so that their clusters share the reading."""
    is_kept = index["kept"] == 1
    sizes = np.bincount(index["state_index"][is_kept], index["size"][is_kept])
    return (np.cumsum(sizes) - sizes) // SEGMENT_BYTES


def _header_values(channel_blocks: Columns) -> Columns:
    """Compute the members of a channel's headers once, for all its clusters."""
    values = {
        name: channel_blocks[value] if isinstance(value, str) else value(channel_blocks)
        for name, _, value in _CHANNEL_HEADER
    }
    typed = {name: Columns(channel_blocks.rows, values).typed(name, dtype) for name, dtype, _ in _CHANNEL_HEADER}
    return Columns(channel_blocks.rows, typed | {"packet_index": channel_blocks["packet_index"]})


def _cluster_items(
    product: Product, path: str, cluster: ExecutionCluster, headers: Columns
) -> Iterator[Attributes | Records | Values]:
    """Yield the attributes, channel headers and counts of one cluster in one execution."""
    columns, coadding = cluster.columns, cluster.columns["coadding"]
    attrs = {
        "channel": np.uint8(cluster.channel),
        "cluster_id": columns["cluster_id"][-1],
        "coadd-factor": np.uint8(most_common(coadding)),
        "sync": columns["cluster_sync"][-1],
        "block_nr": columns["block_number"][-1],
        "start": np.uint16(cluster.start),
        "length": np.uint16(cluster.length),
    }
    yield Attributes(path, attrs)
    if not np.array_equal(columns["packet_index"], headers["packet_index"]):
        rows = rows_of_packets(columns["packet_index"], headers)
        headers = Columns(columns.rows, {name: values[rows] for name, values in headers.items()})
    yield Records(f"{path}/mds0_cluster", headers, _CHANNEL_MEMBERS)
    yield Values(f"{path}/mds0_data", columns, "u2" if (coadding == 1).all() else "u4", "pixel_data", as_elements=True)
    if (coadding != coadding[0]).any():
        product.warn(f"{path}: the co-adding factor varies, so the data set coadd-factor has it for each read-out")
        yield Values(f"{path}/coadd-factor", columns, "u1", "coadding")
