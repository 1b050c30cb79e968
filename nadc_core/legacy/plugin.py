"""Registers the writers of the original's formats, and the options for its rules of selection."""

from dataclasses import replace
from functools import partial
from typing import Any

from nadc_core.plugin import Box, Option, Writer, deferred, hookimpl, numbers, parse_period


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
    options = [
        Option(
            "legacy_time",
            f"This period, {rule}",
            partial(parse_period, may_be_empty=True),
            metavar="START END",
            values=2,
        ),
        Option("legacy_region", f"This box, {rule}", _box, metavar="S,N,W,E"),
    ]
    return [replace(option, heading="The original commands") for option in options]
