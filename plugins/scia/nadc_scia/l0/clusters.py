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
_READOUT_TYPE = np.dtype([("position", "i4"), ("id", "u1"), ("coadding", "u1"), ("flags", "u4")], align=True)


def cluster_groups(index: PacketIndex) -> dict[str, Group]:
    """Return a group for each range of pixels that any detector packet reads out."""
    ordered = index.of_kind(l0.DETECTOR)
    segments = Segments(index, ordered)
    # Few distinct contents occur. Each cluster gets a table with a row for each, and each packet a row in those tables.
    numbers = np.flatnonzero(np.bincount(index.contents_number[ordered]))
    table_rows = np.searchsorted(numbers, index.contents_number[ordered]).astype(np.min_scalar_type(len(numbers)))
    ranges: dict[tuple[int, int], dict[int, Readout]] = defaultdict(dict)
    for row, number in enumerate(numbers.tolist()):
        for readout in index.contents[number].readouts:
            ranges[readout.cluster.start, readout.cluster.length][row] = readout
    groups = {}
    for (start, length), readouts in ranges.items():
        table = np.zeros(len(numbers), _READOUT_TYPE)
        table[list(readouts)] = [(r.position, r.cluster.id, r.coadding, r.flags) for r in readouts.values()]
        channel, first = _channel_and_pixel(start)
        name = f"{channel_name(channel)}/pixels_{first:04d}_{first + length - 1:04d}"
        groups[name] = _with_pixel_numbers(_readout_group(segments, table_rows, table, start, length), start, length)
    return groups


def _channel_and_pixel(start: int) -> tuple[int, int]:
    """Split a pixel number from 0 to 8191 into the channel, from 1, and the pixel in that channel, from 0."""
    channels_before, pixel = divmod(start, l0.CHANNEL_PIXELS)
    return channels_before + 1, pixel


def _readout_group(segments: Segments, table_rows: Array, table: Array, start: int, length: int) -> Group:
    """Return the read-outs of one cluster, with a block for each segment that has any.

    `table` has the cluster's read-out in each of the distinct contents, and zeros where there is none. `table_rows` has
    the row of that table for each detector packet.
    """
    is_read = table["position"] > 0
    counts = np.add.reduceat(is_read.take(table_rows), segments.firsts, dtype=np.int64)
    order = np.flatnonzero(counts).tolist()
    starts = (np.cumsum(counts) - counts)[order].tolist()

    def load(rows: slice) -> Block:
        block = bisect_right(starts, rows.start) - 1
        # A single row is read alone: `Group.variables` keeps one, and must not keep the bytes of its segment.
        key = order[block] if rows.stop - rows.start > 1 else object()
        reading = segments.reading.join(key, (order[block], (start, length)))
        contents = table_rows[segments.spans[order[block]]]
        rows_in_segment = is_read.take(contents).nonzero()[0][rows.start - starts[block] : rows.stop - starts[block]]
        return _variables(
            segments.get(order[block]), reading, rows_in_segment, table.take(contents[rows_in_segment]), start, length
        )

    return Group(int(counts.sum()), load, starts, READOUT, order=order)


def _variables(
    segment: Segment, reading: Callable[[], ReadParts], rows_in_segment: Array, readouts: Array, start: int, length: int
) -> Block:
    """Return the variables of some read-outs. `rows_in_segment` says which packets of the segment hold them."""
    coadding = readouts["coadding"].copy()
    offsets = segment.offset[rows_in_segment] + readouts["position"]
    stored: list[Array] = []

    def read(part: int) -> Array:
        if not stored:
            stored[:] = read_clusters(reading(), offsets, length, coadding)
        return stored[part]

    def header(name: str, values: Array | Callable[[], Array]) -> Variable:
        return Variable(values, _DIMS, _HEADER_ATTRS[name], number=_NUMBERS[name])

    # Values from the index are looked up at once, because that costs less than making them lazy.
    exposure, end = _exposure(segment, start, length)[rows_in_segment], segment.time[rows_in_segment]
    integration = exposure * coadding
    return {
        "cluster_sync": header("cluster_sync", lambda: read(0)["cluster_sync"].astype(np.uint16)),
        "block_number": header("block_number", lambda: read(0)["block_number"].astype(np.uint16)),
        "cluster_id": header("cluster_id", readouts["id"].copy()),
        "coadding": header("coadding", coadding),
        "pixel_data": Variable(partial(read, 1), (READOUT, PIXEL), _COUNTS, number=_NUMBERS["pixel_data"]),
        "packet_index": Variable(segment.packets[rows_in_segment], _DIMS, PACKET_INDEX),
        "state_index": Variable(segment.state[rows_in_segment], _DIMS, STATE_INDEX),
        **standard_variables(_DIMS, state_id=segment.state_id[rows_in_segment]),
        "quality_flags": Variable(
            segment.flags[rows_in_segment] & _PACKET_FLAGS | readouts["flags"], _DIMS, quality.ATTRS
        ),
        **standard_variables(_DIMS, time=earlier(end, integration), integration_time=integration),
        "readout_time": Variable(end, _DIMS, READOUT_TIME),
        "exposure_time": Variable(exposure, _DIMS, _EXPOSURE),
    }


def _exposure(segment: Segment, start: int, length: int) -> Array:
    """Return a cluster's exposure in each packet of a segment. It is NaN if the cluster spans two exposures."""
    channel, first = _channel_and_pixel(start)
    first_s, rest_s, boundary = segment.exposures(channel)
    if not boundary.any():
        return rest_s
    has_one_exposure = (first + length <= boundary) | (first_s == rest_s)
    return np.where(first >= boundary, rest_s, np.where(has_one_exposure, first_s, np.nan))


def _with_pixel_numbers(group: Group, start: int, length: int) -> Group:
    channel, first = _channel_and_pixel(start)
    pixels = np.arange(first, first + length, dtype=np.int16)
    detector_pixels = l0.CHANNEL_PIXELS - 1 - pixels if channel == REVERSED_CHANNEL else pixels
    attrs = {"main_variable": "pixel_data", "channel_id": channel, "start_pixel": start, "length": length}
    constants = {"detector_pixel": Variable(detector_pixels, (PIXEL,), _DETECTOR_PIXEL)}
    return replace(group, constants=constants, attrs=attrs)
