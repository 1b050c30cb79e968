"""Reads what stands before the measurements of a Pandonia file.

There are lines of `key: value`, a line of dashes, a line `Column N: description` for each column, and dashes again.
"""

import re
from dataclasses import dataclass, replace

from nadc_core import ProductError, UnsupportedProduct
from nadc_core.plugin import Source, decode_text
from nadc_core.readers.ground.pandonia_columns import TIME, PandoniaColumn, parse_column
from nadc_core.readers.ground.station import Station, cut_off

MOST_HEADER_BYTES = 1 << 18
_DASHES = re.compile(rb'(?<=[\r\n])[ "]*-{10,}[ \t",;]*[\r\n]')
_COLUMN = re.compile(r"(From )?Column (\d{1,4}): *(.*)", re.IGNORECASE)
_PER_LAYER = re.compile(r"\((\d{1,2}) columns? per layer\)")


@dataclass(frozen=True)
class Header:
    """`size` is in bytes. The last `layer_width` columns describe the lowest layer, and repeat for each higher one."""

    facts: dict[str, str]
    columns: list[PandoniaColumn]
    layer_width: int
    size: int

    def fact(self, start: str) -> str:
        """Return the value whose key begins so. The rest of a key, such as its unit, differs between versions."""
        return next((value for key, value in self.facts.items() if key.lower().startswith(start.lower())), "")

    def station(self, label: str) -> Station:
        name = self.fact("Short location name") or self.fact("Full location name")
        try:
            latitude, longitude = (float(self.fact(f"Location {what}")) for what in ("latitude", "longitude"))
            altitude = self.fact("Location altitude")
            altitude_m = float(altitude) if re.fullmatch(r"-?\d+\.?\d*", altitude) else -999
            return Station(name, latitude, longitude, altitude_m if altitude_m > -999 else float("nan"))
        except ValueError:
            position = " and ".join(
                f"the {what} '{self.fact(f'Location {what}')}'" for what in ("latitude", "longitude")
            )
            raise ProductError(label, f"{position} in the header are no position") from None


def read_header(source: Source) -> Header:
    data = source.read(0, min(source.size, MOST_HEADER_BYTES))
    rules = list(_DASHES.finditer(data))[:2]
    if len(rules) < 2:
        if source.size <= MOST_HEADER_BYTES and not re.search(rb"[\r\n]\d{8}T\d{6}", data):
            raise cut_off(source, "in its header")
        raise ProductError(source.label, "the header lacks the two lines of dashes around its columns")
    facts = {}
    for line in _lines(data[: rules[0].start()], source):
        key, colon, value = line.partition(":")
        if colon:
            facts[key.strip()] = value.strip()
    header = Header(facts, [], 0, rules[1].end())
    if not re.match(r"level 2(?! ?fit| spectral)", description := header.fact("Data description"), re.IGNORECASE):
        cause = f"a Pandora file of the kind '{description}', which nadc does not read"
        raise UnsupportedProduct(source.label, cause, advice="It reads level 2, with the columns of gases.")
    columns, layer_width = _columns(_lines(data[rules[0].end() : rules[1].start()], source), source.label)
    return replace(header, columns=columns, layer_width=layer_width)


def _lines(data: bytes, source: Source) -> list[str]:
    lines = re.split(r"[\r\n]+", decode_text(data, source.label)[0])
    return [" ".join(line.split()) for line in lines if line.strip()]


def _columns(lines: list[str], label: str) -> tuple[list[PandoniaColumn], int]:
    columns: list[PandoniaColumn] = []
    layer_width = 0
    for line in lines:
        match = _COLUMN.fullmatch(line)
        if not match or int(match[2]) != len(columns) + 1 or layer_width:
            raise ProductError(
                label, f"column {len(columns) + 1} should be described where the header has '{line[:40]}'"
            )
        if not match[1]:
            column = parse_column(len(columns), match[3])
            is_taken = column.name in [other.name for other in columns]
            columns.append(replace(column, name=f"{column.name}_{match[2]}") if is_taken else column)
            continue
        stated = _PER_LAYER.search(line)
        layer_width = int(stated[1]) if stated else sum("layer 1" in column.attrs["long_name"] for column in columns)
        if not layer_width or not all("layer 1" in column.attrs["long_name"] for column in columns[-layer_width:]):
            raise ProductError(label, f"the columns from {match[2]} on do not repeat those of layer 1")
    if not any(column.name == TIME for column in columns):
        raise ProductError(label, "no column is described as the UT date and time of the measurement's centre")
    return columns, layer_width
