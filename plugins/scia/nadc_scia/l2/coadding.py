"""Co-adds the sub-pixels of a nadir record into its effective pixel.

Points are unit vectors. Corners c0 to c3 are in stored order: c0 and c1 lie where the integration starts, and c0 and c2
come first in the direction of flight. An angle has three values: at the start, the middle and the end. A run is a
series of consecutive sub-pixels of one scan direction, and a mixed pixel has sub-pixels of both directions.

The rule for an even number of sub-pixels in one direction is that of "How to extract the geolocation of SCIAMACHY nadir
pixels from the level-2 data files" (2003). The rule for mixed pixels is the one that HARP 1.16 has for sub-pixels of 1
s. No outside program confirms its use for shorter sub-pixels, nor the rule for an odd number.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, ScanDirection

# These put the stored corners in anticlockwise order.
_FORWARD_RING, _BACK_RING = [0, 2, 3, 1], [0, 1, 3, 2]
_START, _END = 0, 2


class TimeIndex:
    """Finds records by their time. The times may be in any order."""

    def __init__(self, values: Array) -> None:
        self.values = values
        # Integers are compared several times as fast as times.
        self._order = np.argsort(values.view(np.int64), kind="stable")
        self._sorted_integers = values.view(np.int64)[self._order]

    def find(self, wanted: Array) -> Array:
        """Return the index of the first record at each wanted time, or -1 if there is none."""
        if not len(self.values):
            return np.full(len(wanted), -1)
        indices = np.searchsorted(self._sorted_integers, wanted.astype(self.values.dtype, copy=False).view(np.int64))
        candidates = self._order.take(indices, mode="clip")
        return np.where(self.values[candidates] == wanted, candidates, -1)


def find_subpixels(times: Array, lengths_s: Array, subpixels: TimeIndex, sub_lengths_s: Array) -> tuple[Array, Array]:
    """Return the index of each record's first sub-pixel, and the number of its sub-pixels.

    The first has the record's time, and the number is the ratio of their integration times. Both results are -1 unless
    the sub-pixels tile the record's integration exactly.
    """
    first, sub_times = subpixels.find(times), subpixels.values
    if not len(sub_times):
        return first, first
    step_s = sub_lengths_s[first]
    count = np.divide(lengths_s, step_s, out=np.zeros(len(times)), where=step_s > 0)
    whole_count = count.astype(np.int64)
    last = first + whole_count - 1
    tiled = (first >= 0) & (whole_count >= 1) & (whole_count == count) & (last < len(sub_times))
    expected = times + np.rint((whole_count - 1) * step_s * 1e6).astype("timedelta64[us]")
    tiled &= sub_times[np.where(tiled, last, 0)] == expected
    return np.where(tiled, first, -1), np.where(tiled, whole_count, -1)


def is_backscan(corners: Array) -> Array:
    """Tell which sub-pixels belong to a back scan. As in HARP 1.16, those have c2 . (c0 x c1) > 0."""
    return sphere.dot(corners[:, 2], np.cross(corners[:, 0], corners[:, 1])) > 0


def restore_first_corner(points: Array) -> tuple[Array, Array]:
    """Return the corners and centres of an early meteo product, which stores c1, c2, c3 and the centre.

    The missing corner completes the parallelogram: c0 = c1 + c2 - c3, scaled to unit length. The fault is reported in
    the paper that `early_versions` cites. The paper does not give the order of the three corners.
    """
    first = sphere.normalise(points[:, 0] + points[:, 1] - points[:, 2])
    return np.concatenate([first[:, None], points[:, :3]], axis=1), points[:, 3]


class SubPixels:
    """The footprints of sub-pixels. `run_start` and `run_stop` hold the limits of the run that each belongs to."""

    def __init__(self, corners: Array, centres: Array) -> None:
        self.corners, self.centres = corners, centres
        self.is_back = is_backscan(corners)
        turns = np.flatnonzero(np.diff(self.is_back)) + 1
        run = np.searchsorted(turns, np.arange(len(corners)), side="right")
        self.run_start, self.run_stop = np.append(0, turns)[run], np.append(turns, len(corners))[run]


@dataclass(frozen=True)
class EffectivePixels:
    """The pixels of records that cover `count` sub-pixels from `first`. Where `first` is -1, results are missing."""

    subpixels: SubPixels
    first: Array
    count: Array

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """Return each pixel's first and last sub-pixel. A record that has none gets 0, and is masked later."""
        return np.maximum(self.first, 0), np.maximum(self.first + self.count - 1, 0)

    @cached_property
    def scan(self) -> Array:
        """Return each pixel's `ScanDirection`, which is mixed if its first run ends before the pixel does."""
        first, last = self._ends
        direction = np.where(self.subpixels.run_stop[first] <= last, ScanDirection.MIXED, self.subpixels.is_back[first])
        return np.where(self.first < 0, ScanDirection.UNKNOWN, direction).astype(np.int8)

    @cached_property
    def has_footprint(self) -> Array:
        """Tell which pixels have a footprint. A mixed one must start in a forward scan and end in a back scan."""
        first, last = self._ends
        is_whole_scan = ~self.subpixels.is_back[first] & self.subpixels.is_back[last]
        return (self.first >= 0) & ((self.scan != ScanDirection.MIXED) | is_whole_scan)

    @cached_property
    def _runs(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Return the start and length of the leading and of the trailing run. They differ only in a mixed pixel."""
        first, last = self._ends
        leading_stop = np.minimum(self.subpixels.run_stop[first], last + 1)
        trailing_start = np.maximum(self.subpixels.run_start[last], first)
        return (first, leading_stop - first), (trailing_start, last + 1 - trailing_start)

    @cached_property
    def ring(self) -> Array:
        """Return each pixel's corners, anticlockwise, as indices into the flattened (sub-pixel, corner) array.

        A pixel of one direction has c0 and c1 of its first sub-pixel, and c2 and c3 of its last. A mixed pixel has c0
        of its first, c3 of its last, c2 of the last of its leading run, and c1 of the first of its trailing run.
        """
        first, last = self._ends
        (_, leading_length), (trailing_start, _) = self._runs
        mixed = self.scan == ScanDirection.MIXED
        stored = np.stack(
            [
                4 * first,
                np.where(mixed, 4 * last + 3, 4 * first + 1),
                4 * (first + leading_length - 1) + 2,
                np.where(mixed, 4 * trailing_start + 1, 4 * last + 3),
            ],
            axis=1,
        )
        return np.where((self.scan == ScanDirection.BACK)[:, None], stored[:, _BACK_RING], stored[:, _FORWARD_RING])

    def centres(self) -> Array:
        """Return each pixel's position in the middle of its time. A mixed pixel lies midway between its two runs."""

        def middle(start: Array, length: Array) -> Array:
            inner = start + (length - 1) // 2
            points = self.subpixels.centres.take(inner, axis=0)
            # An even run has its middle in time on the edge between two sub-pixels.
            even = length % 2 == 0
            points[even] = sphere.midpoint(
                self.subpixels.corners[inner[even], 2], self.subpixels.corners[inner[even], 3]
            )
            return points

        leading, (trailing_start, trailing_length) = self._runs
        centres, mixed = middle(*leading), self.scan == ScanDirection.MIXED
        centres[mixed] = sphere.midpoint(centres[mixed], middle(trailing_start[mixed], trailing_length[mixed]))
        centres[~self.has_footprint] = np.nan
        return centres

    def angles(self, triples: Array) -> Array:
        """Return an angle at the start, middle and end of each pixel, from those of the sub-pixels.

        The middle angle of a mixed pixel is the mean of those of its two runs.
        """

        def in_middle(start: Array, length: Array) -> Array:
            # The middle of an even run is the end of a sub-pixel.
            return triples[start + (length - 1) // 2, _END - length % 2]

        first, last = self._ends
        leading, trailing = self._runs
        middle = np.where(self.has_footprint, in_middle(*leading) / 2 + in_middle(*trailing) / 2, np.nan)
        angles = np.stack([triples[first, _START], middle, triples[last, _END]], axis=1)
        return np.where((self.first >= 0)[:, None], angles, np.nan)

    def mean(self, values: Array, weights: Array | None = None) -> Array:
        """Return sum(value * weight) / sum(weight) over each pixel's sub-pixels that have both, or else NaN."""
        span = self._sum_indices[0]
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
    def _sum_indices(self) -> tuple[slice, Array, Array, Array]:
        """Return what all sums share.

        These are the span of sub-pixels in use, each pixel's first sub-pixel within that span, the pixels that have
        several, and the start and stop of each of those in turn.
        """
        first, last = self._ends
        start, several = first.min(), np.flatnonzero(last > first)
        limits = np.stack([first[several], last[several] + 1], axis=1).ravel() - start
        return slice(start, last.max() + 1), first - start, several, limits

    def _sum(self, terms: Array) -> Array:
        """Add up each pixel's terms. Most pixels have one sub-pixel, so only the others are summed."""
        _, first, several, limits = self._sum_indices
        total = terms.take(first)
        if len(several):
            total[several] = np.add.reduceat(np.append(terms, 0), limits)[::2]
        return total
