"""Hands a program to kernel.c. The kernel trusts its addresses, so every size is checked here."""

import ctypes
import zlib
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.plugin import Array
from nadc_scia.l1.formulas.program import Program
from nadc_scia.l1.formulas.terms import Column, Cubics, Field, Formula, Operation, Rows, Shape

# As the enum in kernel.c.
_CODES = (
    "add",
    "subtract",
    "multiply",
    "divide",
    "abs",
    "sqrt",
    "choose",
    "rows",
    "column",
    "field",
    "cubics",
    "store",
)
_CODE = {name: code for code, name in enumerate(_CODES)}
TILE_PIXELS = 1024
_ALIGNMENT_PIXELS = 16


@cache
def _entry() -> Callable[..., None] | None:
    """The library is named after its source, so that one built from other code is never loaded."""
    source = Path(__file__).with_suffix(".c")
    try:
        entry = ctypes.CDLL(str(source.with_name(f"kernel-{zlib.crc32(source.read_bytes()):08x}.so"))).run
    except OSError:
        return None
    entry.argtypes, entry.restype = [ctypes.c_ssize_t] * 9, None
    return entry


def is_built() -> bool:
    return _entry() is not None


class _Encoder:
    """Makes the kernel's instructions, and keeps alive the arrays that only they refer to."""

    def __init__(self, shape: Shape) -> None:
        self._shape, self._kept = shape, list[Array]()
        self._samples: dict[int, list[tuple[int, ...]]] = {}

    def address(self, array: Array) -> int:
        self._kept.append(array)
        return array.ctypes.data

    def instruction(self, term: Formula, target: int, sources: list[int]) -> tuple[int, ...]:
        rows, width = self._shape.rows, self._shape.width
        if isinstance(term, Operation):
            return _CODE[term.name], target, *(*sources, 0, 0, 0)[:4]
        if isinstance(term, Rows) and term.index is None:
            _require(term.table.shape in ((1, width), (rows, width)))
            return _CODE["rows"], target, self.address(term.table), 0, len(term.table) > 1, 0
        if isinstance(term, Rows) and term.index is not None:
            # As unsigned, a negative index is too large.
            fits = term.index.shape == (rows,) and term.index.view(np.uint64).max() < len(term.table)
            _require(fits and term.table.shape[1] == width)
            return _CODE["rows"], target, self.address(term.table), self.address(term.index), 0, 0
        if isinstance(term, Column):
            _require(len(term.values) in (1, rows))
            return _CODE["column"], target, self.address(term.values), len(term.values) > 1, 0, 0
        if isinstance(term, Field):
            return _CODE["field"], target, self.address(self._clusters(term)), 0, 0, 0
        assert isinstance(term, Cubics)
        _require(term.pieces.shape[:2] == (rows, 5) and term.pieces.shape[2] > 0 and term.at.shape == (width,))
        ends = np.append(np.flatnonzero(~(term.at[1:] >= term.at[:-1])) + 1, width).astype(np.int64)
        return _CODE["cubics"], target, *map(self.address, (term.pieces, term.at, ends)), term.pieces.shape[2]

    def _clusters(self, field: Field) -> Array:
        """A struct `Samples` for each."""
        if id(field.clusters) not in self._samples:
            records, readouts, edges = self._shape
            _require([c.shape for c in field.clusters] == [(records, readouts, b - a) for a, b in pairwise(edges)])
            self._samples[id(field.clusters)] = [(c.ctypes.data, *c.strides) for c in field.clusters]
        places: dict[int, tuple[int, int, int]] = {}
        table = []
        for cluster, stored in zip(field.clusters, self._samples[id(field.clusters)], strict=True):
            if (key := id(cluster.dtype)) not in places:
                places[key] = field.place(cluster.dtype)
                _require(0 <= places[key][0] <= cluster.itemsize - 4)
            table.append(stored + places[key])
        return np.array(table, np.int64)


def _require(fits: Any) -> None:
    if not fits:
        raise ValueError("a term of the formula does not fit the shape of the spectra")


def run(program: Program, shape: Shape, results: list[Array]) -> None:
    """Fill the flat results, one cluster after the other. Other threads run meanwhile."""
    encoder, entry = _Encoder(shape), _entry()
    assert entry
    lines = [encoder.instruction(*instruction) for instruction in program.instructions]
    for register, result in zip(program.results, results, strict=True):
        lines.append((_CODE["store"], register, encoder.address(result), 0, 0, 0))
    code, edges = (encoder.address(np.array(values, np.int64)) for values in (lines, shape.edges))
    scratch = encoder.address(np.empty(program.registers * TILE_PIXELS + _ALIGNMENT_PIXELS, np.float32))
    scratch += -scratch % (4 * _ALIGNMENT_PIXELS)
    pointers = encoder.address(np.zeros(program.registers, np.uintp))
    entry(code, len(lines), shape.records, shape.readouts, edges, shape.width, TILE_PIXELS, scratch, pointers)
