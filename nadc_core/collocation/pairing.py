"""Collocates two sides, a file of A at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nadc_core.collocation.matching import Matches, match
from nadc_core.collocation.measurements import Measurements, column, join, matching, take
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.sides import Side
from nadc_core.collocation.stations import DAY_S, STATIONS
from nadc_core.engine.errors import NothingSelected, ProductError, UsageError, unknown
from nadc_core.engine.registry import installed
from nadc_core.engine.standard import BOUNDS
from nadc_core.engine.times import iso
from nadc_core.engine.variable import Block

DEFAULT_MAX_TIME_S = 3600.0
# Beyond this, files of B that the present file of A does not need are read again when another does.
MOST_HELD_MEASUREMENTS = 1_000_000
Span = tuple[float, float]


@dataclass
class Pairs:
    """The paired rows of A, once each, and for every pair the row of B and the `relation` of the two.

    Pairs are in the order of A, nearest first. `last_a` has all rows of A's last file, paired or not.
    """

    a: Block
    b: Block
    relation: Block
    last_a: Block
    criteria: str


@dataclass
class _Partners:
    """The files of B: when each was measured, and the measurements of some."""

    side: Side
    spans: dict[Path, Span] = field(default_factory=dict)
    held: dict[Path, Measurements] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for path in self.side.files:
            if found := self.side.read(path):
                self.spans[path] = found.span_us
                if self.side.type == STATIONS and np.isnan(found.middles_us).any():
                    self.spans[path] = (-np.inf, np.inf)
                if not self._is_full():
                    self.held[path] = found
        if not self.spans:
            raise _nothing_to_read(self.side)

    def during(self, span: Span, margin_s: float) -> Iterator[Measurements]:
        wanted = [path for path, own in self.spans.items() if _overlap(span, own, margin_s)]
        if self._is_full():
            self.held = {path: self.held[path] for path in wanted if path in self.held}
        for path in wanted:
            if found := self.held.get(path) or self.side.read(path):
                yield self.held.setdefault(path, found)

    def _is_full(self) -> bool:
        return sum(len(found.rows) for found in self.held.values()) > MOST_HELD_MEASUREMENTS


def find_pairs(a: Side, b: Side, settings: Settings, *, may_be_empty: bool) -> Pairs:
    """With `may_be_empty`, products that overlap in time need have no pair."""
    partners = _Partners(b)
    a.partner = b.type
    parts: list[tuple[Block, Block, Block]] = []
    spans: list[Span] = []
    paired = 0
    for path in a.files:
        if not (own := a.read(path)):
            continue
        if not spans:
            _check_options(a, b, settings)
            radius_km, max_time_s = _radius_km(a, own, settings), _max_time_s(a, partners, settings)
        spans.append(own.span_us)
        last_a = own.table
        if radius_km is None:
            _check_footprints(a, path, own)
        if others := list(partners.during(own.span_us, max_time_s)):
            nearest_to = ("b" if b.type == STATIONS else "a") if settings.nearest else None
            parts.append(_pair(own, others, radius_km, max_time_s, nearest_to, paired))
            paired += len(parts[-1][0]["time"].data)
    if not spans:
        raise _nothing_to_read(a)
    for pattern in (pattern for pattern in settings.fields if not matching([pattern], a.fields | b.fields)):
        raise unknown("field of single values", pattern, sorted(a.fields | b.fields))

    where = (
        "in A's footprints"
        if radius_km is None
        else "at any distance"
        if radius_km == np.inf
        else f"within {radius_km:g} km"
    )
    is_timed = max_time_s < np.inf and not (
        b.type == STATIONS and "time" not in next(iter(partners.held.values())).table
    )
    criteria = where + (f", at most {max_time_s:g} s apart" if is_timed else "") + ", nearest only" * settings.nearest
    meet = any(_overlap(one, other, 0) for one in spans for other in partners.spans.values())
    if not paired and not (meet and may_be_empty):
        raise _no_pairs(a, spans, list(partners.spans.values()), criteria, meet)
    of_a, of_b, relation = (join(tables) for tables in zip(*parts, strict=True))
    return Pairs(of_a, of_b, relation, last_a, criteria)


def _pair(
    own: Measurements,
    others: list[Measurements],
    radius_km: float | None,
    max_time_s: float,
    nearest_to: str | None,
    first: int,
) -> tuple[Block, Block, Block]:
    """The parts of `Pairs` for one file of A, whose paired rows are numbered from `first`."""
    found = [match(own, other, radius_km, max_time_s, nearest_to) for other in others]
    of_b = join([take(other.table, matches.b) for other, matches in zip(others, found, strict=True)])
    matches = Matches(*map(np.concatenate, zip(*found, strict=True)))
    rows = matches.by_distance(matches.b, nearest=True) if nearest_to == "b" else np.arange(len(matches.a))
    rows = rows[matches.take(rows).by_distance(matches.a[rows], nearest=nearest_to == "a")]
    paired, places = np.unique(matches.a[rows], return_inverse=True)
    relation = {
        "field_of_view": column(first + places, "row of the group fields_of_view"),
        "distance": column(matches.distance_km[rows], "distance between the centres", units="km"),
    }
    if "time" in of_b:
        later = "B's time minus A's, each in the middle of its integration"
        relation["time_difference"] = column(matches.later_s[rows], later, units="s")
    return take(own.table, paired), take(of_b, rows), relation


def _overlap(one: Span, other: Span, margin_s: float) -> bool:
    return one[0] - margin_s * 1e6 <= other[1] and other[0] <= one[1] + margin_s * 1e6


def _check_options(a: Side, b: Side, settings: Settings) -> None:
    for name in settings.reading.given.keys() - a.used_options - b.used_options - {"salvage"}:
        raise UsageError(f"{installed().options[name].flag} applies to neither {a.type} nor {b.type}")


def _radius_km(a: Side, own: Measurements, settings: Settings) -> float | None:
    if settings.radius_km is None and settings.nearest and BOUNDS[0] not in own.table:
        return np.inf
    return settings.radius_km


def _check_footprints(a: Side, path: Path, own: Measurements) -> None:
    if BOUNDS[0] not in own.table:
        raise UsageError(f"{path}: {a.type} has no footprints\nGive --radius KM or --nearest, or swap A and B.")
    if missing := int(np.isnan(own.rings).any(axis=(1, 2)).sum()):
        a.warn(path, f"{missing} measurements have no footprint, and are left out; --radius KM takes them")


def _max_time_s(a: Side, partners: _Partners, settings: Settings) -> float:
    if partners.side.type == STATIONS:
        ((path, stations),) = partners.held.items()
        if settings.max_time_s is not None and "time" not in stations.table:
            partners.side.warn(path, "the stations have no times, so --max-time has no effect")
        if settings.max_time_s is None and "integration_time" in stations.table:
            return DAY_S / 2
    if settings.max_time_s is not None:
        return settings.max_time_s
    return a.rule.max_time_s if a.rule and a.rule.max_time_s is not None else DEFAULT_MAX_TIME_S


def _nothing_to_read(side: Side) -> ProductError:
    reasons = list(side.warnings)[-1:]
    cause = f"none of its {len(side.files)} files has measurements to collocate"
    return ProductError(f"side {side.letter}", cause, advice="".join(reasons))


def _no_pairs(a: Side, of_a: list[Span], of_b: list[Span], criteria: str, meet: bool) -> NothingSelected:
    def covers(spans: list[Span]) -> str:
        first, last = min(span[0] for span in spans), max(span[1] for span in spans)
        if not np.isfinite([first, last]).all():
            return "any time" if first < last else "no time"
        return " to ".join(iso(np.datetime64(int(moment), "us")) for moment in (first, last))

    cause = f"no measurement of B lies {criteria}"
    if not np.isfinite(of_a).any() and a.settings.selection:
        cause = "the selection matches nothing in A"
    elif not meet:
        cause = f"A and B do not overlap in time, and {cause}"
    return NothingSelected(f"{cause}\nA covers {covers(of_a)}, B covers {covers(of_b)}.")
