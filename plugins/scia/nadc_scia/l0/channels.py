"""The groups `detector/channel_N`, with a row for each channel block of that channel."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cache

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, standard_variables
from nadc_core.schema import decode
from nadc_scia.l0 import housekeeping
from nadc_scia.l0.index import PacketIndex
from nadc_scia.l0.packets import READOUT_TIME, origin, with_repairs
from nadc_specs.scia import l0

BLOCK = "block"
PACKETS_PER_BLOCK = 1 << 15


def channel_name(channel: int) -> str:
    return f"detector/channel_{channel}"


def channel_group(index: PacketIndex, channel: int) -> Group:
    """Return the headers of one channel's blocks, with their times, exposures and temperatures."""
    ordered = index.of_kind(l0.DETECTOR)

    def packets_with_channel(part: int) -> Array:
        packets = ordered[part * PACKETS_PER_BLOCK : (part + 1) * PACKETS_PER_BLOCK]
        return packets[index.block_positions(packets, channel) > 0]

    counts = [len(packets_with_channel(part)) for part in range(len(ordered) // PACKETS_PER_BLOCK + 1)]
    starts = (np.cumsum(counts) - counts).tolist()

    def load(rows: slice) -> Block:
        part = bisect_right(starts, rows.start) - 1
        return _variables(
            index, packets_with_channel(part)[rows.start - starts[part] : rows.stop - starts[part]], channel
        )

    return Group(sum(counts), load, starts, BLOCK, "annotation")


def _variables(index: PacketIndex, packets: Array, channel: int) -> Block:
    stored = decode(l0.CHANNEL_HEADER, index.blocks(packets, channel), (BLOCK,))
    exposures = cache(lambda: housekeeping.exposures(channel, stored["reflected_command_word"].data))
    end = Variable(lambda: index.time(packets), (BLOCK,), READOUT_TIME)

    def variable(values: Callable[[], Array], description: str, **attrs: str) -> Variable:
        return Variable(values, (BLOCK,), {"long_name": description, **attrs})

    return {
        **with_repairs(stored, {"channel_id": lambda: np.full(len(packets), channel, np.uint8)}),
        **origin(index, packets, BLOCK),
        **standard_variables((BLOCK,), time=lambda: housekeeping.earlier(end.data, exposures().rest_s)),
        "readout_time": end,
        "exposure_time": variable(lambda: exposures().rest_s, "exposure from exposure_boundary onward", units="s"),
        "first_exposure_time": variable(lambda: exposures().first_s, "exposure before exposure_boundary", units="s"),
        "exposure_boundary": variable(lambda: exposures().boundary, "pixel in read-out order; 0 with one exposure"),
        "temperature": variable(
            lambda: housekeeping.detector_temperature(channel, stored["detector_temperature"].data),
            "temperature of the detector",
            units="K",
        ),
    }
