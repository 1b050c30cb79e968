"""Times and positions as Envisat products store them."""

import re

import numpy as np
from construct import Bytes, Int32sb, Int32ub, Struct

from nadc_core.plugin import MONTHS, Array
from nadc_core.schema import Packed, dtype_of, field

EPOCH = np.datetime64("2000-01-01", "us")
NO_TIME = np.datetime64("NaT", "us")
SECOND_US = 1_000_000
DAY_S = 86_400
MAX_DAYS = 50_000
LAST_DAY = 20_000
"""Bytes that are taken for the time of a measurement must give a day between 0 and this."""

_MJD_PARTS = Struct("days" / Int32sb, "seconds" / Int32ub, "microseconds" / Int32ub)
_UTC_PARTS = re.compile(r"(\d\d)-([A-Z]{3})-(\d{4}) (\d\d:\d\d):([0-5]\d|60)\.(\d{6})")


def _decode_mjd(stored: Array) -> Array:
    days, seconds, microseconds = (stored[part].astype(np.int64) for part in ("days", "seconds", "microseconds"))
    # A damaged count of days would overflow, and might end up as a time that looks right.
    possible = np.abs(days) <= MAX_DAYS
    elapsed = (days * possible * DAY_S + seconds) * SECOND_US + microseconds
    return np.where(possible, EPOCH + elapsed.astype("timedelta64[us]"), NO_TIME)


def _encode_mjd(times: Array) -> Array:
    stored = np.zeros(times.shape, dtype_of(_MJD_PARTS))
    seconds, stored["microseconds"] = np.divmod((times - EPOCH).astype("m8[us]").astype(np.int64), SECOND_US)
    stored["days"], stored["seconds"] = np.divmod(seconds, DAY_S)
    return stored


def _parse_utc(stored: bytes) -> np.datetime64:
    text = stored.decode("latin-1").upper()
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


MJD = Packed(_MJD_PARTS, "time", _decode_mjd, _encode_mjd)
"""Days, seconds and microseconds since 2000-01-01 UTC."""

UTC_TEXT = Packed(
    Bytes(27),
    "time text",
    lambda stored: np.array([_parse_utc(text) for text in stored.ravel()], "M8[us]").reshape(stored.shape),
    lambda times: np.array([_format_utc(time) for time in times.ravel()], "S27").reshape(times.shape),
)
"""A time such as 14-JUL-2009 21:34:19.587000, or blanks."""

COORDINATE = Struct(
    field("latitude", Int32sb, "latitude", "degrees_north", scale=1e-6),
    field("longitude", Int32sb, "longitude", "degrees_east", scale=1e-6),
)
