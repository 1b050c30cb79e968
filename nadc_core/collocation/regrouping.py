"""Regroups the pairs by ground value. They are found orbit by orbit, and such a value may meet several orbits."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from nadc_core.collocation.matching import Matches
from nadc_core.collocation.pairs import FIELD_OF_VIEW, PartOfPairs, relation_of
from nadc_core.collocation.pieces import NUMBER
from nadc_core.collocation.stored import sorted_by
from nadc_core.plugin import Block
from nadc_core.tables import take_rows

# While the pairs are sorted, one table has the columns of both sides, with these before their names.
_OF_A, _OF_B = "a:", "b:"


def swapped(parts: Iterable[PartOfPairs], scratch: Path, *, nearest: bool) -> Iterator[PartOfPairs]:
    """Exchange A and B. With `nearest`, each measurement of the new A keeps only its nearest pair."""
    for table in sorted_by(map(_swapped_table, parts), _OF_A + NUMBER, scratch):
        a, b = ({n.removeprefix(side): v for n, v in table.items() if n.startswith(side)} for side in (_OF_A, _OF_B))
        has_times, distance_km = "time_difference" in table, table["distance"].data
        later_s = 0 - table["time_difference"].data if has_times else np.zeros(len(distance_km))
        matches = Matches(a[NUMBER].data, b[NUMBER].data, distance_km, later_s)
        rows = matches.by_distance(matches.a, nearest=nearest)
        _, firsts, views = np.unique(matches.a[rows], return_index=True, return_inverse=True)
        relation = relation_of(views, distance_km[rows], later_s[rows] if has_times else None)
        yield PartOfPairs(take_rows(a, rows[firsts]), take_rows(b, rows), relation)


def _swapped_table(part: PartOfPairs) -> Block:
    new_b = take_rows(part.a, part.rows_of_a)
    relation = {name: variable for name, variable in part.relation.items() if name != FIELD_OF_VIEW}
    return {_OF_A + name: v for name, v in part.b.items()} | {_OF_B + name: v for name, v in new_b.items()} | relation
