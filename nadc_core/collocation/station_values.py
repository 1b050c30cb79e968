"""Parses coordinates and times as people write them in a list of stations. What is ambiguous raises ValueError."""

import re
from collections.abc import Iterable

import numpy as np

from nadc_core.plugin import parse_time

_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
_PLAIN = re.compile(rf"[+-]?{_NUMBER}(?:e[+-]?\d+)?", re.IGNORECASE)
_SEXAGESIMAL = re.compile(rf"([+-]?)({_NUMBER})(?:[°:\s]+({_NUMBER})(?:[':\s]+({_NUMBER}))?)?[°'\"\s]*")
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2011\u00ba\u02da\u2032\u2019\u2033\u201d\u00a0\u202f", "---°°''\"\"  ")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4})\b(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})([./])(\d{1,2})\2(\d{1,2})(?!\d)(.*)")
_HALF_DAY = re.compile(r"(\d{1,2})((?::\d\d){1,2}(?:\.\d+)?) ?([AP])\.?M\.?")


def number(text: str) -> float:
    return float(text.translate(_PLAIN_SIGNS).replace(",", "."))


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text.translate(_PLAIN_SIGNS)))


def degrees(text: str, hemispheres: str, counted_towards: str) -> float:
    """Parse decimal degrees, or degrees, minutes and seconds.

    `hemispheres` is NS or EW. `counted_towards` is the one of them that the header names, if it does.
    """
    text = text.translate(_PLAIN_SIGNS).upper().lstrip("'").strip()
    letters = "".join(letter for letter in (text[:1], text[-1:]) if letter in hemispheres)
    text = text.strip(f"{hemispheres} ")
    if is_number(text):
        value = number(text)
    elif match := _SEXAGESIMAL.fullmatch(text):
        sign, *parts = filter(lambda part: part is not None, match.groups())
        if any(number(part) >= 60 for part in parts[1:]) or not all(part.isdigit() for part in parts[:-1]):
            raise ValueError("is no angle in degrees, minutes and seconds")
        value = (-1 if sign == "-" else 1) * sum(number(part) / 60**power for power, part in enumerate(parts))
    else:
        raise ValueError("is no number of degrees")
    if len(letters) > 1 or (letters and text.startswith("-")):
        raise ValueError("says twice on which side it lies")
    return -value if (letters or counted_towards) == hemispheres[1] else value


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Say whether the dates that end in the year begin with the day, or return None if they leave it open."""
    orders = set()
    for match in filter(None, map(_YEAR_LAST.match, texts)):
        if int(match[1]) > 12 or match[2] == ".":
            orders.add(True)
        elif int(match[3]) > 12:
            orders.add(False)
    return orders.pop() if len(orders) == 1 else None


def has_clock(text: str) -> bool:
    return bool(re.search(r"\d:\d|\d[T ]\d{4,6}\b(?<!\s\d{4})", text, re.IGNORECASE))


def moment(text: str, day_first: bool | None) -> np.datetime64:
    text = re.sub(r"\s*(UTC|GMT|UT)$", "", text.translate(_PLAIN_SIGNS).upper())
    text = _HALF_DAY.sub(lambda m: f"{int(m[1]) % 12 + (12 if m[3] == 'P' else 0):02d}{m[2]}", text)
    if match := _YEAR_FIRST.match(text):
        text = f"{match[1]}-{match[3]}-{match[4]}{match[5]}"
    elif match := _YEAR_LAST.match(text):
        if day_first is None and int(match[1]) != int(match[3]):
            raise ValueError("may begin with the day or with the month")
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        text = f"{match[4]}-{month}-{day}{match[5].lstrip(',')}"
    else:
        text = re.sub(r"^(\d{1,2}) ([A-Z]{3})[A-Z]* (\d{4})", r"\1-\2-\3", text)
    try:
        return parse_time(text)
    except ValueError:
        raise ValueError("is no date and time") from None
