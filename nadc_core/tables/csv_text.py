"""Writes tables as CSV. All CSV with users' text leaves nadc through here, so that the text stays text."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import IO, Any, TextIO

import numpy as np

from nadc_core.model.times import MONTHS, format_time
from nadc_core.model.variable import Block, Variable
from nadc_core.tables.columns import is_missing, row_count

CELLS_AT_ONCE = 200_000
MOVED_BYTES = 1 << 20
_MONTH = rf"(?:{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    rf"\s*(?:[=+@-].*|true|false|#[A-Z/0]+[!?]?|(?=.*\d)(?:[\d\s.,:/%$€£()+-]|{_MONTH}|(?<=\d)[et](?=[\d+-])|[ap]m)+)\s*",
    re.IGNORECASE | re.DOTALL,
)


def write_csv(target: str | os.PathLike[str] | TextIO, tables: Iterable[Block], *, with_units: bool = True) -> None:
    """Write a table as CSV: a header, and a line for each row.

    Numbers have the fewest digits that give them back, times are in ISO 8601, and a missing value is an empty cell.
    Text that a spreadsheet would run as a formula, or take for a number or a date, gets an apostrophe before it.
    An array has a column for each element: `NAME_0`, `NAME_1` and so on.

    Parameters
    ----------
    target
        A stream of text, or the path of a file. That is written in UTF-8, with a byte-order mark unless it is ASCII.
    tables
        The parts of the table, which all have the same columns. A column of Python objects may mix types and None.
    with_units
        Whether the header gives the units, as in `o3_column [DU]`. The unit `1` is left out.

    Raises
    ------
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> import sys
    >>> from nadc.tables import column, write_csv
    >>> names, ozone = column(np.array(["Uccle", "=1+1"]), "name"), column(np.array([301.5, np.nan]), "O3", units="DU")
    >>> write_csv(sys.stdout, [{"station": names, "o3_column": ozone}])
    station,o3_column [DU]
    Uccle,301.5
    '=1+1,
    """
    if not isinstance(target, str | os.PathLike):
        target.writelines(_texts(tables, with_units))
        return
    with Path(target).open("w+b") as file:
        is_ascii = True
        for text in _texts(tables, with_units):
            file.write(text.encode("utf-8", "backslashreplace"))
            if is_ascii and not text.isascii():
                is_ascii = False
                _prepend(file, codecs.BOM_UTF8)  # without it, spreadsheets take UTF-8 for their own code page


def _prepend(file: IO[bytes], mark: bytes) -> None:
    for start in reversed(range(0, file.tell(), MOVED_BYTES)):
        file.seek(start)
        moved = file.read(MOVED_BYTES)
        file.seek(start + len(mark))
        file.write(moved)
    file.seek(0)
    file.write(mark)
    file.seek(0, os.SEEK_END)


def _texts(tables: Iterable[Block], with_units: bool) -> Iterator[str]:
    for number, table in enumerate(tables):
        if number == 0:
            yield ",".join(map(_text_cell, _header(table, with_units))) + "\n"
        widths = [prod(variable.data.shape[1:]) for variable in table.values()]
        step = max(CELLS_AT_ONCE // max(sum(widths), 1), 1)
        for start in range(0, row_count(table), step):
            columns = []
            for variable, width in zip(table.values(), widths, strict=True):
                texts = cells(Variable(variable.data[start : start + step].reshape(-1), attrs=variable.attrs))
                columns += [texts[element::width] for element in range(width)]
            # An empty line would be no row at all.
            yield "".join([(",".join(row) or '""') + "\n" for row in zip(*columns, strict=True)])


def _header(table: Block, with_units: bool) -> Iterator[str]:
    for name, variable in table.items():
        units = str(variable.attrs.get("units", "")) if with_units else ""
        for element in np.ndindex(variable.data.shape[1:]):
            yield "_".join([name, *map(str, element)]) + (f" [{units}]" if units not in ("", "1") else "")


def cells(column: Variable) -> list[str]:
    """Format a column of single values."""
    values = column.data
    if values.dtype.kind in "OT":
        return list(map(_object_cell, values.tolist()))
    if values.dtype.kind in "US":
        words = (
            np.strings.decode(values, "utf-8", "backslashreplace") if values.dtype.kind == "S" else values
        ).tolist()
        cell_of = {word: _text_cell(word) for word in set(words)}
        return [cell_of[word] for word in words]
    # The pixels of a scan share their time, and the pairs of a measurement its values. Such a run is formatted once.
    stored = np.ascontiguousarray(values).view(f"V{values.itemsize}" if values.itemsize > 8 else f"u{values.itemsize}")
    starts = np.flatnonzero(np.concatenate([[True], stored[1:] != stored[:-1]]))
    if 2 * len(starts) > len(values):
        return _number_cells(column)
    texts = np.array(_number_cells(Variable(values[starts], attrs=column.attrs)), object)
    return texts.repeat(np.diff(starts, append=len(values))).tolist()


def _number_cells(column: Variable) -> list[str]:
    values = column.data
    if values.dtype.kind == "M":
        texts = np.datetime_as_string(values, "us", "UTC").tolist()
    elif values.dtype.kind == "f" and values.itemsize < 8:
        texts = values.astype(str).tolist()  # as a double, it would show digits that it does not have
    else:
        texts = list(map(repr, (values.astype(int) if values.dtype.kind == "b" else values).tolist()))
    for row in np.flatnonzero(is_missing(column)):
        texts[row] = ""
    return texts


def _object_cell(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return format_time(value)
    if isinstance(value, int | float | np.number):
        return "" if value != value else str(value)
    return "" if value is None else _text_cell(str(value))


@lru_cache(maxsize=1024)
def _text_cell(text: str) -> str:
    """Write text as a cell that stays text in a spreadsheet, whichever separator that expects."""
    if _NOT_TEXT.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
