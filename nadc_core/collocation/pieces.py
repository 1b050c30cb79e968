"""Cuts the measurements of a product into pieces, so that a long file takes no more memory than a short one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nadc_core import sphere
from nadc_core.collocation.search import Points, Tree
from nadc_core.plugin import Array, Block, Group
from nadc_core.tables import BOUNDS, column, join, read_rows, row_count, take_rows

SOURCE_ROW = "source row"
"""The column with each measurement's row in the table of its data set. It leads to the spectra."""
NUMBER = "measurement number"
"""The column that tells the measurements of a side apart. It ascends with the products, and within each."""
EARLIEST, LATEST = "earliest match", "latest match"
"""The columns with the first and the last time that a value from the ground matches, in microseconds since 1970."""
UNWRITTEN = (SOURCE_ROW, NUMBER, EARLIEST, LATEST)
# This much of half a chord is 130 m, and some ten times the rounding error.
_SINGLE_PRECISION_SLACK = 1e-5

Span = tuple[float, float]
"""A first and a last time, in microseconds since 1970."""


class Pieces:
    """Reads a product's tables in pieces of at most `size` rows, or as one. Several are merged in the order of time.

    The measurements are numbered from `first_number`. The `late` columns are left out until `completed` adds them.
    """

    def __init__(self, tables: Sequence[Group], size: int | None, first_number: int, late: Collection[str]) -> None:
        self._early = [table.keep(lambda name: name not in late) for table in tables]
        self._late = [table.keep(lambda name: name in late) for table in tables] if late else []
        self._count, self._first_number = sum(table.rows for table in tables), first_number
        self.starts = range(0, self._count, size or self._count or 1)
        self._order = None
        if len(tables) > 1:
            order = np.argsort(np.concatenate([table["time"] for table in tables]), kind="stable")
            self._order = order.astype(np.min_scalar_type(self._count))

    def read(self, start: int) -> Block:
        """Read the piece that begins with this measurement."""
        indices = np.arange(start, min(start + self.starts.step, self._count), dtype=np.int64)
        return self._read(self._early, indices) | {NUMBER: column(self._first_number + indices, NUMBER)}

    def completed(self, table: Block) -> Block:
        """Add the late columns to some rows of a piece."""
        return table | self._read(self._late, table[NUMBER].data - self._first_number) if self._late else table

    def _read(self, tables: Sequence[Group], indices: Array) -> Block:
        wanted = indices if self._order is None else self._order[indices].astype(np.intp)
        ascending, parts, first = np.sort(wanted), [], 0
        for table in tables:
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


def span_of(earliest: Array, latest: Array) -> Span:
    """Return the span that covers all these times. Without any, it runs from infinity to minus infinity."""
    return float(np.fmin.reduce(earliest, initial=np.inf)), float(np.fmax.reduce(latest, initial=-np.inf))


def covering(spans: Collection[Span]) -> Span:
    """Return the span that covers all these."""
    return span_of(*np.reshape(list(spans), (-1, 2)).T)


def overlap(one: Span, other: Span) -> bool:
    """Say whether two spans have a moment in common."""
    return one[0] <= other[1] and other[0] <= one[1]


@dataclass(eq=False)
class SearchPiece:
    """A table, with the geometry of those of its `rows` that can be paired."""

    table: Block
    rows: Array

    @property
    def is_ground(self) -> bool:
        return EARLIEST in self.table

    @cached_property
    def vectors(self) -> Array:
        return sphere.to_vectors(*(self.table[name].data[self.rows] for name in ("latitude", "longitude")))

    @cached_property
    def middles_us(self) -> Array:
        return middles_us(self.table)[self.rows]

    @cached_property
    def windows_us(self) -> tuple[Array, Array]:
        """The first and the last time that each measurement stands for. A satellite's stands for one moment."""
        if self.is_ground:
            return self.table[EARLIEST].data[self.rows], self.table[LATEST].data[self.rows]
        return self.middles_us, self.middles_us

    def points(self, margin_s: float = 0) -> Points:
        """Return the search points, which match their windows of time and a margin around those."""
        earliest, latest = self.windows_us
        return Points(self.vectors, earliest - margin_s * 1e6, latest + margin_s * 1e6)

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.points())

    def footprints(self, among_rows: Array) -> Array:
        """Return the corners of some of the `rows` as vectors."""
        return sphere.to_vectors(*(self.table[name].data.take(self.rows[among_rows], 0) for name in BOUNDS))

    @cached_property
    def reach_km(self) -> Array:
        """A little more than the distance from each centre to its furthest corner, or NaN if a corner is missing."""
        # The haversine formula in single precision takes a tenth of the time that vectors do.
        phi, lam, corner_phi, corner_lam = (
            np.ascontiguousarray(self.table[name].data.take(self.rows, 0).T, np.float32) * np.float32(np.pi / 180)
            for name in ("latitude", "longitude", *BOUNDS)
        )
        across = np.abs(np.cos(phi) * np.cos(corner_phi)) * np.sin((corner_lam - lam) / 2) ** 2
        half_chord = np.sqrt((np.sin((corner_phi - phi) / 2) ** 2 + across).max(axis=0, initial=0))
        return 2 * sphere.EARTH_RADIUS_KM * np.arcsin(np.minimum(half_chord + _SINGLE_PRECISION_SLACK, 1))
