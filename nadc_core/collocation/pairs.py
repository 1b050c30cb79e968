"""The pairs of a collocation. They wait in a temporary file, since a later product may add a column or widen a type."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nadc_core.collocation.pieces import UNWRITTEN
from nadc_core.collocation.stored import StoredTables, store
from nadc_core.plugin import Array, Block, Variable
from nadc_core.tables import BOUNDS, column, join, row_count, take_rows

FIELD_OF_VIEW = "field_of_view"
# Each part costs some milliseconds in every writer, so small ones are joined.
LEAST_PAIRS_IN_A_PART = 4096


class PartOfPairs(NamedTuple):
    """All pairs of some measurements of A, in the order of A and nearest first.

    `a` has each paired measurement of A once. `b` and `relation` have a row for each pair. `first_a` and `first_pair`
    count the rows of the parts before this one.
    """

    a: Block
    b: Block
    relation: Block
    first_a: int = 0
    first_pair: int = 0

    @property
    def tables(self) -> tuple[Block, Block, Block]:
        return self.a, self.b, self.relation

    @property
    def rows_of_a(self) -> Array:
        """Each pair's row in this part's `a`."""
        return self.relation[FIELD_OF_VIEW].data - self.first_a

    def after(self, first_a: int, first_pair: int = 0) -> "PartOfPairs":
        """Return the part as it is after so many rows of A and so many pairs."""
        views = self.relation[FIELD_OF_VIEW]
        relation = self.relation | {FIELD_OF_VIEW: Variable(self.rows_of_a + first_a, views.dims, views.attrs)}
        return PartOfPairs(self.a, self.b, relation, first_a, first_pair)

    def pairs(self) -> Block:
        """Return the part's rows of the output's group `pairs`."""
        return take_rows(prefixed("a", self.a), self.rows_of_a) | prefixed("b", self.b) | self.relation

    def fields_of_view(self) -> Block:
        """Return the part's rows of the output's group `fields_of_view`."""
        counts = np.bincount(self.rows_of_a)
        firsts = self.first_pair + np.cumsum(counts) - counts
        return {name: variable for name, variable in self.a.items() if name not in UNWRITTEN} | {
            "first_pair": column(firsts, "row of the group pairs that has its nearest partner"),
            "pair_count": column(counts, "number of its pairs", units="1"),
        }


def relation_of(rows_of_a: Array, distance_km: Array, later_s: Array | None) -> Block:
    """Return the columns of the pairs that belong to neither side."""
    relation = {
        FIELD_OF_VIEW: column(rows_of_a, "row of the group fields_of_view"),
        "distance": column(distance_km, "distance between the centres", units="km"),
    }
    later = "B's time minus A's, each in the middle of its integration"
    return relation if later_s is None else relation | {"time_difference": column(later_s, later, units="s")}


def prefixed(letter: str, table: Block) -> Block:
    """Return the columns of one side as the pairs have them, with its letter before each name and further dimension."""

    def renamed(variable: Variable) -> Variable:
        dims = (variable.dims[0], *(f"{letter}_{dim}" for dim in variable.dims[1:]))
        long_name = f"{letter.upper()}: {variable.attrs.get('long_name', '')}"
        return Variable(variable.data, dims, {**variable.attrs, "long_name": long_name})

    return {f"{letter}_{name}": renamed(v) for name, v in table.items() if name not in (*UNWRITTEN, *BOUNDS)}


def joined(parts: Iterable[PartOfPairs]) -> Iterator[PartOfPairs]:
    """Join small parts that follow each other."""
    waiting: list[PartOfPairs] = []
    count = 0
    for part in parts:
        waiting.append(part)
        if (count := count + row_count(part.relation)) >= LEAST_PAIRS_IN_A_PART:
            yield _as_one(waiting)
            waiting, count = [], 0
    if waiting:
        yield _as_one(waiting)


def _as_one(parts: Sequence[PartOfPairs]) -> PartOfPairs:
    firsts = np.cumsum([0, *(row_count(part.a) for part in parts)]).tolist()
    tables = (part.after(first).tables for part, first in zip(parts, firsts, strict=False))
    a, b, relation = map(join, zip(*tables, strict=True))
    return PartOfPairs(a, b, relation)


class Pairs:
    """Keeps parts in the temporary file `path`, and gives each back with the columns and types of all.

    Attributes
    ----------
    starts_a, starts
        The first row of A and the first pair of each part, followed by their totals.
    criteria
        What makes a pair, in words.
    warnings
        Those of both sides.
    whole_a
        For a .txt table: all of A, with its unpaired rows too.
    """

    def __init__(self, parts: Iterable[PartOfPairs], path: Path) -> None:
        self.starts_a, self.starts = [0], [0]
        self.criteria = ""
        self.warnings: list[str] = []
        self.whole_a: Block = {}
        # The tables of a part without any rows, but with all columns so far.
        self._empty: list[Block] = []
        self._stored: list[StoredTables] = []
        for part in joined(parts):
            self._add(part, path)

    def part(self, index: int) -> PartOfPairs:
        """Read a part back. Any thread may do so."""
        a, b, relation = map(join, zip(self._empty, self._stored[index].load(), strict=True))
        return PartOfPairs(a, b, relation).after(self.starts_a[index], self.starts[index])

    def parts(self) -> Iterator[PartOfPairs]:
        return map(self.part, range(len(self._stored)))

    def whole(self) -> PartOfPairs:
        """Read all pairs as one part."""
        a, b, relation = self._empty
        return _as_one([PartOfPairs(a, b, relation), *self.parts()])

    def _add(self, part: PartOfPairs, path: Path) -> None:
        """Add the next part. One without pairs only adds its columns."""
        empty = [take_rows(table, np.zeros(0, np.intp)) for table in part.tables]
        self._empty = [join(both) for both in zip(self._empty, empty, strict=True)] if self._empty else empty
        if row_count(part.relation):
            self._stored.append(store(path, *part.tables))
            self.starts_a.append(self.starts_a[-1] + row_count(part.a))
            self.starts.append(self.starts[-1] + row_count(part.relation))
