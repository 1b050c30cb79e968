"""Checks the options of a map."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nadc_core import UsageError
from nadc_core.gridding.grid import Grid
from nadc_core.pipeline import installed, parse_options
from nadc_core.plugin import Option, Options, one_of

PERIODS = ("all", "day", "month")
_OWN_OPTIONS = {
    "step": Option("step", "the size of a cell", float),
    "period": Option("period", "the time that one map covers", one_of(*PERIODS), default="all"),
}


def takes_option(name: str) -> bool:
    """Say whether a map takes this option of `convert`: all that are for reading, and `compress`."""
    registry = installed()
    is_read = any(name in reader.options for reader in registry.readers.values())
    is_read |= any(name in processor.options for processor in registry.processors.values())
    is_written = any(name in writer.options for writer in registry.writers.values())
    return name != "fields" and (is_read or not is_written or name == "compress")


@dataclass(frozen=True)
class GridSettings:
    """What is the same for all products. `reading` has the options to open them with, as the user gave them.

    The region is not among those. It sets the grid, whose cells at the edge also take what lies just outside it.
    """

    variable: str
    grid: Grid
    period: str
    keep_flagged: bool
    reading: Mapping[str, Any]

    @classmethod
    def parse(cls, variable: str, step: Any, period: str, keep_flagged: bool, options: Options) -> GridSettings:
        for name in (name for name in options.given if not takes_option(name)):
            raise UsageError(f"{installed().options[name].flag} does not apply to a map")
        own = Options(_OWN_OPTIONS, {"step": step, "period": period})
        if own["step"] is None:
            raise UsageError("a map needs --step, the size of its cells in degrees")
        reading = {name: value for name, value in options.given.items() if name not in ("region", "compress")}
        dataset, _, variable = variable.rpartition("/")
        if not variable or any(mark in variable for mark in ",*?["):
            raise UsageError(f"--variable: expected one [DATASET/]NAME, not '{variable}'")
        if dataset:
            reading["datasets"] = dataset
        return cls(variable, Grid.covering(own["step"], options["region"]), own["period"], keep_flagged, reading)

    def options(self, **more: Any) -> Options:
        """Return the options for a product. They are parsed anew in each worker, since a plugin's need not pickle."""
        return parse_options({**self.reading, **more})
