"""Parses the criteria of a query."""

import re
from collections.abc import Mapping
from typing import Any

from nadc_core.pipeline import installed
from nadc_core.plugin import Option, Options, words

LARGEST_NUMBER = 2**31 - 1


def _ranges(value: Any) -> list[tuple[int, int]]:
    """Parse '1,3,5-8'. Ranges stay ranges, since one may span a mission."""
    ranges = []
    for word in words(value):
        match = re.fullmatch(r"(\d+)(?:\s*-\s*(\d+))?", word)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= LARGEST_NUMBER:
            raise ValueError(f"expected numbers or ranges such as 5,10-20, not '{word}'")
        ranges.append((int(match[1]), int(match[2] or match[1])))
    merged: list[tuple[int, int]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


CRITERIA = (
    Option("type", "product types", words),
    Option("orbit", "orbit numbers", _ranges),
    Option("state", "state ids", _ranges),
    Option("best", "the newest processing only", default=False),
)


def parse_criteria(given: Mapping[str, Any]) -> Options:
    of_convert = {name: installed().options[name] for name in ("time", "region", "near", "where")}
    return Options({option.name: option for option in CRITERIA} | of_convert, given)
