"""Parsers for the values of options, as text of the command line or as a Python caller passes them."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any


def words(value: Any) -> tuple[str, ...]:
    """Parse a list of words.

    Parameters
    ----------
    value
        Text with commas between the words, or any iterable.

    Returns
    -------
    tuple of str
        The words, without blanks around them.

    Raises
    ------
    ValueError
        If there is no word.
    """
    items = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    parsed = tuple(word for item in items if (word := str(item).strip()))
    if not parsed:
        raise ValueError("the list is empty")
    return parsed


def numbers(value: Any, form: str) -> tuple[float, ...]:
    """Parse a fixed count of finite numbers.

    Parameters
    ----------
    value
        Text with commas between the numbers, or any iterable.
    form
        The names of the numbers with commas between them, such as "MIN,MAX".

    Returns
    -------
    tuple of float
        A number for each name in `form`.

    Raises
    ------
    ValueError
        If the count is wrong, or an item is no finite number.
    """
    try:
        parsed = tuple(float(word) for word in words(value))
    except ValueError:
        parsed = ()
    if len(parsed) != len(form.split(",")) or not all(map(math.isfinite, parsed)):
        raise ValueError(f"expected the numbers {form}, not '{value}'")
    return parsed


def integers(lowest: int, highest: int) -> Callable[[Any], tuple[int, ...]]:
    """Make a parser for lists of numbers and ranges, such as "1,3,5-8".

    Parameters
    ----------
    lowest, highest
        The smallest and the largest number that is allowed.

    Returns
    -------
    callable
        A parser that returns the numbers sorted and once each, and raises ValueError for anything else.
    """

    def parse(value: Any) -> tuple[int, ...]:
        parsed: set[int] = set()
        for word in words(value):
            match = re.fullmatch(r"(\d+)(?:\s*-\s*(\d+))?", word)
            if not match or not lowest <= int(match[1]) <= int(match[2] or match[1]) <= highest:
                raise ValueError(f"expected numbers or ranges from {lowest} to {highest}, not '{word}'")
            parsed.update(range(int(match[1]), int(match[2] or match[1]) + 1))
        return tuple(sorted(parsed))

    return parse


def interval(value: Any) -> tuple[float, float]:
    """Parse MIN,MAX.

    Parameters
    ----------
    value
        Text such as "325,335", or a pair of numbers.

    Returns
    -------
    tuple of float
        The lower and the upper end.

    Raises
    ------
    ValueError
        If those are not two finite numbers, or if MIN exceeds MAX.
    """
    low, high = numbers(value, "MIN,MAX")
    if low > high:
        raise ValueError(f"MIN must not exceed MAX, as {low:g} does {high:g}")
    return low, high


def one_of(*choices: str) -> Callable[[Any], str]:
    """Make a parser for one word out of several.

    Parameters
    ----------
    *choices
        The words that are allowed, in lower case.

    Returns
    -------
    callable
        A parser that takes a word in any letter case and returns it in lower case, and raises ValueError for another.
    """

    def parse(value: Any) -> str:
        if str(value).lower() not in choices:
            raise ValueError(f"expected {' or '.join(choices)}, not '{value}'")
        return str(value).lower()

    return parse
