"""The schedule of a product: a list of tasks, each a batch of blocks for one worker."""

from collections.abc import Mapping
from itertools import zip_longest

import numpy as np

from nadc_core.model.group import Group
from nadc_core.model.variable import Array

# A task is an array with a row for each block: the index of its group, its first row, and the row after its last.
# Python objects would be copied into each forked worker, and a long product has tens of thousands of blocks.
_NO_BLOCKS = np.zeros((0, 3), np.int64)


class Schedule:
    """The tasks for some groups. Blocks with the same key in `Group.order` are in one task, and the keys ascend."""

    def __init__(self, groups: Mapping[str, Group]) -> None:
        self._names = list(groups)
        unordered, ordered, keys = list[Array](), [_NO_BLOCKS], [np.zeros(0)]
        for index, group in enumerate(groups.values()):
            edges = np.array([*group.starts, group.rows], np.int64)
            filled = np.flatnonzero(edges[:-1] < edges[1:])
            blocks = np.column_stack([np.full(len(filled), index), edges[filled], edges[filled + 1]])
            if group.order is None:
                unordered.extend(blocks[:, None])
            else:
                ordered.append(blocks)
                # A group's blocks stay in the order of their rows, whatever its keys say.
                keys.append(np.maximum.accumulate(np.array(group.order, float)[filled]))
        batches = _split_by_key(np.concatenate(ordered), np.concatenate(keys))
        # The blocks without a key are spread over the tasks, so that the caller deals with them while workers are busy.
        self._tasks = [np.concatenate(pair) for pair in zip_longest(batches, unordered, fillvalue=_NO_BLOCKS)]
        self.block_count = sum(map(len, self._tasks))

    def __len__(self) -> int:
        return len(self._tasks)

    def __getitem__(self, index: int) -> list[tuple[str, slice]]:
        """Return the blocks of a task, each as the name of its group and its rows."""
        return [(self._names[group], slice(start, stop)) for group, start, stop in self._tasks[index].tolist()]


def _split_by_key(blocks: Array, keys: Array) -> list[Array]:
    order = keys.argsort(kind="stable")
    _, first_indices = np.unique(keys[order], return_index=True)
    return np.split(blocks[order], first_indices)[1:]
