"""The original's ranges in lists of states, channels and the like."""

import re

_RANGE = re.compile(r"(?<![^,])(\d+):(\d+)(?::([1-9]\d*))?(?![^,])")
_MOST_NUMBERS = 256


def spelled_out(text: str) -> str:
    """A list with the numbers of each MIN:MAX:STEP. What is no such range stays, for the option to refuse."""

    def numbers(match: re.Match[str]) -> str:
        found = range(int(match[1]), int(match[2]) + 1, int(match[3] or 1))[:_MOST_NUMBERS]
        return ",".join(map(str, found)) or match[0]

    return _RANGE.sub(numbers, text)
