"""Collocates two sides. Both are streamed in pieces, so only a window of `--max-time` is in memory."""

from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from nadc_core import NothingSelected, ProductError, UsageError
from nadc_core.collocation.matching import Matches, match
from nadc_core.collocation.pairs import FIELD_OF_VIEW, Pairs
from nadc_core.collocation.pieces import Piece
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.sides import Side
from nadc_core.collocation.stations import DAY_S, STATIONS
from nadc_core.pipeline import installed
from nadc_core.plugin import Block, format_time, unknown_name
from nadc_core.tables import BOUNDS, column, join, take_rows

DEFAULT_MAX_TIME_S = 3600.0
# A piece of A is smaller than one of B, since all its pairs are in memory too.
MEASUREMENTS_IN_A_PIECE = {"A": 8192, "B": 32768}
# All of B is read first, for its times. Beyond this, its pieces are read again when a piece of A needs them.
MOST_HELD_MEASUREMENTS = 65536
Span = tuple[float, float]


class _Partners:
    """The pieces of B, by file and first measurement. It knows the time span of each, and holds those in use."""

    def __init__(self, side: Side) -> None:
        self.side = side
        self.spans: dict[tuple[Path, int], Span] = {}
        self.columns: Collection[str] = ()
        self._held: dict[tuple[Path, int], Piece] = {}
        for path in side.products.paths:
            for piece in side.read(path):
                is_timeless = side.type == STATIONS and np.isnan(piece.middles_us).any()
                self.spans[path, piece.first] = (-np.inf, np.inf) if is_timeless else piece.span_us
                self.columns = list(piece.table)
                if sum(len(held.rows) for held in self._held.values()) <= MOST_HELD_MEASUREMENTS:
                    self._held[path, piece.first] = piece
        if not self.spans:
            raise _nothing_to_read(side)

    def during(self, span: Span, margin_s: float) -> list[Piece]:
        """Return the pieces that come within `margin_s` of a time span."""
        wanted = [key for key, own in self.spans.items() if _overlap(span, own, margin_s)]
        if missing := [key for key in wanted if key not in self._held]:
            self._held = {key: self._held[key] for key in wanted if key in self._held}
            self._held |= {key: self.side.read_again(*key) for key in missing}
        return [self._held[key] for key in wanted]

    def file_spans(self) -> list[Span]:
        """Return the time span of each file."""
        by_file: dict[Path, list[Span]] = {}
        for (path, _), span in self.spans.items():
            by_file.setdefault(path, []).append(span)
        return list(map(_covering, by_file.values()))


def find_pairs(a: Side, b: Side, pairs: Pairs, *, for_table: bool) -> None:
    """Add all pairs to `pairs`. A .txt table lists all of A, and may be without pairs if the sides overlap in time."""
    settings = a.settings
    # The nearest partner may be in any piece, and a station gets its nearest of each file. So those are read whole.
    b.piece_size = None if settings.nearest else MEASUREMENTS_IN_A_PIECE["B"]
    partners = _Partners(b)
    nearest_to = ("b" if b.type == STATIONS else "a") if settings.nearest else None
    a.partner, a.piece_size = b.type, None if for_table or nearest_to == "b" else MEASUREMENTS_IN_A_PIECE["A"]
    spans: list[Span] = []
    for path in a.products.paths:
        piece_spans, without_footprint = list[Span](), 0
        for piece in a.read(path):
            if not spans and not piece_spans:
                _check_options(a, b, settings)
                radius_km, max_time_s = _radius_km(piece, settings), _max_time_s(a, partners, settings)
            piece_spans.append(piece.span_us)
            pairs.last_a = piece.table
            if radius_km is None:
                without_footprint += _without_footprint(a, path, piece)
            if others := partners.during(piece.span_us, max_time_s):
                pairs.add(*_pair(piece, others, radius_km, max_time_s, nearest_to, pairs.starts_a[-1]))
                others.clear()  # frees them before the next are read
        if piece_spans:
            spans.append(_covering(piece_spans))
        if without_footprint:
            warning = f"{without_footprint} measurements have no footprint, and are left out; --radius KM takes them"
            a.open(path).product.warn(warning)
    if not spans:
        raise _nothing_to_read(a)
    for pattern in settings.fields:
        if not any(fnmatchcase(name.lower(), pattern.lower()) for name in a.fields | b.fields):
            raise unknown_name("field of single values", pattern, sorted(a.fields | b.fields))

    pairs.criteria = _criteria(radius_km, max_time_s if "time" in partners.columns else np.inf, settings)
    spans_of_b = partners.file_spans()
    meet = any(_overlap(one, other, 0) for one in spans for other in spans_of_b)
    if not pairs.starts[-1] and not (meet and for_table):
        raise _no_pairs(a, spans, spans_of_b, pairs.criteria, meet)


def _criteria(radius_km: float | None, max_time_s: float, settings: Settings) -> str:
    text = "in A's footprints"
    if radius_km is not None:
        text = "at any distance" if radius_km == np.inf else f"within {radius_km:g} km"
    if max_time_s < np.inf:
        text += f", at most {max_time_s:g} s apart"
    return f"{text}, nearest only" if settings.nearest else text


def _pair(
    own: Piece, others: list[Piece], radius_km: float | None, max_time_s: float, nearest_to: str | None, first: int
) -> tuple[Block, Block, Block]:
    """Return the tables of a `Part` for one piece of A, whose paired rows are numbered from `first`."""
    by_piece = [(other, match(own, other, radius_km, max_time_s, nearest_to)) for other in others]
    of_b = join([take_rows(other.table, matches.b) for other, matches in by_piece])
    by_file_row = [matches._replace(b=matches.b + other.first) for other, matches in by_piece]
    matches = Matches(*map(np.concatenate, zip(*by_file_row, strict=True)))
    rows = matches.by_distance(matches.b, nearest=True) if nearest_to == "b" else np.arange(len(matches.a))
    rows = rows[matches.take(rows).by_distance(matches.a[rows], nearest=nearest_to == "a")]
    paired, views = np.unique(matches.a[rows], return_inverse=True)
    relation = {
        FIELD_OF_VIEW: column(first + views, "row of the group fields_of_view"),
        "distance": column(matches.distance_km[rows], "distance between the centres", units="km"),
    }
    if "time" in of_b:
        later = "B's time minus A's, each in the middle of its integration"
        relation["time_difference"] = column(matches.later_s[rows], later, units="s")
    return take_rows(own.table, paired), take_rows(of_b, rows), relation


def _overlap(one: Span, other: Span, margin_s: float) -> bool:
    return one[0] - margin_s * 1e6 <= other[1] and other[0] <= one[1] + margin_s * 1e6


def _covering(spans: Iterable[Span]) -> Span:
    firsts, lasts = zip(*spans, strict=True)
    return min(firsts), max(lasts)


def _check_options(a: Side, b: Side, settings: Settings) -> None:
    for name in settings.reading.given.keys() - a.used_options - b.used_options - {"salvage"}:
        raise UsageError(f"{installed().options[name].flag} applies to neither {a.type} nor {b.type}")


def _radius_km(own: Piece, settings: Settings) -> float | None:
    if settings.radius_km is None and settings.nearest and BOUNDS[0] not in own.table:
        return np.inf
    return settings.radius_km


def _without_footprint(a: Side, path: Path, own: Piece) -> int:
    if BOUNDS[0] not in own.table:
        raise UsageError(f"{path}: {a.type} has no footprints\nGive --radius KM or --nearest, or swap A and B.")
    return int(np.isnan(own.footprints).any(axis=(1, 2)).sum())


def _max_time_s(a: Side, partners: _Partners, settings: Settings) -> float:
    if partners.side.type == STATIONS:
        stations = partners.side.products
        if settings.max_time_s is not None and "time" not in partners.columns:
            stations.warnings.append(f"{stations.paths[0]}: the stations have no times, so --max-time has no effect")
        if settings.max_time_s is None and "integration_time" in partners.columns:
            return DAY_S / 2
    if settings.max_time_s is not None:
        return settings.max_time_s
    return a.rule.max_time_s if a.rule and a.rule.max_time_s is not None else DEFAULT_MAX_TIME_S


def _nothing_to_read(side: Side) -> ProductError:
    cause = f"none of its {len(side.products.paths)} files has measurements to collocate"
    return ProductError(f"side {side.letter}", cause, advice="".join(side.products.warnings[-1:]))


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
