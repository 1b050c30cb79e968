"""The pairs that were found. They wait in a scratch file until all are there, and so all their columns are known."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from tempfile import SpooledTemporaryFile, gettempdir
from threading import Lock
from typing import NamedTuple

import numpy as np

from nadc_core.collocation.measurements import PLACE
from nadc_core.errors import OutputError
from nadc_core.model.standard import BOUNDS
from nadc_core.model.variable import Block, Variable
from nadc_core.tables.columns import column, is_constant, join, length, take

MOST_BYTES_IN_MEMORY = 1 << 20
_NO_ROWS = np.zeros(0, np.intp)


class Part(NamedTuple):
    """Paired rows of A, once each, and for every pair the row of B and the `relation` of the two.

    Pairs are in the order of A, nearest first. Both are numbered among those of all parts, from the `first`.
    """

    a: Block
    b: Block
    relation: Block
    first_a: int = 0
    first_pair: int = 0

    @property
    def rows_of_a(self) -> np.typing.NDArray[np.intp]:
        """Each pair's row in this part's `a`."""
        return self.relation["field_of_view"].data - self.first_a

    def pairs(self) -> Block:
        return take(prefixed("a", self.a), self.rows_of_a) | prefixed("b", self.b) | self.relation

    def fields_of_view(self) -> Block:
        counts = np.bincount(self.rows_of_a)
        firsts = self.first_pair + np.cumsum(counts) - counts
        return {name: variable for name, variable in self.a.items() if name != PLACE} | {
            "first_pair": column(firsts, "row of the group pairs that has its nearest partner"),
            "pair_count": column(counts, "number of its pairs", units="1"),
        }


def prefixed(letter: str, table: Block) -> Block:
    def of_side(variable: Variable) -> Variable:
        return variable.apply(lambda data: data, long_name=f"{letter.upper()}: {variable.attrs.get('long_name', '')}")

    return {f"{letter}_{name}": of_side(v) for name, v in table.items() if name not in (PLACE, *BOUNDS)}


class Found:
    """Parts in the order of A, each with the columns and types of all. Close it when they have been written.

    `starts_a` and `starts` have the first row of A and the first pair of each, and then their totals.
    `criteria` says in words what makes a pair. `last_a` is A's last piece, with its unpaired rows too.
    """

    def __init__(self) -> None:
        self.starts_a, self.starts = [0], [0]
        self.criteria = ""
        self.last_a: Block = {}
        self.highest_letter = 0
        self._models: list[Block] = []
        self._offsets: list[int] = []
        self._file, self._lock = SpooledTemporaryFile(MOST_BYTES_IN_MEMORY), Lock()  # noqa: SIM115 (see close)

    def add(self, a: Block, b: Block, relation: Block) -> None:
        tables = a, b, relation
        models = [take(table, _NO_ROWS) for table in tables]
        self._models = [join(pair) for pair in zip(self._models, models, strict=True)] if self._models else models
        if not length(relation):
            return
        stored = [{name: v.data[:1] if is_constant(v.data) else v.data for name, v in t.items()} for t in tables]
        texts = (values for table in stored for values in table.values() if values.dtype.kind == "U")
        letters = (int(np.ascontiguousarray(values).view(np.uint32).max(initial=0)) for values in texts)
        self.highest_letter = max(self.highest_letter, max(letters, default=0))
        self._offsets.append(self._file.tell())
        try:
            pickle.dump(stored, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            cause = f"the pairs cannot be kept here: {error.strerror}"
            raise OutputError(f"{gettempdir()}: {cause}\nSet TMPDIR to a folder with more room.") from error
        self.starts_a.append(self.starts_a[-1] + length(a))
        self.starts.append(self.starts[-1] + length(relation))

    def part(self, number: int) -> Part:
        with self._lock:
            self._file.seek(self._offsets[number])
            stored = pickle.load(self._file)
        rows_a, rows = (starts[number + 1] - starts[number] for starts in (self.starts_a, self.starts))
        tables = []
        for model, arrays, count in zip(self._models, stored, (rows_a, rows, rows), strict=True):
            table = {
                name: Variable(np.broadcast_to(values, (count, *values.shape[1:])), model[name].dims, model[name].attrs)
                for name, values in arrays.items()
            }
            tables.append(join([model, table]))
        return Part(tables[0], tables[1], tables[2], self.starts_a[number], self.starts[number])

    def parts(self) -> Iterator[Part]:
        return map(self.part, range(len(self._offsets)))

    def whole(self) -> Part:
        """All pairs at once."""
        parts = list(self.parts())
        by_table = zip(self._models, *((part.a, part.b, part.relation) for part in parts), strict=True)
        a, b, relation = map(join, by_table)
        return Part(a, b, relation)

    def close(self) -> None:
        with suppress(OSError):  # what could not be written has been reported
            self._file.close()
