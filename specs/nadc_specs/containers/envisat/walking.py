"""Steps through records that state their own length."""

import struct

import numpy as np

from nadc_core.plugin import Array, Source
from nadc_specs.containers.envisat.values import DAY_S, LAST_DAY

# A record of varying size starts with its time and its length.
_START = struct.Struct(">12xI")
START_BYTES, _TIME_BYTES = _START.size, 12
READ_BYTES = 1 << 20
LONG_RECORD_BYTES = 16 << 10
RUN_RECORDS = 1024


def record_sizes(source: Source, offset: int, size: int, records: int) -> tuple[Array, int | None]:
    """Return the sizes of a data set's whole records, and the impossible length that stopped the walk, if any."""
    sizes: list[int] = []
    position, end = offset, min(offset + size, source.size)
    buffer, start, length, repeats = b"", offset, 0, 0
    while len(sizes) < records and position + _START.size <= end:
        if position + _START.size > start + len(buffer):
            wanted = _START.size if length > LONG_RECORD_BYTES else READ_BYTES
            buffer, start = source.read(position, min(wanted, end - position)), position
        previous = length
        (length,) = _START.unpack_from(buffer, position - start)
        if length < _START.size or position + length > offset + size:
            return np.array(sizes, np.int64), length
        if position + length > end:
            break
        # Records of one state have one length: once a few agree, check the next thousand at once.
        repeats = repeats + 1 if length == previous else 0
        count = 1
        if repeats > 3:
            count = _run_length(buffer, position - start, length, min(records - len(sizes), RUN_RECORDS))
        sizes += [length] * count
        position += length * count
    return np.array(sizes, np.int64), None


def stored_times(source: Source, offsets: Array) -> Array:
    """Read the days, seconds and microseconds at each of these ascending offsets, as (record, 3)."""
    times = np.empty((len(offsets), 3), np.int64)
    firsts = np.flatnonzero(np.diff(offsets // READ_BYTES, prepend=-1)).tolist()
    for rows in map(slice, firsts, [*firsts[1:], len(offsets)]):
        within = offsets[rows] - offsets[rows.start]
        data = source.read(int(offsets[rows.start]), int(within[-1]) + _TIME_BYTES)
        times[rows] = np.ndarray((within[-1] + 1, 3), ">u4", data, strides=(1, 4))[within]
    return times


def is_possible(times: Array) -> Array:
    """Say which stored times can be those of a measurement. Some products have microseconds above a million."""
    return (times[:, 0] > 0) & (times[:, 0] < LAST_DAY) & (times[:, 1] <= DAY_S)


def is_wiped(source: Source, offset: int, end: int) -> bool:
    """Say whether the record at `offset` has neither a possible time nor a length that fits before `end`.

    If so, the damage began before this record.
    """
    if offset + _START.size > min(end, source.size):
        return False
    (length,) = _START.unpack(source.read(offset, _START.size))
    return not (_START.size <= length <= end - offset or is_possible(stored_times(source, np.array([offset])))[0])


def _run_length(buffer: bytes, position: int, length: int, most: int) -> int:
    """Count the records of this length that follow each other in the buffer. The result is at least 1."""
    count = max(min(most, (len(buffer) - position) // length), 1)
    differs = np.ndarray(count, ">u4", buffer, position + _START.size - 4, (length,)) != length
    return int(differs.argmax()) or count
