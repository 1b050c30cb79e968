"""Computes the small variables that stand beside spectra for many blocks at once."""

from collections.abc import Callable
from functools import lru_cache, partial

from nadc_core.plugin import Array, Block, Variable


def batched(load: Callable[[slice], Block], starts: range, batch_rows: int) -> Callable[[slice], Block]:
    """`load` for the blocks that begin at `starts`, run on some `batch_rows` at a time. The last batch is kept.

    A block of spectra has few rows, and for those the calls would cost more than the arithmetic.
    """
    size = batch_rows // starts.step * starts.step
    if size <= starts.step:
        return load

    @lru_cache(1)
    def batch(first: int) -> Block:
        return load(slice(first, min(first + size, starts.stop)))

    def load_part(rows: slice) -> Block:
        first = rows.start - rows.start % size
        part = slice(rows.start - first, rows.stop - first)
        return {
            name: Variable(partial(_rows_of, whole, part), whole.dims, whole.attrs, number=whole.number)
            for name, whole in batch(first).items()
        }

    return load_part


def _rows_of(variable: Variable, rows: slice) -> Array:
    return variable.data[rows]
