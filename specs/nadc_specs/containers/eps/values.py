"""Times, numbers and positions as EPS products store them."""

import re
from functools import partial
from typing import Any

import numpy as np
from construct import Construct, Int8sb, Int8ub, Int16sb, Int16ub, Int32sb, Int32ub, Struct

from nadc_core.plugin import Array
from nadc_core.schema import Packed, array, dtype_of, field
from nadc_specs.containers.times import NO_TIME, counted_time, text_time

EPOCH = np.datetime64("2000-01-01", "us")
DAY_MS = 86_400_000
# A day with a leap second is the longest there is.
LONGEST_DAY_MS = DAY_MS + 1000
MISSING_INT32 = -(2**31)
MISSING_EXPONENT = -128

_TIME_PARTS = Struct("days" / Int16ub, "milliseconds" / Int32ub)
_TIME_TEXT = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)([0-5]\d|60)(\d{3})?Z")
# A table of 10^-s for each exponent s. Its index is the exponent's byte, read as unsigned.
_POWERS = np.array([np.nan if s == MISSING_EXPONENT else float(f"1e{-s}") for s in (*range(128), *range(-128, 0))])


def _parse_time(text: str) -> np.datetime64:
    if not text.strip("xX0Z "):
        return NO_TIME
    if not (match := _TIME_TEXT.fullmatch(text)):
        raise ValueError(f"{text!r} is no time")
    minute = np.datetime64("{}-{}-{}T{}:{}".format(*match.groups()), "us")
    return minute + np.timedelta64(int(match[6] + (match[7] or "000")), "ms")


def _format_time(length: int, time: np.datetime64) -> str:
    digits = "x" * length if np.isnat(time) else re.sub(r"\D", "", np.datetime_as_string(time, "ms"))
    return digits[: length - 1] + "Z"


def _variable_scale(integer: Construct) -> Construct:
    """Declare a variable scale factor (VSF) number: an exponent s and an integer v, which stand for v x 10^-s."""
    parts = Struct("exponent" / Int8sb, "integer" / integer)
    dtype = dtype_of(parts)
    limits = np.iinfo(dtype["integer"])

    def decode(stored: Array) -> Array:
        integers = stored["integer"].astype(dtype["integer"].newbyteorder("="))
        values = np.asarray(_POWERS.take(stored["exponent"].view(np.uint8), mode="clip"))
        values *= integers
        if integers.min(initial=0) == limits.min:
            values[integers == limits.min] = np.nan
        return values

    def encode(values: Array) -> Array:
        known = np.isfinite(values)
        size = np.where(known & (values != 0), np.abs(values), 1)
        exponent = np.floor(np.log10(limits.max / size)).astype(np.int8)
        stored = np.zeros(values.shape, dtype)
        stored["exponent"] = np.where(known, exponent, MISSING_EXPONENT)
        stored["integer"] = np.where(known, np.rint(values / _POWERS[exponent]), limits.min)
        return stored

    return Packed(parts, f"scaled {dtype['integer'].name}", decode, encode)


TIME = counted_time(_TIME_PARTS, EPOCH, milliseconds=LONGEST_DAY_MS - 1)
"""Days since 2000-01-01 and milliseconds of that day, UTC."""
TIME_TEXT, LONG_TIME_TEXT = (text_time(length, _parse_time, partial(_format_time, length)) for length in (15, 18))
VSF_INT32, VSF_INT16 = _variable_scale(Int32sb), _variable_scale(Int16sb)


def only_if(condition: bool, *members: Construct) -> tuple[Construct, ...]:
    """Return the members if the condition holds, and else none. This declares fields that only some formats have."""
    return members if condition else ()


def fixed(name: str, shape: dict[str, Any], text: str, units: str = "1", decimals: int = 6) -> Construct:
    """Declare signed 32-bit integers with a fixed number of decimals."""
    return array(name, Int32sb, shape, text, units, scale=10.0**-decimals, missing=MISSING_INT32)


def byte(name: str, text: str, **more: Any) -> Construct:
    """Declare an unsigned byte."""
    return field(name, Int8ub, text, **more)


COORDINATE = Struct(
    fixed("latitude", {}, "latitude", "degrees_north"), fixed("longitude", {}, "longitude", "degrees_east")
)

RECORD_HEADER = "RECORD_HEADER" / Struct(
    byte("RECORD_CLASS", "class of the record"),
    byte("INSTRUMENT_GROUP", "instrument that defines the record; 13 marks a dummy"),
    byte("RECORD_SUBCLASS", "kind of record within its class"),
    byte("RECORD_SUBCLASS_VERSION", "version of the record's layout"),
    field("RECORD_SIZE", Int32ub, "size of the record", "bytes"),
    field("RECORD_START_TIME", TIME, "start of the record"),
    field("RECORD_STOP_TIME", TIME, "end of the record"),
)
