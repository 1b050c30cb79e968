"""The packets of one simulated state execution."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from construct import Construct

from nadc_core.plugin import Array
from nadc_core.schema import dtype_of, pack
from nadc_scia.l0.executions import SEQUENCE_PERIOD
from nadc_specs.scia import l0
from nadc_specs.scia.l0_clusters import LAYOUTS, ClusterDefinition

TICKS_PER_S, TICKS_PER_PACKET = 16, 80
PMD_TICK_US, PMD_SLOT_US = 62_500, 25_000
RECEPTION_DELAY = np.timedelta64(3000, "s")
DARK_COUNTS, NOISE_COUNTS = 2000, 64
_DETECTOR_COUNTS = (20100, 20300, 21400, 21000, 21300, 20050, 14700, 14500)

Values = dict[str, Any]


class SimulatedExecution(NamedTuple):
    """A state to simulate. Some clusters are read out every `short_ticks`, and all of them every `long_ticks`."""

    state_id: int
    category: int
    layout: int
    seconds: int
    short_ticks: int
    long_ticks: int


def state_packets(
    state: SimulatedExecution, start: Array, icu: int, sequence: int, random: np.random.Generator
) -> list[bytes]:
    """Return a state's packets in the order of sending, which is that of their last measurement."""
    kinds = [*_detector(state, random), _auxiliary(state, random), _pmd(state, random)]
    sent = np.concatenate([ticks for _, ticks, _ in kinds])
    indices = np.split(np.argsort(np.argsort(sent, kind="stable")), np.cumsum([len(ticks) for _, ticks, _ in kinds]))
    packets = [b""] * len(sent)
    for (schema, ticks, values), own_indices in zip(kinds, indices, strict=False):
        length = dtype_of(schema).itemsize - l0.UNCOUNTED_BYTES
        header = {
            "dsr_time": start,
            "gsrt": start + RECEPTION_DELAY + own_indices * np.timedelta64(1, "ms"),
            "isp_length": length,
            "packet_header_datafield_flag_header": 1,
            "packet_header_app_id_vcid": 26,
            "packet_header_app_id_ops_mode": 2,
            "packet_header_segmentation_flag": 3,
            "packet_header_sequence_counter": (sequence + own_indices) % SEQUENCE_PERIOD,
            "packet_header_packet_length": length,
            "datafield_header_length": l0.DATAFIELD_HEADER_BYTES[values["packet_id"]],
            "measurement_category": state.category,
            "state_id": state.state_id,
            "icu": icu,
            "hsm": 1,
            "configuration_id": 15,
            "overflow": 1,
        }
        for index, record in zip(own_indices, pack(schema, len(ticks), header | values), strict=True):
            packets[index] = record.tobytes()
    return packets


@cache
def _schema(shapes: tuple[tuple[l0.ClusterShape, ...], ...]) -> Construct:
    return l0.detector_packet(shapes)


def _period(state: SimulatedExecution, cluster: ClusterDefinition) -> int:
    """Return the ticks between two read-outs of a cluster."""
    if cluster.channel in (3, 4, 6) and (cluster.id in (2, 4) or cluster.length == l0.CHANNEL_PIXELS):
        return state.short_ticks
    return state.long_ticks // 2 if cluster.channel in (2, 5) and cluster.id in (1, 3) else state.long_ticks


def _detector(state: SimulatedExecution, random: np.random.Generator) -> Iterator[tuple[Construct, Array, Values]]:
    """Yield the schema, the ticks of sending and the values of the detector packets, for each set of clusters."""
    layout = LAYOUTS[state.layout]
    exposure = {cluster.channel: state.long_ticks for cluster in layout}
    for cluster in layout:
        exposure[cluster.channel] = min(exposure[cluster.channel], _period(state, cluster))
    alike: dict[tuple[ClusterDefinition, ...], list[int]] = defaultdict(list)
    for tick in range(state.short_ticks, state.seconds * TICKS_PER_S + 1, state.short_ticks):
        alike[tuple(cluster for cluster in layout if tick % _period(state, cluster) == 0)].append(tick)
    for clusters, ticks in alike.items():
        channels = sorted({cluster.channel for cluster in clusters})
        values = {"packet_id": l0.DETECTOR, "broadcast_counter": ticks, "channels": len(channels), **_settings(random)}
        shapes = []
        for block, channel in enumerate(channels):
            own = {c: _period(state, c) // exposure[channel] for c in clusters if c.channel == channel}
            shapes.append(tuple((cluster.length, coadding > 1) for cluster, coadding in own.items()))
            fields = {
                "channel_sync_pattern": l0.CHANNEL_SYNC,
                "channel_id": channel,
                "clusters": len(own),
                "broadcast_counter": ticks,
                "reflected_command_word": exposure[channel] << 18 | 1,
                "frame_counter": np.remainder(ticks, 256),
                "bias_voltage": random.integers(30000, 30100, len(ticks)),
                "detector_temperature": _DETECTOR_COUNTS[channel - 1] + random.integers(0, 20, len(ticks)),
            }
            for number, (cluster, coadding) in enumerate(own.items()):
                stored = _cluster(cluster, coadding, len(ticks), random) | {"block_number": number}
                fields |= {f"cluster_{number}_{name}": value for name, value in stored.items()}
            values |= {f"block_{block}_{name}": value for name, value in fields.items()}
        if clusters:
            yield _schema(tuple(shapes)), np.array(ticks), values


def _cluster(cluster: ClusterDefinition, coadding: int, rows: int, random: np.random.Generator) -> Values:
    pixels = cluster.start + np.arange(cluster.length)
    spectrum = DARK_COUNTS + 40_000 * np.sin(np.pi * pixels / l0.CHANNEL_PIXELS) ** 2 * (0.9 + 0.1 * np.cos(pixels / 3))
    counts = (coadding * spectrum).astype(np.int32) + random.integers(0, NOISE_COUNTS, (rows, cluster.length), np.int32)
    return {
        "cluster_sync": l0.CLUSTER_SYNC,
        "cluster_id": cluster.id,
        "coadding": coadding,
        "start_pixel": cluster.start,
        "length": cluster.length,
        "pixel_data" if coadding > 1 else "pixel_data_nc": counts,
    }


def _settings(random: np.random.Generator) -> Values:
    values = {"phase": 3, "ndfm": 2, "ncwm": 2, "apsm": 2, "wls": 2, "sls": 2, "el_type": 1, "el_repetitions": 12}
    return {f"pmtc_settings_{name}": value for name, value in values.items()} | {
        "pmtc_settings_factors": random.integers(-9, 10, 6)
    }


def _sent_ticks(state: SimulatedExecution) -> Array:
    """Return the ticks at which auxiliary and PMD packets are sent."""
    ticks = state.seconds * TICKS_PER_S
    return np.minimum(np.arange(TICKS_PER_PACKET, ticks + TICKS_PER_PACKET, TICKS_PER_PACKET), ticks)


def _auxiliary(state: SimulatedExecution, random: np.random.Generator) -> tuple[Construct, Array, Values]:
    sent = _sent_ticks(state)
    ticks = np.arange(len(sent) * TICKS_PER_PACKET).reshape(-1, l0.FRAMES, l0.FRAME_SLOTS)
    is_used = ticks < sent[-1]
    slots = {
        "pmtc_sync_pattern": l0.SCANNER_SYNC,
        "broadcast_counter": ticks,
        "phase": 3,
        "az_encoder_counter": 592_000 + random.integers(0, 8, ticks.shape),
        # Four seconds forward and one back.
        "el_encoder_counter": np.interp(ticks % TICKS_PER_PACKET, (0, 64, 80), (86_000, 140_000, 86_000)).astype(int),
        "elevation_scanner_control_error": random.integers(0, 50, ticks.shape),
    }
    values = {f"pmtc_frame_spd_{name}": value * is_used for name, value in slots.items()}
    for sensor in (1, 2, 3):
        values[f"pmtc_frame_temp_bench_{sensor}"] = random.integers(11_000, 11_020, ticks.shape[:2]) * is_used[..., 0]
    return l0.AUXILIARY_PACKET, sent, {"packet_id": l0.AUXILIARY, **values, **_settings(random)}


def _pmd(state: SimulatedExecution, random: np.random.Generator) -> tuple[Construct, Array, Values]:
    sent = _sent_ticks(state)
    ticks, delay_us = np.divmod(np.arange(len(sent) * l0.PMD_SLOTS).reshape(len(sent), -1) * PMD_SLOT_US, PMD_TICK_US)
    is_used = ticks < sent[-1]
    low_gain = random.integers(1000, 3000, (*ticks.shape, 7)) * is_used[..., None]
    values = {
        "packet_id": l0.PMD,
        "temp_hk": random.integers(14_850, 14_900, len(sent)),
        "data_packet_pmd_sync_pattern": l0.PMD_SYNC * is_used,
        "data_packet_pmd_meas_a": low_gain,
        "data_packet_pmd_meas_b": 20 * low_gain,
        "data_packet_broadcast_counter": ticks * is_used,
        "data_packet_delta_time": delay_us // 2 * is_used,
    }
    return l0.PMD_PACKET, sent, values
