"""Keeps tables in temporary files, where any process can read them, and sorts more rows than memory holds."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import gettempdir
from typing import NamedTuple

import numpy as np

from nadc_core import OutputError
from nadc_core.plugin import Block, Variable, scratch_folder
from nadc_core.tables import join, row_count, take_rows

ROWS_IN_A_BATCH = 8192
# A sample of the keys shows where to cut the sorted rows into batches.
SAMPLES_IN_A_BATCH = 16


class StoredTables(NamedTuple):
    """Where some tables lie in a temporary file."""

    path: Path
    offset: int

    def load(self) -> list[Block]:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            compacted = pickle.load(file)
        return [{name: _expanded(variable, count) for name, variable in table.items()} for count, table in compacted]


def store(path: Path, *tables: Block) -> StoredTables:
    """Append tables to a temporary file, to which nobody else writes meanwhile."""
    compacted = [(row_count(table), {name: _compact(v) for name, v in table.items()}) for table in tables]
    with _explaining(), path.open("ab") as file:
        offset = file.tell()
        pickle.dump(compacted, file, pickle.HIGHEST_PROTOCOL)
    return StoredTables(path, offset)


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield a folder for `store`, which is removed after the `with` block."""
    with _explaining():
        folder = scratch_folder()
    with folder as name:
        yield Path(name).absolute()


def sorted_by(tables: Iterable[Block], key: str, path: Path) -> Iterator[Block]:
    """Yield the rows of all tables in batches, in the order of the column `key`. `path` is a temporary file.

    Rows with the same key keep their order, and are in one batch.
    """
    runs, samples = [], []
    step = max(ROWS_IN_A_BATCH // SAMPLES_IN_A_BATCH, 1)
    for run in (_sorted(batch, key) for batch in _in_batches(tables)):
        runs.append(store(path, run))
        samples.append(run[key].data[::step].copy())
    cuts = np.unique(np.sort(np.concatenate(samples or [np.zeros(0)]))[SAMPLES_IN_A_BATCH::SAMPLES_IN_A_BATCH])
    batches: list[list[StoredTables]] = [[] for _ in range(len(cuts) + 1)]
    for stored in runs:
        (run,) = stored.load()
        edges = pairwise([0, *run[key].data.searchsorted(cuts), row_count(run)])
        for batch, (start, stop) in zip(batches, edges, strict=True):
            if stop > start:
                is_whole = stop - start == row_count(run)
                batch.append(stored if is_whole else store(path, take_rows(run, np.arange(start, stop))))
    for batch in filter(None, batches):
        yield _sorted(join([stored.load()[0] for stored in batch]), key)


def _in_batches(tables: Iterable[Block]) -> Iterator[Block]:
    waiting: list[Block] = []
    count = 0
    for table in tables:
        waiting.append(table)
        if (count := count + row_count(table)) >= ROWS_IN_A_BATCH:
            yield join(waiting)
            waiting, count = [], 0
    if waiting:
        yield join(waiting)


def _sorted(table: Block, key: str) -> Block:
    return take_rows(table, np.argsort(table[key].data, kind="stable"))


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"{gettempdir()}: intermediate results cannot be kept here: {error.strerror}"
        raise OutputError(f"{cause}\nSet TMPDIR to a folder with more room.") from error


def _compact(variable: Variable) -> Variable:
    """Keep one row of a column that is a view of one value, which pickling would repeat for every row."""
    values = variable.data
    return Variable(values[:1] if values.strides == (0,) else values, variable.dims, dict(variable.attrs))


def _expanded(variable: Variable, count: int) -> Variable:
    values = variable.data
    return variable if len(values) == count else Variable(np.broadcast_to(values, count), variable.dims, variable.attrs)
