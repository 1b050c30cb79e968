"""The faults that a failed download leaves in a file of any container, in the same words for all."""

from nadc_core import ProductError
from nadc_core.plugin import Source

AGAIN_OR_SALVAGE = "Download it again, or keep its whole records with --salvage."


def length_faults(source: Source, stated: int) -> list[ProductError]:
    """Return the fault, if the file does not have the `stated` length in bytes."""
    if source.size < stated:
        cause = f"the file is cut off: it has {source.size} of {stated} bytes"
        return [ProductError(source.label, cause, offset=source.size, advice=AGAIN_OR_SALVAGE)]
    if source.size > stated:
        cause = f"the file has {source.size} bytes, but its header says {stated}"
        return [ProductError(source.label, cause, offset=stated)]
    return []


def zeros_fault(source: Source, offset: int) -> ProductError:
    """Return the fault of a file that has only zeros from `offset` on."""
    cause = "the file is cut off: from here on it has only zeros, as an unfinished download leaves"
    return ProductError(source.label, cause, offset=offset, advice=AGAIN_OR_SALVAGE)


def check_headers_fit(source: Source, end: int, headers: str = "headers") -> None:
    """Refuse a file that stops before its headers do, which is at the offset `end`."""
    if source.size < end:
        cause = f"the file is cut off inside its {headers}"
        raise ProductError(source.label, cause, offset=source.size, advice="Download it again.")


def check_line_ends(source: Source, start: int = 0) -> None:
    """Refuse a file whose first line of text, which begins at the offset `start`, ends in CR LF."""
    if source.head[start:].partition(b"\n")[0].endswith(b"\r"):
        cause = "its line ends were changed to CR LF, as a transfer in text mode does"
        raise ProductError(source.label, cause, advice="Fetch it again in binary mode.")
