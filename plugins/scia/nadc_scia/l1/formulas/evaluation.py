"""Computes formulas, with the kernel if that is built and else with numpy."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array
from nadc_scia.l1.formulas import kernel
from nadc_scia.l1.formulas.program import Program
from nadc_scia.l1.formulas.terms import Formula, Shape

# For numpy: large enough that threads seldom wait for the interpreter, and small enough for the processor's cache.
BATCH_SAMPLES = 1 << 18


def evaluate(formulas: Sequence[Formula], shape: Shape) -> list[list[Array]]:
    """For each formula, a new array of (row, pixel) for each cluster. What formulas share is computed once."""
    program, rows = Program.of(formulas), shape.rows
    results = [np.empty(rows * shape.width, np.float32) for _ in formulas]
    clusters = [[flat[rows * a : rows * b].reshape(rows, b - a) for a, b in pairwise(shape.edges)] for flat in results]
    if kernel.is_built():
        kernel.run(program, shape, results)
    else:
        _with_numpy(program, shape, clusters)
    return clusters


def _with_numpy(program: Program, shape: Shape, clusters: list[list[Array]]) -> None:
    step = max(BATCH_SAMPLES // (shape.readouts * shape.width), 1) * shape.readouts
    for start in range(0, shape.rows, step):
        rows, registers = slice(start, min(start + step, shape.rows)), dict[int, Array]()
        with np.errstate(all="ignore"):
            for term, target, sources in program.instructions:
                registers[target] = term.compute(rows, *(registers[source] for source in sources))
        for register, parts in zip(program.results, clusters, strict=True):
            values = np.broadcast_to(registers[register], (rows.stop - start, shape.width))
            for part, (first, end) in zip(parts, pairwise(shape.edges), strict=True):
                part[rows] = values[:, first:end]
