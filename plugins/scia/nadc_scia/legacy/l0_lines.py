"""Describes level 0 in the ASCII dump of scia_nl0."""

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
from nadc_scia.legacy.l0_states import ArrangedExecution, rows_of_packets
from nadc_specs.scia import l0

TITLE = "Level 0 Measurement Data Sets"
FIRST_BLOCK_NUMBER, NUMBERS_PER_STATE, LAST_NUMBER = 7, 100, 999

_INFO_ORDER = (l0.AUXILIARY, l0.DETECTOR, l0.PMD)
# The first seven bits of `PacketFlag` are those of the original. For a state, it uses other bits.
_PACKET_BITS = 0x7F
_STATE_BITS = {1: PacketFlag.DUPLICATE, 2: PacketFlag.OUT_OF_ORDER, 16: PacketFlag.BAD_SYNC}


def _lines(*fields: tuple[str, Value, str], when: Value | None = None) -> list[Line]:
    """Return a line for each (label, value, type). Their field number is in the column `number`."""
    return [Line("number", label, value, dtype, when=when) for label, value, dtype in fields]


def _command(label: str, lowest: int, width: int) -> tuple[str, Value, str]:
    """Return the (label, value, type) of some bits of a channel's command word."""
    return label, packets.bits("reflected_command_word", lowest, width), "u2" if width > 8 else "u1"


_CHANNEL_BLOCK = [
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
_AUXILIARY_AND_PMD: dict[str, list[Line | Repeated]] = {
    "auxiliary": [*_START, packets.FRAME_LINES],
    "pmd": [*_START, *packets.PMD_LINES],
}

_CLOCK_AND_OFFSET = _lines(("ICU on-board-time", "icu", "u4"), ("Offset in file", "offset", "u4"))
_IDENTITY = _lines(("Category", "measurement_category", "u1"), ("State ID", "state_id", "u1"))
_STATE_INFO = [
    Line("number", "ISP (Date Time)", date()),
    *_IDENTITY,
    *_lines(*((f"Quality {l0.KINDS[kind][:3].upper()}_MDS", f"quality_{kind}", "u1") for kind in _INFO_ORDER)),
    *_lines(*((f"Number {l0.KINDS[kind][:3].upper()}_MDS", f"count_{kind}", "u2") for kind in _INFO_ORDER)),
    *_CLOCK_AND_OFFSET,
]
_PACKET_INFO = [
    Line("number", "ISP (Date Time)", date()),
    Line("number", "ISP (Julian Day)", julian_day(), "f8", 16),
    Line("number", "Packet ID", "packet_id", "u1"),
    *_IDENTITY,
    *_lines(
        ("Quality", lambda columns: columns["quality_flags"] & _PACKET_BITS, "u1"),
        ("CRC errors", "crc_errs", "u2"),
        ("Reed-Solomon errors", "rs_errs", "u2"),
        ("BCPS", "broadcast_counter", "u2"),
        ("Data packet length", "packet_header_packet_length", "u2"),
    ),
    *_CLOCK_AND_OFFSET,
]


def state_files(execution: ArrangedExecution) -> Iterator[TextFile]:
    """Yield a file for each kind of packet that an execution has."""
    for kind, columns in execution.packets.items():
        suffix = f"{kind[:3]}_{execution.number:03d}"
        if kind in _AUXILIARY_AND_PMD:
            yield TextFile(suffix, TITLE, [(columns, _AUXILIARY_AND_PMD[kind])], number=LAST_NUMBER)
        else:
            yield TextFile(suffix, TITLE, [(columns, [*_DETECTOR, *_channel_block_lines(execution, columns)])])


def _channel_block_lines(execution: ArrangedExecution, detector: Columns) -> Iterator[Repeated]:
    """Yield the lines for the channel blocks of each detector packet, and for the clusters in each of those."""
    if not execution.clusters:
        return
    channel_blocks = _merged(
        detector, [(columns, {}) for columns in execution.channel_blocks.values()], [*variables_of(l0.CHANNEL_HEADER)]
    )
    extras = []
    for cluster in execution.clusters:
        pixels = np.fromiter(cluster.columns["pixel_data"], object)
        extras.append(
            {"pixels": pixels, "start_pixel": cluster.start, "length": cluster.length, "channel_id": cluster.channel}
        )
    parts = list(zip((cluster.columns for cluster in execution.clusters), extras, strict=True))
    clusters = _merged(detector, parts, ["cluster_sync", "block_number", "cluster_id", "coadding"])

    def keys(rows: dict[str, Array]) -> Array:
        return rows["packet"] * (l0.CHANNELS + 1) + rows["channel_id"]

    block_of = np.searchsorted(keys(channel_blocks), keys(clusters))
    block_count = len(channel_blocks["packet"])
    index_in_packet = np.arange(block_count) - np.searchsorted(channel_blocks["packet"], channel_blocks["packet"])
    channel_blocks["number"] = FIRST_BLOCK_NUMBER + index_in_packet
    channel_blocks["clusters"] = np.bincount(block_of, minlength=block_count)
    clusters["number"] = channel_blocks["number"][block_of]
    inner = Repeated(lambda columns: (Columns(len(block_of), clusters), columns["clusters"]), _CLUSTER)
    yield Repeated(
        lambda columns: (Columns(block_count, channel_blocks), columns["channels"]), [*_CHANNEL_BLOCK, inner]
    )


def _merged(detector: Columns, parts: list[tuple[Columns, dict[str, Any]]], names: list[str]) -> dict[str, Array]:
    """Merge the rows of several parts into one table, in the order of the detector packets.

    Each part gives its columns of these `names`, and some extra values. The added column `packet` is the row in
    `detector`. Within one packet, rows keep the order of the parts.
    """
    tables = []
    for columns, extras in parts:
        rows = np.flatnonzero(np.isin(columns["packet_index"], detector["packet_index"]))
        table = {name: columns[name][rows] for name in names}
        table |= {name: np.broadcast_to(value, columns.rows)[rows] for name, value in extras.items()}
        tables.append(table | {"packet": rows_of_packets(columns["packet_index"][rows], detector)})
    order = np.argsort(np.concatenate([table["packet"] for table in tables]), kind="stable")
    return {name: np.concatenate([table[name] for table in tables])[order] for name in tables[0]}


def info_parts(index: Group) -> Iterator[tuple[Columns, Sequence[Line]]]:
    """Yield a summary of each execution, and then its kept packets. `index` is the whole group `packets`."""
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
        # Of the packets with the lowest counter, the last stands for the execution.
        earliest = kept[counters[kept] == counters[kept[0]]][-1]
        summary = {name: values[earliest] for name, values in columns.items()} | {"number": state}
        rows_by_kind = [kept[kinds[kept] == kind] for kind in _INFO_ORDER]
        for kind, kind_rows in zip(_INFO_ORDER, rows_by_kind, strict=True):
            all_flags = int(np.bitwise_or.reduce(flags[rows[kinds[rows] == kind]]))
            summary[f"quality_{kind}"] = sum(bit for bit, flag in _STATE_BITS.items() if all_flags & flag)
            summary[f"count_{kind}"] = len(kind_rows)
        yield Columns.single(summary), _STATE_INFO
        numbers = NUMBERS_PER_STATE * (state + 1) + np.concatenate(
            [np.arange(len(kind_rows)) for kind_rows in rows_by_kind]
        )
        chosen = {name: values[np.concatenate(rows_by_kind)] for name, values in columns.items()}
        yield Columns(len(numbers), chosen | {"number": numbers}), _PACKET_INFO
