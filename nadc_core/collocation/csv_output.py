"""Writes pairs as CSV."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from nadc_core.engine.times import MONTHS
from nadc_core.engine.variable import Array, Block

ROWS_AT_ONCE = 20_000
_MONTH = rf"(?:{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    rf"\s*(?:[=+@-].*|true|false|#[A-Z/0]+[!?]?|(?=.*\d)(?:[\d\s.,:/%$€£()+-]|{_MONTH}|(?<=\d)[et](?=[\d+-])|[ap]m)+)\s*",
    re.IGNORECASE | re.DOTALL,
)


def write_csv(path: Path, of_a: Block, rows_of_a: Array, others: Block) -> None:
    """A line for each row of `others`, which begins with its row of A."""
    names = [*of_a, *others]
    texts = [np.unique(v.data) for v in (*of_a.values(), *others.values()) if v.data.dtype.kind == "U"]
    is_ascii = all(text.isascii() for values in (names, *(part.tolist() for part in texts)) for text in values)
    # Without the mark, spreadsheets take UTF-8 for their own code page.
    with path.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", errors="backslashreplace", newline="") as file:
        file.write(",".join(map(_as_text, names)) + "\n")
        for start in range(0, len(rows_of_a), ROWS_AT_ONCE):
            rows = rows_of_a[start : start + ROWS_AT_ONCE]
            # A row of A mostly has several pairs, and is formatted once.
            left = list(map(",".join, zip(*_columns(of_a, slice(rows[0], rows[-1] + 1)), strict=True)))
            cells = [
                [left[row] for row in (rows - rows[0]).tolist()],
                *_columns(others, slice(start, start + ROWS_AT_ONCE)),
            ]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _columns(table: Block, rows: slice) -> Iterable[list[str]]:
    return [_cells(variable.data[rows]) for variable in table.values()]


def _cells(values: Array) -> list[str]:
    kind = values.dtype.kind
    if kind == "U":
        words = values.tolist()
        return list(map({word: _as_text(word) for word in set(words)}.__getitem__, words))
    distinct, places = np.unique(values, return_inverse=True)
    if kind == "M":
        texts = np.datetime_as_string(distinct, "us", "UTC").tolist()
    elif kind == "f" and values.itemsize < 8:  # as a double, it would show digits that it does not have
        texts = distinct.astype(str).tolist()
    else:
        texts = list(map(repr, distinct.astype(np.int8 if kind == "b" else distinct.dtype).tolist()))
    if texts[-1] in ("nan", "NaT"):
        texts[-1] = ""
    return np.array(texts, object)[places].tolist()


def _as_text(text: str) -> str:
    if _NOT_TEXT.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
