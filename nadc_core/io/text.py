"""Decodes text as archives, editors and spreadsheets save it."""

import codecs

from nadc_core.errors import ProductError

_HEAD_BYTES = 4096
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decode_text(data: bytes, label: str, *, is_whole: bool = True) -> tuple[str, bool]:
    """Decode text in UTF-8, UTF-16 or UTF-32. Bytes that are not UTF-8 are read as Windows-1252, which covers Latin-1.

    Parameters
    ----------
    data
        The bytes, from the start of the file.
    label
        The file's name in messages.
    is_whole
        False where the file goes on, so that the last character may be incomplete.

    Returns
    -------
    text : str
        The text, without a byte-order mark.
    is_guessed : bool
        Whether any byte was read as Windows-1252.

    Raises
    ------
    ProductError
        If the text begins in one encoding and does not keep to it.

    Examples
    --------
    >>> decode_text(b"R\\xedo Gallegos", "stations.csv")
    ('Río Gallegos', True)
    """
    encoding = _encoding(data[:_HEAD_BYTES])
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, is_whole), False
    except UnicodeError as error:
        if encoding != "utf-8":
            cause, advice = f"the text is not {encoding} throughout", "Save it again as CSV UTF-8."
            raise ProductError(label, cause, offset=getattr(error, "start", None), advice=advice) from error
    # Byte by byte, since a file may be UTF-8 but for what was pasted in.
    stray = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(stray), True


def _encoding(head: bytes) -> str:
    marked = next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)
    # Without a mark, UTF-16 shows by the zero half of each Latin letter.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    return marked or ("utf-8" if max(even, odd) <= len(head) / 4 else "utf-16-be" if even > odd else "utf-16-le")
