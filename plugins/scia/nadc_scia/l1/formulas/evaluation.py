"""Computes formulas, with the kernel if that is built and else with numpy."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array
from nadc_scia.l1.formulas import kernel
from nadc_scia.l1.formulas.terms import Formula, Shape, count_uses

# For numpy: large enough that threads seldom wait for the interpreter, and small enough for the processor's cache.
BATCH_SAMPLES = 1 << 18
# With a larger one numpy copies short rows into its buffer, which doubles the time.
UFUNC_BUFFER = 256


def evaluate(formulas: Sequence[Formula], shape: Shape) -> list[list[Array]]:
    """For each formula, a new array of (row, pixel) for each cluster. What formulas share is computed once."""
    rows = shape.rows
    results = [np.empty(rows * shape.width, np.float32) for _ in formulas]
    clusters = [[flat[rows * a : rows * b].reshape(rows, b - a) for a, b in pairwise(shape.edges)] for flat in results]
    if kernel.is_built():
        kernel.run(formulas, shape, results)
    else:
        _with_numpy(formulas, shape, clusters)
    return clusters


def _with_numpy(formulas: Sequence[Formula], shape: Shape, clusters: list[list[Array]]) -> None:
    step = max(BATCH_SAMPLES // (shape.readouts * shape.width), 1) * shape.readouts
    for start in range(0, shape.rows, step):
        rows, uses, known = slice(start, min(start + step, shape.rows)), count_uses(formulas), dict[Formula, Array]()
        with np.errstate(all="ignore"):
            np.setbufsize(UFUNC_BUFFER)  # until the end of this block
            for term in uses:
                known[term] = term.compute(rows, *(known[operand] for operand in term.operands))
                for operand in term.operands:
                    uses[operand] -= 1
                    if not uses[operand]:
                        del known[operand]
        for formula, parts in zip(formulas, clusters, strict=True):
            values = np.broadcast_to(known[formula], (rows.stop - start, shape.width))
            for part, (first, end) in zip(parts, pairwise(shape.edges), strict=True):
                part[rows] = values[:, first:end]
