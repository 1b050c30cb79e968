"""The descriptors of an Envisat file's data sets, checked against each other and against the file."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from nadc_core.plugin import Group, Source

MAX_RECORDS = 5_000_000


@dataclass(frozen=True)
class Descriptor:
    """Where a data set that holds records lies in its file. The parameters are kept as attributes.

    Parameters
    ----------
    name
        Its DS_NAME in lower case, with `_` for blanks.
    kind
        Its DS_TYPE: M for measurements, A for annotation, G for global annotation.
    filename
        The FILENAME of its descriptor.
    offset, size
        Its first byte, and its length in bytes.
    records
        The number of records that the header states.
    record_size
        The size of one record in bytes, or -1 if that varies.
    """

    name: str
    kind: str
    filename: str
    offset: int
    size: int
    records: int
    record_size: int


def usable_descriptors(stored: Group, data: range) -> tuple[dict[str, Descriptor], dict[int, str]]:
    """Return the descriptors of the data sets that hold records and fit in the range of bytes `data`.

    The second result says what is wrong with each descriptor that does not fit, by its index.
    """
    columns = [variable.data.tolist() for variable in stored.read().values() if variable.number]
    descriptors: dict[str, Descriptor] = {}
    problems = {}
    for number, row in enumerate(zip(*columns, strict=True)):
        descriptor = Descriptor(*row)
        descriptor = replace(descriptor, name=re.sub(r"\W+", "_", descriptor.name.lower()) or f"data_set_{number}")
        # DORIS files say NOT USED of a data set that is there, so the counts decide.
        if (
            descriptor.kind == "R"
            or not descriptor.records
            or (not descriptor.size and descriptor.filename.startswith("NOT USED"))
        ):
            continue
        if problem := _problem_with(descriptor, data, descriptors):
            problems[number] = f"{descriptor.name} {problem}"
        else:
            descriptors[descriptor.name] = descriptor
    return descriptors, problems


def _problem_with(descriptor: Descriptor, data: range, others: Mapping[str, Descriptor]) -> str | None:
    """Say in words what is wrong with a descriptor, or return None."""
    end = descriptor.offset + descriptor.size
    if descriptor.name in others or descriptor.name in ("mph", "sph", "dsd"):
        return "is described twice"
    if not data.start <= descriptor.offset <= end <= data.stop:
        return f"lies outside the product: {descriptor.size} bytes at {descriptor.offset}"
    if not 0 < descriptor.records <= descriptor.size or (
        descriptor.record_size > 0 and descriptor.records * descriptor.record_size != descriptor.size
    ):
        return f"cannot hold {descriptor.records} records of size {descriptor.record_size} in {descriptor.size} bytes"
    if descriptor.records > MAX_RECORDS:
        return f"has {descriptor.records} records, more than the limit of {MAX_RECORDS}"
    for other in others.values():
        if descriptor.offset < other.offset + other.size and other.offset < end:
            return f"overlaps {other.name}"
    return None


def start_of_zeroed_records(source: Source, descriptors: Iterable[Descriptor]) -> int | None:
    """Return the offset of a file's final zeros, if they cover a record. A record with a time is never all zeros."""
    last_records = [
        descriptor.offset + (descriptor.size - descriptor.record_size if descriptor.record_size > 0 else 0)
        for descriptor in descriptors
        if descriptor.kind in ("M", "A") and descriptor.offset + descriptor.size <= source.size
    ]
    if not last_records:
        return None
    zeros = source.start_of_final_zeros()
    return zeros if zeros <= max(last_records) else None
