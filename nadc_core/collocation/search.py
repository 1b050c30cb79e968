"""Finds the points near each of many others, at a cost that grows with their number and not with the product."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nadc_core import sphere
from nadc_core.engine.variable import Array

FAN_OUT = 4
# The work on this many boxes fits the cache.
BOXES_AT_ONCE = 8192
_GRID_BITS = 16
# Lets rounding err on the side of a candidate too many.
_SLACK = 1e-12


class Points(NamedTuple):
    """Unit vectors, each with the first and last moment at which it can be met, in microseconds."""

    vectors: Array
    earliest: Array
    latest: Array


class Tree:
    """Boxes within boxes, in space and time, around points that are sorted along a Z-order curve."""

    def __init__(self, points: Points) -> None:
        self._order = np.lexsort((points.earliest, _z_order(points.vectors)))
        self._low = np.vstack([points.vectors.T, points.earliest])[:, self._order]
        self._latest = points.latest[self._order]
        low, high = self._low, np.vstack([self._low[:3], self._latest])
        # For each level, from the points up: (low or high, axis, child, parent).
        self._levels: list[Array] = []
        while not self._levels or low.shape[1] > 1:
            padded = np.pad([low, high], [(0, 0), (0, 0), (0, -low.shape[1] % FAN_OUT)], constant_values=np.nan)
            self._levels.append(np.ascontiguousarray(padded.reshape(2, 4, -1, FAN_OUT).swapaxes(2, 3)))
            low, high = np.fmin.reduce(self._levels[-1][0], axis=1), np.fmax.reduce(self._levels[-1][1], axis=1)

    def near(self, queries: Points, reach_km: Array | float, *, nearest: bool = False) -> Iterator[tuple[Array, Array]]:
        """Batches of (query, point) that share a moment and lie within reach, or a rounding error beyond it.

        With `nearest`, each query gets its nearest point and maybe a few others.
        """
        count = len(queries.vectors)
        chord = 2 * np.sin(np.minimum(np.divide(reach_km, 2 * sphere.EARTH_RADIUS_KM), np.pi / 2))
        limits = np.broadcast_to((chord + _SLACK) ** 2, count).copy()
        places = np.vstack([queries.vectors.T, queries.earliest, queries.latest])
        waiting = [(len(self._levels) - 1, np.arange(count), np.zeros(count, np.intp))] if len(self._order) else []
        while waiting:
            level, query, parent = waiting.pop()
            if len(query) > BOXES_AT_ONCE:
                half = len(query) // 2
                waiting += [(level, query[half:], parent[half:]), (level, query[:half], parent[:half])]
                continue
            place = places.take(query, axis=1)
            if nearest:
                self._tighten(limits, query, place, parent * FAN_OUT ** (level + 1))
            low, high = self._levels[level].take(parent, axis=-1)
            gaps = np.maximum(np.maximum(low[:3] - place[:3, None], place[:3, None] - high[:3]), 0)
            within = ((gaps * gaps).sum(axis=0) <= limits[query]) & (low[3] <= place[4]) & (high[3] >= place[3])
            row, child = np.nonzero(within.T)
            found = query[row], parent[row] * FAN_OUT + child
            if level:
                waiting.append((level - 1, *found))
            else:
                yield found[0], self._order[found[1]]

    def _tighten(self, limits: Array, query: Array, place: Array, first: Array) -> None:
        """The nearest point is no further than the first point of any box."""
        point = self._low.take(first, axis=1)
        in_time = (point[3] <= place[4]) & (self._latest[first] >= place[3])
        chord = np.sqrt(((point[:3] - place[:3]) ** 2).sum(axis=0))
        np.minimum.at(limits, query[in_time], (chord[in_time] + _SLACK) ** 2)


def _z_order(vectors: Array) -> Array:
    """The bits of the three coordinates, taken in turn: a number that is close for points that are."""
    cells = ((vectors.T + 1) / 2 * (2**_GRID_BITS - 1)).astype(np.int64)
    for shift, mask in ((16, 0x0000FF0000FF), (8, 0x00F00F00F00F), (4, 0x0C30C30C30C3), (2, 0x249249249249)):
        cells = (cells | cells << shift) & mask
    return cells[0] << 2 | cells[1] << 1 | cells[2]
