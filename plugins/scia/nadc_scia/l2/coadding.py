"""The effective pixel of a record that spans several sub-pixels. Plain functions on arrays.

Points are unit vectors. Corners are in stored order: 0 and 1 lie where the integration starts,
0 and 2 come first in the direction of flight. Angles are (start, middle, end).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, ScanDirection

_RING, _REVERSED_RING = [0, 2, 3, 1], [0, 1, 3, 2]


class Times:
    """The times of records, in any order, among which others are looked up."""

    def __init__(self, values: Array) -> None:
        self.values = values
        # Integers are compared several times as fast as times.
        self._order = np.argsort(values.view(np.int64), kind="stable")
        self._ticks = values.view(np.int64)[self._order]

    def find(self, wanted: Array) -> Array:
        """The index of the first that equals each wanted time; else -1."""
        if not len(self.values):
            return np.full(len(wanted), -1)
        places = np.searchsorted(self._ticks, wanted.astype(self.values.dtype, copy=False).view(np.int64))
        found = self._order.take(places, mode="clip")
        return np.where(self.values[found] == wanted, found, -1)


def find_subpixels(times: Array, lengths_s: Array, subpixels: Times, sub_lengths_s: Array) -> tuple[Array, Array]:
    """The first sub-pixel of each record and their number; both -1 unless they tile it exactly."""
    first, sub_times = subpixels.find(times), subpixels.values
    if not len(sub_times):
        return first, first
    step_s = sub_lengths_s[first]
    count = np.divide(lengths_s, step_s, out=np.zeros(len(times)), where=step_s > 0)
    whole = count.astype(np.int64)
    last = first + whole - 1
    tiled = (first >= 0) & (whole >= 1) & (whole == count) & (last < len(sub_times))
    expected = times + np.rint((whole - 1) * step_s * 1e6).astype("timedelta64[us]")
    tiled &= sub_times[np.where(tiled, last, 0)] == expected
    return np.where(tiled, first, -1), np.where(tiled, whole, -1)


def is_backscan(corners: Array) -> Array:
    return sphere.dot(corners[:, 2], np.cross(corners[:, 0], corners[:, 1])) > 0


def restore_first_corner(points: Array) -> tuple[Array, Array]:
    """Corners and centres from the points of an early meteo product: corners 1 to 3, then the centre."""
    first = sphere.normalise(points[:, 0] + points[:, 1] - points[:, 2])
    return np.concatenate([first[:, None], points[:, :3]], axis=1), points[:, 3]


class SubPixels:
    """The footprints of all sub-pixels, and where the runs of one scan direction begin and end."""

    def __init__(self, corners: Array, centres: Array) -> None:
        self.corners, self.centres = corners, centres
        self.back = is_backscan(corners)
        turns = np.flatnonzero(np.diff(self.back)) + 1
        run = np.searchsorted(turns, np.arange(len(corners)), side="right")
        self.run_start, self.run_stop = np.append(0, turns)[run], np.append(turns, len(corners))[run]


@dataclass(frozen=True)
class Pixels:
    """Records that cover `count` sub-pixels from `first`. Where `first` is -1, all results are missing."""

    sub: SubPixels
    first: Array
    count: Array

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """The first and last sub-pixel; any will do for a record that has none."""
        return np.maximum(self.first, 0), np.maximum(self.first + self.count - 1, 0)

    @cached_property
    def scan(self) -> Array:
        first, last = self._ends
        direction = np.where(self.sub.run_stop[first] <= last, ScanDirection.MIXED, self.sub.back[first])
        return np.where(self.first < 0, ScanDirection.UNKNOWN, direction).astype(np.int8)

    @cached_property
    def has_footprint(self) -> Array:
        """A mixed pixel has one only if it starts in a forward scan and ends in a back scan."""
        first, last = self._ends
        return (self.first >= 0) & ((self.scan != ScanDirection.MIXED) | (~self.sub.back[first] & self.sub.back[last]))

    @cached_property
    def _runs(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Start and length of the leading and the trailing run. They differ only for a mixed pixel."""
        first, last = self._ends
        trailing = np.maximum(self.sub.run_start[last], first)
        return (first, np.minimum(self.sub.run_stop[first], last + 1) - first), (trailing, last + 1 - trailing)

    @cached_property
    def ring(self) -> Array:
        """Each pixel's corners, anticlockwise, as indices into the flattened (sub-pixel, corner) array."""
        first, last = self._ends
        (_, leading), (trailing, _) = self._runs
        mixed = self.scan == ScanDirection.MIXED
        stored = np.stack(
            [
                4 * first,
                np.where(mixed, 4 * last + 3, 4 * first + 1),
                4 * (first + leading - 1) + 2,
                np.where(mixed, 4 * trailing + 1, 4 * last + 3),
            ],
            axis=1,
        )
        return np.where((self.scan == ScanDirection.BACK)[:, None], stored[:, _REVERSED_RING], stored[:, _RING])

    def centres(self) -> Array:
        def middle(start: Array, length: Array) -> Array:
            inner = start + (length - 1) // 2
            points = self.sub.centres.take(inner, axis=0)
            # An even run has its middle in time on the edge between two sub-pixels.
            even = length % 2 == 0
            points[even] = sphere.midpoint(self.sub.corners[inner[even], 2], self.sub.corners[inner[even], 3])
            return points

        centres, mixed = middle(*self._runs[0]), self.scan == ScanDirection.MIXED
        centres[mixed] = sphere.midpoint(centres[mixed], middle(*(part[mixed] for part in self._runs[1])))
        centres[~self.has_footprint] = np.nan
        return centres

    def angles(self, triples: Array) -> Array:
        first, last = self._ends
        one, other = (triples[start + (length - 1) // 2, 2 - length % 2] for start, length in self._runs)
        middle = np.where(self.has_footprint, one / 2 + other / 2, np.nan)
        angles = np.stack([triples[first, 0], middle, triples[last, 2]], axis=1)
        return np.where((self.first >= 0)[:, None], angles, np.nan)

    def mean(self, values: Array, weights: Array | None = None) -> Array:
        """The mean over the sub-pixels that have a value and a weight; NaN if the weights add up to 0."""
        span = self._sums[0]
        weights = np.ones(span.stop - span.start) if weights is None else weights[span].astype(np.float64)
        with np.errstate(all="ignore"):
            terms = values[span] * weights
            unknown = ~np.isfinite(terms)
            terms[unknown] = weights[unknown] = 0
            total, weight = self._sum(terms), self._sum(weights)
            total /= weight
            total[(self.first < 0) | ~(weight > 0)] = np.nan
            return total.astype(np.float32)

    @cached_property
    def _sums(self) -> tuple[slice, Array, Array, Array]:
        """The span of sub-pixels in use; each pixel's first in it; the pixels with several, and their limits."""
        first, last = self._ends
        start, several = first.min(), np.flatnonzero(last > first)
        limits = np.stack([first[several], last[several] + 1], axis=1).ravel() - start
        return slice(start, last.max() + 1), first - start, several, limits

    def _sum(self, terms: Array) -> Array:
        _, first, several, limits = self._sums
        total = terms.take(first)
        if len(several):
            total[several] = np.add.reduceat(np.append(terms, 0), limits)[::2]
        return total
