"""Pairs the measurements of one piece of A with those of one piece of B."""

from typing import NamedTuple

import numpy as np

from nadc_core import sphere
from nadc_core.collocation.pieces import Piece
from nadc_core.plugin import Array


class Matches(NamedTuple):
    """For each pair: its rows in the tables of A and B, their distance, and how much later B was measured."""

    a: Array
    b: Array
    distance_km: Array
    later_s: Array

    def take(self, rows: Array) -> "Matches":
        return Matches(*(values[rows] for values in self))

    def by_distance(self, owners: Array, *, nearest: bool) -> Array:
        """Return the order of the pairs by owner and then by distance. With `nearest`, keep each owner's first."""
        order = np.lexsort((self.b, np.abs(self.later_s), self.distance_km, owners))
        return order[np.diff(owners[order], prepend=-1) != 0] if nearest else order


def match(a: Piece, b: Piece, radius_km: float | None, max_time_s: float, nearest_to: str | None) -> Matches:
    """Find B's centres that lie within `radius_km` of A's, or without a radius in A's footprints.

    If `nearest_to` is 'a' or 'b', pairs that cannot be the nearest for that side may be left out.
    """
    if radius_km is None:
        batches = _in_footprints(a, b, max_time_s)
    elif nearest_to == "b":
        batches = [batch[::-1] for batch in a.tree.near(b.points(max_time_s), radius_km, nearest=True)]
    else:
        batches = list(b.tree.near(a.points(max_time_s), radius_km, nearest=nearest_to == "a"))
    of_a, of_b = np.concatenate([np.zeros((2, 0), np.intp), *map(np.stack, batches)], axis=1)
    distance = sphere.distance_km(a.vectors.take(of_a, axis=0), b.vectors.take(of_b, axis=0))
    matches = Matches(a.rows[of_a], b.rows[of_b], distance, (b.middles_us[of_b] - a.middles_us[of_a]) / 1e6)
    return matches if radius_km is None else matches.take(distance <= radius_km)


def _in_footprints(a: Piece, b: Piece, max_time_s: float) -> list[tuple[Array, Array]]:
    batches = []
    for of_a, of_b in b.tree.near(a.points(max_time_s), a.reach_km):
        if len(of_a):
            first = of_a.min()
            inside = sphere.contains(a.footprints[first : of_a.max() + 1], b.vectors.take(of_b, axis=0), of_a - first)
            batches.append((of_a[inside], of_b[inside]))
    return batches
