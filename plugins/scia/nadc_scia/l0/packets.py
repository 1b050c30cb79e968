"""The groups with a row for each packet of one kind."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, block_starts, flag_values, index_attrs, standard_variables
from nadc_scia.l0 import housekeeping, quality, slots
from nadc_scia.l0.index import REPAIRED_FIELDS, PacketIndex
from nadc_scia.l0.stored_packets import SCHEMAS
from nadc_specs.scia import l0

PACKET = "packet"
READOUT_TIME = {"long_name": "time of the read-out, which ends the integration, UTC"}
PACKET_INDEX = index_attrs("place of the packet in the source, from 0")
STATE_INDEX = index_attrs("state execution, from 0 in order of time")
_VALID = {"long_name": "0 for a slot that is unused or damaged", **flag_values({0: "rejected", 1: "valid"})}
_SENSORS = {1: "radiator", 2: "elevation_mirror", 3: "azimuth_mirror"}
_MAIN_VARIABLES = {l0.AUXILIARY: "elevation_angle", l0.PMD: "data_packet_pmd_meas_a"}


def origin(index: PacketIndex, packets: Array, dimension: str) -> Block:
    """Return the variables that tie each row to its packet and its state execution."""
    dims = (dimension,)
    return {
        "packet_index": Variable(lambda: packets.astype(np.int32), dims, PACKET_INDEX),
        "state_index": Variable(lambda: index.state[packets], dims, STATE_INDEX),
        **standard_variables(dims, state_id=lambda: index.states["state_id"][index.state[packets]]),
        "quality_flags": Variable(lambda: index.flags[packets], dims, quality.ATTRS),
    }


def with_repairs(block: Block, repaired: dict[str, Callable[[], Array]]) -> Block:
    """Put repaired values under the fields' own names, and what the file has under `stored_NAME`."""
    changed = {}
    for name, values in repaired.items():
        stored = block[name]
        changed[name] = Variable(values, stored.dims, stored.attrs, number=stored.number)
        description = f"{stored.attrs['long_name']}, before any repair"
        changed[f"stored_{name}"] = stored.apply(np.asarray, long_name=description)
        changed[f"stored_{name}"].number = 0
    return block | changed


def repaired_fields(index: PacketIndex, stored: Block, packets: Array) -> Block:
    """Return the stored fields of packets with their repairs, and the variables of `origin`."""

    def repaired(name: str) -> Array:
        return index.repaired(name, packets, stored[name].data)

    block = with_repairs(stored, {name: partial(repaired, name) for name in REPAIRED_FIELDS})
    return block | {name: variable for name, variable in origin(index, packets, PACKET).items() if name not in block}


def detector_group(index: PacketIndex) -> Group:
    """Return the group `detector`: the fields of each detector packet, up to its channel blocks."""
    ordered = index.of_kind(l0.DETECTOR)

    def load(rows: slice) -> Block:
        packets = ordered[rows]
        block = repaired_fields(index, index.fields(l0.DETECTOR, packets), packets)
        block = with_repairs(block, {"broadcast_counter": lambda: index.counter[packets]})
        return block | {"readout_time": Variable(lambda: index.time(packets), (PACKET,), READOUT_TIME)}

    return Group(len(ordered), load, block_starts(len(ordered), SCHEMAS[l0.DETECTOR].sizeof()), PACKET, "annotation")


def slotted_group(index: PacketIndex, kind: int) -> Group:
    """Return the group `auxiliary` or `pmd`. Packets of both kinds consist of slots."""
    ordered = index.of_kind(kind)

    def load(rows: slice) -> Block:
        packets = ordered[rows]
        stored = cache(partial(index.fields, kind, packets))

        def values(name: str) -> Array:
            return stored()[name].data

        lazy = {
            name: Variable(partial(values, name), variable.dims, variable.attrs, number=variable.number)
            for name, variable in index.fields(kind, packets[:0]).items()
        }
        block = repaired_fields(index, lazy, packets)
        words, aligned = block[slots.SYNCS[kind][0]], index.aligned_slots[packets]
        attrs = _VALID | {"flags": slots.SYNCS[kind][0]}
        block["valid"] = Variable(
            lambda: slots.are_valid(kind, words.data, aligned).astype(np.uint8), words.dims, attrs
        )
        return block | (_auxiliary(block, aligned) if kind == l0.AUXILIARY else _pmd(block))

    starts = block_starts(len(ordered), SCHEMAS[kind].sizeof())
    return Group(len(ordered), load, starts, PACKET, attrs={"main_variable": _MAIN_VARIABLES[kind]})


def _auxiliary(block: Block, aligned: Array) -> Block:
    """Return the times, mirror angles and bench temperatures of auxiliary packets."""

    def angle(encoder: str, offsets_deg: Array) -> Array:
        counter = block[f"pmtc_frame_spd_{encoder}_encoder_counter"].data
        return housekeeping.mirror_angle(counter, block["configuration_id"].data[:, None, None], offsets_deg)

    def sensor(number: int) -> Array:
        counts, status = (block[f"pmtc_frame_{name}_{number}"].data for name in ("temp_bench", "control_status"))
        return np.where(slots.whole_frames(aligned), housekeeping.sensor_temperature(number, counts, status), np.nan)

    def kelvin(values: Callable[[], Array], what: str) -> Variable:
        return Variable(values, (PACKET, "frame"), {"long_name": f"temperature of the {what}", "units": "K"})

    added = {"time": _slot_times(block, partial(_pulse_times, block, "pmtc_frame_spd_broadcast_counter"))}
    for mirror, offsets_deg in (
        ("azimuth", housekeeping.AZIMUTH_OFFSET_DEG),
        ("elevation", housekeeping.ELEVATION_OFFSET_DEG),
    ):
        attrs = {"long_name": f"angle of the {mirror} mirror", "units": "degree"}
        added[f"{mirror}_angle"] = _in_valid_slots(block, partial(angle, mirror[:2], offsets_deg), np.nan, attrs)
    for number, location in _SENSORS.items():
        added[f"{location}_temperature"] = kelvin(partial(sensor, number), f"bench at the {location.replace('_', ' ')}")
    return added | {
        "bench_temperature": kelvin(lambda: housekeeping.bench_temperature(sensor(2), sensor(3)), "optical bench")
    }


def _pmd(block: Block) -> Block:
    """Return the times and temperatures of PMD packets."""

    def times() -> Array:
        pulses = _pulse_times(block, "data_packet_broadcast_counter")
        return housekeeping.pmd_time(pulses, block["data_packet_delta_time"].data)

    attrs = {"long_name": "temperature of the PMDs", "units": "K"}
    temperature = Variable(lambda: housekeeping.pmd_temperature(block["temp_hk"].data), (PACKET,), attrs)
    return {"time": _slot_times(block, times), "pmd_temperature": temperature}


def _pulse_times(block: Block, counter_name: str) -> Array:
    """Return the time of each slot's broadcast counter."""
    counter = block[counter_name].data
    start, state_id = (block[name].data.reshape(-1, *[1] * (counter.ndim - 1)) for name in ("dsr_time", "state_id"))
    return housekeeping.counter_time(start, state_id, counter)


def _slot_times(block: Block, times: Callable[[], Array]) -> Variable:
    attrs = {"long_name": "time of the slot, UTC", "standard_name": "time"}
    return _in_valid_slots(block, times, np.datetime64("NaT", "us"), attrs)


def _in_valid_slots(block: Block, values: Callable[[], Array], missing: Any, attrs: dict[str, str]) -> Variable:
    valid = block["valid"]
    return Variable(lambda: np.where(valid.data, values(), missing), valid.dims, attrs)
