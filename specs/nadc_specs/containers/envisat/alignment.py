"""Checks that the records of a file lie where its headers say, by the times that they start with.

If bytes were lost or added, that shows at the start of the next record. The record before it is whole, but may be
wrong.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from construct import Construct

from nadc_core import ProductError
from nadc_core.plugin import Array, Source
from nadc_specs.containers.envisat.descriptors import Descriptor
from nadc_specs.containers.envisat.values import DAY_S, MJD, SECOND_US
from nadc_specs.containers.envisat.walking import START_BYTES, is_possible, is_wiped, record_sizes, stored_times

# No product is longer, and few other bytes pass for a day so near.
MAX_DAYS_APART = 2


class Misplaced(NamedTuple):
    """A record that does not start where it should."""

    dataset: str
    record: int
    offset: int


Verdict = tuple[int, Misplaced | None]
"""The offset up to which a file can be trusted, and the first misplaced record if there is one."""


def check(
    source: Source, size: int, stated: int, descriptors: Sequence[Descriptor], schemas: Mapping[str, Construct]
) -> tuple[int, ProductError | None]:
    """Return the offset up to which a file can be trusted, and a fault if there is damage before its end.

    The file has `size` bytes, without any zeros of an unfinished download, and should have `stated`.
    """
    with_time = {name for name, schema in schemas.items() if getattr(schema.subcons[0], "subcon", None) is MJD}
    if not with_time:
        return size, None
    timed = [
        entry
        for entry in sorted(descriptors, key=lambda entry: entry.offset)
        if entry.name in with_time or (entry.name not in schemas and entry.kind == "M" and entry.record_size <= 0)
        if entry.kind != "G" and not 0 < entry.record_size < START_BYTES
    ]
    if size == stated:
        (end, record), cause = _check_whole_file(source, timed), "bytes were overwritten or moved"
    else:
        end, record = _check_wrong_length(source, size, stated - size, timed, descriptors)
        cause = "bytes were lost" if size < stated else "bytes were added"
    if not record:
        return end, None
    cause = f"this is not the record that belongs here, so {cause} before it: nothing from byte {end} on can be trusted"
    advice = "Download it again, or keep the records before that with --salvage."
    return end, ProductError(source.label, cause, advice=advice, **record._asdict())


def _check_whole_file(source: Source, timed: Sequence[Descriptor]) -> Verdict:
    """Check a file of the right length. Records of a fixed size state no length, so only their times show damage.

    One impossible time is a damaged value. Two in a row, or a record of zeros, mean that other values are wrong too.
    """
    for index, dataset in enumerate(timed):
        if dataset.record_size > 0:
            is_wrong = _garbled(source, dataset)
        else:
            # `record_sizes` finds damage within such a data set. Only damage that began before it is looked for here.
            is_wrong = np.array([is_wiped(source, dataset.offset, dataset.offset + dataset.size)])
        if is_wrong.any():
            row = int(is_wrong.argmax())
            offset = dataset.offset + row * dataset.record_size
            starts = np.concatenate([_record_offsets(source, earlier, offset)[0] for earlier in timed[: index + 1]])
            end = starts[is_possible(stored_times(source, starts))].max(initial=0)
            return int(end), Misplaced(dataset.name, row, offset)
    return source.size, None


def _garbled(source: Source, dataset: Descriptor) -> Array:
    """Say which records of a fixed size are all zeros, or are the first of two with an impossible time."""
    offsets = _record_offsets(source, dataset, source.size)[0]
    times = stored_times(source, offsets)
    is_unset = ~times.any(axis=1)
    is_impossible = ~is_possible(times) & ~is_unset
    is_wrong = is_impossible & np.r_[is_impossible[1:], False]
    is_wrong[is_unset] = [not any(source.read(offset, dataset.record_size)) for offset in offsets[is_unset].tolist()]
    return is_wrong


def _check_wrong_length(
    source: Source, size: int, lost_bytes: int, timed: Sequence[Descriptor], all_datasets: Sequence[Descriptor]
) -> Verdict:
    """Check a file that has `size` bytes: `lost_bytes` fewer than its header says, or more if that is negative."""
    ending_at = {dataset.offset + dataset.size: dataset for dataset in all_datasets}
    confirmed, first_day, earliest_loss = 0, None, size
    for dataset in timed:
        offsets, end, has_bad_length = _record_offsets(source, dataset, size)
        if not len(offsets):
            break
        times = stored_times(source, offsets)
        first_day = times[0, 0] if first_day is None else first_day
        is_wrong = ~is_possible(times) | (np.abs(times[:, 0] - first_day) > MAX_DAYS_APART)
        is_wrong[-1] |= has_bad_length
        steps = np.diff(times @ [DAY_S * SECOND_US, SECOND_US, 1])
        if lost_bytes < 0:
            # If whole records came twice, the later ones still look aligned, but the times step back or repeat.
            is_wrong[1:] |= steps < 0
            is_wrong |= (times == stored_times(source, np.maximum(offsets + lost_bytes, 0))).all(axis=1)
        else:
            # A loss of whole records shows only where the next data set has moved in, and may lie far before that.
            is_at_edge = np.isin(offsets + lost_bytes, [*ending_at])
            is_wrong[1:] |= (steps < 0) & is_at_edge[1:]
            if end == size and dataset is ending_at.get(size + lost_bytes):
                is_wrong[1:] |= _skips(steps, lost_bytes / np.diff(offsets))
            is_at_edge[np.r_[is_wrong, True].argmax() + 1 :] = False
            starts = [ending_at[offset + lost_bytes].offset - lost_bytes for offset in offsets[is_at_edge].tolist()]
            earliest_loss = min([earliest_loss, *starts])
        if is_wrong.any():
            row = int(is_wrong.argmax())
            trusted = min(int(offsets[row - 1]) if row else confirmed, earliest_loss)
            return max(trusted, 0), Misplaced(dataset.name, row, int(offsets[row]))
        # A file that ends with a record was cut there. Otherwise nothing confirms its last record.
        confirmed = size if end == size and lost_bytes > 0 else int(offsets[-1])
    return confirmed, None


def _skips(steps: Array, records: Array) -> Array:
    """Say which steps in time pass over this many records. In the last data set, only that tells a loss from a cut."""
    before, after = np.r_[0, steps][:-1], np.r_[steps, 0][1:]
    return (steps > 0) & ((steps == (records + 1) * before) | (steps == (records + 1) * after))


def _record_offsets(source: Source, dataset: Descriptor, size: int) -> tuple[Array, int, bool]:
    """Locate the records of a data set within the first `size` bytes of the file.

    The result is their offsets, the offset at which the whole ones end, and whether the last has an impossible length.
    """
    if dataset.record_size > 0:
        whole = min(dataset.records, max(size - dataset.offset, 0) // dataset.record_size)
        sizes, bad_length = np.full(whole, dataset.record_size), None
    else:
        sizes, bad_length = record_sizes(source, dataset.offset, dataset.size, dataset.records)
    edges = dataset.offset + np.r_[0, np.cumsum(sizes)]
    offsets = edges[: dataset.records]
    offsets = offsets[offsets + START_BYTES <= min(size, dataset.offset + dataset.size)]
    return offsets, int(edges[-1]), bad_length is not None and len(offsets) == len(edges)
