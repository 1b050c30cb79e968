"""Akima's spline of 1970, for many curves at once. Nodes ascend along the last axis."""

from typing import Any

import numpy as np

from nadc_core.plugin import Array
from nadc_core.spline import derivatives


class Resampler:
    """Takes curves from the nodes `x` to the places `at`. Beyond the nodes the end pieces continue."""

    def __init__(self, x: Array, at: Array) -> None:
        self._x = x = x.astype(np.float64)
        self._piece = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
        width = np.diff(x)[self._piece]
        t = (at - x[self._piece]) / width
        self._weights = (t * t * (3 - 2 * t), width * t * (1 - t) ** 2, width * t * t * (t - 1))

    def __call__(self, y: Array) -> Array:
        slopes = derivatives(self._x, y.astype(np.float64))
        rise, early, late = self._weights
        start, first, second = y.take(self._piece, -1), slopes.take(self._piece, -1), slopes.take(self._piece + 1, -1)
        return start + rise * (y.take(self._piece + 1, -1) - start) + early * first + late * second


def pieces(x: Array, y: Array, *, linear: bool = False) -> Array:
    """A curve for each row of `x` and `y`, in the form that `Cubics` takes: splines, or straight lines if `linear`."""
    width = np.diff(x)
    chord = np.diff(y) / width
    terms: list[Any] = [x[:, :-1], y[:, :-1], chord, 0, 0]
    if not linear:
        slopes = derivatives(x, y)
        early, late = slopes[:, :-1] - chord, slopes[:, 1:] - chord
        late += early
        terms[2:] = slopes[:, :-1], -(early + late) / width, late / (width * width)
    result = np.empty((len(x), len(terms), width.shape[1]), np.float32)
    for place, term in enumerate(terms):
        result[:, place] = term
    return result
