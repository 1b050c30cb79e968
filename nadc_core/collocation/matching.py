"""Pairs the measurements of one piece with those of another. Here `a` has the footprints, and `b` may be the ground."""

from typing import NamedTuple

import numpy as np

from nadc_core import sphere
from nadc_core.collocation.ground import DAY_US, is_daily
from nadc_core.collocation.pieces import SearchPiece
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


def match(a: SearchPiece, b: SearchPiece, radius_km: float | None, margin_s: float, nearest_to: str | None) -> Matches:
    """Find B's centres that lie within `radius_km` of A's, or without a radius in A's footprints.

    Their windows of time must come within `margin_s`. If `nearest_to` is 'a' or 'b', pairs that cannot be the nearest
    for that side may be left out.
    """
    if radius_km is None:
        batches = _in_footprints(a, b, margin_s)
    elif nearest_to == "b":
        batches = [batch[::-1] for batch in a.tree.near(b.points(margin_s), radius_km, nearest=True)]
    else:
        batches = list(b.tree.near(a.points(margin_s), radius_km, nearest=nearest_to == "a" and not a.is_ground))
    of_a, of_b = np.concatenate([np.zeros((2, 0), np.intp), *map(np.stack, batches)], axis=1)
    distance = sphere.distance_km(a.vectors.take(of_a, axis=0), b.vectors.take(of_b, axis=0))
    matches = Matches(a.rows[of_a], b.rows[of_b], distance, (b.middles_us[of_b] - a.middles_us[of_a]) / 1e6)
    is_pair = distance <= (np.inf if radius_km is None else radius_km)
    return matches.take(is_pair & _are_in_time(a, b, of_a, of_b) if a.is_ground else is_pair)


def _in_footprints(a: SearchPiece, b: SearchPiece, margin_s: float) -> list[tuple[Array, Array]]:
    batches = []
    for of_a, of_b in b.tree.near(a.points(margin_s), a.reach_km):
        if len(of_a):
            candidates, candidate_of_pair = np.unique(of_a, return_inverse=True)
            inside = sphere.contains(a.footprints(candidates), b.vectors.take(of_b, axis=0), candidate_of_pair)
            batches.append((of_a[inside], of_b[inside]))
    return batches


def _are_in_time(a: SearchPiece, b: SearchPiece, of_a: Array, of_b: Array) -> Array:
    """Test two values from the ground, whose windows overlap. One's time must lie in the other's, a day's if any."""

    def holds(own: SearchPiece, rows: Array, moments_us: Array) -> Array:
        earliest, latest = own.windows_us
        return ~((moments_us < earliest[rows]) | (moments_us > latest[rows]))

    is_day_of_a, is_day_of_b = is_daily(a.table)[a.rows[of_a]], is_daily(b.table)[b.rows[of_b]]
    # At Lauder a day's observations may lie before its date in UTC, so a whole day is tested by its noon.
    earliest, latest = (ends[of_a] for ends in a.windows_us)
    moments_of_a = np.where(latest - earliest == DAY_US - 1, earliest + DAY_US / 2, a.middles_us[of_a])
    return np.where(is_day_of_a & ~is_day_of_b, holds(a, of_a, b.middles_us[of_b]), holds(b, of_b, moments_of_a))
