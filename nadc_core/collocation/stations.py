"""Reads a list of ground stations as a table of measurements."""

import re
from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core import ProductError, sphere
from nadc_core.collocation import station_values as values
from nadc_core.collocation.station_frames import frame_rows, is_frame
from nadc_core.collocation.station_titles import units_of, words
from nadc_core.collocation.table_text import Row, read_text, split_rows
from nadc_core.plugin import Block, Variable, standard_variables
from nadc_core.tables import BOUNDS, MEASUREMENT, column

STATIONS = "stations"
FRAME = "DataFrame"
DAY_S = 86400.0
_DEGREES = r"(?:(?:decimal|dec|deg|degrees?|dd|wgs84|north|south|east|west|n|s|e|w) ?)*"
# What a header may call each column, as words in lower case.
_COLUMNS = {
    "latitude": rf"(?:station |site )?(?:lat|latitude) ?{_DEGREES}",
    "longitude": rf"(?:station |site )?(?:lon|long|lng|longitude) ?{_DEGREES}",
    "time": r"(?:utc )?(?:time|date ?time|time ?stamp|date and time|utc)(?: utc| ut| gmt| z)?",
    "date": r"date(?: utc| ut| gmt)?",
}
_NAMES = ("name", "station name", "site name", "station", "site", "location", "station id", "site id", "id", "code")
# A column of the user's with one of these names gets a `_` after it.
_RESERVED = ("time", "date", "integration_time", "valid", "file", "dataset", "place", *BOUNDS)
_SUMMARIES = ("total", "totals", "grand total", "average", "mean")
_ISO_ADVICE = "Write times in UTC, as 2009-07-14 09:45:00."
_NO_VALUE = ("", "na", "n/a", "nan", "null", "-")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_USUAL_FILL = re.compile(r"-99+(?:[.,]9*0*)?|9999+(?:[.,]9*0*)?|999[.,]9+|-9e\+?99", re.IGNORECASE)


def _find(header: list[str], what: str) -> list[int]:
    """Return the indices of the columns whose title can mean `what`."""
    # Brackets hold a unit or a format, which is looked at later.
    bare = (words(re.sub(r"[(\[].*", "", title)) for title in header)
    return [index for index, title in enumerate(bare) if re.fullmatch(_COLUMNS[what], title)]


def read_stations(origin: Path | Any, missing: Collection[str] = ()) -> tuple[Block, list[str]]:
    """Return the table of a list of stations in a file or a DataFrame, and the warnings about it.

    Cells that equal one of the `missing` values, as text or as a number, have no value.
    """
    if is_frame(origin):
        header, body = frame_rows(origin)
        if not _is_header(header.cells):
            cause = f"no columns name a latitude and a longitude. There are: {', '.join(header.cells)}"
            raise ProductError(FRAME, cause)
        warnings: list[str] = []
        return _StationList(FRAME, header, body, warnings, missing, is_frame=True).table(), warnings
    text, warnings = read_text(origin)
    rows = split_rows(str(origin), text, _is_header)
    if not rows:
        cause = "not a product that nadc knows, nor a list of stations: no row names a latitude and a longitude"
        raise ProductError(str(origin), cause, advice="Begin a list with a header such as name,latitude,longitude.")
    return _StationList(str(origin), *rows, warnings, missing, is_frame=False).table(), warnings


def _is_header(cells: list[str]) -> bool:
    return bool(_find(cells, "latitude") and _find(cells, "longitude"))


class _StationList:
    """The rows of a list that are stations. `indices` says which column has each of the things that nadc looks for."""

    def __init__(
        self, label: str, header: Row, rows: list[Row], warnings: list[str], missing: Collection[str], is_frame: bool
    ) -> None:
        self.label, self.header, self.warnings, self.is_frame = label, header, warnings, is_frame
        self.missing_texts = {*_NO_VALUE, *(text.lower() for text in missing)}
        self.missing_numbers = {values.number(text) for text in missing if values.is_number(text)}
        self.indices = {what: self._column_index(what) for what in _COLUMNS}
        titles = [words(title) for title in header.cells]
        self.indices["name"] = next((titles.index(name) for name in _NAMES if name in titles), None)
        width = max(index for index, title in enumerate(header.cells) if title) + 1
        self.rows = []
        for row in rows:
            cells = row.cells + [""] * (len(header.cells) - len(row.cells))
            position = [cells[self.indices[what] or 0] for what in ("latitude", "longitude")]
            if cells[0].startswith("#") and not all(map(values.is_number, position)):
                continue
            if any(cells[len(header.cells) :]) or any(map(str.isdigit, cells[width:])):
                advice = "Put decimal commas, and names with commas, in quotes; or separate the cells by semicolons."
                raise self._error(row, f"there are more cells than the header's {width}", advice)
            if cells[0].startswith("#"):
                warnings.append(f"{self._row_name(row)} begins with #, and is left out")
            elif words(cells[0]) in _SUMMARIES and all(map(values.is_number, position)):
                raise self._error(row, f"'{cells[0]}' looks like a spreadsheet's summary, not a station", "Remove it.")
            elif all(map(self._is_no_position, position)):
                warnings.append(f"{self._row_name(row)} has no position, and is left out")
            else:
                self.rows.append(Row(row.line, cells))
        if not self.rows:
            raise self._error(header, "no station follows the header")

    def table(self) -> Block:
        count = len(self.rows)
        if self.indices["name"] is None:
            of_text = (index for index in self._other_indices() if self._numbers(index) is None)
            self.indices["name"] = next(of_text, None)
        given = self._texts("name") or [""] * count
        names = [name or self._row_name(row) for name, row in zip(given, self.rows, strict=True)]
        table = {
            "station_index": column(np.arange(count, dtype=np.int32), "place in the list, from 0"),
            "name": column(np.array(names), "name of the station"),
        }
        latitude = self._degrees("latitude", "NS", -90, 90)
        longitude = sphere.wrap_longitude(self._degrees("longitude", "EW", -180, 360)).round(12)
        table |= self._times() | standard_variables((MEASUREMENT,), latitude=latitude, longitude=longitude)
        for index in self._other_indices():
            title = self.header.cells[index]
            name = re.sub(r"\W+", "_", title.lower()).strip("_") or f"column_{index + 1}"
            while name in table or name in _RESERVED:
                name += "_"
            table[name] = self._other_column(index, title or name)
        return table

    def _other_column(self, index: int, title: str) -> Variable:
        units = units_of(title)
        numbers = self._numbers(index, has_units=units is not None)
        given = [row for row in self.rows if not self._is_missing(row.cells[index])]
        # Brackets after text, as in `country (ISO)`, may look like units by chance.
        if units and any(values.is_number(row.cells[index]) for row in given):
            self._warn_of_fills(title, index, given)
        if numbers is None:
            # In text, `NA` may be Namibia, so only what the user has named is missing.
            texts = [row.cells[index] for row in self.rows]
            is_named = [self._is_missing(text) and text.lower() not in _NO_VALUE for text in texts]
            return column(np.where(is_named, "", texts), title)
        return column(np.array(numbers), title, **({"units": units} if units else {}))

    def _warn_of_fills(self, title: str, index: int, given: list[Row]) -> None:
        for row in given:
            if _USUAL_FILL.fullmatch(text := row.cells[index]) or not values.is_number(text):
                effect = "is taken as a value" if values.is_number(text) else "makes it a column of text"
                advice = f"if that stands for no value, give --missing-value={text}"
                self.warnings.append(f"{self._row_name(row)}: '{text}' in '{title}' {effect}; {advice}")
                return

    def _is_missing(self, text: str) -> bool:
        is_named = bool(self.missing_numbers) and values.is_number(text) and values.number(text) in self.missing_numbers
        return is_named or text.lower() in self.missing_texts

    def _is_no_position(self, text: str) -> bool:
        """A missing value such as 0 can be a true coordinate."""
        return self._is_missing(text) and not (values.is_number(text) and abs(values.number(text)) <= 90)

    def _row_name(self, row: Row) -> str:
        if not self.is_frame:
            return f"line {row.line}"
        return "its columns" if row is self.header else f"row {row.line}"

    def _error(self, row: Row, cause: str, advice: str = "") -> ProductError:
        return ProductError(self.label, f"{self._row_name(row)}: {cause}", advice=advice)

    def _column_index(self, what: str) -> int | None:
        matches = _find(self.header.cells, what)
        if len(matches) > 1:
            titles = " and ".join(f"'{self.header.cells[index]}'" for index in matches)
            raise self._error(self.header, f"{titles} could each be the {what}", "Rename all but one.")
        return matches[0] if matches else None

    def _other_indices(self) -> list[int]:
        others = (index for index in range(len(self.header.cells)) if index not in self.indices.values())
        return [index for index in others if any(row.cells[index] for row in self.rows)]

    def _texts(self, what: str) -> list[str]:
        index = self.indices[what]
        return [] if index is None else [row.cells[index] for row in self.rows]

    def _title(self, what: str) -> list[str]:
        index = self.indices[what]
        return [] if index is None else words(self.header.cells[index]).split()

    def _parsed(self, what: str, texts: list[str], parse: Callable[[str], Any], advice: str = "") -> list[Any]:
        known: dict[str, Any] = {}
        for row, text in zip(self.rows, texts, strict=True):
            try:
                if text not in known:
                    known[text] = parse(text)
            except ValueError as error:
                raise self._error(row, f"the {what} '{text}' {error}", advice) from None
        return [known[text] for text in texts]

    def _degrees(self, what: str, hemispheres: str, lowest: int, highest: int) -> Any:
        title = self._title(what)
        if {"rad", "radian", "radians"} & set(title):
            raise self._error(self.header, f"the {what} is in radians", "Give it in degrees.")
        sides = ("north", "south", "east", "west", "n", "s", "e", "w")
        named = {word[0].upper() for word in title if word in sides} & set(hemispheres)
        towards = named.pop() if len(named) == 1 else ""
        # Such a title may as well say which side is negative.
        if towards and {"negative", "neg", "minus"} & set(title):
            towards = hemispheres.replace(towards, "")
        if towards == hemispheres[1] and re.search(r"[-\u2212]", self.header.cells[self.indices[what] or 0]):
            advice = f"Call it {what}, with {hemispheres[0]} positive."
            raise self._error(self.header, f"the title leaves the sign of the {what} in doubt", advice)

        def parse(text: str) -> float:
            angle = values.degrees(text, hemispheres, towards)
            if not (-highest if towards == "W" else lowest) <= angle <= highest:
                raise ValueError(f"is not between {lowest} and {highest}")
            return angle

        return np.array(self._parsed(what, self._texts(what), parse))

    def _times(self) -> Block:
        for index in self._other_indices():
            title = self.header.cells[index]
            if {"time", "date", "datetime"} & set(words(title).split()):
                self.warnings.append(f"'{title}' is not taken as the time; call it time, if it is that in UTC")
        columns = [texts for texts in (self._texts("date"), self._texts("time")) if texts]
        texts = [" ".join(t for t in parts if t.lower() not in _NO_VALUE) for parts in zip(*columns, strict=True)]
        is_local = {"local", "lt", "lst", "cet", "cest"} & {*self._title("time"), *self._title("date")}
        has_offset = re.search(r"(UTC|GMT) ?[+-] ?0?[1-9]", " ".join(self.header.cells), re.IGNORECASE)
        are_days = any(texts) and not any(map(values.has_clock, texts))
        if (is_local or has_offset) and not are_days:
            raise self._error(self.header, "the times are not in UTC", _ISO_ADVICE)
        if not any(texts):
            return {}
        parse = partial(values.moment, day_first=values.is_day_first(texts))
        no_time = np.datetime64("NaT", "us")
        times = self._parsed("time", texts, lambda text: parse(text) if text else no_time, _ISO_ADVICE)
        days = [(row, text) for row, text in zip(self.rows, texts, strict=True) if text and not values.has_clock(text)]
        if 0 < len(days) < sum(map(bool, texts)):
            cause = f"'{days[0][1]}' has no time of day, as other rows do: it may be a whole day or its midnight"
            raise self._error(days[0][0], cause, _ISO_ADVICE)
        table: dict[str, Variable] = standard_variables((MEASUREMENT,), time=np.array(times, "M8[us]"))
        if days:
            table |= standard_variables((MEASUREMENT,), integration_time=np.full(len(texts), DAY_S))
            table["date"] = column(table["time"].data, "the station's local day")
        return table

    def _numbers(self, index: int, has_units: bool = False) -> list[float] | None:
        """Return a column as numbers, if they have the list's decimal sign and are no codes."""
        texts = [row.cells[index] for row in self.rows]
        given = [text for text in texts if not self._is_missing(text)]
        if not all(map(values.is_number, given)) or _signs_in(given) - {self._decimal_sign(given, has_units)}:
            return None
        if not has_units and any(re.match(r"0\d|\d{16}", text) for text in given):
            return None
        if len(given) == len(texts) and all(re.fullmatch(r"[+-]?\d{1,15}", text) for text in texts):
            return [int(values.number(text)) for text in texts]
        return [np.nan if self._is_missing(text) else values.number(text) for text in texts]

    def _decimal_sign(self, numbers: list[str], has_units: bool) -> str | None:
        """Return the decimal sign of a column, or None if it is in doubt. The coordinates show it, if they have one."""
        signs = {"."} if self.is_frame else _signs_in(self._texts("latitude") + self._texts("longitude"))
        if not signs:
            # Unlike `1,234`, a number such as `300,5` cannot be one with a separator of thousands.
            signs = _signs_in(text for text in numbers if not _THOUSANDS.fullmatch(text))
        if not signs and has_units:
            return "."
        return signs.pop() if len(signs) == 1 else None


def _signs_in(texts: Iterable[str]) -> set[str]:
    return set("".join(texts)) & {".", ","}
