"""Cuts the rows of all pieces into blocks that follow each other in time.

Rows of the same time keep the order of their pieces. A block needs only its own rows in memory, however many pieces
overlap in time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nadc_core.merging.pieces import SortedPiece, time_keys
from nadc_core.model.variable import Array

# Where pieces overlap, a sample of their times shows where to cut.
SAMPLES_PER_BLOCK = 256


class PieceRows(NamedTuple):
    """The rows that one piece gives to a block. `piece` is its index in the list of pieces."""

    piece: int
    start: int
    stop: int


def schedule(pieces: Sequence[SortedPiece], rows_per_block: int) -> Iterator[list[PieceRows]]:
    """Yield the parts of each block, in the order of their pieces. The rows of several parts are still to be sorted."""
    for numbers in _overlapping(pieces):
        if len(numbers) == 1:
            rows = pieces[numbers[0]].rows
            for start in range(0, rows, rows_per_block):
                yield [PieceRows(numbers[0], start, min(start + rows_per_block, rows))]
        else:
            yield from _interleaved(pieces, sorted(numbers), rows_per_block)


def _overlapping(pieces: Sequence[SortedPiece]) -> Iterator[list[int]]:
    """Yield the sets of pieces whose rows interleave, in order of time."""
    numbers: list[int] = []
    latest = (0, 0)
    for first in sorted((piece.first_key, number) for number, piece in enumerate(pieces)):
        if numbers and first > latest:
            yield numbers
            numbers = []
        last = pieces[first[1]].last_key, first[1]
        latest = max(latest, last) if numbers else last
        numbers.append(first[1])
    yield numbers


def _interleaved(pieces: Sequence[SortedPiece], numbers: list[int], rows_per_block: int) -> Iterator[list[PieceRows]]:
    def keys_of(number: int) -> Array:
        return time_keys(pieces[number].read("time", 0, pieces[number].rows))

    step = max(rows_per_block // SAMPLES_PER_BLOCK, 1)
    samples = [keys_of(number)[::step].copy() for number in numbers]
    keys, owners = np.concatenate(samples), np.repeat(numbers, list(map(len, samples)))
    samples_per_block = rows_per_block // step
    cuts = np.argsort(keys, kind="stable")[samples_per_block::samples_per_block]

    blocks: list[list[PieceRows]] = [[] for _ in range(len(cuts) + 1)]
    for number in numbers:
        own = keys_of(number)
        before, through = own.searchsorted(keys[cuts], "left"), own.searchsorted(keys[cuts], "right")
        edges = np.concatenate([[0], np.where(number < owners[cuts], through, before), [len(own)]])
        for block in np.flatnonzero(np.diff(edges)):
            blocks[block].append(PieceRows(number, int(edges[block]), int(edges[block + 1])))
    yield from filter(None, blocks)
