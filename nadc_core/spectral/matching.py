"""Finds the read-outs of several pieces that make one spectrum.

The read-out that lasts longest leads the spectrum, and gives it its time and footprint. A read-out of another piece
is a member if its middle lies in the leader's. Across a swath, a wider pixel counts as a longer one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nadc_core.plugin import Array

NONE = -1
# Members fill their leader unless they miss it by this share of one of them: by a whole read-out, but for rounding.
FILLING_TOLERANCE = 0.9


@dataclass(frozen=True, eq=False)
class Exposures:
    """When and where each read-out of a piece was taken. `lane` is its index among the `lane_count` across a swath."""

    start: Array
    length: Array
    lane: Array
    lane_count: int
    setting: Array
    is_valid: Array
    is_in_window: Array

    @cached_property
    def size(self) -> Array:
        """The length in microseconds, times the share of the swath."""
        return self.length.astype(np.int64) / self.lane_count

    def holders(self, inner: "Exposures") -> Array:
        """For each read-out of `inner`, return the one here in which its middle lies, or NONE."""
        middle = inner.start + inner.length // 2
        lane = (2 * inner.lane + 1) * self.lane_count // (2 * inner.lane_count)
        is_timed, holders = ~np.isnat(self.start), np.full(len(middle), NONE)
        for number in np.unique(self.lane):
            asking = np.flatnonzero(lane == number)
            # A rejected read-out may claim a time that a valid one has too, as GOME-2's first after a change does.
            for is_valid in (False, True):
                rows = np.flatnonzero(is_timed & (self.lane == number) & (self.is_valid == is_valid))
                if len(rows):
                    rows = rows[np.argsort(self.start[rows], kind="stable")]
                    latest = rows[np.maximum(self.start[rows].searchsorted(middle[asking], "right") - 1, 0)]
                    elapsed = middle[asking] - self.start[latest]
                    is_held = (elapsed >= np.timedelta64(0)) & (elapsed < self.length[latest])
                    holders[asking[is_held]] = latest[is_held]
            self._prefer_twins(inner, asking, np.flatnonzero(is_timed & (self.lane == number)), holders)
        return holders

    def _prefer_twins(self, inner: "Exposures", asking: Array, rows: Array, holders: Array) -> None:
        """Where a holder starts later than its member, put one of `rows` with the member's own period in its place.

        UTC repeats a second when a leap second is inserted, so that a read-out then seems to overlap the next.
        """
        held = asking[holders[asking] != NONE]
        early = held[self.start[holders[held]] > inner.start[held]]
        rows = rows[np.argsort(self.start[rows], kind="stable")]
        nearest = rows[self.start[rows].searchsorted(inner.start[early])]
        is_twin = (self.start[nearest] == inner.start[early]) & (self.length[nearest] == inner.length[early])
        holders[early[is_twin]] = nearest[is_twin]


@dataclass(frozen=True, eq=False)
class Members:
    """The read-outs that one piece gives to the leaders of another.

    Those of leader `n` are `rows[edges[n]:edges[n + 1]]`, and their `weights` add up to 1. The weights are NaN if they
    do not fill the leader's time.
    """

    rows: Array
    weights: Array
    edges: Array

    @property
    def counts(self) -> Array:
        return np.diff(self.edges)

    @property
    def owners(self) -> Array:
        """The leader of each member."""
        return np.repeat(np.arange(len(self.edges) - 1), self.counts)

    def take(self, leaders: Array) -> "Members":
        counts = self.edges[leaders + 1] - self.edges[leaders]
        edges = np.append(0, np.cumsum(counts))
        indices = np.arange(edges[-1]) + np.repeat(self.edges[leaders] - edges[:-1], counts)
        return Members(self.rows[indices], self.weights[indices], edges)


@dataclass(frozen=True, eq=False)
class Match:
    """The spectra that one piece leads: the leaders' rows, and their members by the number of each other piece."""

    rows: Array
    members: dict[int, Members]

    def take(self, leaders: Array) -> "Match":
        return Match(self.rows[leaders], {number: members.take(leaders) for number, members in self.members.items()})


def match(pieces: Sequence[Exposures]) -> Iterator[Match]:
    """Yield the spectra that each piece leads. One that wholly lacks a piece which it should have is left out."""
    pairs = [(inner, outer) for inner in range(len(pieces)) for outer in range(len(pieces)) if inner != outer]
    holders = {(inner, outer): pieces[outer].holders(pieces[inner]) for inner, outer in pairs}
    for number, own in enumerate(pieces):
        leads, members = own.is_in_window.copy(), {}
        for other_number, other in ((n, piece) for n, piece in enumerate(pieces) if n != number):
            holder, owner = holders[number, other_number], holders[other_number, number]
            is_held = holder != NONE
            # Of two that last equally long, the first piece leads.
            is_slower = other.size[holder] >= own.size if other_number < number else other.size[holder] > own.size
            leads &= ~(is_held & is_slower & other.is_in_window[holder])
            members[other_number] = _members(own, other, owner)
            is_outside = is_held & ~other.is_in_window[holder]
            is_needed = np.isin(own.setting, other.setting[other.is_in_window]) & ~is_outside
            leads &= ~is_needed | (members[other_number].counts > 0)
        yield Match(np.arange(len(leads)), members).take(np.flatnonzero(leads))


def _members(own: Exposures, other: Exposures, owner: Array) -> Members:
    """Gather the members of every read-out of `own`, given the `owner` of each read-out of `other`."""
    count = len(own.start)
    rows = np.flatnonzero(np.isin(owner, owner[other.is_in_window & (owner != NONE)]))
    rows = rows[np.argsort(owner[rows], kind="stable")]
    owners, sizes = owner[rows], other.size[rows]
    counts, totals = np.bincount(owners, minlength=count), np.bincount(owners, sizes, count)
    smallest = np.full(count, np.inf)
    np.minimum.at(smallest, owners, sizes)
    is_filled = np.abs(totals - own.size) < FILLING_TOLERANCE * smallest
    weights = np.where(is_filled[owners], sizes / totals[owners], np.nan)
    return Members(rows, weights, np.append(0, np.cumsum(counts)))
