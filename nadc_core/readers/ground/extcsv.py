"""Splits WOUDC's extended CSV into its tables, and knows nothing of what they mean.

A line `#NAME` begins a table, the next names its fields, and its rows follow. A line that begins with `*` is a comment.
"""

import csv
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from nadc_core import ProductError
from nadc_core.plugin import Source, decode_text

MAX_BYTES = 64 << 20
# Files that were converted from SHADOZ or NDACC begin with all of that header, as comments.
MOST_COMMENT_BYTES = 1 << 18
MOST_TITLE_LINES = 3
_SEPARATORS = ",;\t|"
_TABLE_NAME = re.compile(r'"?# ?([A-Za-z]\w*)"?[\s,;|"]*')


class ExtcsvRow(NamedTuple):
    """The trimmed cells of a row, and its line, from 1."""

    line: int
    cells: list[str]


@dataclass
class ExtcsvTable:
    """One table. `line` is that of its name, and `fields` are as the file spells them."""

    name: str
    line: int
    fields: list[str] = field(default_factory=list)
    rows: list[ExtcsvRow] = field(default_factory=list)
    separator: str = ","

    def has(self, name: str) -> bool:
        return key(name) in map(key, self.fields)

    def texts(self, name: str) -> list[str]:
        """Return a field's cell in each row. It is empty where the row is short, or the table lacks the field."""
        if not self.has(name):
            return [""] * len(self.rows)
        index = [*map(key, self.fields)].index(key(name))
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def first(self, name: str) -> str:
        return next(iter(self.texts(name)), "")


@dataclass
class Document:
    """The tables of a file, in its order.

    `titles` has the numbers of the lines of text before the first table. `unended_line` is the number of the last line,
    if that has no line end.
    """

    tables: list[ExtcsvTable] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    titles: list[int] = field(default_factory=list)
    unended_line: int | None = None
    has_final_zeros: bool = False

    def named(self, name: str) -> list[ExtcsvTable]:
        return [table for table in self.tables if table.name == name and table.rows]

    def applying_to(self, table: ExtcsvTable, name: str) -> ExtcsvTable:
        """Return the latest table of this name before another, or else the first after it, or else an empty one."""
        candidates = self.named(name)
        earlier = [candidate for candidate in candidates if candidate.line < table.line]
        return earlier[-1] if earlier else next(iter(candidates), ExtcsvTable(name, table.line))


def key(name: str) -> str:
    """Reduce a field's name to what all its spellings share. Some files have a zero for the O of O3 and SO2."""
    return re.sub(r"[\W_]+", "", name.lower()).replace("03", "o3").replace("s02", "so2")


def recognises(source: Source) -> bool:
    data = source.read(0, min(source.size, MOST_COMMENT_BYTES))
    lines = _lines(data.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1"))
    filled = [line for line in lines if _is_filled(line) and not _is_comment(line)]
    names = [_table_name(line) for line in filled]
    # A README may quote such a file further down.
    if not any(names[: MOST_TITLE_LINES + 1]) or "CONTENT" not in names[:-1]:
        return False
    return "categor" in filled[names.index("CONTENT") + 1].lower()


def read_document(source: Source) -> Document:
    if source.size > MAX_BYTES:
        raise ProductError(source.label, f"at over {MAX_BYTES >> 20} MB it is too large for WOUDC's extended CSV")
    data = source.read(0, source.size)
    has_final_zeros = data.endswith(b"\0\0\0\0")
    text = decode_text(data.rstrip(b"\0") if has_final_zeros else data, source.label)[0]
    lines = _lines(text.replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a\0"))
    document = Document(unended_line=len(lines) if lines[-1] else None, has_final_zeros=has_final_zeros)
    for number, line in enumerate(lines, 1):
        if _is_comment(line):
            document.comments.append(line.lstrip('"* ').rstrip(",; "))
        elif name := _table_name(line):
            document.tables.append(ExtcsvTable(name, number))
        elif _is_filled(line) and not document.tables:
            document.titles.append(number)
        elif _is_filled(line):
            try:
                _add_line(document.tables[-1], number, line)
            except csv.Error as error:
                raise ProductError(source.label, f"line {number}: {error}") from error
    return document


def _add_line(table: ExtcsvTable, number: int, line: str) -> None:
    if not table.fields:
        table.separator = max(_SEPARATORS, key=line.count)
    # Some files change the separator for single rows.
    separator = table.separator if table.separator in line else max(_SEPARATORS, key=line.count)
    # Each line is split alone, so that a quotation mark that is never closed does not swallow the next.
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    if not table.fields:
        table.fields = cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
    elif cells[: len(table.fields)] != table.fields:
        table.rows.append(ExtcsvRow(number, cells))


def _lines(text: str) -> list[str]:
    return [line.strip(" ") for line in re.split(r"\r*\n|\r", text)]


def _is_comment(line: str) -> bool:
    # A spreadsheet puts a comment with commas in quotes.
    return line.lstrip('"\t').startswith("*")


def _is_filled(line: str) -> bool:
    return bool(line.strip(f'{_SEPARATORS} "'))


def _table_name(line: str) -> str | None:
    match = _TABLE_NAME.fullmatch(line.lstrip())
    return match[1].upper() if match else None
