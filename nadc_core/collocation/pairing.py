"""Collocates two sides, a piece of A at a time."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from nadc_core.collocation.found import Found
from nadc_core.collocation.matching import Matches, match
from nadc_core.collocation.measurements import Measurements, matching
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.sides import Side
from nadc_core.collocation.stations import DAY_S, STATIONS
from nadc_core.errors import NothingSelected, ProductError, UsageError, unknown_name
from nadc_core.extension.registry import installed
from nadc_core.model.standard import BOUNDS
from nadc_core.model.times import format_time
from nadc_core.model.variable import Block
from nadc_core.tables.columns import column, join, take

DEFAULT_MAX_TIME_S = 3600.0
# A piece of A is the smaller, since all its pairs are held too.
MEASUREMENTS_IN_A_PIECE = {"A": 8192, "B": 32768}
# All of B is read first, for its times. Beyond this, its pieces are read again when a piece of A needs them.
MOST_HELD_MEASUREMENTS = 65536
Span = tuple[float, float]


class _Partners:
    """The pieces of B, by file and first measurement: when each was measured, and the measurements of some."""

    def __init__(self, side: Side) -> None:
        self.side = side
        self.spans: dict[tuple[Path, int], Span] = {}
        self.columns: Collection[str] = ()
        self._held: dict[tuple[Path, int], Measurements] = {}
        for path in side.files:
            for found in side.read(path):
                is_timeless = side.type == STATIONS and np.isnan(found.middles_us).any()
                self.spans[path, found.first] = (-np.inf, np.inf) if is_timeless else found.span_us
                self.columns = list(found.table)
                if not self._is_full():
                    self._held[path, found.first] = found
        if not self.spans:
            raise _nothing_to_read(side)

    def during(self, span: Span, margin_s: float) -> list[Measurements]:
        wanted = [piece for piece, own in self.spans.items() if _overlap(span, own, margin_s)]
        if missing := [piece for piece in wanted if piece not in self._held]:
            self._held = {piece: self._held[piece] for piece in wanted if piece in self._held}
            self._held |= {piece: self.side.read_again(*piece) for piece in missing}
        return [self._held[piece] for piece in wanted]

    def file_spans(self) -> list[Span]:
        by_file: dict[Path, list[Span]] = {}
        for (path, _), span in self.spans.items():
            by_file.setdefault(path, []).append(span)
        return list(map(_covering, by_file.values()))

    def _is_full(self) -> bool:
        return sum(len(found.rows) for found in self._held.values()) > MOST_HELD_MEASUREMENTS


def find_pairs(a: Side, b: Side, found: Found, *, for_table: bool) -> None:
    """Add the pairs to `found`. A table lists all of A, and may be empty if the products overlap in time."""
    settings = a.settings
    # The nearest is sought in every piece, however far away; and stations get their nearest in each file.
    b.piece_size = None if settings.nearest else MEASUREMENTS_IN_A_PIECE["B"]
    partners = _Partners(b)
    nearest_to = ("b" if b.type == STATIONS else "a") if settings.nearest else None
    a.partner, a.piece_size = b.type, None if for_table or nearest_to == "b" else MEASUREMENTS_IN_A_PIECE["A"]
    spans: list[Span] = []
    for path in a.files:
        of_pieces, without_footprint = list[Span](), 0
        for own in a.read(path):
            if not spans and not of_pieces:
                _check_options(a, b, settings)
                radius_km, max_time_s = _radius_km(own, settings), _max_time_s(a, partners, settings)
            of_pieces.append(own.span_us)
            found.last_a = own.table
            if radius_km is None:
                without_footprint += _without_footprint(a, path, own)
            if others := partners.during(own.span_us, max_time_s):
                found.add(*_pair(own, others, radius_km, max_time_s, nearest_to, found.starts_a[-1]))
                others.clear()  # before the next are read
        spans += [_covering(of_pieces)] if of_pieces else []
        if without_footprint:
            a.warn(
                path, f"{without_footprint} measurements have no footprint, and are left out; --radius KM takes them"
            )
    if not spans:
        raise _nothing_to_read(a)
    for pattern in (pattern for pattern in settings.fields if not matching([pattern], a.fields | b.fields)):
        raise unknown_name("field of single values", pattern, sorted(a.fields | b.fields))

    found.criteria = _criteria(radius_km, max_time_s if "time" in partners.columns else np.inf, settings)
    of_b = partners.file_spans()
    meet = any(_overlap(one, other, 0) for one in spans for other in of_b)
    if not found.starts[-1] and not (meet and for_table):
        raise _no_pairs(a, spans, of_b, found.criteria, meet)


def _criteria(radius_km: float | None, max_time_s: float, settings: Settings) -> str:
    words = ["in A's footprints"]
    if radius_km is not None:
        words = ["at any distance" if radius_km == np.inf else f"within {radius_km:g} km"]
    words += [f"at most {max_time_s:g} s apart"] * (max_time_s < np.inf) + ["nearest only"] * settings.nearest
    return ", ".join(words)


def _pair(
    own: Measurements,
    others: list[Measurements],
    radius_km: float | None,
    max_time_s: float,
    nearest_to: str | None,
    first: int,
) -> tuple[Block, Block, Block]:
    """The tables of a `Part` for one piece of A, whose paired rows are numbered from `first`."""
    found = [match(own, other, radius_km, max_time_s, nearest_to) for other in others]
    of_b = join([take(other.table, matches.b) for other, matches in zip(others, found, strict=True)])
    found = [matches._replace(b=matches.b + other.first) for other, matches in zip(others, found, strict=True)]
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


def _covering(spans: Iterable[Span]) -> Span:
    firsts, lasts = zip(*spans, strict=True)
    return min(firsts), max(lasts)


def _check_options(a: Side, b: Side, settings: Settings) -> None:
    for name in settings.reading.given.keys() - a.used_options - b.used_options - {"salvage"}:
        raise UsageError(f"{installed().options[name].flag} applies to neither {a.type} nor {b.type}")


def _radius_km(own: Measurements, settings: Settings) -> float | None:
    if settings.radius_km is None and settings.nearest and BOUNDS[0] not in own.table:
        return np.inf
    return settings.radius_km


def _without_footprint(a: Side, path: Path, own: Measurements) -> int:
    if BOUNDS[0] not in own.table:
        raise UsageError(f"{path}: {a.type} has no footprints\nGive --radius KM or --nearest, or swap A and B.")
    return int(np.isnan(own.rings).any(axis=(1, 2)).sum())


def _max_time_s(a: Side, partners: _Partners, settings: Settings) -> float:
    if partners.side.type == STATIONS:
        (path,) = partners.side.files
        if settings.max_time_s is not None and "time" not in partners.columns:
            partners.side.warn(path, "the stations have no times, so --max-time has no effect")
        if settings.max_time_s is None and "integration_time" in partners.columns:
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
        first, last = _covering(spans)
        if not np.isfinite([first, last]).all():
            return "any time" if first < last else "no time"
        return " to ".join(format_time(np.datetime64(int(moment), "us")) for moment in (first, last))

    cause = f"no measurement of B lies {criteria}"
    if not np.isfinite(of_a).any() and a.settings.selection:
        cause = "the selection matches nothing in A"
    elif not meet:
        cause = f"A and B do not overlap in time, and {cause}"
    return NothingSelected(f"{cause}\nA covers {covers(of_a)}, B covers {covers(of_b)}.")
