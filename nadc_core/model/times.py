"""Times as users write them. Inside nadc a time is a datetime64[us] in UTC."""

import re
from datetime import UTC, date, datetime, time
from typing import Any

import numpy as np

# Not from the locale: products and users' scripts are in English wherever they run.
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d*)?)?(Z|[+-]\d\d(:?\d\d)?)?", re.IGNORECASE)
_DATE = re.compile(r"(\d{4}|\d{1,2})-([A-Z]{3}|\d{1,2})-(\d{4}|\d{1,2})(?:(?:T|\s+)(.+))?")
_FORMS = "2009-07-14T21:34:19, 14-JUL-2009 21:34:19.5, 2009-JUL-14 or 14-07-2009"


def parse_time(value: Any) -> np.datetime64:
    """Parse a time. It is in UTC unless it states an offset.

    Parameters
    ----------
    value
        Text in ISO 8601, or as DD-MMM-YYYY, YYYY-MMM-DD or DD-MM-YYYY with an optional time of day; or a `date`,
        `datetime` or `datetime64`.

    Returns
    -------
    datetime64
        The time in UTC, to the microsecond.

    Raises
    ------
    ValueError
        If the value is no time.
    """
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]")
    if isinstance(value, datetime):
        moment = value
    elif isinstance(value, date):
        moment = datetime.combine(value, time())
    else:
        try:
            return _parse_text(str(value).strip().upper())
        except (ValueError, OverflowError):
            raise ValueError(f"'{value}' is no date and time. Write it as {_FORMS}") from None
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment, "us")


def _parse_text(text: str) -> np.datetime64:
    match = _DATE.fullmatch(text)
    if not match:
        return parse_time(datetime.fromisoformat(text))
    year, month, day, clock = match.groups()
    if len(year) != 4:
        year, day = day, year
    if len(year) != 4:
        raise ValueError("the year needs four digits")
    calendar_day = date(int(year), int(month) if month.isdigit() else MONTHS.index(month) + 1, int(day))
    clock = re.sub(r"^(\d):", r"0\1:", clock or "00:00").rstrip(".")
    # The end of a day and a leap second are both the next midnight.
    if match := re.fullmatch(r"(?:23:59:60|24:00(?::00)?)(\D.*)?", clock):
        return _parse_text(f"{calendar_day}T00:00:00{match[1] or ''}") + np.timedelta64(1, "D")
    return parse_time(datetime.combine(calendar_day, time.fromisoformat(clock)))


def is_time_of_day(text: str) -> bool:
    """Say whether a word is a time without a date.

    Parameters
    ----------
    text
        A word of a command line.

    Returns
    -------
    bool
        True for such as `9:40`, `09:40:00.5` or `09:40+02:00`.
    """
    return bool(_TIME_OF_DAY.fullmatch(text))


def parse_period(value: Any, *, may_be_empty: bool = False) -> tuple[np.datetime64, np.datetime64]:
    """Parse START END.

    Parameters
    ----------
    value
        Two times as `parse_time` takes them. An END that is only a time of day takes the date of START.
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
        last = f"{start.astype('datetime64[D]')}T{last.strip()}"
    end = parse_time(last)
    if may_be_empty and end < start:
        raise ValueError(f"the end {format_time(end)} is before the start {format_time(start)}")
    if not may_be_empty and not start < end:
        cause = f"the end {format_time(end)} must be later than the start {format_time(start)}"
        raise ValueError(f"{cause}; it is not included")
    return start, end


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
