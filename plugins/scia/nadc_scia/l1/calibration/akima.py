"""Akima's spline of 1970, for many curves at once. Nodes ascend along the last axis."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nadc_core.plugin import Array
from nadc_core.spline import derivatives

LONG_RUN = 16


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
    """One curve for each row of `x` and `y`, as float32 polynomials: splines, or straight lines if `linear`."""

    def __init__(self, x: Array, y: Array, *, linear: bool = False) -> None:
        self._edges = x.astype(np.float32)
        self._nodes = np.sort(self._edges[:, 1:-1], axis=None)
        self._edges[:, 0], self._edges[:, -1] = -np.inf, np.inf
        width = np.diff(x)
        chord = np.diff(y) / width
        terms = [x[:, :-1], y[:, :-1], chord, 0, 0]
        if not linear:
            slopes = derivatives(x, y)
            early, late = slopes[:, :-1] - chord, slopes[:, 1:] - chord
            late += early
            terms[2:] = slopes[:, :-1], -(early + late) / width, late / (width * width)
        self._pieces = np.empty((len(terms), *width.shape), np.float32)
        for stored, term in zip(self._pieces, terms, strict=True):
            stored[...] = term

    def __call__(self, at: Array, breaks: Sequence[int] = ()) -> Array:
        """All curves at the same places, as (row, place).

        Where many places in a row lie between the same nodes in every curve, a matrix product does the
        work. None spans one of the `breaks`, so a value does not depend on what lies beyond those.
        """
        is_new = np.diff(np.searchsorted(self._nodes, at, "right"), prepend=-1) != 0
        is_new[list(breaks)] = True
        starts = np.flatnonzero(is_new)
        lengths = np.diff(starts, append=len(at))
        is_long, result = lengths >= LONG_RUN, np.empty((len(self._edges), len(at)), np.float32)
        if not is_long.all():
            places = np.flatnonzero(np.repeat(~is_long, lengths))
            values = self._one_by_one(at[places])
            for first, end in pairwise([0, *(np.flatnonzero(np.diff(places) > 1) + 1).tolist(), len(places)]):
                result[:, places[first] : places[first] + end - first] = values[:, first:end]
        origins = at[starts + lengths // 2]
        distance = at - origins.repeat(lengths)
        powers = np.array([np.ones_like(at), distance, distance * distance, distance * distance * distance])
        runs = zip(starts[is_long].tolist(), lengths[is_long].tolist(), self._about(origins[is_long]), strict=True)
        for start, length, terms in runs:
            np.matmul(terms, powers[:, start : start + length], out=result[:, start : start + length])
        return result

    def _about(self, origins: Array) -> Array:
        """The polynomials that hold at these places, in powers of the distance from there: (place, row, power)."""
        rows, count = self._pieces.shape[1:]
        piece = (self._edges[:, 1:] > origins[:, None, None]).argmax(axis=2)
        start, a, b, c, d = self._pieces.reshape(5, -1).take(piece + count * np.arange(rows), axis=1)
        x = origins[:, None] - start
        return np.stack([a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d), c + 3 * x * d, d], axis=-1)

    def _one_by_one(self, at: Array) -> Array:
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
