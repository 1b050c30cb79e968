"""Hands a program to kernel.c. The kernel trusts its addresses, so every size is checked here."""

import ctypes
import logging
import zlib
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.plugin import Array
from nadc_scia.calibration.formulas.terms import (
    ColumnTerm,
    CubicsTerm,
    FieldTerm,
    Formula,
    Operation,
    RowsTerm,
    Shape,
    count_uses,
)

# As in kernel.c. An operation has a code for its first operand in the accumulator, and one for its second.
_ROWS, _COLUMN, _FIELD, _CUBICS = range(4)
_LOAD, _SAVE = 0, 18
_BINARY = {"add": (2, 2), "subtract": (4, 6), "multiply": (8, 8), "divide": (10, 12)}
_OTHERS = {"choose": 14, "abs": 16, "sqrt": 17}
_TILE, _MARGIN, _CACHE_LINE_BYTES = 768, 16, 64

logger = logging.getLogger(__name__)


def load(variant: str) -> ctypes.CDLL:
    """Load a build of the kernel. Its name has a checksum of the source, so a stale build is never loaded."""
    source = Path(__file__).with_suffix(".c")
    library = ctypes.CDLL(str(source.with_name(f"kernel-{zlib.crc32(source.read_bytes()):08x}-{variant}.so")))
    library.run.argtypes, library.run.restype = [ctypes.c_ssize_t] * 15, None
    library.best_variant.restype = ctypes.c_char_p
    return library


@cache
def _entry() -> Callable[..., None] | None:
    """Return the function `run` of the best build for this processor, or None if there is no build."""
    try:
        variant = load("plain").best_variant().decode()
        library = load(variant)
    except OSError:
        logger.info("calibrating with numpy, since the compiled kernel is not built")
        return None
    logger.info("calibrating with the compiled kernel, variant %s", variant)
    return library.run


def is_built() -> bool:
    return _entry() is not None


class _Program:
    """Instructions for an accumulator. `operands` numbers the sources, and then the terms that are saved."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        uses = count_uses(formulas)
        self.sources = [term for term in uses if not isinstance(term, Operation)]
        self.operands = {term: number for number, term in enumerate(self.sources)}
        self.count = len(self.sources)
        self.instructions: list[tuple[int, int, int]] = []
        self._accumulator: Formula | None = None
        self._free: list[int] = []  # using an operand's memory again keeps it in the processor's cache
        operations = [term for term in uses if isinstance(term, Operation)]
        for term, following in zip_longest(operations, operations[1:]):
            self._compute(term)
            for operand in term.operands:
                uses[operand] -= 1
                if not uses[operand] and isinstance(operand, Operation) and operand in self.operands:
                    self._free.append(self.operands[operand])
            # A term needs no saving if only the next operation uses it, and can take it from the accumulator.
            takes = following.operands[: 2 if following.name in _BINARY else 1] if following else ()
            if uses[term] != 1 or term not in takes:
                self.operands[term] = self._save()
        self.results = [
            self._spread(term) if isinstance(term, ColumnTerm) else self.operands[term] for term in formulas
        ]

    def _emit(self, code: int, operand: Formula, *other: Formula) -> None:
        further = self.operands[other[0]] if other else 0
        self.instructions.append((code + isinstance(operand, ColumnTerm), self.operands[operand], further))

    def _compute(self, term: Operation) -> None:
        first, *rest = term.operands
        if term.name in _BINARY and self._accumulator is rest[0] and self._accumulator is not first:
            self._emit(_BINARY[term.name][1], first)
        else:
            if self._accumulator is not first:
                self._emit(_LOAD, first)
            code = _BINARY[term.name][0] if term.name in _BINARY else _OTHERS[term.name]
            if rest:
                self._emit(code, *rest)
            else:
                self.instructions.append((code, 0, 0))
        self._accumulator = term

    def _save(self) -> int:
        """Save the accumulator in a free operand, and return the number of that operand."""
        if not self._free:
            self._free.append(self.count)
            self.count += 1
        self.instructions.append((_SAVE, self._free[-1], 0))
        return self._free.pop()

    def _spread(self, column: ColumnTerm) -> int:
        """Save a column with its value in every pixel, which a result needs."""
        self._emit(_LOAD, column)
        return self._save()


class _Sources:
    """Describes sources to the kernel, and keeps alive the arrays that those descriptions refer to."""

    def __init__(self, shape: Shape) -> None:
        self._shape, self._kept = shape, list[Array]()
        self._samples: dict[int, list[tuple[int, ...]]] = {}

    def address(self, array: Array) -> int:
        self._kept.append(array)
        return array.ctypes.data

    def describe(self, term: Formula) -> tuple[int, ...]:
        """Return the fields of the kernel's struct `Source` for a term."""
        rows, width = self._shape.rows, self._shape.width
        if isinstance(term, RowsTerm) and term.index is None:
            _require(term.table.shape in ((1, width), (rows, width)))
            return _ROWS, self.address(term.table), 0, len(term.table) > 1, term.table.size
        if isinstance(term, RowsTerm) and term.index is not None:
            # As unsigned, a negative index is too large.
            fits = term.index.shape == (rows,) and term.index.view(np.uint64).max() < len(term.table)
            _require(fits and term.table.shape[1] == width)
            return _ROWS, self.address(term.table), self.address(term.index), 0, term.table.size
        if isinstance(term, ColumnTerm):
            _require(len(term.values) in (1, rows))
            return _COLUMN, self.address(term.values), len(term.values) > 1, 0, 0
        if isinstance(term, FieldTerm):
            return _FIELD, self.address(self._clusters(term)), 0, 0, 0
        assert isinstance(term, CubicsTerm)
        _require(term.pieces.shape[:2] == (rows, 5) and term.pieces.shape[2] > 0 and term.at.shape == (width,))
        at = np.concatenate([term.at, np.full(_MARGIN, np.nan, np.float32)])
        ends = np.flatnonzero(~(at[1:] >= at[:-1])).astype(np.int64) + 1
        return _CUBICS, *map(self.address, (term.pieces, at, ends)), term.pieces.shape[2]

    def _clusters(self, field: FieldTerm) -> Array:
        """Return the kernel's struct `Samples` for each cluster of a field."""
        if id(field.clusters) not in self._samples:
            records, readouts, edges = self._shape
            _require([c.shape for c in field.clusters] == [(records, readouts, b - a) for a, b in pairwise(edges)])
            self._kept += field.clusters
            self._samples[id(field.clusters)] = [(c.ctypes.data, *c.strides) for c in field.clusters]
        bit_positions: dict[int, tuple[int, int, int]] = {}
        table = []
        for cluster, stored in zip(field.clusters, self._samples[id(field.clusters)], strict=True):
            if (key := id(cluster.dtype)) not in bit_positions:
                bit_positions[key] = field.bit_position(cluster.dtype)
                _require(0 <= bit_positions[key][0] <= cluster.itemsize - 4)
            table.append(stored + bit_positions[key])
        return np.array(table, np.int64)


def _require(fits: Any) -> None:
    if not fits:
        raise ValueError("a term of the formula does not fit the shape of the spectra")


class PreparedFormulas:
    """Formulas that are ready for the kernel. Other threads run while it computes."""

    def __init__(self, formulas: Sequence[Formula], shape: Shape) -> None:
        program, self._shape, self._sources = _Program(formulas), shape, _Sources(shape)
        self._counts, self._arguments = (len(formulas), program.count), list[int]()
        for table in (list(map(self._sources.describe, program.sources)), program.instructions, program.results):
            self._arguments += self._sources.address(np.array(table, np.int64)), len(table)
        edges = self._sources.address(np.array(shape.edges, np.int64))
        self._arguments += edges, shape.width, shape.records, shape.readouts, program.count

    def __call__(self, first: int, end: int) -> Array:
        """Return, for each formula, the values of the clusters from `first` up to `end`, one after the other."""
        (results, operands), edges, entry = self._counts, self._shape.edges, _entry()
        assert entry
        _require(0 <= first < end < len(edges))
        values = np.empty((results, self._shape.rows * (edges[end] - edges[first])), np.float32)
        scratch = np.zeros(operands * (_TILE + _MARGIN) + _MARGIN, np.float32)
        start = scratch.ctypes.data
        entry(*self._arguments, start + -start % _CACHE_LINE_BYTES, first, end, values.ctypes.data)
        return values
