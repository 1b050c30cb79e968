"""Says what is wrong with a file that cannot be read, from what commonly happens to one on its way to the user."""

import re

from nadc_core.errors import NadcError, ProductError, UnsupportedProduct
from nadc_core.io.source import Source

SEARCHED_BYTES = 1 << 20
# By chance, one line feed in 256 follows a carriage return.
FEWEST_LINE_FEEDS = 4

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_MODE = "Fetch it again in binary mode."
_LOOK_AT_PLUGINS = "`nadc plugins` lists the readers; a plugin can add one."
_OTHER_FORMATS = {
    **dict.fromkeys((b"CDF\1", b"CDF\2", b"CDF\5"), "a netCDF-3 file"),
    b"\x0e\x03\x13\x01": "an HDF4 file",
    b"\x1f\x9d": "a file packed with Unix compress (.Z)",
    b"\x28\xb5\x2f\xfd": "a file packed with Zstandard",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive",
}


def refuse_changed_line_ends(source: Source) -> None:
    """Raise ProductError if a damaged file went through a transfer in text mode. No value of it can be salvaged."""
    binary = source.read(0, min(source.size, SEARCHED_BYTES)).partition(b"\0")[2]
    if binary.count(b"\r\n") == binary.count(b"\n") >= FEWEST_LINE_FEEDS:
        cause = "its line ends were changed to CR LF, as a transfer in text mode does"
        raise ProductError(source.label, cause, advice=_BINARY_MODE)


def unrecognised(source: Source) -> NadcError:
    """Return the error for a file that no reader claims, which says what the file is instead."""
    head, label = source.head, source.label
    if not head:
        return ProductError(label, "the file is empty", advice="Download it again.")
    if not any(head):
        cause = "the file begins with nothing but zeros, as a download that never started leaves it"
        return ProductError(label, cause, advice="Download it again.")
    if page := _web_page(head):
        cause = f"this is {page}, probably a login or error page saved in place of the product"
        return ProductError(label, cause, advice="Log in to the archive and download it again.")
    if head.startswith((b"\x89HDF\r", b"\x89HDF\n")) and not _HDF5.startswith(head[: len(_HDF5)]):
        cause = "the line ends of this HDF5 file were changed to or from CR LF, as a transfer in text mode does"
        return ProductError(label, cause, advice=_BINARY_MODE)
    if head.startswith(_HDF5):
        from nadc_core.io.other_products import refusal

        return refusal(source)
    other = next((name for magic, name in _OTHER_FORMATS.items() if head.startswith(magic)), None)
    cause = f"{other}, but no product that nadc reads" if other else "not a product that nadc knows"
    return UnsupportedProduct(label, cause, advice=_LOOK_AT_PLUGINS)


def _web_page(head: bytes) -> str | None:
    # Without its zeros and its mark, UTF-16 reads as ASCII.
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").lower()
    if re.search(rb"<(!doctype html|html)\b", text[:1024]) or re.match(rb"(?s)<.*<(html|body|form)\b", text):
        return "an HTML page"
    if re.match(rb'(<\?xml[^>]*>\s*)?<[\w:]*(error|exception|fault)\b|\{\s*"(error|message|detail)\w*"\s*:', text):
        return "a server's message"
    return None
