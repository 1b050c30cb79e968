"""Level 0 in the original's ASCII dump."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from nadc_core.legacy.layout import Columns, Line, Repeated, TextFile, Value
from nadc_core.plugin import Array, Group
from nadc_core.schema import variables_of
from nadc_scia.l0.executions import rows_by_value
from nadc_scia.l0.quality import PacketFlag
from nadc_scia.legacy import packets
from nadc_scia.legacy.common import date, julian_day
from nadc_scia.legacy.l0_states import State, places_of
from nadc_specs.scia import l0

TITLE = "Level 0 Measurement Data Sets"
FIRST_BLOCK_NUMBER, NUMBERS_PER_STATE, LAST_NUMBER = 7, 100, 999

_INFO_ORDER = (l0.AUXILIARY, l0.DETECTOR, l0.PMD)
# Our first seven flags of a packet are the original's; those of a state are not.
_PACKET_BITS = 0x7F
_STATE_BITS = {1: PacketFlag.DUPLICATE, 2: PacketFlag.OUT_OF_ORDER, 16: PacketFlag.BAD_SYNC}


def _lines(*fields: tuple[str, Value, str], when: Value | None = None) -> list[Line]:
    return [Line("number", label, value, kind, when=when) for label, value, kind in fields]


def _command(label: str, lowest: int, width: int) -> tuple[str, Value, str]:
    return label, packets.bits("reflected_command_word", lowest, width), "u2" if width > 8 else "u1"


_BLOCK = [
    *_lines(
        ("Channel Sync", "channel_sync_pattern", "u2"),
        ("Channel ID", "channel_id", "u1"),
        ("DME Interface Status (IS)", "channel_is", "u1"),
        ("Latch Up Indicator (LU)", "channel_lu", "u1"),
        ("Cluster Indicator", "clusters", "u1"),
        ("Broadcast counter", "broadcast_counter", "u2"),
        _command("Exposure Time Factor", 18, 14),
        _command("Detector Mode", 16, 2),
    ),
    *_lines(
        _command("Section Address Sub-Channel", 7, 9),
        _command("Ratio Pixel Exposure Time", 2, 5),
        when=lambda columns: columns["channel_id"] < l0.FIRST_INFRARED_CHANNEL,
    ),
    *_lines(
        _command("Offset Compensation", 14, 2),
        _command("Fine Bias Settings", 8, 3),
        _command("Short Pixel Exposure Time", 2, 4),
        when=lambda columns: columns["channel_id"] >= l0.FIRST_INFRARED_CHANNEL,
    ),
    *_lines(
        _command("Control", 0, 2),
        ("Ratio Counter", "ratio", "u1"),
        ("ADC Status Bits", packets.bits(packets.word(l0.CHANNEL_HEADER, "_status"), 0, 3), "u1"),
        ("Frame Counter", "frame_counter", "u1"),
        ("Bias Voltage", "bias_voltage", "u2"),
        ("Detector Temperature", "detector_temperature", "u2"),
    ),
]
_CLUSTER = _lines(
    ("Synchronisation Pattern", "cluster_sync", "u2"),
    ("Block Identifier", "block_number", "u2"),
    ("Cluster ID", "cluster_id", "u1"),
    ("Co-adding Indicator", "coadding", "u1"),
    ("Start Pixel Indicator", "start_pixel", "u2"),
    ("Cluster Block Length", "length", "u2"),
    ("Pixel Data", lambda columns: list(columns["pixels"]), "u4"),
)
_DETECTOR = [
    *(*packets.ground_lines(1), *packets.packet_header_lines(2), *packets.data_header_lines(3)),
    Line(3, "Broadcast Counter (MDI)", "broadcast_counter", "u2"),
    *packets.settings_lines(4),
    Line(5, "Orbit State Vector", packets.orbit_vector, "i4"),
    Line(6, "Channels", "channels", "u2"),
]
_START = [*packets.ground_lines(0), *packets.packet_header_lines(0), *packets.data_header_lines(0)]
_SLOTTED: dict[str, list[Line | Repeated]] = {
    "auxiliary": [*_START, packets.FRAME_LINES],
    "pmd": [*_START, *packets.PMD_LINES],
}

_PLACE = _lines(("ICU on-board-time", "icu", "u4"), ("Offset in file", "offset", "u4"))
_IDENTITY = _lines(("Category", "measurement_category", "u1"), ("State ID", "state_id", "u1"))
_STATE_INFO = [
    *(Line("number", "ISP (Date Time)", date()), *_IDENTITY),
    *_lines(*((f"Quality {l0.KINDS[kind][:3].upper()}_MDS", f"quality_{kind}", "u1") for kind in _INFO_ORDER)),
    *_lines(*((f"Number {l0.KINDS[kind][:3].upper()}_MDS", f"count_{kind}", "u2") for kind in _INFO_ORDER)),
    *_PLACE,
]
_PACKET_INFO = [
    Line("number", "ISP (Date Time)", date()),
    Line("number", "ISP (Julian Day)", julian_day(), "f8", 16),
    *(Line("number", "Packet ID", "packet_id", "u1"), *_IDENTITY),
    *_lines(
        ("Quality", lambda columns: columns["quality_flags"] & _PACKET_BITS, "u1"),
        ("CRC errors", "crc_errs", "u2"),
        ("Reed-Solomon errors", "rs_errs", "u2"),
        ("BCPS", "broadcast_counter", "u2"),
        ("Data packet length", "packet_header_packet_length", "u2"),
    ),
    *_PLACE,
]


def state_files(state: State) -> Iterator[TextFile]:
    for kind, columns in state.packets.items():
        suffix = f"{kind[:3]}_{state.number:03d}"
        if kind in _SLOTTED:
            yield TextFile(suffix, TITLE, [(columns, _SLOTTED[kind])], number=LAST_NUMBER)
        else:
            yield TextFile(suffix, TITLE, [(columns, [*_DETECTOR, *_block_lines(state, columns)])])


def _block_lines(state: State, detector: Columns) -> Iterator[Repeated]:
    """The channel blocks of all packets, and in them the clusters, each in the order of the packets."""
    if not state.clusters:
        return
    blocks = _merged(detector, [(columns, {}) for columns in state.blocks.values()], [*variables_of(l0.CHANNEL_HEADER)])
    extras = []
    for cluster in state.clusters:
        pixels = np.fromiter(cluster.columns["pixel_data"], object)
        extras.append({"pixels": pixels, "start_pixel": cluster.start, "length": cluster.length})
        extras[-1]["channel_id"] = cluster.channel
    parts = list(zip((cluster.columns for cluster in state.clusters), extras, strict=True))
    clusters = _merged(detector, parts, ["cluster_sync", "block_number", "cluster_id", "coadding"])

    def keys(rows: dict[str, Array]) -> Array:
        return rows["packet"] * (l0.CHANNELS + 1) + rows["channel_id"]

    block_of = np.searchsorted(keys(blocks), keys(clusters))
    places = np.arange(len(blocks["packet"]))
    blocks["number"] = FIRST_BLOCK_NUMBER + places - np.searchsorted(blocks["packet"], blocks["packet"])
    blocks["clusters"], clusters["number"] = np.bincount(block_of, minlength=len(places)), blocks["number"][block_of]
    inner = Repeated(lambda columns: (Columns(len(block_of), clusters), columns["clusters"]), _CLUSTER)
    yield Repeated(lambda columns: (Columns(len(places), blocks), columns["channels"]), [*_BLOCK, inner])


def _merged(detector: Columns, parts: list[tuple[Columns, dict[str, Any]]], names: list[str]) -> dict[str, Array]:
    """The rows of several parts in order of their `packet` among the detector's; within it, in that of the parts."""
    tables = []
    for columns, extras in parts:
        rows = np.flatnonzero(np.isin(columns["packet_index"], detector["packet_index"]))
        table = {name: columns[name][rows] for name in names}
        table |= {name: np.broadcast_to(value, columns.rows)[rows] for name, value in extras.items()}
        tables.append(table | {"packet": places_of(columns["packet_index"][rows], detector)})
    order = np.argsort(np.concatenate([table["packet"] for table in tables]), kind="stable")
    return {name: np.concatenate([table[name] for table in tables])[order] for name in tables[0]}


def info_parts(index: Group) -> Iterator[tuple[Columns, Sequence[Line]]]:
    """For each execution a summary, then the packets that are used. `index` is the whole group `packets`."""
    if not index.rows:
        return
    block = index.read()
    columns = {name: variable.data for name, variable in block.items() if len(variable.dims) == 1}
    kinds, counters, flags = (columns[name] for name in ("packet_id", "broadcast_counter", "quality_flags"))
    for state, rows in rows_by_value(columns["state_index"]).items():
        kept = rows[columns["kept"][rows] == 1]
        if not len(kept):
            continue
        kept = kept[np.argsort(counters[kept], kind="stable")]
        earliest = kept[counters[kept] == counters[kept[0]]][-1]
        summary = {name: values[earliest] for name, values in columns.items()} | {"number": state}
        listed = [kept[kinds[kept] == kind] for kind in _INFO_ORDER]
        for kind, own in zip(_INFO_ORDER, listed, strict=True):
            found = int(np.bitwise_or.reduce(flags[rows[kinds[rows] == kind]]))
            summary[f"quality_{kind}"] = sum(bit for bit, flag in _STATE_BITS.items() if found & flag)
            summary[f"count_{kind}"] = len(own)
        yield Columns.single(summary), _STATE_INFO
        numbers = NUMBERS_PER_STATE * (state + 1) + np.concatenate([np.arange(len(own)) for own in listed])
        chosen = {name: values[np.concatenate(listed)] for name, values in columns.items()}
        yield Columns(len(numbers), chosen | {"number": numbers}), _PACKET_INFO
