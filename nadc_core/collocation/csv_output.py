"""Writes pairs as CSV."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nadc_core import tables
from nadc_core.collocation.pairs import FIELD_OF_VIEW, Pairs, prefixed
from nadc_core.plugin import Block

ROWS_AT_ONCE = 8192


def write_csv(path: Path, pairs: Pairs) -> None:
    """Write a header, and a line for each pair."""
    tables.write_csv(path, _rows(pairs), with_units=False)


def _rows(pairs: Pairs) -> Iterator[Block]:
    for part in pairs.parts():
        of_a, others = prefixed("a", part.a), prefixed("b", part.b) | part.relation
        del others[FIELD_OF_VIEW]
        count = len(part.rows_of_a)
        for rows in np.split(np.arange(count), range(ROWS_AT_ONCE, count, ROWS_AT_ONCE)):
            yield tables.take_rows(of_a, part.rows_of_a[rows]) | tables.take_rows(others, rows)
