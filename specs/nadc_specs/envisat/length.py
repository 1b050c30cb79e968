"""Tells a download that did not finish: by the file's length, or by the zeros that it ends in."""

from collections.abc import Iterable

from nadc_core import ProductError
from nadc_core.plugin import Source
from nadc_specs.envisat.descriptors import Descriptor

FIRST_TAIL_BYTES, READ_BYTES = 256, 1 << 20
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
    """Some programs give a download its full length first. A record that has a time is never all zeros."""
    last_records = [
        found.offset + (found.size - found.record_size if found.record_size > 0 else 0)
        for found in descriptors
        if found.kind in ("M", "A") and found.offset + found.size <= source.size
    ]
    return zeros if last_records and (zeros := start_of_final_zeros(source)) <= max(last_records) else None


def zeros_fault(source: Source, zeros: int) -> ProductError:
    cause = "the file is cut off: from here on it has only zeros, as an unfinished download leaves"
    return ProductError(source.label, cause, offset=zeros, advice=AGAIN_OR_SALVAGE)


def start_of_final_zeros(source: Source) -> int:
    """The place after the last byte that is not zero."""
    end, wanted = source.size, FIRST_TAIL_BYTES
    while end:
        start = max(end - wanted, 0)
        if filled := len(source.read(start, end - start).rstrip(b"\0")):
            return start + filled
        end, wanted = start, min(2 * wanted, READ_BYTES)
    return 0
