"""Options, declared once for the command line and for Python keywords."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from nadc_core.errors import UsageError, unknown


@dataclass(frozen=True)
class Option:
    """`row_anomaly` is the keyword of that name and `--row-anomaly`.

    `parse` takes the text of the command line, or what a Python caller passes, and raises ValueError
    with the reason. An option whose default is True or False is a switch. `values` is the number
    of words that follow the flag.
    """

    name: str
    help: str
    parse: Callable[[Any], Any] = str
    default: Any = None
    metavar: str = "TEXT"
    values: int = 1
    envvar: str | None = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def opposite_flag(self) -> str:
        return f"--{self.flag[5:]}" if self.flag.startswith("--no-") else f"--no-{self.flag[2:]}"

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)


class Options(Mapping[str, Any]):
    """The parsed value of every declared option. `given` has those that the caller changed, as passed."""

    def __init__(self, declared: Mapping[str, Option], passed: Mapping[str, Any]) -> None:
        for name in passed.keys() - declared.keys():
            raise unknown("option", name, declared)
        self._values: dict[str, Any] = {}
        self.given: dict[str, Any] = {}
        for name, option in declared.items():
            value, origin = passed.get(name), option.flag
            if value is None and option.envvar:
                value, origin = os.environ.get(option.envvar) or None, option.envvar
            try:
                parse = _switch if option.is_switch else option.parse
                self._values[name] = option.default if value is None else parse(value)
            except (ValueError, TypeError) as error:
                raise UsageError(f"{origin}: {error}") from error
            if passed.get(name) is not None and self._values[name] is not option.default:
                self.given[name] = value

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def words(value: Any) -> tuple[str, ...]:
    """Parse a list: text with commas, or any iterable."""
    items = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    found = tuple(word for item in items if (word := str(item).strip()))
    if not found:
        raise ValueError("the list is empty")
    return found


def numbers(value: Any, form: str) -> tuple[float, ...]:
    """Parse as many finite numbers as `form`, such as 'MIN,MAX', has parts."""
    try:
        found = tuple(float(word) for word in words(value))
    except ValueError:
        found = ()
    if len(found) != len(form.split(",")) or not all(map(math.isfinite, found)):
        raise ValueError(f"expected the numbers {form}, not '{value}'")
    return found


def integers(lowest: int, highest: int) -> Callable[[Any], tuple[int, ...]]:
    """A parser of lists such as '1,3,5-8', which gives the numbers sorted and once each."""

    def parse(value: Any) -> tuple[int, ...]:
        found: set[int] = set()
        for word in words(value):
            match = re.fullmatch(r"(\d+)(?:\s*-\s*(\d+))?", word)
            if not match or not lowest <= int(match[1]) <= int(match[2] or match[1]) <= highest:
                raise ValueError(f"expected numbers or ranges from {lowest} to {highest}, not '{word}'")
            found.update(range(int(match[1]), int(match[2] or match[1]) + 1))
        return tuple(sorted(found))

    return parse


def interval(value: Any) -> tuple[float, float]:
    """Parse MIN,MAX."""
    low, high = numbers(value, "MIN,MAX")
    if low > high:
        raise ValueError(f"MIN must not exceed MAX, as {low:g} does {high:g}")
    return low, high


def one_of(*choices: str) -> Callable[[Any], str]:
    """A parser that takes one of these lower-case words, in any letter case."""

    def parse(value: Any) -> str:
        if str(value).lower() not in choices:
            raise ValueError(f"expected {' or '.join(choices)}, not '{value}'")
        return str(value).lower()

    return parse


def _switch(value: Any) -> bool:
    return one_of("1", "true", "yes", "0", "false", "no")(value) in ("1", "true", "yes")
