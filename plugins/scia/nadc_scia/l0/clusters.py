"""The groups of the detector's clusters: one for each range of pixels that is read out."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, standard_variables
from nadc_core.schema import variables_of
from nadc_scia.l0 import quality
from nadc_scia.l0.channels import channel_name
from nadc_scia.l0.contents import Readout
from nadc_scia.l0.housekeeping import earlier
from nadc_scia.l0.index import PacketIndex
from nadc_scia.l0.packets import PACKET_INDEX, READOUT_TIME, STATE_INDEX
from nadc_scia.l0.pixels import read_clusters
from nadc_scia.l0.segments import ReadParts, Segment, Segments
from nadc_specs.scia import l0

READOUT, PIXEL = "readout", "pixel"
REVERSED_CHANNEL = 2

_DIMS = (READOUT,)
_HEADER_ATTRS = variables_of(l0.CLUSTER_HEADER)
_NUMBERS = {name: number for number, name in enumerate((*_HEADER_ATTRS, "pixel_data"), 1)}
_COUNTS = {"long_name": "counts in read-out order, summed over the co-added exposures", "units": "1"}
_EXPOSURE = {"long_name": "duration of one exposure", "units": "s"}
_DETECTOR_PIXEL = {"long_name": "pixel in the channel, from 0 by rising wavelength, as in level 1b"}
_PACKET_FLAGS = np.uint32(~quality.OF_ONE_CLUSTER)
_READOUT_TYPE = np.dtype([("place", "i4"), ("id", "u1"), ("coadding", "u1"), ("flags", "u4")], align=True)


def cluster_groups(index: PacketIndex) -> dict[str, Group]:
    ordered = index.of_kind(l0.DETECTOR)
    segments = Segments(index, ordered)
    numbers = np.flatnonzero(np.bincount(index.contents_number[ordered]))
    contents_of = np.searchsorted(numbers, index.contents_number[ordered]).astype(np.min_scalar_type(len(numbers)))
    ranges: dict[tuple[int, int], dict[int, Readout]] = defaultdict(dict)
    for which, number in enumerate(numbers.tolist()):
        for readout in index.contents[number].readouts:
            ranges[readout.cluster.start, readout.cluster.length][which] = readout
    groups = {}
    for (start, length), readouts in ranges.items():
        table = np.zeros(len(numbers), _READOUT_TYPE)
        table[list(readouts)] = [(r.place, r.cluster.id, r.coadding, r.flags) for r in readouts.values()]
        before, first = divmod(start, l0.CHANNEL_PIXELS)
        name = f"{channel_name(before + 1)}/pixels_{first:04d}_{first + length - 1:04d}"
        groups[name] = _described(_readouts(segments, contents_of, table, start, length), start, length)
    return groups


def _readouts(segments: Segments, contents_of: Array, table: Array, start: int, length: int) -> Group:
    """`table` has the cluster's read-out in each of the distinct contents, and zeros where there is none."""
    is_read = table["place"] > 0
    counts = np.add.reduceat(is_read.take(contents_of), segments.firsts, dtype=np.int64)
    order = np.flatnonzero(counts).tolist()
    starts = (np.cumsum(counts) - counts)[order].tolist()

    def load(rows: slice) -> Block:
        block = bisect_right(starts, rows.start) - 1
        # A single row is read alone: `Group.variables` keeps one, and must not keep the bytes of its stretch.
        key = order[block] if rows.stop - rows.start > 1 else object()
        reading = segments.reading.join(key, (order[block], (start, length)))
        contents = contents_of[segments.spans[order[block]]]
        having = is_read.take(contents).nonzero()[0][rows.start - starts[block] : rows.stop - starts[block]]
        return _variables(segments.get(order[block]), reading, having, table.take(contents[having]), start, length)

    return Group(int(counts.sum()), load, starts, READOUT, order=order)


def _variables(
    segment: Segment, reading: Callable[[], ReadParts], having: Array, readouts: Array, start: int, length: int
) -> Block:
    """`having` has the places in the stretch of the packets with these read-outs."""
    coadding = readouts["coadding"].copy()
    offsets = segment.offset[having] + readouts["place"]
    stored: list[Array] = []

    def read(part: int) -> Array:
        if not stored:
            stored[:] = read_clusters(reading(), offsets, length, coadding)
        return stored[part]

    def header(name: str, values: Array | Callable[[], Array]) -> Variable:
        return Variable(values, _DIMS, _HEADER_ATTRS[name], number=_NUMBERS[name])

    # What the index has is looked up at once, which costs less than putting it off.
    exposure, end = _exposure(segment, start, length)[having], segment.time[having]
    integration = exposure * coadding
    return {
        "cluster_sync": header("cluster_sync", lambda: read(0)["cluster_sync"].astype(np.uint16)),
        "block_number": header("block_number", lambda: read(0)["block_number"].astype(np.uint16)),
        "cluster_id": header("cluster_id", readouts["id"].copy()),
        "coadding": header("coadding", coadding),
        "pixel_data": Variable(partial(read, 1), (READOUT, PIXEL), _COUNTS, number=_NUMBERS["pixel_data"]),
        "packet_index": Variable(segment.packets[having], _DIMS, PACKET_INDEX),
        "state_index": Variable(segment.state[having], _DIMS, STATE_INDEX),
        **standard_variables(_DIMS, state_id=segment.state_id[having]),
        "quality_flags": Variable(segment.flags[having] & _PACKET_FLAGS | readouts["flags"], _DIMS, quality.ATTRS),
        **standard_variables(_DIMS, time=earlier(end, integration), integration_time=integration),
        "readout_time": Variable(end, _DIMS, READOUT_TIME),
        "exposure_time": Variable(exposure, _DIMS, _EXPOSURE),
    }


def _exposure(segment: Segment, start: int, length: int) -> Array:
    """For each packet of the stretch. A cluster that spans two exposures has none."""
    before, first = divmod(start, l0.CHANNEL_PIXELS)
    early, late, boundary = segment.exposures(before + 1)
    if not boundary.any():
        return late
    is_whole = (first + length <= boundary) | (early == late)
    return np.where(first >= boundary, late, np.where(is_whole, early, np.nan))


def _described(group: Group, start: int, length: int) -> Group:
    before, first = divmod(start, l0.CHANNEL_PIXELS)
    pixels = np.arange(first, first + length, dtype=np.int16)
    detector_pixels = l0.CHANNEL_PIXELS - 1 - pixels if before + 1 == REVERSED_CHANNEL else pixels
    attrs = {"main_variable": "pixel_data", "channel_id": before + 1, "start_pixel": start, "length": length}
    constants = {"detector_pixel": Variable(detector_pixels, (PIXEL,), _DETECTOR_PIXEL)}
    return replace(group, constants=constants, attrs=attrs)
