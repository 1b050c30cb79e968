"""The groups of the detector's channel blocks and clusters."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, block_starts, standard_variables
from nadc_core.schema import decode, variables_of
from nadc_scia.l0 import housekeeping, quality
from nadc_scia.l0.contents import Readout
from nadc_scia.l0.index import PacketIndex
from nadc_scia.l0.packets import READOUT_TIME, origin, with_repairs
from nadc_scia.l0.pixels import Stretches, read_clusters
from nadc_specs.scia import l0

BLOCK, READOUT, PIXEL = "block", "readout", "pixel"
REVERSED_CHANNEL = 2

_HEADER_ATTRS = variables_of(l0.CLUSTER_HEADER)
_HEADER_NUMBERS = {name: number for number, name in enumerate((*_HEADER_ATTRS, "pixel_data"), 1)}
_COUNTS = {"long_name": "counts in read-out order, summed over the co-added exposures", "units": "1"}
_EXPOSURE = {"long_name": "duration of one exposure", "units": "s"}
_PACKET_FLAGS = np.uint32(~quality.OF_ONE_CLUSTER)
_READOUT_TYPE = np.dtype([("place", "i4"), ("block", "u1"), ("id", "u1"), ("coadding", "u1"), ("flags", "u4")])


def channel_name(channel: int) -> str:
    return f"detector/channel_{channel}"


def channel_groups(index: PacketIndex) -> dict[str, Group]:
    """For each channel its blocks, and under those a group for each range of pixels that is read out."""
    ordered = index.of_kind(l0.DETECTOR)
    stretches = Stretches(index.source, index.offset[ordered], index.size[ordered])
    numbers, contents_of = np.unique(index.contents_number[ordered], return_inverse=True)
    ranges: dict[tuple[int, int], dict[int, Readout]] = defaultdict(dict)
    for which, number in enumerate(numbers.tolist()):
        for readout in index.contents[number].readouts:
            ranges[readout.cluster.start, readout.cluster.length][which] = readout

    groups = {}
    for channel in range(1, l0.CHANNELS + 1):
        groups[channel_name(channel)] = _channel_group(index, ordered, channel)
    for (start, length), readouts in ranges.items():
        table = np.zeros(len(numbers), _READOUT_TYPE)
        table[list(readouts)] = [(r.place, r.block, r.cluster.id, r.coadding, r.flags) for r in readouts.values()]
        before, first = divmod(start, l0.CHANNEL_PIXELS)
        name = f"{channel_name(before + 1)}/pixels_{first:04d}_{first + length - 1:04d}"
        groups[name] = _cluster_group(index, stretches, ordered, contents_of, table, start, length)
    return dict(sorted(groups.items()))


def _channel_group(index: PacketIndex, ordered: Array, channel: int) -> Group:
    block_of_packet = np.full(len(index.offset), -1)
    own = np.flatnonzero(index.block_channel == channel)
    block_of_packet[index.block_packet[own]] = own
    blocks = block_of_packet[ordered]
    blocks = blocks[blocks >= 0]

    def load(rows: slice) -> Block:
        packets, headers = index.block_packet[blocks[rows]], index.blocks[blocks[rows]]
        stored = decode(l0.CHANNEL_HEADER, headers, (BLOCK,))
        exposures = cache(lambda: housekeeping.exposures(channel, stored["reflected_command_word"].data))

        def variable(values: Callable[[], Array], description: str, **attrs: str) -> Variable:
            return Variable(values, (BLOCK,), {"long_name": description, **attrs})

        return {
            **with_repairs(stored, {"channel_id": lambda: np.full(len(packets), channel, np.uint8)}),
            **origin(index, packets, BLOCK),
            **standard_variables((BLOCK,), time=lambda: _before(index.time[packets], exposures()[1])),
            "readout_time": Variable(lambda: index.time[packets], (BLOCK,), READOUT_TIME),
            "exposure_time": variable(lambda: exposures()[1], "exposure from exposure_boundary onward", units="s"),
            "first_exposure_time": variable(lambda: exposures()[0], "exposure before exposure_boundary", units="s"),
            "exposure_boundary": variable(lambda: exposures()[2], "pixel in read-out order; 0 with one exposure"),
            "temperature": variable(
                lambda: housekeeping.detector_temperature(channel, stored["detector_temperature"].data),
                "temperature of the detector",
                units="K",
            ),
        }

    return Group(len(blocks), load, block_starts(len(blocks), index.blocks.itemsize), BLOCK, "annotation")


def _cluster_group(
    index: PacketIndex, stretches: Stretches, ordered: Array, contents_of: Array, table: Array, start: int, length: int
) -> Group:
    """`table` has the cluster's read-out in each of the distinct contents, and zeros where there is none."""
    before, first = divmod(start, l0.CHANNEL_PIXELS)
    channel = before + 1
    having = np.flatnonzero((table["place"] > 0)[contents_of]).astype(np.int32)
    starts = np.flatnonzero(np.diff(stretches.of_packet[having], prepend=-1))

    def load(rows: slice) -> Block:
        packets, readouts = ordered[having[rows]], table.take(contents_of[having[rows]])
        stretch, coadding = int(stretches.of_packet[having[rows.start]]), readouts["coadding"]

        @cache
        def stored() -> tuple[Array, Array]:
            return read_clusters(stretches, stretch, index.offset[packets] + readouts["place"], length, coadding)

        @cache
        def exposure() -> Array:
            commands = index.blocks["reflected_command_word"][index.first_block[packets] + readouts["block"]]
            early, late, boundary = housekeeping.exposures(channel, commands.astype(np.uint32))
            is_whole = (first + length <= boundary) | (early == late)
            return np.where(first >= boundary, late, np.where(is_whole, early, np.nan))

        def header(name: str, values: Callable[[], Array]) -> Block:
            return {name: Variable(values, (READOUT,), _HEADER_ATTRS[name], number=_HEADER_NUMBERS[name])}

        def word(name: str) -> Array:
            return stored()[0][name].astype(np.uint16)

        return {
            **header("cluster_sync", partial(word, "cluster_sync")),
            **header("block_number", partial(word, "block_number")),
            **header("cluster_id", readouts["id"].copy),
            **header("coadding", coadding.copy),
            "pixel_data": Variable(
                lambda: stored()[1], (READOUT, PIXEL), _COUNTS, number=_HEADER_NUMBERS["pixel_data"]
            ),
            **origin(index, packets, READOUT),
            "quality_flags": Variable(
                lambda: index.flags[packets] & _PACKET_FLAGS | readouts["flags"], (READOUT,), quality.ATTRS
            ),
            **standard_variables(
                (READOUT,),
                time=lambda: _before(index.time[packets], exposure() * coadding),
                integration_time=lambda: exposure() * coadding,
            ),
            "readout_time": Variable(lambda: index.time[packets], (READOUT,), READOUT_TIME),
            "exposure_time": Variable(exposure, (READOUT,), _EXPOSURE),
        }

    pixels = np.arange(first, first + length, dtype=np.int16)
    detector_pixels = l0.CHANNEL_PIXELS - 1 - pixels if channel == REVERSED_CHANNEL else pixels
    numbers = {"long_name": "pixel in the channel, from 0 by rising wavelength, as in level 1b"}
    attrs = {"main_variable": "pixel_data", "channel_id": channel, "start_pixel": start, "length": length}
    order = stretches.of_packet[having[starts]].tolist()
    constants = {"detector_pixel": Variable(detector_pixels, (PIXEL,), numbers)}
    return Group(len(having), load, starts.tolist(), READOUT, constants=constants, attrs=attrs, order=order)


def _before(times: Array, seconds: Array) -> Array:
    """No time where the duration is not known."""
    return times - np.rint(seconds * 1e6).astype("timedelta64[us]")
