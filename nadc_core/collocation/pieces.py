"""Cuts the measurements of a product into pieces, so that a long file takes no more memory than a short one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nadc_core import sphere
from nadc_core.collocation.search import Points, Tree
from nadc_core.plugin import Array, Block, Group
from nadc_core.tables import BOUNDS, column, join, read_rows, row_count, take_rows

SOURCE_ROW = "source row"
"""The column with each measurement's row in the table of its data set. It leads to the spectra, and is not written."""


class Pieces:
    """Reads a product's tables in pieces of at most `size` rows, or as one. Several are merged in the order of time."""

    def __init__(self, tables: Sequence[Group], size: int | None) -> None:
        self._tables, self._count = tables, sum(table.rows for table in tables)
        self.starts = range(0, self._count, size or self._count or 1)
        self._order = None
        if len(tables) > 1:
            order = np.argsort(np.concatenate([table["time"] for table in tables]), kind="stable")
            self._order = order.astype(np.min_scalar_type(self._count))

    def read(self, start: int) -> Block:
        """Read the piece that begins with this measurement."""
        stop = min(start + self.starts.step, self._count)
        wanted = np.arange(start, stop) if self._order is None else self._order[start:stop].astype(np.intp)
        ascending, parts, first = np.sort(wanted), [], 0
        for table in self._tables:
            rows = ascending[(ascending >= first) & (ascending < first + table.rows)] - first
            parts.append(read_rows(table, rows) | {SOURCE_ROW: column(rows, SOURCE_ROW)})
            first += table.rows
        return parts[0] if self._order is None else take_rows(join(parts), ascending.searchsorted(wanted))


def middles_us(table: Block) -> Array:
    """Return the middle of each integration in microseconds since 1970, which a float holds exactly, or else NaN."""
    if "time" not in table:
        return np.full(row_count(table), np.nan)
    time = table["time"].data.astype("M8[us]")
    seconds = np.nan_to_num(table["integration_time"].data.astype(float)) if "integration_time" in table else 0
    return np.where(np.isnat(time), np.nan, time.astype(np.int64) + np.rint(seconds * 1e6 / 2))


@dataclass(eq=False)
class Piece:
    """A table, with the geometry of those of its `rows` that can be paired. `first` is its start in its file."""

    table: Block
    rows: Array
    first: int = 0

    @cached_property
    def vectors(self) -> Array:
        return sphere.to_vectors(*(self.table[name].data[self.rows] for name in ("latitude", "longitude")))

    @cached_property
    def middles_us(self) -> Array:
        return middles_us(self.table)[self.rows]

    def points(self, margin_s: float = 0) -> Points:
        """Return the search points. A measurement without a time, such as a station, matches any time."""
        timeless = np.isnan(self.middles_us)
        earliest, latest = self.middles_us - margin_s * 1e6, self.middles_us + margin_s * 1e6
        return Points(self.vectors, np.where(timeless, -np.inf, earliest), np.where(timeless, np.inf, latest))

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.points())

    @cached_property
    def footprints(self) -> Array:
        return sphere.to_vectors(*(self.table[name].data.take(self.rows, 0) for name in BOUNDS))

    @cached_property
    def reach_km(self) -> Array:
        """The distance from each centre to its furthest corner. It is NaN for a footprint without corners."""
        return sphere.distance_km(self.footprints, self.vectors[:, None]).max(axis=1, initial=0)

    @cached_property
    def span_us(self) -> tuple[float, float]:
        """The first and the last time of all rows, including those that cannot be paired."""
        middles = middles_us(self.table)
        return float(np.fmin.reduce(middles, initial=np.inf)), float(np.fmax.reduce(middles, initial=-np.inf))
