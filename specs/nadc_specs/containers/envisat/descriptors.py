"""The descriptors of an Envisat file's data sets, held against each other and the file."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from nadc_core.plugin import Group, Source

MAX_RECORDS = 5_000_000


@dataclass(frozen=True)
class Descriptor:
    """A data set that holds records. `name` is its DS_NAME in lower case, with `_` for blanks."""

    name: str
    kind: str
    filename: str
    offset: int
    size: int
    records: int
    record_size: int


def sound_descriptors(stored: Group, data: range) -> tuple[dict[str, Descriptor], dict[int, str]]:
    """The data sets that hold records and fit in the bytes `data`, and by its number why each other one does not."""
    columns = [variable.data.tolist() for variable in stored.read().values() if variable.number]
    descriptors: dict[str, Descriptor] = {}
    problems = {}
    for number, row in enumerate(zip(*columns, strict=True)):
        found = Descriptor(*row)
        found = replace(found, name=re.sub(r"\W+", "_", found.name.lower()) or f"data_set_{number}")
        # DORIS files say NOT USED of a data set that is there, so the counts decide.
        if found.kind == "R" or not found.records or (not found.size and found.filename.startswith("NOT USED")):
            continue
        if problem := _problem_with(found, data, descriptors):
            problems[number] = f"{found.name} {problem}"
        else:
            descriptors[found.name] = found
    return descriptors, problems


def _problem_with(found: Descriptor, data: range, others: Mapping[str, Descriptor]) -> str | None:
    end = found.offset + found.size
    if found.name in others or found.name in ("mph", "sph", "dsd"):
        return "is described twice"
    if not data.start <= found.offset <= end <= data.stop:
        return f"lies outside the product: {found.size} bytes at {found.offset}"
    if not 0 < found.records <= found.size or (
        found.record_size > 0 and found.records * found.record_size != found.size
    ):
        return f"cannot hold {found.records} records of size {found.record_size} in {found.size} bytes"
    if found.records > MAX_RECORDS:
        return f"has {found.records} records, more than the limit of {MAX_RECORDS}"
    for other in others.values():
        if found.offset < other.offset + other.size and other.offset < end:
            return f"overlaps {other.name}"
    return None


def start_of_zeroed_records(source: Source, descriptors: Iterable[Descriptor]) -> int | None:
    """Where the final zeros begin, if they take in a record: one that has a time is never all zeros."""
    last_records = [
        found.offset + (found.size - found.record_size if found.record_size > 0 else 0)
        for found in descriptors
        if found.kind in ("M", "A") and found.offset + found.size <= source.size
    ]
    return zeros if last_records and (zeros := source.start_of_final_zeros()) <= max(last_records) else None
