"""A state execution of level 0 in the original's HDF5 file."""

from collections.abc import Iterator

import numpy as np

from nadc_core.legacy.layout import Attributes, Columns, Item, Member, Records, Values
from nadc_core.plugin import Product
from nadc_core.schema import variables_of
from nadc_scia.l0.executions import most_common
from nadc_scia.legacy import packets
from nadc_scia.legacy.l0_states import Readouts, State, places_of
from nadc_specs.scia import l0

_STATE_NAMES = {1: "nadir", 2: "limb", 3: "occult", 4: "moni"}
_START = (*packets.GROUND_HEADER, Member("packet_hdr", packets.PACKET_HEADER), Member("data_hdr", packets.DATA_HEADER))
_SETTINGS = Member("pmtc_hdr", packets.SETTINGS)
_PACKETS = {
    "detector": (*packets.DETECTOR_START, *_START, _SETTINGS),
    "auxiliary": (*_START, _SETTINGS, Member("data_src", packets.FRAME, shape=(l0.FRAMES,))),
    "pmd": (*_START, Member("data_src", packets.PMD_SOURCE)),
}
_CHANNEL_HEADER = (
    Member("sync", "u2", "channel_sync_pattern"),
    Member("bcps", "u2", "broadcast_counter"),
    Member("bias", "u2", "bias_voltage"),
    Member("temp", "u2", "detector_temperature"),
    Member("channel", "u2", packets.word(l0.CHANNEL_HEADER, "_identity", "clusters")),
    Member("ratio_hdr", "u2", packets.word(l0.CHANNEL_HEADER, "_status", "frame_counter")),
    Member("command_vis", "u4", "reflected_command_word"),
    Member("command_ir", "u4", "reflected_command_word"),
)


def state_items(product: Product, state: State) -> Iterator[Item]:
    path = f"/{_STATE_NAMES[state.type]}_{state.number:03d}"
    for kind, columns in state.packets.items():
        yield Records(f"{path}/mds0_{kind[:3]}", columns, _PACKETS[kind])
    for cluster in state.clusters:
        yield from _cluster_items(product, f"{path}/cluster_{cluster.number:02d}", cluster, state.blocks)


def _cluster_items(product: Product, path: str, cluster: Readouts, blocks: dict[int, Columns]) -> Iterator[Item]:
    columns, block = cluster.columns, blocks[cluster.channel]
    coadding, places = columns["coadding"], places_of(columns["packet_index"], block)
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
    headers = Columns(columns.rows, {name: block[name][places] for name in variables_of(l0.CHANNEL_HEADER)})
    yield Records(f"{path}/mds0_cluster", headers, _CHANNEL_HEADER)
    yield Values(f"{path}/mds0_data", columns, "u2" if (coadding == 1).all() else "u4", "pixel_data", as_elements=True)
    if (coadding != coadding[0]).any():
        product.warn(f"{path}: the co-adding factor varies, so the data set coadd-factor has it for each read-out")
        yield Values(f"{path}/coadd-factor", columns, "u1", "coadding")
