"""Finds the points near each of many others, at a cost that grows with their number and not with the product."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array

FAN_OUT = 4
# The work on this many boxes fits the cache.
BOXES_AT_ONCE = 8192
_GRID_BITS = 16
# Let rounding, in double and in single precision, err on the side of a candidate too many.
_SLACK, _BOX_SLACK = 1e-12, 1e-6
_EIGHT_TIMES_TRUE = np.ones(8, bool).view(np.uint64)[0]


class Points(NamedTuple):
    """Unit vectors, each with the first and the last time at which it matches, in microseconds."""

    vectors: Array
    earliest: Array
    latest: Array


class Tree:
    """A tree of bounding boxes in space and time, around points that are sorted along a Z-order curve.

    A box is eight floats of single precision: its low ends, and its high ends negated. One comparison then tells
    whether it meets another. Rounding keeps the order of numbers, so it can only make boxes meet that just miss.
    """

    def __init__(self, points: Points) -> None:
        self._order = np.lexsort((points.earliest, _z_order(points.vectors)))
        self._points = points
        self._epoch = np.max(points.earliest, initial=0, where=np.isfinite(points.earliest))
        boxes = self._boxes(points.vectors, points.earliest, points.vectors, points.latest).take(self._order, axis=0)
        # For each level, from the points up: (parent, child, end).
        self._levels: list[Array] = []
        while not self._levels or len(boxes) > 1:
            padding = np.full((-len(boxes) % FAN_OUT, 8), np.nan, np.float32)
            self._levels.append(np.concatenate([boxes, padding]).reshape(-1, FAN_OUT, 8))
            boxes = reduce(np.fmin, self._levels[-1].swapaxes(0, 1))

    def near(self, queries: Points, reach_km: Array | float, *, nearest: bool = False) -> Iterator[tuple[Array, Array]]:
        """Yield batches of (query, point) that match in time, and lie within reach or a rounding error beyond it.

        With `nearest`, each query gets its nearest point and maybe a few others.
        """
        count, vectors = len(queries.vectors), queries.vectors
        chord = 2 * np.sin(np.minimum(np.divide(reach_km, 2 * sphere.EARTH_RADIUS_KM), np.pi / 2))
        limits = np.broadcast_to(chord + _SLACK, count).copy()
        # The box around a query has its ends swapped, so that another box meets it if none of its numbers is larger.
        around = self._boxes(vectors + limits[:, None], queries.latest, vectors - limits[:, None], queries.earliest)
        around = np.repeat(around[:, None], FAN_OUT, axis=1)
        waiting = [(len(self._levels) - 1, np.arange(count), np.zeros(count, np.intp))] if len(self._order) else []
        while waiting:
            level, query, parent = waiting.pop()
            if len(query) > BOXES_AT_ONCE:
                half = len(query) // 2
                waiting += [(level, query[half:], parent[half:]), (level, query[:half], parent[:half])]
                continue
            boxes = self._levels[level].take(parent, axis=0)
            meets = (boxes <= around.take(query, axis=0)).view(np.uint64)[..., 0] == _EIGHT_TIMES_TRUE
            if nearest:
                # The nearest point is no further than the first point of any box.
                np.fmin.at(
                    limits, query, self._chords(queries, query, self._order[parent * FAN_OUT ** (level + 1)]) + _SLACK
                )
                meets &= _gaps(boxes, vectors.take(query, axis=0)) <= limits[query, None] + _BOX_SLACK
            row, child = np.divmod(np.flatnonzero(meets), FAN_OUT)
            query, box = query[row], parent[row] * FAN_OUT + child
            if level:
                waiting.append((level - 1, query, box))
            else:
                point = self._order[box]
                within = self._chords(queries, query, point) <= limits[query]
                yield query[within], point[within]

    def _boxes(self, low: Array, first: Array, high: Array, last: Array) -> Array:
        boxes = np.empty((len(low), 8), np.float32)
        boxes[:, :3], boxes[:, 3], boxes[:, 4:7], boxes[:, 7] = low, first - self._epoch, -high, self._epoch - last
        return boxes

    def _chords(self, queries: Points, query: Array, point: Array) -> Array:
        """Return the distance from each query to its point, or NaN if they do not match in time."""
        points = self._points
        apart = queries.vectors.take(query, axis=0) - points.vectors.take(point, axis=0)
        in_time = (points.earliest[point] <= queries.latest[query]) & (points.latest[point] >= queries.earliest[query])
        return np.where(in_time, np.sqrt(sphere.dot(apart, apart)), np.nan)


def _gaps(boxes: Array, vectors: Array) -> Array:
    """Return the distance from each box of (row, child) to the vector of its row."""
    ends, points = np.ascontiguousarray(boxes.T), np.array(vectors.T[:, None], np.float32, order="C")
    gaps = np.maximum(np.maximum(ends[:3] - points, ends[4:7] + points), 0)
    return np.sqrt((gaps * gaps).sum(axis=0)).T


def _z_order(vectors: Array) -> Array:
    """Interleave the bits of the three coordinates, so that points which are close get close numbers."""
    cells = ((vectors.T + 1) / 2 * (2**_GRID_BITS - 1)).astype(np.int64)
    for shift, mask in ((16, 0x0000FF0000FF), (8, 0x00F00F00F00F), (4, 0x0C30C30C30C3), (2, 0x249249249249)):
        cells = (cells | cells << shift) & mask
    return cells[0] << 2 | cells[1] << 1 | cells[2]
