"""Reads a list of ground stations as a table of measurements."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core import ProductError, sphere
from nadc_core.collocation import station_values as values
from nadc_core.collocation.table_text import Row, read_text, split_rows
from nadc_core.plugin import Block, Variable, standard_variables
from nadc_core.tables import BOUNDS, MEASUREMENT, column

STATIONS = "stations"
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
_RESERVED = ("time", "integration_time", "valid", "file", "dataset", "place", *BOUNDS)
_SUMMARIES = ("total", "totals", "grand total", "average", "mean")
_ISO_ADVICE = "Write times in UTC, as 2009-07-14 09:45:00."
_NO_VALUE = ("", "na", "n/a", "nan", "null", "-")


def _words(title: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _find(header: list[str], what: str) -> list[int]:
    """Return the indices of the columns whose title can mean `what`."""
    # Brackets hold a unit or a format, which is looked at later.
    bare = (_words(re.sub(r"[(\[].*", "", title)) for title in header)
    return [index for index, title in enumerate(bare) if re.fullmatch(_COLUMNS[what], title)]


def read_stations(path: Path) -> tuple[Block, list[str]]:
    """Return the table of a list of stations, and the warnings about it."""
    text, warnings = read_text(path)
    rows = split_rows(str(path), text, lambda cells: bool(_find(cells, "latitude") and _find(cells, "longitude")))
    if not rows:
        cause = "not a product that nadc knows, nor a list of stations: no row names a latitude and a longitude"
        raise ProductError(str(path), cause, advice="Begin a list with a header such as name,latitude,longitude.")
    return _StationList(str(path), *rows, warnings).table(), warnings


class _StationList:
    """The rows of a list that are stations. `indices` says which column has each of the things that nadc looks for."""

    def __init__(self, label: str, header: Row, rows: list[Row], warnings: list[str]) -> None:
        self.label, self.header, self.warnings = label, header, warnings
        self.indices = {what: self._column_index(what) for what in _COLUMNS}
        titles = [_words(title) for title in header.cells]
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
                warnings.append(f"line {row.line} begins with #, and is left out")
            elif _words(cells[0]) in _SUMMARIES and all(map(values.is_number, position)):
                raise self._error(row, f"'{cells[0]}' looks like a spreadsheet's summary, not a station", "Remove it.")
            elif all(text.lower() in _NO_VALUE for text in position):
                warnings.append(f"line {row.line} has no position, and is left out")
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
        names = [name or f"line {row.line}" for name, row in zip(given, self.rows, strict=True)]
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
            numbers = self._numbers(index)
            texts = [row.cells[index] for row in self.rows]
            table[name] = column(np.array(texts if numbers is None else numbers), title or name)
        return table

    def _error(self, row: Row, cause: str, advice: str = "") -> ProductError:
        return ProductError(self.label, f"line {row.line}: {cause}", advice=advice)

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
        return [] if index is None else _words(self.header.cells[index]).split()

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
            if {"time", "date", "datetime"} & set(_words(title).split()):
                self.warnings.append(f"'{title}' is not taken as the time; call it time, if it is that in UTC")
        if {"local", "lt", "lst", "cet", "cest"} & {*self._title("time"), *self._title("date")} or re.search(
            r"(UTC|GMT) ?[+-] ?0?[1-9]", " ".join(self.header.cells), re.IGNORECASE
        ):
            raise self._error(self.header, "the times are not in UTC", _ISO_ADVICE)
        columns = [texts for texts in (self._texts("date"), self._texts("time")) if texts]
        texts = [" ".join(t for t in parts if t.lower() not in _NO_VALUE) for parts in zip(*columns, strict=True)]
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
        return table | (standard_variables((MEASUREMENT,), integration_time=np.full(len(texts), DAY_S)) if days else {})

    def _numbers(self, index: int) -> list[float] | None:
        """Return a column as numbers, if they have the decimal sign of the coordinates and are no codes."""
        coordinates = "".join(self._texts("latitude") + self._texts("longitude"))
        foreign = [sign for sign, other in (".,", ",.") if sign not in coordinates or other in coordinates]
        texts = [row.cells[index] for row in self.rows]
        given = [text for text in texts if text.lower() not in _NO_VALUE]
        if not all(
            values.is_number(t) and not re.match(r"0\d|\d{16}", t) and not any(s in t for s in foreign) for t in given
        ):
            return None
        if all(text.lstrip("+-").isdigit() for text in texts):
            return [int(values.number(text)) for text in texts]
        return [np.nan if text.lower() in _NO_VALUE else values.number(text) for text in texts]
