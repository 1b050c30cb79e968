"""The pairs of a collocation. They wait in a spill file, since a later product may add a column or widen a type."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nadc_core.collocation.pieces import SOURCE_ROW
from nadc_core.plugin import Array, Block, SpillFile, Variable
from nadc_core.tables import BOUNDS, column, join, row_count, take_rows

FIELD_OF_VIEW = "field_of_view"


class Part(NamedTuple):
    """The pairs of one piece of A, in the order of A and nearest first.

    `a` has each paired measurement of A once. `b` and `relation` have a row for each pair. `first_a` and `first_pair`
    count the rows of the parts before this one.
    """

    a: Block
    b: Block
    relation: Block
    first_a: int
    first_pair: int

    @property
    def rows_of_a(self) -> Array:
        """Each pair's row in this part's `a`."""
        return self.relation[FIELD_OF_VIEW].data - self.first_a

    def pairs(self) -> Block:
        """Return the part's rows of the output's group `pairs`."""
        return take_rows(prefixed("a", self.a), self.rows_of_a) | prefixed("b", self.b) | self.relation

    def fields_of_view(self) -> Block:
        """Return the part's rows of the output's group `fields_of_view`."""
        counts = np.bincount(self.rows_of_a)
        firsts = self.first_pair + np.cumsum(counts) - counts
        return {name: variable for name, variable in self.a.items() if name != SOURCE_ROW} | {
            "first_pair": column(firsts, "row of the group pairs that has its nearest partner"),
            "pair_count": column(counts, "number of its pairs", units="1"),
        }


def prefixed(letter: str, table: Block) -> Block:
    """Return the columns of one side as the pairs have them, with the side's letter before each name."""
    return {
        f"{letter}_{name}": v.apply(lambda data: data, long_name=f"{letter.upper()}: {v.attrs.get('long_name', '')}")
        for name, v in table.items()
        if name not in (SOURCE_ROW, *BOUNDS)
    }


class Pairs:
    """Collects the parts in the order of A, and gives each back with the columns and types of all. Close it after use.

    Attributes
    ----------
    starts_a, starts
        The first row of A and the first pair of each part, followed by their totals.
    criteria
        What makes a pair, in words.
    last_a
        The last piece of A, with its unpaired rows too. For a .txt table that is all of A.
    is_ascii
        Whether all column names and all text are ASCII.
    """

    def __init__(self) -> None:
        self.starts_a, self.starts = [0], [0]
        self.criteria = ""
        self.last_a: Block = {}
        self.is_ascii = True
        # The tables of a part without any rows, but with all columns so far.
        self._empty: list[Block] = []
        self._spill_file = SpillFile[list[Block]]()

    def add(self, a: Block, b: Block, relation: Block) -> None:
        """Add the tables of the next part. One without pairs only adds its columns."""
        tables = a, b, relation
        empty = [take_rows(table, np.zeros(0, np.intp)) for table in tables]
        self._empty = [join(both) for both in zip(self._empty, empty, strict=True)] if self._empty else empty
        self.is_ascii &= "".join([*a, *b]).isascii()
        if row_count(relation):
            stored = [{name: _compact(variable) for name, variable in table.items()} for table in tables]
            texts = (v.data.tolist() for table in stored for v in table.values() if v.data.dtype.kind == "U")
            self.is_ascii &= all("".join(words).isascii() for words in texts)
            self._spill_file.append(stored)
            self.starts_a.append(self.starts_a[-1] + row_count(a))
            self.starts.append(self.starts[-1] + row_count(relation))

    def part(self, index: int) -> Part:
        """Read a part back. Any thread may do so."""
        rows_a, rows = (starts[index + 1] - starts[index] for starts in (self.starts_a, self.starts))
        a, b, relation = (
            join([empty, {name: _expanded(variable, count) for name, variable in stored.items()}])
            for empty, stored, count in zip(self._empty, self._spill_file[index], (rows_a, rows, rows), strict=True)
        )
        return Part(a, b, relation, self.starts_a[index], self.starts[index])

    def parts(self) -> Iterator[Part]:
        return map(self.part, range(len(self._spill_file)))

    def whole(self) -> Part:
        """Read all pairs as one part."""
        a, b, relation = map(join, zip(self._empty, *(part[:3] for part in self.parts()), strict=True))
        return Part(a, b, relation, 0, 0)

    def close(self) -> None:
        self._spill_file.close()


def _compact(variable: Variable) -> Variable:
    """Keep one row of a column that is a view of one value, which pickling would repeat for every row."""
    values = variable.data
    return Variable(values[:1] if values.strides == (0,) else values, variable.dims, dict(variable.attrs))


def _expanded(variable: Variable, count: int) -> Variable:
    return variable.apply(lambda values: np.broadcast_to(values, (count, *values.shape[1:])))
