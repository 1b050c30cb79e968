"""The options that choose ground pixels and parts of a product."""

import re
from typing import Any

from nadc_core.plugin import Option, words

SCAN_LETTERS = "ECWB"
"""The letters of the east, centre, west and back-scan pixel, in the order of the subset counter."""
_SCAN_NAMES = {"EAST": "E", "CENTRE": "C", "CENTER": "C", "WEST": "W", "BACK": "B"}
_INDEX = r"\s*([+-]?\d+|\*)\s*"
_RANGE = re.compile(rf"{_INDEX}(?::{_INDEX}(?::\s*(\d+))?)?")


def _parse_ranges(value: Any) -> tuple[tuple[int, int, int], ...]:
    """Return the first index, last index and step of each range. A negative index counts from the end."""
    ranges = []
    for word in words(value):
        match = _RANGE.fullmatch(word)
        if not match or not int(match[3] or 1):
            raise ValueError(f"expected a position or MIN:MAX[:STEP], such as 0:99 or -100:*:2, not '{word}'")
        first, last = (-1 if end == "*" else int(end) for end in (match[1], match[2] or match[1]))
        ranges.append((first, last, int(match[3] or 1)))
    return tuple(ranges)


def _parse_subsets(value: Any) -> tuple[int, ...]:
    """Return the values of the subset counter that letters or names stand for."""
    letters = "".join(_SCAN_NAMES.get(word.upper(), word.upper()) for word in words(value))
    if set(letters) - set(SCAN_LETTERS):
        raise ValueError(f"expected letters of ECWB, for east, centre, west and back scan, not '{value}'")
    return tuple(sorted({SCAN_LETTERS.index(letter) for letter in letters}))


PIXEL_OPTIONS = [
    Option(
        "ipixel",
        "GOME: ground pixels by their index in the file, from 0. MAX is included; -1 and * are the last.",
        _parse_ranges,
        metavar="MIN:MAX:STEP,...",
    ),
    Option("xpixel", "GOME: the east, centre, west or back-scan pixels.", _parse_subsets, metavar="ECWB,..."),
]
