"""Tells a download that did not finish: by the file's length, or by the zeros that it ends in."""

from collections.abc import Iterable

from nadc_core import ProductError
from nadc_core.plugin import Source
from nadc_specs.containers.envisat.descriptors import Descriptor

AGAIN_OR_SALVAGE = "Download it again, or keep its whole records with --salvage."


def compare(source: Source, stated: int) -> list[ProductError]:
    """The fault, if the file does not have the `stated` length."""
    if source.size < stated:
        cause = f"the file is cut off: it has {source.size} of {stated} bytes"
        return [ProductError(source.label, cause, offset=source.size, advice=AGAIN_OR_SALVAGE)]
    if source.size > stated:
        cause = f"the file has {source.size} bytes, but its header says {stated}"
        return [ProductError(source.label, cause, offset=stated)]
    return []


def start_of_zeroed_records(source: Source, descriptors: Iterable[Descriptor]) -> int | None:
    """Where the final zeros begin, if they take in a record: one that has a time is never all zeros."""
    last_records = [
        found.offset + (found.size - found.record_size if found.record_size > 0 else 0)
        for found in descriptors
        if found.kind in ("M", "A") and found.offset + found.size <= source.size
    ]
    return zeros if last_records and (zeros := source.start_of_final_zeros()) <= max(last_records) else None


def zeros_fault(source: Source, zeros: int) -> ProductError:
    cause = "the file is cut off: from here on it has only zeros, as an unfinished download leaves"
    return ProductError(source.label, cause, offset=zeros, advice=AGAIN_OR_SALVAGE)
