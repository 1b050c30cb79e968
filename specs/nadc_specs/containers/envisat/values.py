"""Times and positions as Envisat products store them."""

import re

import numpy as np
from construct import Int32sb, Int32ub, Struct

from nadc_core.plugin import MONTHS
from nadc_core.schema import field
from nadc_specs.containers.times import NO_TIME, counted_time, text_time

EPOCH = np.datetime64("2000-01-01", "us")
SECOND_US = 1_000_000
DAY_S = 86_400
MAX_DAYS = 50_000
LAST_DAY = 20_000
"""Bytes that are taken for the time of a measurement must give a day between 0 and this."""

_MJD_PARTS = Struct("days" / Int32sb, "seconds" / Int32ub, "microseconds" / Int32ub)
_UTC_PARTS = re.compile(r"(\d\d)-([A-Z]{3})-(\d{4}) (\d\d:\d\d):([0-5]\d|60)\.(\d{6})")


def _parse_utc(stored: str) -> np.datetime64:
    text = stored.upper()
    if not text.strip(" 0-:."):
        return NO_TIME
    match = _UTC_PARTS.fullmatch(text)
    if not match or match[2] not in MONTHS:
        raise ValueError(f"{text!r} is no time")
    day, month, year, minute, seconds, microseconds = match.groups()
    start = np.datetime64(f"{year}-{MONTHS.index(month) + 1:02d}-{day}T{minute}", "us")
    return start + np.timedelta64(int(seconds + microseconds), "us")


def _format_utc(time: np.datetime64) -> str:
    if np.isnat(time):
        return " " * 27
    text = np.datetime_as_string(time, "us")
    return f"{text[8:10]}-{MONTHS[int(text[5:7]) - 1]}-{text[:4]} {text[11:]}"


MJD = counted_time(_MJD_PARTS, EPOCH, days=MAX_DAYS)
"""Days, seconds and microseconds since 2000-01-01 UTC."""

UTC_TEXT = text_time(27, _parse_utc, _format_utc)
"""A time such as 14-JUL-2009 21:34:19.587000, or blanks."""

COORDINATE = Struct(
    field("latitude", Int32sb, "latitude", "degrees_north", scale=1e-6),
    field("longitude", Int32sb, "longitude", "degrees_east", scale=1e-6),
)
