"""Writes pairs as CSV."""

import re
from pathlib import Path

import numpy as np

from nadc_core.collocation.pairs import FIELD_OF_VIEW, Pairs, prefixed
from nadc_core.plugin import MONTHS, Block, Variable
from nadc_core.tables import is_missing, take_rows

ROWS_AT_ONCE = 8192
_MONTH = rf"(?:{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    rf"\s*(?:[=+@-].*|true|false|#[A-Z/0]+[!?]?|(?=.*\d)(?:[\d\s.,:/%$€£()+-]|{_MONTH}|(?<=\d)[et](?=[\d+-])|[ap]m)+)\s*",
    re.IGNORECASE | re.DOTALL,
)


def write_csv(path: Path, pairs: Pairs) -> None:
    """Write a header, and a line for each pair."""
    # Without a byte-order mark, spreadsheets take UTF-8 for their own code page.
    encoding = "utf-8" if pairs.is_ascii else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="backslashreplace", newline="") as file:
        for part in pairs.parts():
            of_a, others = prefixed("a", part.a), prefixed("b", part.b) | part.relation
            del others[FIELD_OF_VIEW]
            if not part.first_pair:
                file.write(",".join(map(as_text, [*of_a, *others])) + "\n")
            # A row of A mostly has several pairs, and is formatted once.
            lines_of_a, rows_of_a = _lines(of_a), part.rows_of_a
            for rows in np.split(np.arange(len(rows_of_a)), range(ROWS_AT_ONCE, len(rows_of_a), ROWS_AT_ONCE)):
                ends = zip(rows_of_a[rows].tolist(), _lines(take_rows(others, rows)), strict=True)
                file.write("".join(f"{lines_of_a[row]},{end}\n" for row, end in ends))


def _lines(table: Block) -> list[str]:
    return list(map(",".join, zip(*map(cells, table.values()), strict=True)))


def cells(column: Variable) -> list[str]:
    """Format a column: numbers as Python prints them, times in ISO 8601, and nothing for what is missing."""
    values = column.data
    if values.dtype.kind == "U":
        words = values.tolist()
        cell_of = {word: as_text(word) for word in set(words)}
        return [cell_of[word] for word in words]
    if values.dtype.kind == "M":
        texts = np.datetime_as_string(values, "us", "UTC").tolist()
    elif values.dtype.kind == "f" and values.itemsize < 8:
        texts = values.astype(str).tolist()  # as a double, it would show digits that it does not have
    else:
        texts = list(map(repr, (values.astype(int) if values.dtype.kind == "b" else values).tolist()))
    for row in np.flatnonzero(is_missing(column)):
        texts[row] = ""
    return texts


def as_text(text: str) -> str:
    """Write text as a cell that stays text in a spreadsheet, whichever separator that expects."""
    if _NOT_TEXT.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
