"""Akima's spline of 1970, for many curves at once. Nodes ascend along the last axis."""

from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array


def derivatives(x: Array, y: Array) -> Array:
    """The spline's slope at each node. There must be three at least."""
    inner = np.diff(y) / np.diff(x)
    slopes = np.empty((*inner.shape[:-1], inner.shape[-1] + 4), inner.dtype)
    slopes[..., 2:-2] = inner
    for outer, inward in ((1, 1), (0, 1), (-2, -1), (-1, -1)):
        slopes[..., outer] = 2 * slopes[..., outer + inward] - slopes[..., outer + 2 * inward]
    changes = np.abs(np.diff(slopes))
    left, right, total = slopes[..., 1:-2], slopes[..., 2:-1], changes[..., 2:] + changes[..., :-2]
    share = np.divide(changes[..., :-2], total, out=np.full_like(total, 0.5), where=total != 0)
    return left + share * (right - left)


class Resampler:
    """Takes curves from the nodes `x` to the places `at`. Beyond the nodes the end pieces continue."""

    def __init__(self, x: Array, at: Array) -> None:
        self._x = x = x.astype(np.float64)
        self._piece = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
        width = np.diff(x)[self._piece]
        t = (at - x[self._piece]) / width
        self._weights = (t * t * (3 - 2 * t), width * t * (1 - t) ** 2, width * t * t * (t - 1))

    def __call__(self, y: Array, slopes: Array | None = None) -> Array:
        """`slopes` are the `derivatives`, if those are at hand."""
        slopes = derivatives(self._x, y.astype(np.float64)) if slopes is None else slopes
        rise, early, late = self._weights
        start, first, second = y.take(self._piece, -1), slopes.take(self._piece, -1), slopes.take(self._piece + 1, -1)
        return start + rise * (y.take(self._piece + 1, -1) - start) + early * first + late * second


class Curves:
    """One curve for each row, with nodes of its own, as float32 polynomials. A row that is not set is 0."""

    def __init__(self, rows: int, most_nodes: int) -> None:
        self._edges = np.full((rows, most_nodes), np.inf, np.float32)
        self._edges[:, 0] = -np.inf
        self._pieces = np.zeros((5, rows, most_nodes - 1), np.float32)

    def set(self, rows: Array | slice, x: Array, y: Array, *, linear: bool = False) -> None:
        count, width = x.shape[1] - 1, np.diff(x)
        chord = np.diff(y) / width
        self._edges[rows, 1:count] = x[:, 1:-1]
        terms = [x[:, :-1], y[:, :-1], chord]
        if not linear:
            slopes = derivatives(x, y)
            early, late = slopes[:, :-1] - chord, slopes[:, 1:] - chord
            terms[2:] = slopes[:, :-1], -(2 * early + late) / width, (early + late) / width**2
        for stored, term in zip(self._pieces, terms, strict=False):
            stored[rows, :count] = term

    def __call__(self, at: Array) -> Array:
        """All curves at the same places, as (row, place)."""
        lowest, highest = self._edges.min(axis=0), self._edges.max(axis=0)
        pieces: list[int] = []
        counts = []
        # Where the places ascend, each piece of a curve covers a run of them.
        for start, stop in pairwise([0, *(np.flatnonzero(~(np.diff(at) > 0)) + 1).tolist(), len(at)]):
            run = at[start:stop]
            first = min(int(np.searchsorted(highest, run[0], "right")), len(highest) - 1) - 1
            end = min(int(np.searchsorted(lowest, run[-1], "right")), len(lowest) - 1)
            reached = np.searchsorted(run, self._edges[:, first : end + 1])
            reached[:, 0], reached[:, -1] = 0, len(run)
            pieces += range(first, end)
            counts.append(reached[:, 1:] - reached[:, :-1])
        repeats = np.hstack(counts).ravel()
        origin, *terms = self._pieces.take(pieces, axis=2)

        def spread(values: Array) -> Array:
            return values.ravel().repeat(repeats).reshape(len(values), -1)

        distance, result = spread(origin), spread(terms[-1])
        np.subtract(at, distance, out=distance)
        for term in terms[-2::-1]:
            result *= distance
            result += spread(term)
        return result
