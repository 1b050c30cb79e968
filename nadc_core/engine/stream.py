"""Computes the blocks of a product on threads, a few ahead of the writer."""

import os
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby, pairwise

from nadc_core.engine.product import Product
from nadc_core.engine.variable import Block

MAX_THREADS = 4

Task = list[tuple[str, slice]]
"""Blocks for one thread, by their group's name and their rows."""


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


def stream(product: Product) -> Generator[tuple[str, slice, Block], None, None]:
    """Every block, computed, with its group's name and its rows. A group's blocks come in order.

    Blocks with the same key in `Group.order` are all loaded, and then computed, by one thread.
    """
    tasks = _tasks(product)

    def compute(task: Task) -> deque[Block]:
        blocks = deque(product.groups[name].load(rows) for name, rows in task)
        for block in blocks:
            for variable in block.values():
                _ = variable.data
        return blocks

    threads = thread_count()
    pool = ThreadPoolExecutor(threads)
    ahead: deque[Future[deque[Block]]] = deque()
    try:
        for done, task in enumerate(tasks):
            # Single blocks are small, and more of them keep the threads busy while the writer waits for the disk.
            for coming in tasks[done + len(ahead) : done + 2 * threads + 1]:
                if len(ahead) > threads and len(coming) > 1:
                    break
                ahead.append(pool.submit(compute, coming))
            blocks = ahead.popleft().result()
            for name, rows in task:
                yield name, rows, blocks.popleft()
            if product.on_progress:
                product.on_progress(done + 1, len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
