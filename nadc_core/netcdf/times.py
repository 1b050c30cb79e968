"""Times as files store them: numbers since an epoch, or text."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from nadc_core.model.times import parse_time
from nadc_core.model.variable import Array, Variable

_MICROSECONDS = {"ns": 1e-3, "us": 1.0, "ms": 1e3, "s": 1e6, "min": 60e6, "h": 3600e6, "d": 86400e6}
_SPELLINGS = {
    "ns": "ns|nanoseconds?",
    "us": "us|microseconds?",
    "ms": "ms|msecs?|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_GREGORIAN_START = np.datetime64("1582-10-15")
# A number beyond some 3,000 years is a fill or damage.
_MOST_MICROSECONDS = 1e17
_NO_TIME = np.datetime64("NaT", "us")


def split_time_units(units: str) -> tuple[str, str] | None:
    """Return the symbol of the unit and the text of the epoch, if the units are such as `seconds since 2010-01-01`."""
    match = re.fullmatch(r"(\w+)\s+since\s+(.+)", units.strip(), re.I)
    return (_symbol(match[1]) or match[1], match[2]) if match else None


def _symbol(unit: str) -> str | None:
    return next((symbol for symbol, spellings in _SPELLINGS.items() if re.fullmatch(spellings, unit, re.I)), None)


def _parse(text: str) -> np.datetime64:
    """Parse a time as UDUNITS allows it: with single digits, and with a space before the zone."""
    text = re.sub(r"\s*(UTC|GMT|Z)$", "", text.strip())
    text = re.sub(r"(?<=[ T:+-])(\d)(?=:)|(?<=:)(\d)(?!\d)", lambda match: f"0{match[0]}", text)
    return parse_time(re.sub(r"(:[\d.]+)\s+(?=[+-])", r"\1", text))


def decode_time(stored: Variable, units: str = "", after: Any = None) -> Variable:
    """Turn stored times into UTC, lazily. Days have 86,400 s. The unit and epoch that a variable states go first.

    Parameters
    ----------
    stored
        Numbers, or text in ISO 8601.
    units
        For numbers that do not state them: a unit such as `ms`, or a unit with its epoch, as in `s since 1993-01-01`.
    after
        For numbers whose epoch is stated nowhere else: a time, its text, or a `Variable` of times whose dimensions
        begin those of `stored`.

    Returns
    -------
    Variable
        The times as `datetime64[us]`, with NaT for what is missing.

    Raises
    ------
    ValueError
        If the unit, the epoch or the calendar is not known.

    Examples
    --------
    >>> delta = Variable(np.array([1500.0, np.nan]), ("scanline",))
    >>> nadc.netcdf.decode_time(delta, "ms", after="2019-08-08T00:00:00Z").data.astype(str).tolist()
    ['2019-08-08T00:00:01.500000', 'NaT']
    """
    stated = str(stored.attrs.get("units", ""))
    own_unit, own_epoch = split_time_units(stated) or (stated, stored.attrs.get("epoch"))
    usual_unit, usual_epoch = split_time_units(units) or (units, None)
    symbol = _symbol(own_unit) or (None if own_epoch else _symbol(usual_unit))
    epoch = own_epoch or usual_epoch or after
    if symbol is None or epoch is None:
        if stored.data.dtype.kind == "U":
            return Variable(lambda: _from_text(stored.data), stored.dims)
        raise ValueError(f"'{stated}' is no unit of time" if symbol is None else f"'{stated}' names no epoch")
    if not isinstance(epoch, Variable):
        epoch = Variable(np.asarray(_parse(epoch) if isinstance(epoch, str) else parse_time(epoch)))
        calendar = str(stored.attrs.get("calendar", "standard")).lower()
        if calendar not in _CALENDARS or (epoch.data < _GREGORIAN_START and calendar != "proleptic_gregorian"):
            raise ValueError(f"its days are not those of the Gregorian calendar, but '{calendar}'")

    def times() -> Array:
        elapsed_us = stored.data.astype(np.float64) * _MICROSECONDS[symbol]
        known = (np.abs(elapsed_us) < _MOST_MICROSECONDS) & (stored.data != stored.attrs.get("fill_value", np.nan))
        start = epoch.data.reshape(epoch.data.shape + (1,) * (len(stored.dims) - len(epoch.dims)))
        return np.where(known, start + np.rint(np.where(known, elapsed_us, 0)).astype("timedelta64[us]"), _NO_TIME)

    return Variable(times, stored.dims)


def _from_text(texts: Array) -> Array:
    distinct, indices = np.unique(texts, return_inverse=True)
    times = np.full(len(distinct), _NO_TIME)
    for index, text in enumerate(distinct):
        with suppress(ValueError):
            times[index] = _parse(str(text))
    return times[indices].reshape(texts.shape)
