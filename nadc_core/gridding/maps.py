"""Holds the totals of each period's map, in the memory of two maps however many there are."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from nadc_core import OutputError, UsageError
from nadc_core.gridding.binning import Period
from nadc_core.gridding.grid import Grid
from nadc_core.gridding.statistics import TOTALS, CellTotals, add_part
from nadc_core.plugin import Array, scratch_folder
from nadc_core.process import memory_limit_bytes

# An orbit across midnight adds to two days.
MAPS_IN_MEMORY = 2
RESULT_BYTES_PER_CELL = 28
"""The mean, the deviation, the weight and the count."""


class Maps:
    """The totals of each period. Those that were used longest ago wait in a temporary folder."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._held: dict[Period, Array] = {}
        self._stored: dict[Period, Path] = {}
        self._folder: TemporaryDirectory[str] | None = None

    @property
    def periods(self) -> list[Period]:
        """Those that have measurements, in order of time."""
        return sorted(self._held.keys() | self._stored.keys())  # type: ignore[type-var]

    def add(self, period: Period, part: CellTotals) -> None:
        totals = self.totals(period)
        self._held.pop(period, None)
        while len(self._held) >= MAPS_IN_MEMORY:
            self._store(next(iter(self._held)))
        self._held[period] = totals
        add_part(totals, part)

    def totals(self, period: Period) -> Array:
        """Return the `TOTALS` of all cells. Several threads may ask at once, as long as none adds."""
        if period in self._held:
            return self._held[period]
        totals = np.zeros(self._grid.size, TOTALS)
        if period in self._stored:
            with self._stored[period].open("rb") as file:
                cells = np.load(file)
                totals[cells] = np.load(file)
        return totals

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()

    def _store(self, period: Period) -> None:
        totals = self._held.pop(period)
        cells = np.flatnonzero(totals["count"])
        try:
            self._folder = self._folder or scratch_folder()
            with self._stored.setdefault(period, Path(self._folder.name, str(period))).open("wb") as file:
                np.save(file, cells)
                np.save(file, totals.take(cells))
        except OSError as error:
            cause = f"the map of {period} cannot be kept in the temporary folder: {error.strerror or error}"
            raise OutputError(f"{cause}\nSet TMPDIR to a folder with more room.") from error


def require_memory(grid: Grid, bytes_per_cell: int, advice: str) -> None:
    """Refuse a grid that needs more memory than this process can have."""
    needed, limit = grid.size * bytes_per_cell, memory_limit_bytes()
    if needed > limit:
        cause = f"a grid of {grid.rows:,} by {grid.columns:,} cells is too large"
        raise UsageError(
            f"{cause}: it needs {needed / 1e9:,.1f} GB of memory, and there are {limit / 1e9:.1f}\n{advice}"
        )
