"""Expands the original's ranges in lists of states, channels and the like."""

import re

_RANGE = re.compile(r"(?<![^,])(\d+):(\d+)(?::([1-9]\d*))?(?![^,])")
_MOST_NUMBERS = 256


def spelled_out(text: str) -> str:
    """Replace each MIN:MAX:STEP in a list by its numbers. Other text stays, so that the option can refuse it."""

    def numbers(match: re.Match[str]) -> str:
        in_range = range(int(match[1]), int(match[2]) + 1, int(match[3] or 1))[:_MOST_NUMBERS]
        return ",".join(map(str, in_range)) or match[0]

    return _RANGE.sub(numbers, text)
