"""The terms of a formula. The method `compute` of each defines it with numpy, and the kernel gives the same bits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from nadc_core.plugin import Array
from nadc_core.spline import cubics

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "choose": lambda test, then, otherwise: np.where(test <= 0, then, otherwise),
}


class Shape(NamedTuple):
    """The shape of a formula: a row for each read-out of each record, and clusters side by side between `edges`."""

    records: int
    readouts: int
    edges: Sequence[int]

    @property
    def rows(self) -> int:
        return self.records * self.readouts

    @property
    def width(self) -> int:
        return self.edges[-1]


class Formula:
    """Stands for a float32 array of (row, pixel). Numbers and arrays combine with it as they would in numpy."""

    __array_ufunc__ = None  # so that `array * formula` is a formula
    operands: tuple[Formula, ...] = ()

    def compute(self, rows: slice, *operands: Array) -> Array:
        """Return the values in these rows, which are whole records, or an array that broadcasts to them."""
        raise NotImplementedError

    def __add__(self, other: Any) -> Formula:
        return Operation("add", self, other)

    def __sub__(self, other: Any) -> Formula:
        return Operation("subtract", self, other)

    def __mul__(self, other: Any) -> Formula:
        return Operation("multiply", self, other)

    def __truediv__(self, other: Any) -> Formula:
        return Operation("divide", self, other)

    def __abs__(self) -> Formula:
        return Operation("abs", self)

    def squared(self) -> Operation:
        return Operation("multiply", self, self)


class Operation(Formula):
    """A function of `_FUNCTIONS`, applied to other formulas."""

    def __init__(self, name: str, *operands: Any) -> None:
        self.name, self.operands = name, tuple(map(formula_of, operands))

    def compute(self, rows: slice, *operands: Array) -> Array:
        return _FUNCTIONS[self.name](*operands)


def sqrt(values: Formula) -> Formula:
    return Operation("sqrt", values)


def choose(test: Formula, then: Any, otherwise: Operation) -> Formula:
    """Return `then` where the test is 0 or less, and `otherwise` elsewhere."""
    return Operation("choose", test, then, otherwise)


class RowsTerm(Formula):
    """A term whose rows are the lines `index[row]` of a table.

    Without an index, the table has one line for all rows, or one for each.
    """

    def __init__(self, table: Array, index: Array | None = None) -> None:
        self.table = np.ascontiguousarray(table, np.float32).reshape(-1, table.shape[-1])
        self.index = None if index is None else np.ascontiguousarray(index, np.int64)

    def compute(self, rows: slice, *operands: Array) -> Array:
        if self.index is not None:
            return self.table[self.index[rows]]
        return self.table if len(self.table) == 1 else self.table[rows]


class ColumnTerm(Formula):
    """A term with a number for each row, or one for all, which is the same in every pixel."""

    def __init__(self, values: Array | float) -> None:
        self.values = np.array(values, np.float32).reshape(-1)

    def compute(self, rows: slice, *operands: Array) -> Array:
        return (self.values if len(self.values) == 1 else self.values[rows])[:, None]


def formula_of(values: Any) -> Formula:
    """Wrap a number or an array in the term that broadcasts as it would in numpy."""
    if isinstance(values, Formula):
        return values
    is_rows = isinstance(values, np.ndarray) and values.ndim and values.shape[1:] != (1,)
    return RowsTerm(values) if is_rows else ColumnTerm(values)


class FieldTerm(Formula):
    """A big-endian integer in stored samples. Each cluster has an array of (record, read-out, pixel).

    The integer has three bytes at most, is signed if its type says so, and lies in a sample of four or more.
    """

    def __init__(self, clusters: Sequence[Array], name: str) -> None:
        self.clusters, self.name = clusters, name

    def bit_position(self, sample: np.dtype[Any]) -> tuple[int, int, int]:
        """Return the offset of a 32-bit word that holds the field, the bits to shift it down by, and its mask."""
        kind, offset = cast(Any, sample.fields)[self.name][:2]
        if kind.kind == "i":
            return offset, 32 - 8 * kind.itemsize, -1
        word = min(offset, sample.itemsize - 4)
        return word, 8 * (word + 4 - offset - kind.itemsize), (1 << 8 * kind.itemsize) - 1

    def compute(self, rows: slice, *operands: Array) -> Array:
        parts = []
        for samples in self.clusters:
            (offset, shift, mask), readouts = self.bit_position(samples.dtype), samples.shape[1]
            words = samples[rows.start // readouts : rows.stop // readouts].getfield(np.dtype(">i4"), offset)
            parts.append(words >> shift & mask)
        return np.concatenate(parts, axis=2, dtype=np.float32, casting="unsafe").reshape(rows.stop - rows.start, -1)


class CubicsTerm(Formula):
    """For each row a curve of cubic pieces, evaluated at the same positions `at` in all rows.

    `pieces` is (row, 5, piece): the ascending starts, then the coefficients of the powers 0 to 3 of the distance
    from there. The end pieces continue.
    """

    def __init__(self, pieces: Array, at: Array) -> None:
        self.pieces, self.at = np.ascontiguousarray(pieces, np.float32), np.ascontiguousarray(at, np.float32)

    def compute(self, rows: slice, *operands: Array) -> Array:
        # Where the positions ascend, each piece covers a run of them.
        order, pieces = np.argsort(self.at, kind="stable"), self.pieces[rows]
        at = self.at[order]
        counts = np.diff(np.searchsorted(at, pieces[:, 0, 1:]), prepend=0, append=len(at)).ravel()

        def spread(term: int) -> Array:
            return pieces[:, term].ravel().repeat(counts).reshape(len(pieces), -1)

        distance, values = at - spread(0), spread(4)
        for term in (3, 2, 1):
            values *= distance
            values += spread(term)
        return values.take(np.argsort(order), axis=1)


def spline_pieces(x: Array, y: Array, *, linear: bool = False) -> Array:
    """Pack Akima's spline through each row of `x` and `y` for `CubicsTerm`, or straight lines if `linear`."""
    pieces = np.zeros((len(x), 5, x.shape[1] - 1), np.float32)
    coefficients = [np.diff(y) / np.diff(x)] if linear else cubics(x, y)
    for index, term in enumerate((x[:, :-1], y[:, :-1], *coefficients)):
        pieces[:, index] = term
    return pieces


def count_uses(formulas: Sequence[Formula]) -> dict[Formula, int]:
    """Count how often each term is an operand or one of the formulas. A term comes after its operands."""
    uses: dict[Formula, int] = {}
    for formula in formulas:
        _count(formula, uses)
    return uses


def _count(term: Formula, uses: dict[Formula, int]) -> None:
    if term not in uses:
        for operand in term.operands:
            _count(operand, uses)
    uses[term] = uses.get(term, 0) + 1
