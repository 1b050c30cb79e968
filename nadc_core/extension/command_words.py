"""Tidies the words of a command line before typer parses them, which would keep only the last of a repeated option.

An option's metavar says what it takes: `NAME,...` is a list, `EXPR` a condition, and `S,N,W,E` so many numbers.
"""

import re
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nadc_core.errors import UsageError
from nadc_core.selection.expression import all_of

_NUMBERS = re.compile(r"[\s,]*([+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?([\s,]+|$))*")


class OptionFlag(NamedTuple):
    """What a flag stands for: the name of its option, the number of words that follow it, and its metavar.

    A flag that `is_repeatable` collects its values itself. One that `is_opposite` turns a switch off.
    """

    name: str
    values: int
    metavar: str = ""
    is_repeatable: bool = False
    is_opposite: bool = False


def tidied(words: Sequence[str], flags: Mapping[str, OptionFlag]) -> list[str]:
    """Return a command line with each option once, and commas between numbers that stood apart.

    Raises UsageError if an option is repeated with another value, unless it is a list or a condition.
    """
    waiting, result = deque(words), list[str]()
    first_uses: dict[str, tuple[str, int]] = {}
    while waiting and waiting[0] != "--":
        word = _next_word(waiting, flags)
        flag = flags.get(word)
        if not flag or len(waiting) < flag.values:
            result.append(word)
            continue
        values = [waiting.popleft() for _ in range(flag.values)]
        if flag.values == 1 and re.fullmatch(r"[A-Z_]+(,[A-Z_]+)+", flag.metavar):
            values = [_with_commas(values[0], waiting, flag.metavar.count(",") + 1)]
        if flag.is_repeatable or flag.name not in first_uses:
            first_uses[flag.name] = word, len(result) + 1
            result += [word, *values]
            continue
        first_word, start = first_uses[flag.name]
        if flags[first_word].is_opposite != flag.is_opposite:
            raise UsageError(f"{first_word} and {word} contradict each other")
        result[start : start + flag.values] = _combined(word, flag, result[start : start + flag.values], values)
    return [*result, *waiting]


def _next_word(waiting: deque[str], flags: Mapping[str, OptionFlag]) -> str:
    """Take a word. Of `--name=value`, `-ovalue` and `-qo`, take the first flag and leave the rest."""
    word = waiting.popleft()
    name, equals, value = word.partition("=")
    if equals and name in flags and flags[name].values:
        waiting.appendleft(value)
        return name
    if word not in flags and word[:2] in flags and (flags[word[:2]].values or f"-{word[2]}" in flags):
        waiting.appendleft(word[2:] if flags[word[:2]].values else f"-{word[2:]}")
        return word[:2]
    return word


def _with_commas(value: str, waiting: deque[str], count: int) -> str:
    """Join a value with the numbers that follow it, until there are `count`."""
    if not _NUMBERS.fullmatch(value):
        return value
    numbers = value.replace(",", " ").split()
    while len(numbers) < count and waiting and _NUMBERS.fullmatch(waiting[0]):
        numbers += waiting.popleft().replace(",", " ").split()
    return ",".join(numbers)


def _combined(word: str, flag: OptionFlag, earlier: list[str], later: list[str]) -> list[str]:
    if earlier == later:
        return earlier
    if flag.values == 1 and flag.metavar.endswith(",..."):
        return [f"{earlier[0]},{later[0]}"]
    if flag.values == 1 and flag.metavar == "EXPR":
        try:
            return [all_of(earlier[0], later[0])]
        except ValueError as error:
            raise UsageError(f"{word}: {error}") from None
    raise UsageError(f"{word} is given twice, as '{' '.join(earlier)}' and as '{' '.join(later)}'. It takes one value")
