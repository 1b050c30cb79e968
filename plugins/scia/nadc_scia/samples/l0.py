"""Simulated level 0 products: a timeline of states, and the file around their packets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nadc_scia.l0.contents import BLOCK_HEADER, FIRST_BLOCK
from nadc_scia.samples.l0_packets import SimulatedExecution, state_packets
from nadc_scia.samples.orbit import envisat_orbit, main_header, specific_header
from nadc_specs.envisat import Content, build_headers
from nadc_specs.scia.l0_header import SPECIFIC_HEADER

PAUSE_S = 4
# The on-board clock and the sequence counter both wrap during the product.
FIRST_ICU, FIRST_SEQUENCE = (1 << 32) - 2000, (1 << 14) - 20

_NADIR, _LIMB = SimulatedExecution(6, 1, 56, 65, 2, 8), SimulatedExecution(29, 2, 40, 59, 3, 12)
_DARK = SimulatedExecution(46, 12, 40, 10, 2, 4)
_SUN = SimulatedExecution(52, 8, 10, 30, 4, 8)
_LAMP = SimulatedExecution(61, 11, 10, 12, 8, 16)
_ORBIT = [_SUN, *[_LIMB, _NADIR] * 33, *[_DARK] * 5, *[_LIMB._replace(state_id=27)] * 9, _LAMP]
_SMALL = [_NADIR._replace(seconds=6), _LAMP._replace(seconds=2), _NADIR._replace(seconds=2)]
_FEW_CLUSTERS = [_SUN._replace(seconds=6), _LAMP._replace(seconds=3), _SUN._replace(seconds=2)]


def write(is_damaged: bool, path: Path, orbits: int, seed: int) -> None:
    """Write a level 0 product of some orbits, or of a few states if `orbits` is 0."""
    states = _ORBIT * orbits or (_FEW_CLUSTERS if is_damaged else _SMALL)
    executions = simulate(states, seed)
    if is_damaged:
        executions = (_damaged(packets) if n % 8 == 0 else packets for n, packets in enumerate(executions))
    duration_s = sum(state.seconds + PAUSE_S for state in states) - PAUSE_S
    count = size = 0
    with path.open("wb") as file:
        file.write(headers(0, 0, duration_s))
        for packets in executions:
            count, size = count + len(packets), size + file.write(b"".join(packets))
        file.seek(0)
        file.write(headers(count, size, duration_s))


def simulate(states: list[SimulatedExecution], seed: int) -> Iterator[list[bytes]]:
    """Yield the packets of each state in turn."""
    random, orbit = np.random.default_rng(seed), envisat_orbit()
    start_s, sequence = 0, FIRST_SEQUENCE
    for state in states:
        packets = state_packets(state, orbit.time(start_s), (FIRST_ICU + 256 * start_s) % (1 << 32), sequence, random)
        start_s, sequence = start_s + state.seconds + PAUSE_S, sequence + len(packets)
        yield packets


def headers(packets: int, size: int, duration_s: float) -> bytes:
    orbit = envisat_orbit()
    mph = main_header("SCI_NL__0P", orbit, duration_s) | {"ref_doc": "PO-RS-MDA-GS-2009_4/C", "software_ver": "SIM/1.0"}
    contents = [Content("sciamachy_source_packets", "M", packets, size)]
    sph = specific_header("SCI_NL__0P", SPECIFIC_HEADER, duration_s, {"tx_rx_polar": "", "swath": ""})
    return build_headers(mph, sph, contents)


def _damaged(packets: list[bytes]) -> list[bytes]:
    """Return the packets with one of each common fault: changed bytes, a swapped pair and duplicates."""
    first_cluster = FIRST_BLOCK + BLOCK_HEADER.size
    offsets = {
        2: 41,  # state id
        3: 24,  # length
        5: first_cluster + 9,  # length of a cluster
        7: first_cluster,  # sync word
        9: 48,  # packet id
    }
    changed = list(packets)
    for number, offset in offsets.items():
        packet = bytearray(packets[number])
        packet[offset] ^= 0x40
        changed[number] = bytes(packet)
    changed[11], changed[12] = changed[12], changed[11]
    return changed + changed[13:15]
