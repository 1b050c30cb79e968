"""Computes the blocks of a product on threads, a few ahead of the writer."""

import os
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise

from nadc_core.engine.product import Product
from nadc_core.engine.variable import Block

MAX_THREADS = 4


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


def stream(product: Product) -> Generator[tuple[str, slice, Block], None, None]:
    """Every block, computed, with its group's name and its rows. A group's blocks come in order."""
    plain, keyed = [], []
    for name, group in product.groups.items():
        latest = -float("inf")
        for index, (start, stop) in enumerate(pairwise([*group.starts, group.rows])):
            if start < stop and group.order is None:
                plain.append((name, slice(int(start), int(stop))))
            elif start < stop and group.order is not None:
                latest = max(latest, group.order[index])
                keyed.append((latest, (name, slice(int(start), int(stop)))))
    tasks = plain + [task for _, task in sorted(keyed, key=lambda pair: pair[0])]

    def compute(name: str, rows: slice) -> Block:
        block = product.groups[name].load(rows)
        for variable in block.values():
            _ = variable.data
        return block

    threads = thread_count()
    pool = ThreadPoolExecutor(threads)
    ahead: deque[Future[Block]] = deque(pool.submit(compute, *task) for task in tasks[:threads])
    try:
        for done, (name, rows) in enumerate(tasks):
            if done + threads < len(tasks):
                ahead.append(pool.submit(compute, *tasks[done + threads]))
            yield name, rows, ahead.popleft().result()
            if product.on_progress:
                product.on_progress(done + 1, len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
