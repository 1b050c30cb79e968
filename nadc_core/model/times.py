"""Times as users write them. Inside nadc a time is a datetime64[us] in UTC."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

# Not from the locale: products and users' scripts are in English wherever they run.
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_MONTH_NAMES = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE"),
    *("JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_MONTH_NUMBERS = {name: number for names in (MONTHS, _MONTH_NAMES) for number, name in enumerate(names, 1)}

_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d*)?)?( *(Z|UTC?|GMT|[+-]\d\d(:?\d\d)?))?", re.IGNORECASE)
_DATE = re.compile(r"(\d{1,4}|[A-Z]+)([-/. ]) *(\d{1,2}|[A-Z]+),?\2 *(\d{1,4})(?:(?:T|,? )(.+))?")
_FORMS = "2009-07-14T21:34:19, 14-JUL-2009 21:34:19.5, 2009/07/14, 14.07.2009 or 14 July 2009 21:34 UTC"


def parse_time(value: Any) -> np.datetime64:
    """Parse a time. It is in UTC unless it states an offset.

    Parameters
    ----------
    value
        Text in ISO 8601, or a date such as `14-JUL-2009`, `14-07-2009`, `2009/07/14`, `14.07.2009` or `14 July 2009`
        with an optional time of day; or a `date`, `datetime` or `datetime64`.

    Returns
    -------
    datetime64
        The time in UTC, to the microsecond.

    Raises
    ------
    ValueError
        If the value is no time, or can be read in two ways, as `07/04/2009` can.
    """
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]")
    moment = _as_written(value)
    offset = np.timedelta64(moment.utcoffset() or timedelta(), "us")
    return np.datetime64(moment.replace(tzinfo=None), "us") - offset


def _as_written(value: Any) -> datetime:
    """Return a time in the zone that it states, if it states one."""
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    try:
        return _parse_text(" ".join(str(value).upper().split()))
    except (ValueError, KeyError, OverflowError):
        raise ValueError(f"'{value}' is no date and time. Write it as {_FORMS}") from None


def _parse_text(text: str) -> datetime:
    match = _DATE.fullmatch(text)
    if not match:
        return datetime.fromisoformat(_with_iso_zone(text))
    first, separator, second, third, clock = match.groups()
    return _on_day(_calendar_day(first, second, third, separator), clock or "00:00")


def _calendar_day(first: str, second: str, third: str, separator: str) -> date:
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif len(third) != 4:
        raise ValueError("the year needs four digits")
    elif first.isalpha():
        year, month, day = third, first, second
    elif second.isalpha() or separator in "-.":
        year, month, day = third, second, first
    else:
        # With slashes, some countries write the month first and others the day.
        year, (month, day) = third, sorted((first, second), key=int)
        if int(month) != int(day) <= len(MONTHS):
            raise ValueError("either number may be the month")
    return date(int(year), int(month) if month.isdigit() else _MONTH_NUMBERS[month], int(day))


def _on_day(day: date, clock: str) -> datetime:
    clock = re.sub(r"^(\d):", r"0\1:", _with_iso_zone(clock)).rstrip(".")
    # The end of a day and a leap second are both the next midnight.
    if match := re.fullmatch(r"(?:23:59:60|24:00(?::00)?)(\D.*)?", clock):
        return _on_day(day + timedelta(days=1), f"00:00:00{match[1] or ''}")
    return datetime.combine(day, time.fromisoformat(clock))


def _with_iso_zone(text: str) -> str:
    return re.sub(r" (?=[Z+-])", "", re.sub(r"(UTC?|GMT)$", "Z", text))


def is_time_of_day(text: str) -> bool:
    """Say whether a word is a time without a date.

    Parameters
    ----------
    text
        A word of a command line.

    Returns
    -------
    bool
        True for such as `9:40`, `09:40:00.5`, `09:40 UTC` or `09:40+02:00`.
    """
    return bool(_TIME_OF_DAY.fullmatch(text))


def parse_period(value: Any, *, may_be_empty: bool = False) -> tuple[np.datetime64, np.datetime64]:
    """Parse START END.

    Parameters
    ----------
    value
        Two times as `parse_time` takes them. An END that is only a time of day lies on the day of START, and has
        its offset unless it states another.
    may_be_empty
        Whether END may equal START.

    Returns
    -------
    tuple of datetime64
        The start and the end.

    Raises
    ------
    ValueError
        If those are not two times in order.
    """
    if isinstance(value, str) or len(value) != 2:
        raise ValueError("needs a start and an end")
    first, last = value
    start = parse_time(first)
    if isinstance(last, str) and is_time_of_day(last.strip()):
        last = _on_day_of(start.item() if isinstance(first, np.datetime64) else first, last.strip())
    end = parse_time(last)
    if may_be_empty and end < start:
        raise ValueError(f"the end {format_time(end)} is before the start {format_time(start)}")
    if not may_be_empty and not start < end:
        cause = f"the end {format_time(end)} must be later than the start {format_time(start)}"
        raise ValueError(f"{cause}; it is not included")
    return start, end


def _on_day_of(start: Any, clock: str) -> datetime:
    """Return a time of day on the day on which `start` lies in that time's zone."""
    first = _as_written(start)
    first = first.replace(tzinfo=first.tzinfo or UTC)
    zone = _as_written(f"2000-01-01T{clock}").tzinfo or first.tzinfo
    # A leap second has become the next midnight, but an end within it belongs to the same day.
    day = first.astimezone(zone).date() - timedelta(days="23:59:60" in clock and "23:59:60" in str(start))
    return _on_day(day, clock.upper()).replace(tzinfo=zone)


def format_time(moment: np.datetime64 | None) -> str:
    """Write a time in ISO 8601.

    Parameters
    ----------
    moment
        A time in UTC, or None.

    Returns
    -------
    str
        Such as `2009-07-14T09:40:00Z`, with microseconds if there are any. It is empty for None and NaT.
    """
    if moment is None or np.isnat(moment):
        return ""
    return str(np.datetime_as_string(moment, "us")).removesuffix(".000000") + "Z"
