"""The options that choose ground pixels and parts of a product."""

import re
from typing import Any

from nadc_core.plugin import Option, words

SCAN_LETTERS = "ECWB"
"""In the order of the subset counter."""
_SCAN_NAMES = {"EAST": "E", "CENTRE": "C", "CENTER": "C", "WEST": "W", "BACK": "B"}
_POSITION = r"\s*([+-]?\d+|\*)\s*"
_RANGE = re.compile(rf"{_POSITION}(?::{_POSITION}(?::\s*(\d+))?)?")


def _ranges(value: Any) -> tuple[tuple[int, int, int], ...]:
    """First, last and step of each item. Negative places count from the end, which is not known yet."""
    found = []
    for word in words(value):
        match = _RANGE.fullmatch(word)
        if not match or not int(match[3] or 1):
            raise ValueError(f"expected a position or MIN:MAX[:STEP], such as 0:99 or -100:*:2, not '{word}'")
        first, last = (-1 if end == "*" else int(end) for end in (match[1], match[2] or match[1]))
        found.append((first, last, int(match[3] or 1)))
    return tuple(found)


def _subsets(value: Any) -> tuple[int, ...]:
    letters = "".join(_SCAN_NAMES.get(word.upper(), word.upper()) for word in words(value))
    if set(letters) - set(SCAN_LETTERS):
        raise ValueError(f"expected letters of ECWB, for east, centre, west and back scan, not '{value}'")
    return tuple(sorted({SCAN_LETTERS.index(letter) for letter in letters}))


PIXEL_OPTIONS = [
    Option(
        "ipixel",
        "GOME: ground pixels by their place in the file, from 0. MAX is included; -1 and * are the last.",
        _ranges,
        metavar="MIN:MAX:STEP,...",
    ),
    Option("xpixel", "GOME: the east, centre, west or back-scan pixels.", _subsets, metavar="ECWB,..."),
]
