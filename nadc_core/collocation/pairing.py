"""Pairs the measurements of one product with the other side's, which wait in temporary files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nadc_core import UsageError
from nadc_core.collocation.matching import Matches, match
from nadc_core.collocation.pairs import PartOfPairs, joined, relation_of
from nadc_core.collocation.pieces import EARLIEST, NUMBER, SearchPiece, Span, overlap, span_of
from nadc_core.collocation.reading import ProductMeasurements
from nadc_core.collocation.stored import StoredTables, sorted_by, store
from nadc_core.plugin import Block
from nadc_core.tables import join, row_count, take_rows


class Partner(NamedTuple):
    """A stored piece, all of whose rows can be paired, and the times that they stand for."""

    stored: StoredTables
    span_us: Span


def store_partners(measurements: ProductMeasurements, scratch: Path) -> list[Partner]:
    """Keep the pieces of a product for `Pairing`."""
    return [_stored_partner(measurements.take(piece, piece.rows), scratch) for piece in measurements]


def in_order_of_time(partners: Sequence[Partner], scratch: Path) -> list[Partner]:
    """Regroup pieces from the ground. Each station's file covers months, so an orbit would have to search them all."""
    tables = (partner.stored.load()[0] for partner in partners)
    return [_stored_partner(table, scratch) for table in sorted_by(tables, EARLIEST, scratch)] or list(partners[:1])


def _stored_partner(table: Block, scratch: Path) -> Partner:
    return Partner(store(scratch, table), span_of(*_whole(table).windows_us))


def _whole(table: Block) -> SearchPiece:
    return SearchPiece(table, np.arange(row_count(table)))


class Paired(NamedTuple):
    """The stored parts of one product, and if that was asked for, its table with the unpaired rows too."""

    parts: list[StoredTables]
    whole_table: StoredTables | None


@dataclass(frozen=True)
class Pairing:
    """The search for a product's pairs. In its parts, `a` is the product and `b` are the partners.

    `radius_km` is None for footprints. With `nearest_to`, only the nearest pair of each 'a' or each 'b' is kept, and
    a product that has no footprints is searched at any distance if `may_reach_anywhere`.
    """

    partners: Sequence[Partner]
    radius_km: float | None
    margin_s: float
    nearest_to: str | None
    may_reach_anywhere: bool
    keeps_whole_table: bool

    def radius_for(self, has_footprints: bool) -> float | None:
        return np.inf if self.radius_km is None and self.may_reach_anywhere and not has_footprints else self.radius_km

    def __call__(self, measurements: ProductMeasurements, scratch: Path) -> Paired:
        summary = measurements.summary
        if self.radius_for(summary.has_footprints) is None and not summary.has_footprints:
            cause = f"{summary.name}: {summary.type} has no footprints"
            raise UsageError(f"{cause}\nGive --radius KM or --nearest, or swap A and B if only B has footprints.")
        pieces = list(measurements) if self.keeps_whole_table else measurements
        parts = [store(scratch, *part.tables) for part in joined(self._parts(measurements, iter(pieces)))]
        return Paired(parts, store(scratch, pieces[0].table) if isinstance(pieces, list) else None)

    def _parts(self, measurements: ProductMeasurements, pieces: Iterator[SearchPiece]) -> Iterator[PartOfPairs]:
        radius_km = self.radius_for(measurements.summary.has_footprints)
        held: dict[StoredTables, SearchPiece] = {}
        without_footprint = 0
        for number, own in enumerate(pieces):
            if radius_km is None:
                without_footprint += int(np.isnan(own.reach_km).sum())
            first_us, last_us = span_of(*own.windows_us)
            span = first_us - self.margin_s * 1e6, last_us + self.margin_s * 1e6
            wanted = [partner.stored for partner in self.partners if len(own.rows) and overlap(span, partner.span_us)]
            # The first part has all columns even without a pair, as they are those of the output.
            wanted = wanted or ([] if number else [self.partners[0].stored])
            held = {stored: held[stored] for stored in wanted if stored in held}
            held |= {stored: _whole(stored.load()[0]) for stored in wanted if stored not in held}
            others = [_during(held[stored], span) for stored in wanted]
            by_partner = [
                (other.table, match(own, other, radius_km, self.margin_s, self.nearest_to)) for other in others
            ]
            if not number or any(len(matches.a) for _, matches in by_partner):
                yield self._part(measurements, own, by_partner)
        if without_footprint:
            warning = f"{without_footprint} measurements have no footprint, and are left out; --radius KM takes them"
            measurements.product.warn(warning)

    def _part(
        self, measurements: ProductMeasurements, own: SearchPiece, by_partner: list[tuple[Block, Matches]]
    ) -> PartOfPairs:
        of_b = join([take_rows(table, matches.b) for table, matches in by_partner])
        matches = Matches(*map(np.concatenate, zip(*(matches for _, matches in by_partner), strict=True)))
        matches = matches._replace(b=of_b[NUMBER].data)
        rows = matches.by_distance(matches.b, nearest=True) if self.nearest_to == "b" else np.arange(len(matches.a))
        rows = rows[matches.take(rows).by_distance(matches.a[rows], nearest=self.nearest_to == "a")]
        paired, views = np.unique(matches.a[rows], return_inverse=True)
        later_s = matches.later_s[rows] if "time" in of_b and "time" in own.table else None
        relation = relation_of(views, matches.distance_km[rows], later_s)
        return PartOfPairs(measurements.take(own, paired), take_rows(of_b, rows), relation)


def _during(piece: SearchPiece, span: Span) -> SearchPiece:
    """Keep those values from the ground that match some of a span. Their tree is then small."""
    if not piece.is_ground:
        return piece
    earliest, latest = piece.windows_us
    meets = (earliest <= span[1]) & (latest >= span[0])
    return piece if meets.all() else SearchPiece(piece.table, piece.rows[meets])
