"""The two ways in which products store a time: as counts since an epoch, and as text."""

from collections.abc import Callable

import numpy as np
from construct import Bytes, Construct

from nadc_core.plugin import Array
from nadc_core.schema import Packed, dtype_of

NO_TIME = np.datetime64("NaT", "us")
_LENGTH_US = {"days": 86_400_000_000, "seconds": 1_000_000, "milliseconds": 1000, "microseconds": 1}


def counted_time(parts: Construct, epoch: np.datetime64, **largest: int) -> Packed:
    """Return the type of a time whose `parts`, named days, seconds and so on, add up to the time since `epoch`.

    A keyword gives the largest possible size of a part. With a larger one, the time is missing.
    """
    lengths_us = {part.name: _LENGTH_US[part.name] for part in parts.subcons}

    def decode(stored: Array) -> Array:
        counts = {name: stored[name].astype(np.int64) for name in lengths_us}
        possible = np.logical_and.reduce([np.abs(counts[name]) <= limit for name, limit in largest.items()])
        # A damaged count of days would overflow.
        elapsed_us = np.asarray(sum(counts[name] * possible * length for name, length in lengths_us.items()))
        return np.where(possible, epoch + elapsed_us.astype("timedelta64[us]"), NO_TIME)

    def encode(times: Array) -> Array:
        stored, rest_us = np.zeros(times.shape, dtype_of(parts)), (times - epoch).astype("m8[us]").astype(np.int64)
        for name, length in lengths_us.items():
            stored[name], rest_us = np.divmod(rest_us, length)
        return stored

    return Packed(parts, "time", decode, encode)


def text_time(length: int, parse: Callable[[str], np.datetime64], write: Callable[[np.datetime64], str]) -> Packed:
    """Return the type of a time in `length` characters, given the functions that convert a single one."""

    def decode(stored: Array) -> Array:
        return np.array([parse(text.decode("latin-1")) for text in stored.ravel()], "M8[us]").reshape(stored.shape)

    def encode(times: Array) -> Array:
        return np.array([write(time) for time in times.ravel()], f"S{length}").reshape(times.shape)

    return Packed(Bytes(length), "time text", decode, encode)
