"""Writes pairs as CSV."""

from codecs import BOM_UTF8
from pathlib import Path

from nadc_core.collocation.csv_cells import BLANK, as_text, cells, side_by_side
from nadc_core.collocation.found import Found, prefixed
from nadc_core.model.variable import Array, Block

ROWS_AT_ONCE = 8192


def write_csv(path: Path, found: Found) -> None:
    """A line for each pair."""
    with path.open("wb") as file:
        for part in found.parts():
            of_a, rows_of_a = prefixed("a", part.a), part.rows_of_a
            others = prefixed("b", part.b) | {name: v for name, v in part.relation.items() if name != "field_of_view"}
            if not part.first_pair:
                header = ",".join(map(as_text, [*of_a, *others])) + "\n"
                # Without the mark, spreadsheets take UTF-8 for their own code page.
                file.write(BOM_UTF8 * (not (header + chr(found.highest_letter)).isascii()) + header.encode())
            for start in range(0, len(rows_of_a), ROWS_AT_ONCE):
                rows = rows_of_a[start : start + ROWS_AT_ONCE]
                # A row of A mostly has several pairs, and is formatted once.
                left = side_by_side(_with_commas(of_a, slice(rows[0], rows[-1] + 1)))
                right = _with_commas(others, slice(start, start + ROWS_AT_ONCE))
                lines = side_by_side([left.take(rows - rows[0], axis=0, mode="clip"), *right[:-1], "\n"])
                file.write(lines.tobytes().replace(bytes([BLANK]), b""))


def _with_commas(table: Block, rows: slice) -> list[Array | str]:
    return [part for variable in table.values() for part in (cells(variable.data[rows]), ",")]
