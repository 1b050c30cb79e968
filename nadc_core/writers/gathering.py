"""Holds the small arrays of many blocks, since each write has its cost."""

from bisect import insort
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from nadc_core.plugin import Array

# What a group may hold: of arrays that no other held before it, and in all.
OWN_BYTES, ALL_BYTES = 512 << 10, 4 << 20

Store = Callable[[Iterable[Sequence[Array]]], None]
"""Takes the next rows of each of a group's small variables."""


@dataclass
class _Waiting:
    blocks: list[list[Array]] = field(default_factory=list)
    own: list[int] = field(default_factory=list)
    own_bytes: int = 0
    all_bytes: int = 0


class Gathering:
    """Groups often have the very same arrays, such as one geolocation. Those are counted once and joined once."""

    def __init__(self) -> None:
        self._waiting: dict[Store, _Waiting] = {}
        self._held: set[int] = set()
        self._ended: list[Store] = []
        # The last group's parts by their identities, which are theirs for as long as they are kept here.
        self._joined: dict[tuple[int, ...], tuple[Sequence[Array], Sequence[Array]]] = {}

    def add(self, store: Store, arrays: list[Array], size: int, *, is_last: bool) -> None:
        """The arrays of a group's next block, which have `size` bytes together."""
        waiting = self._waiting.get(store) or self._waiting.setdefault(store, _Waiting())
        waiting.blocks.append(arrays := [array if array.base is None else _detached(array) for array in arrays])
        new = {key: array.nbytes for array in arrays if (key := id(array)) not in self._held}
        self._held.update(new)
        waiting.own += new
        waiting.own_bytes += sum(new.values())
        waiting.all_bytes += size
        if waiting.own_bytes >= OWN_BYTES or waiting.all_bytes >= ALL_BYTES:
            self._write(store)
        elif is_last:  # groups that share come to follow each other
            insort(self._ended, store, key=self._first_arrays)

    def write_one(self) -> bool:
        """Write a group that has all its rows, if there is one."""
        if not self._ended:
            return False
        self._write(self._ended.pop())
        return True

    def _first_arrays(self, store: Store) -> list[int]:
        return [id(arrays[0]) for arrays in self._waiting[store].blocks if arrays]

    def _write(self, store: Store) -> None:
        waiting = self._waiting.pop(store)
        self._held.difference_update(waiting.own)
        variables = [(tuple(map(id, parts)), parts) for parts in zip(*waiting.blocks, strict=True)]
        self._joined = {key: self._joined.get(key) or (parts, _joined(parts)) for key, parts in variables}
        store(self._joined[key][1] for key, _ in variables)


def _detached(array: Array) -> Array:
    """The same values, without holding on to a larger array that they are part of."""
    base = array.base
    is_own = isinstance(base, np.ndarray) and base.base is None and base.nbytes <= 16 * array.nbytes
    return array if is_own else array.copy()


def _joined(parts: Sequence[Array]) -> Sequence[Array]:
    """Parts that differ in type or shape stay apart, for the sink to say so."""
    try:
        return parts if len(parts) == 1 else [np.concatenate(parts, casting="equiv")]
    except (TypeError, ValueError):
        return parts
