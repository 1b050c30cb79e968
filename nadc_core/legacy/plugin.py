"""Registers the writers of the original's formats, and the options for its rules of selection."""

from typing import Any

import numpy as np

from nadc_core.model.times import CLOCK, iso, parse_time
from nadc_core.plugin import Option, Writer, deferred, hookimpl, numbers
from nadc_core.selection.region import Box


def _period(value: Any) -> tuple[np.datetime64, np.datetime64]:
    """Unlike the window of --time, it may be a single moment."""
    if isinstance(value, str) or len(value) != 2:
        raise ValueError("needs a start and an end")
    start, last = parse_time(value[0]), value[1]
    is_clock = isinstance(last, str) and CLOCK.fullmatch(last)
    end = parse_time(f"{start.astype('datetime64[D]')}T{last}" if is_clock else last)
    if end < start:
        raise ValueError(f"the end {iso(end)} is before the start {iso(start)}")
    return start, end


def _box(value: Any) -> Box:
    """The original takes the latitudes in either order."""
    first, second, west, east = numbers(value, "LAT_MIN,LAT_MAX,LON_MIN,LON_MAX")
    return Box.parse((*sorted([first, second]), west, east))


@hookimpl
def nadc_writers() -> list[Writer]:
    hdf5, text, meta = (deferred(f"nadc_core.legacy.writers:write_{form}") for form in ("hdf5", "ascii", "meta"))
    return [
        Writer("hdf5-legacy", "HDF5 in the layout of the original commands", hdf5, ".h5", ("compress",)),
        Writer("ascii-legacy", "the files of their -ascii", text),
        Writer("meta-legacy", "the files of their -meta", meta),
    ]


@hookimpl
def nadc_options() -> list[Option]:
    rule = "by the rule of the product's original command."
    return [
        Option("legacy_time", f"This period, {rule}", _period, metavar="START END", values=2),
        Option("legacy_region", f"This box, {rule}", _box, metavar="S,N,W,E"),
    ]
