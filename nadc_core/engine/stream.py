"""Computes the blocks of a product on threads or processes, a few ahead of the writer."""

import os
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import groupby, pairwise
from typing import Protocol

from nadc_core.engine.product import Product
from nadc_core.engine.variable import Block

MAX_THREADS = 4
# Fewer are done before processes would have paid for their start.
MIN_FORKED_BLOCKS = 500

Task = list[tuple[str, slice]]
"""Blocks for one worker, by their group's name and their rows."""


def thread_count() -> int:
    """How many threads are worth starting."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


def _tasks(product: Product) -> list[Task]:
    plain, keyed = [], []
    for name, group in product.groups.items():
        latest = -float("inf")
        for index, (start, stop) in enumerate(pairwise([*group.starts, group.rows])):
            if start < stop and group.order is None:
                plain.append([(name, slice(int(start), int(stop)))])
            elif start < stop and group.order is not None:
                latest = max(latest, group.order[index])
                keyed.append((latest, (name, slice(int(start), int(stop)))))
    keyed.sort(key=lambda pair: pair[0])
    return plain + [[block for _, block in same] for _, same in groupby(keyed, lambda pair: pair[0])]


class Workers(Protocol):
    @property
    def has_room(self) -> bool: ...

    def start(self, number: int) -> Callable[[], list[Block]]: ...

    def close(self) -> None: ...


class _Threads:
    has_room = True

    def __init__(self, compute: Callable[[int], list[Block]]) -> None:
        self._compute, self._pool = compute, ThreadPoolExecutor(thread_count())

    def start(self, number: int) -> Callable[[], list[Block]]:
        return self._pool.submit(self._compute, number).result

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _workers(product: Product, tasks: list[Task], with_values: bool) -> Workers:
    def compute(number: int) -> list[Block]:
        blocks = [product.groups[name].load(rows) for name, rows in tasks[number]]
        for block in blocks:
            for variable in block.values():
                _ = variable.data
        return blocks if with_values else [{} for _ in blocks]

    count = thread_count()
    if product.may_fork and count > 1 and sum(map(len, tasks)) >= MIN_FORKED_BLOCKS:
        with suppress(OSError, NotImplementedError):  # not Linux, or no shared memory or processes to be had
            # Another thread might hold a lock, which nobody would release in the copy.
            if len(os.listdir("/proc/self/task")) == 1:  # noqa: PTH208
                from nadc_core.engine.forks import Forks

                return Forks(product, compute, count, slots=(2 * count + 1) * with_values)
    return _Threads(compute)


def stream(product: Product) -> Generator[tuple[str, slice, Block], None, None]:
    """Every block, computed, with its group's name and its rows. A group's blocks come in order.

    Blocks with the same key in `Group.order` are all loaded, and then computed, by one worker.
    """
    return _stream(product, with_values=True)


def compute_all(product: Product) -> None:
    """Compute the blocks as `stream` does, and drop them: for variables that store their own results."""
    deque(_stream(product, with_values=False), maxlen=0)


def _stream(product: Product, with_values: bool) -> Generator[tuple[str, slice, Block], None, None]:
    tasks, count = _tasks(product), thread_count()
    ahead: deque[Callable[[], list[Block]]] = deque()
    with closing(_workers(product, tasks, with_values)) as workers:
        for done, task in enumerate(tasks):
            # Single blocks are small, and more of them keep the workers busy while the writer waits for the disk.
            for number in range(done + len(ahead), min(done + 2 * count + 1, len(tasks))):
                if ahead and (not workers.has_room or (len(ahead) > count + 1 and len(tasks[number]) > 1)):
                    break
                ahead.append(workers.start(number))
            blocks = deque(ahead.popleft()())
            for name, rows in task:
                yield name, rows, blocks.popleft()
            if product.on_progress:
                product.on_progress(done + 1, len(tasks))
