"""Pairs the measurements of two files."""

from typing import NamedTuple

import numpy as np

from nadc_core import sphere
from nadc_core.collocation.measurements import Measurements
from nadc_core.model.variable import Array


class Matches(NamedTuple):
    """Rows of the tables of A and B, how far they are apart, and how much later B is."""

    a: Array
    b: Array
    distance_km: Array
    later_s: Array

    def take(self, rows: Array) -> "Matches":
        return Matches(*(values[rows] for values in self))

    def by_distance(self, owners: Array, *, nearest: bool) -> Array:
        """The order by owner and then by distance; with `nearest`, of each owner only the first."""
        order = np.lexsort((self.b, np.abs(self.later_s), self.distance_km, owners))
        return order[np.diff(owners[order], prepend=-1) != 0] if nearest else order


def match(
    a: Measurements, b: Measurements, radius_km: float | None, max_time_s: float, nearest_to: str | None
) -> Matches:
    """B's centres within `radius_km` of A's, or else in A's footprints.

    With `nearest_to` 'a' or 'b', pairs that cannot be the nearest for that side may be left out.
    """
    if radius_km is None:
        found = _in_footprints(a, b, max_time_s)
    elif nearest_to == "b":
        found = [batch[::-1] for batch in a.tree.near(b.points(max_time_s), radius_km, nearest=True)]
    else:
        found = list(b.tree.near(a.points(max_time_s), radius_km, nearest=nearest_to == "a"))
    of_a, of_b = np.concatenate([np.zeros((2, 0), np.intp), *map(np.stack, found)], axis=1)
    distance = sphere.distance_km(a.vectors.take(of_a, axis=0), b.vectors.take(of_b, axis=0))
    matches = Matches(a.rows[of_a], b.rows[of_b], distance, (b.middles_us[of_b] - a.middles_us[of_a]) / 1e6)
    return matches if radius_km is None else matches.take(distance <= radius_km)


def _in_footprints(a: Measurements, b: Measurements, max_time_s: float) -> list[tuple[Array, Array]]:
    found = []
    for of_a, of_b in b.tree.near(a.points(max_time_s), a.reach_km):
        if len(of_a):
            first = of_a.min()
            inside = sphere.contains(a.rings[first : of_a.max() + 1], b.vectors.take(of_b, axis=0), of_a - first)
            found.append((of_a[inside], of_b[inside]))
    return found
