"""Parses the cells of WOUDC's tables, and reports those that make no sense."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Variable
from nadc_core.readers.ground.extcsv import ExtcsvTable, key
from nadc_core.readers.ground.station import ROWS
from nadc_core.readers.ground.woudc_fields import RENAMED, WoudcField

Value = TypeVar("Value")

_NO_VALUE = re.compile(r"|na|n/a|nan|null|none|-+|/+|\*+|\.", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?", re.IGNORECASE | re.ASCII)
_USUAL_FILL = re.compile(r"[+-]?(9+(\.9*0*)?|9000+(\.0*)?|0+(\.0*)?|1(\.0*)?)")
_DATE = re.compile(r"(\d{4})(?:([-/.])(\d{1,2})\2(\d{1,2})|(\d\d)(\d\d))(?:[ T]00:00(?::00)?)?", re.ASCII)
_CLOCK = re.compile(r"(\d{1,2}):(\d{1,2})(?::(\d{1,2}(?:\.\d*)?)?)? ?(?:([AP])M|Z|UTC?)?", re.IGNORECASE | re.ASCII)
_OFFSET = re.compile(
    r"(?:UTC|GMT)? ?([+-]*) ?(?:(\d\d)(\d\d)(\d\d)?|(\d{1,2})(?::(\d{0,2})(?::(\d{0,2}))?)?)", re.ASCII
)
# Without these a row means nothing, so that an unreadable one is a fault of the file.
_ESSENTIAL = ("ColumnO3", "SondeTotalO3", "Pressure", "O3PartialPressure")


def number(text: str) -> float:
    """Parse a number. One with a decimal comma has come through a spreadsheet, in a table with semicolons."""
    plain = text.replace("\u2212", "-").replace(",", ".")
    if _NO_VALUE.fullmatch(text):
        return np.nan
    if not _NUMBER.fullmatch(plain):
        raise ValueError("is no number")
    return float(plain)


def day(text: str) -> np.datetime64:
    try:
        if match := _DATE.fullmatch(text):
            return np.datetime64(date(int(match[1]), int(match[3] or match[5]), int(match[4] or match[6])), "us")
    except ValueError:
        pass
    raise ValueError("is no date of the form 2009-07-14")


def clock_h(text: str) -> float:
    """Parse a time of day into hours. Brewers write 24:10:00 for what comes after midnight, and round up to 60 s."""
    match = _CLOCK.fullmatch(text)
    if not match or int(match[1]) > (12 if match[4] else 47) or int(match[2]) > 59 or float(match[3] or 0) > 60:
        raise ValueError("is no time of the form 09:45:00")
    hour = int(match[1]) % 12 + 12 * (match[4].upper() == "P") if match[4] else int(match[1])
    return hour + int(match[2]) / 60 + float(match[3] or 0) / 3600


def offset_h(text: str) -> float:
    """Parse UTCOffset, which is local time minus UTC: `+01:00:00`, `-3`, `00:00`, `+0530` or `5.5`."""
    text = text.replace("\u2212", "-").upper()
    if text in ("Z", "UT", "UTC", "GMT"):
        return 0.0
    # 5.30 may be five and a half hours as well, so of decimal hours only the quarters are taken.
    if re.fullmatch(r"[+-]?\d{1,2}[.,](0*|250*|50*|750*)", text, re.ASCII):
        offset = number(text)
    elif match := _OFFSET.fullmatch(text):
        parts = [int(part or 0) for part in (match.groups()[1:4] if match[2] else match.groups()[4:])]
        offset = (-1 if "-" in match[1] else 1) * sum(part / 60**power for power, part in enumerate(parts))
        offset = offset if max(parts[1:]) < 60 else np.nan
    else:
        offset = np.nan
    if not abs(offset) <= 14:
        raise ValueError("is no offset of the form +01:00:00")
    return offset


@dataclass
class Cells:
    """Turns the cells of a file into arrays. What it has to leave out is in `faults`, or else in `warnings`."""

    label: str
    faults: list[ProductError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, line: int, cause: str, advice: str = "") -> ProductError:
        return ProductError(self.label, f"line {line}: {cause}", advice=advice)

    def single(self, table: ExtcsvTable, name: str, parse: Callable[[str], Value]) -> Value:
        """Parse a field of a table that describes others, such as #LOCATION."""
        if not table.rows:
            raise ProductError(self.label, f"there is no table #{table.name}")
        if len(set(table.texts(name))) > 1:
            raise self.error(table.line, f"the rows of #{table.name} differ in {name}, and nothing says which applies")
        if not table.first(name):
            raise self.error(table.rows[0].line, f"#{table.name} has no {name}")
        try:
            return parse(table.first(name))
        except ValueError as error:
            raise self.error(table.rows[0].line, f"{name} '{table.first(name)}' {error}") from None

    def sound_rows(
        self, table: ExtcsvTable, fields: dict[str, WoudcField], **required: Callable[[str], object]
    ) -> ExtcsvTable:
        """Return a table without the rows that have too many cells, or in which a `required` field is unreadable."""
        keys = [*map(key, table.fields)]
        for name in (*required, *fields):
            if keys.count(key(name)) > 1:
                raise self.error(table.line, f"#{table.name} has the field {name} twice")
            if name in required and not table.has(name):
                raise self.error(table.line, f"#{table.name} has no field {name}")
        causes = {
            row.line: f"there are more cells than the {len(keys)} fields of #{table.name}"
            for row in table.rows
            if any(row.cells[len(keys) :])
        }
        for name, parse in ({name: number for name in _ESSENTIAL if name in fields} | required).items():
            for row, text in zip(table.rows, table.texts(name), strict=True):
                try:
                    parse(text)
                except ValueError as error:
                    causes.setdefault(row.line, f"{name} '{text}' {error}")
        if causes:
            more = f", and {len(causes) - 1} more rows are unreadable" if len(causes) > 1 else ""
            self.faults.append(self.error(min(causes), causes[min(causes)] + more))
        return replace(table, rows=[row for row in table.rows if row.line not in causes])

    def variables(self, table: ExtcsvTable, fields: dict[str, WoudcField]) -> Block:
        """Return a variable for each of the `fields`. One that the table lacks has missing values."""
        block = {}
        for name, meaning in fields.items():
            values = self._numbers(table, name, meaning.limits) if meaning.limits else np.array(table.texts(name), str)
            block[RENAMED.get(name, name)] = Variable(values, ROWS, meaning.attrs)
        return block

    def _numbers(self, table: ExtcsvTable, name: str, limits: tuple[float, float]) -> Array:
        values, strange = np.full(len(table.rows), np.nan), []
        for index, text in enumerate(table.texts(name)):
            try:
                value = clock_h(text) if name.startswith("UTC_") and ":" in text else number(text)
            except ValueError:
                value = np.inf
            if limits[0] < value < limits[1]:
                values[index] = value
            elif not np.isnan(value) and not _USUAL_FILL.fullmatch(text):
                strange.append(f"'{text}' in line {table.rows[index].line}")
        if strange:
            more = f" and {len(strange) - 1} more" if len(strange) > 1 else ""
            self.warnings.append(f"{name} cannot be {strange[0]}{more}, which is read as missing")
        return values


def plain_variables(table: ExtcsvTable, names: list[str], dims: tuple[str, ...], as_text: bool = False) -> Block:
    """Return fields whose meaning nadc does not know: as numbers if all cells are, and else as text."""
    block = {}
    for name in names:
        try:
            values = np.array(table.texts(name), str) if as_text else np.array([*map(number, table.texts(name))])
        except ValueError:
            values = np.array(table.texts(name), str)
        if plain := re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:60]:
            block[plain] = Variable(values, dims, {"long_name": f"{plain} of the table {table.name}"})
    return block
