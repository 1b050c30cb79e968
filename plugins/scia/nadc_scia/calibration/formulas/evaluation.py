"""Computes formulas, with the kernel if that is built and else with numpy."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array
from nadc_scia.calibration.formulas import kernel
from nadc_scia.calibration.formulas.terms import Formula, Shape, count_uses

# The kernel takes as many clusters in one call as have this many samples, and at least one.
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
        self._kernel = kernel.PreparedFormulas(formulas, shape) if kernel.is_built() else None

    def from_cluster(self, first: int) -> dict[int, list[Array]]:
        """Return, by index, that cluster and some others, each with a new array of (row, pixel) for each formula."""
        rows, edges = self._shape.rows, self._shape.edges
        if not self._kernel:
            clusters = [[np.empty((rows, b - a), np.float32) for _ in self._formulas] for a, b in pairwise(edges)]
            _with_numpy(self._formulas, self._shape, list(zip(*clusters, strict=True)))
            return dict(enumerate(clusters))
        end = max(bisect_right(edges, edges[first] + KERNEL_SAMPLES // rows) - 1, first + 1)
        values = self._kernel(first, end)
        starts = [rows * (edge - edges[first]) for edge in edges[first : end + 1]]
        return {n: [flat[a:b].reshape(rows, -1) for flat in values] for n, (a, b) in enumerate(pairwise(starts), first)}


def evaluate(formulas: Sequence[Formula], shape: Shape) -> list[list[Array]]:
    """Return, for each cluster, an array for each formula."""
    evaluation, by_cluster = Evaluation(formulas, shape), dict[int, list[Array]]()
    while len(by_cluster) < len(shape.edges) - 1:
        by_cluster |= evaluation.from_cluster(len(by_cluster))
    return list(by_cluster.values())


def _with_numpy(formulas: Sequence[Formula], shape: Shape, results: Sequence[Sequence[Array]]) -> None:
    """Fill the `results`, which have an array for each formula and cluster, some rows at a time."""
    step = max(BATCH_SAMPLES // (shape.readouts * shape.width), 1) * shape.readouts
    for start in range(0, shape.rows, step):
        rows, uses = slice(start, min(start + step, shape.rows)), count_uses(formulas)
        computed: dict[Formula, Array] = {}
        with np.errstate(all="ignore"):
            np.setbufsize(UFUNC_BUFFER)  # until the end of this block
            for term in uses:
                computed[term] = term.compute(rows, *(computed[operand] for operand in term.operands))
                for operand in term.operands:
                    uses[operand] -= 1
                    if not uses[operand]:
                        del computed[operand]
        for formula, parts in zip(formulas, results, strict=True):
            values = np.broadcast_to(computed[formula], (rows.stop - start, shape.width))
            for part, (first, end) in zip(parts, pairwise(shape.edges), strict=True):
                part[rows] = values[:, first:end]
