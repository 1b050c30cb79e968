"""Computes formulas, with the kernel if that is built and else with numpy."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array
from nadc_scia.calibration.formulas import kernel
from nadc_scia.calibration.formulas.terms import Formula, Shape, count_uses

KERNEL_SAMPLES = 500_000
# For numpy: large enough that threads seldom wait for the interpreter, and small enough for the processor's cache.
BATCH_SAMPLES = 1 << 18
# With a larger one numpy copies short rows into its buffer, which doubles the time.
UFUNC_BUFFER = 256


class Evaluation:
    """Gives the values of formulas some clusters at a time, so that a long state takes no more memory than a short one.

    What the formulas share is computed once. Without the kernel, all clusters come at once.
    """

    def __init__(self, formulas: Sequence[Formula], shape: Shape) -> None:
        self._formulas, self._shape = formulas, shape
        self._kernel = kernel.Prepared(formulas, shape) if kernel.is_built() else None

    def from_cluster(self, first: int) -> dict[int, list[Array]]:
        """For that cluster and some others, by their place: a new array of (row, pixel) for each formula."""
        rows, edges = self._shape.rows, self._shape.edges
        if not self._kernel:
            clusters = [[np.empty((rows, b - a), np.float32) for _ in self._formulas] for a, b in pairwise(edges)]
            _with_numpy(self._formulas, self._shape, list(zip(*clusters, strict=True)))
            return dict(enumerate(clusters))
        end = max(bisect_right(edges, edges[first] + KERNEL_SAMPLES // rows) - 1, first + 1)
        values, starts = self._kernel(first, end), [rows * (edge - edges[first]) for edge in edges[first : end + 1]]
        return {n: [flat[a:b].reshape(rows, -1) for flat in values] for n, (a, b) in enumerate(pairwise(starts), first)}


def evaluate(formulas: Sequence[Formula], shape: Shape) -> list[list[Array]]:
    """For each cluster, an array for each formula."""
    evaluation, found = Evaluation(formulas, shape), dict[int, list[Array]]()
    while len(found) < len(shape.edges) - 1:
        found |= evaluation.from_cluster(len(found))
    return list(found.values())


def _with_numpy(formulas: Sequence[Formula], shape: Shape, results: Sequence[Sequence[Array]]) -> None:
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
        for formula, parts in zip(formulas, results, strict=True):
            values = np.broadcast_to(known[formula], (rows.stop - start, shape.width))
            for part, (first, end) in zip(parts, pairwise(shape.edges), strict=True):
                part[rows] = values[:, first:end]
