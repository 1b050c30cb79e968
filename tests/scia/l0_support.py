"""Builds and damages level 0 products, and lists their clusters. Offsets here are written out, not taken from nadc."""

import struct
from functools import cache
from pathlib import Path

import numpy as np

import nadc_core
from nadc_scia.samples import l0 as sample
from nadc_scia.samples.l0_packets import SimulatedExecution

# Two executions of one id follow each other, as they do in orbit.
STATES = (
    SimulatedExecution(6, 1, 56, 2, 2, 8),
    SimulatedExecution(6, 1, 56, 2, 4, 8),
    SimulatedExecution(29, 2, 40, 2, 4, 8),
    SimulatedExecution(61, 11, 10, 6, 8, 16),
    SimulatedExecution(8, 12, 29, 1, 2, 4),
)
FIRST_PACKET = 1247 + 836 + 2 * 280


@cache
def simulated(states=STATES):
    return tuple(packet for packets in sample.simulate(list(states), 0) for packet in packets)


def product_of(packets, name="made.N1"):
    data = b"".join(packets)
    Path(name).write_bytes(sample.headers(len(packets), len(data), 60) + data)
    return Path(name)


def kind_of(packet):
    return packet[48] >> 4


def headers_of(packet):
    """The places of a sound detector packet's channel headers, and (place, end, start pixel) of its clusters."""
    blocks, clusters, place = [], [], 104
    while kind_of(packet) == 1 and place < len(packet):
        if packet[place] == 0xAA:
            blocks.append(place)
            place += 16
            continue
        coadding, start, length = struct.unpack_from(">BHH", packet, place + 5)
        end = place + 10 + (2 * length if coadding == 1 else (3 * length + 1) // 2 * 2)
        clusters.append((place, end, start))
        place = end
    return blocks, clusters


def changed(packet, place, data):
    return packet[:place] + bytes(data) + packet[place + len(data) :]


def flipped(packet, place, mask):
    return changed(packet, place, [packet[place] ^ mask])


def cluster_groups(product):
    return {name: group for name, group in product.groups.items() if "pixel_data" in group}


def clusters_of(product):
    """{(time of the read-out, start pixel): all that describes the read-out}."""
    found = {}
    for group in cluster_groups(product).values():
        block = group.read()
        names = ("readout_time", "time", "state_id", "cluster_id", "coadding", "exposure_time")
        for pixels, time, *values in zip(
            block["pixel_data"].data, *(block[n].data.tolist() for n in names), strict=True
        ):
            key = time, group.attrs["start_pixel"]
            assert key not in found
            found[key] = (*values, pixels.tobytes())
    return found


def read(path, **options):
    """The clusters, the packet index, the counts of damage and the warnings."""
    with nadc_core.open(path, **options) as product:
        index = {name: variable.data for name, variable in product["packets"].read().items()}
        return clusters_of(product), index, product.damage, product.warnings


def flagged(group, name):
    attrs = group.variables["quality_flags"].attrs
    return np.flatnonzero(group["quality_flags"] & attrs["flag_masks"][attrs["flag_meanings"].split().index(name)])
