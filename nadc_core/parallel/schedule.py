"""Deals the blocks of a product into tasks, and puts those in order."""

from itertools import zip_longest

import numpy as np

from nadc_core.model.product import Product
from nadc_core.model.variable import Array

# Blocks are rows of an array: the group's place in the product, its first row, and the row after its last.
# Python objects would be copied into each forked worker, and a long product has tens of thousands.
_NO_BLOCKS = np.zeros((0, 3), np.int64)


class Tasks:
    """Each is some blocks for one worker. The first `opening` tasks have only groups that begin in them."""

    def __init__(self, product: Product) -> None:
        self._names = list(product.groups)
        single, together = _dealt(product)
        firsts = sorted(filter(_opens, together), key=lambda task: task[:, 2].sum())  # the writer waits for the first
        others = [task for task in together if not _opens(task)]
        # A writer has most to do for a group's first block, and for tables. It does that while the workers have theirs.
        self._tasks = firsts + [np.concatenate(pair) for pair in zip_longest(others, single, fillvalue=_NO_BLOCKS)]
        self.opening = next((number for number, task in enumerate(self._tasks) if not _opens(task)), len(self._tasks))
        self.block_count = sum(map(len, self._tasks))

    def __len__(self) -> int:
        return len(self._tasks)

    def __getitem__(self, number: int) -> list[tuple[str, slice]]:
        """The blocks of a task, by their group's name and their rows."""
        return [(self._names[place], slice(start, stop)) for place, start, stop in self._tasks[number].tolist()]


def _dealt(product: Product) -> tuple[list[Array], list[Array]]:
    """A task for each block without a key in `Group.order`, and one for each key."""
    single, keyed, keys = list[Array](), [_NO_BLOCKS], [np.zeros(0)]
    for place, group in enumerate(product.groups.values()):
        edges = np.array([*group.starts, group.rows], np.int64)
        filled = np.flatnonzero(edges[:-1] < edges[1:])
        blocks = np.column_stack([np.full(len(filled), place), edges[filled], edges[filled + 1]])
        if group.order is None:
            single.extend(blocks[:, None])
        else:
            keyed.append(blocks)
            keys.append(np.maximum.accumulate(np.array(group.order, float)[filled]))
    key = np.concatenate(keys)
    order = key.argsort(kind="stable")
    _, beginnings = np.unique(key[order], return_index=True)
    return single, np.split(np.concatenate(keyed)[order], beginnings)[1:]


def _opens(task: Array) -> bool:
    places, starts, _ = task.T
    return len(set(places.tolist())) == np.count_nonzero(starts == 0)
