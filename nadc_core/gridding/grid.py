"""The cells of a regular grid of latitude and longitude."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Box

# An edge this near to a grid line, in cells, lies on it. That is far more than the round-off of a step such as 0.1.
ON_LINE_CELLS = 1e-9
SMALLEST_STEP_DEG = 1e-4


@dataclass(frozen=True)
class Grid:
    """A window of the global grid that has `rows_of_globe` rows, and twice as many columns from 180 degrees west.

    The window may run on past the date line. Its cells are numbered row by row from the south-west.
    """

    rows_of_globe: int
    first_row: int
    first_column: int
    rows: int
    columns: int

    @classmethod
    def covering(cls, step_deg: float, region: Box | None = None) -> Grid:
        """Return the cells of the global grid that a region touches."""
        if not SMALLEST_STEP_DEG <= step_deg <= 180:
            raise UsageError(f"--step: expected degrees from {SMALLEST_STEP_DEG} to 180, not {step_deg:g}")
        count = round(180 / step_deg)
        if not math.isclose(count * step_deg, 180, rel_tol=1e-6):
            cause = f"--step: cells of {step_deg:g} degrees do not fit the 180 from pole to pole"
            raise UsageError(f"{cause}\nThe nearest step that does is {180 / count:.8g}.")
        box = region or Box(-90, 90, -180, 180)
        west = 0 if box.width == 360 else (box.west + 180) % 360
        first_row, rows = _cells_between((box.south + 90) * count / 180, (box.north + 90) * count / 180)
        first_column, columns = _cells_between(west * count / 180, (west + box.width) * count / 180)
        if columns >= 2 * count:
            first_column, columns = 0, 2 * count
        return cls(count, min(first_row, count - 1), first_column, rows, columns)

    @property
    def step_deg(self) -> float:
        return 180 / self.rows_of_globe

    @property
    def columns_of_globe(self) -> int:
        return 2 * self.rows_of_globe

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def row_of(self, latitude: Array) -> Array:
        """Return latitudes as a number of cells from the southern edge."""
        return (latitude + 90) * (self.rows_of_globe / 180) - self.first_row

    def column_of(self, longitude: Array) -> Array:
        """Return longitudes as a number of cells from the western edge, without wrapping them."""
        return (longitude + 180) * (self.rows_of_globe / 180) - self.first_column

    def latitude_at(self, row: Array) -> Array:
        # Dividing last gives the float that is nearest to a decimal such as 52.05.
        return (180 * (self.first_row + row) - 90 * self.rows_of_globe) / self.rows_of_globe

    def longitude_at(self, column: Array) -> Array:
        return 180 * (self.first_column + column - self.rows_of_globe) / self.rows_of_globe

    def cell_of(self, latitude: Array, longitude: Array) -> Array:
        """Return the cell of each point, or -1. A cell has its southern and western edge, and the pole its last row."""
        row = np.floor(self.row_of(latitude) + ON_LINE_CELLS).clip(max=self.rows_of_globe - 1 - self.first_row)
        column = np.floor(self.column_of(longitude) + ON_LINE_CELLS) % self.columns_of_globe
        is_inside = (np.abs(latitude) <= 90) & (row >= 0) & (row < self.rows) & (column < self.columns)
        return np.where(is_inside, row * self.columns + column, -1).astype(np.int64)


def _cells_between(start: float, stop: float) -> tuple[int, int]:
    """Return the first of the cells that a range touches, and their number."""
    first = math.floor(start + ON_LINE_CELLS)
    return first, max(math.ceil(stop - ON_LINE_CELLS) - first, 1)
