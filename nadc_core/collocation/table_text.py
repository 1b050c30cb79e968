"""Reads a table of text as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from nadc_core import ProductError
from nadc_core.plugin import decode_text

MAX_BYTES = 256 << 20
HEAD_BYTES = 4096
# The header is looked for among this many rows.
MOST_TITLE_ROWS = 200
_SEPARATORS = ("\t", ";", ",", "|", " ")


class Row(NamedTuple):
    """The trimmed cells of a row, and the line on which it starts, from 1."""

    line: int
    cells: list[str]


def is_text(head: bytes) -> bool:
    try:
        return not re.search(r"[\x00-\x08\x0e-\x19]", decode_text(head, "", is_whole=False)[0])
    except ProductError:
        # It begins as text does, and `read_text` will say where that ends.
        return True


def read_text(path: Path) -> tuple[str, list[str]]:
    """Return the text of a file, and any warning about its encoding."""
    if path.stat().st_size > MAX_BYTES:
        cause = f"is no product, and at over {MAX_BYTES >> 20} MB too large for a list of stations"
        raise ProductError(str(path), cause)
    text, is_guessed = decode_text(path.read_bytes(), str(path))
    warning = "the text is not UTF-8, and is read as Windows-1252. If names look wrong, save it as CSV UTF-8"
    return text, [warning] if is_guessed else []


def split_rows(label: str, text: str, is_header: Callable[[list[str]], bool]) -> tuple[Row, list[Row]] | None:
    """Return the header and the filled rows after it. The separator is the one that makes a header of some line."""
    lines = io.StringIO(text.replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a"), newline=None).readlines()
    for separator in _SEPARATORS:
        for number, line in enumerate(lines[:MOST_TITLE_ROWS]):
            # A title may hold any quotes, so each line is tried alone.
            cells = next(csv.reader([line[:HEAD_BYTES].lstrip("# ")], delimiter=separator, skipinitialspace=True), [])
            if is_header(header := [cell.strip() for cell in cells]):
                rows = _rows(label, lines, number + 1, separator)
                # A title such as "Name, latitude, longitude" can stand above the true header.
                if not any(is_header(row.cells) and row.cells != header for row in rows[:3]):
                    return Row(number + 1, header), [row for row in rows if row.cells != header]
    return None


def _rows(label: str, lines: list[str], start: int, separator: str) -> list[Row]:
    body = [line.strip(" ") if separator == " " else line for line in lines[start:]]
    reader, rows, done = csv.reader(body, delimiter=separator, skipinitialspace=True), [], 0
    try:
        for cells in reader:
            if reader.line_num - done > 1 and "".join(body[done : reader.line_num]).count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            cells = [cell.strip() for cell in cells]
            if any(cells):
                rows.append(Row(start + done + 1, cells))
            done = reader.line_num
    except csv.Error as error:
        raise ProductError(label, f"line {start + done + 1}: {error}") from error
    return rows
