"""Computes the blocks of a product on threads or processes, a few ahead of the writer."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import zip_longest
from typing import Protocol

import numpy as np

from nadc_core.engine.product import Product
from nadc_core.engine.variable import Array, Block, compute_all

MAX_THREADS = 4
# Fewer are done before processes would have paid for their start.
MIN_FORKED_BLOCKS = 500

Task = Array
"""Blocks for one worker: for each its group's place in the product, its first row and the row after its last."""
Handler = Callable[[Block, slice], Block]
"""Does a writer's work on a block in the worker, which has it in its cache. It may be pickled."""
Job = tuple[int, list[Handler | None]]


def thread_count() -> int:
    """How many threads are worth starting."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


def _tasks(product: Product) -> list[Task]:
    none = np.zeros((0, 3), np.int64)
    plain, keyed, keys = list[Task](), [none], [np.zeros(0)]
    for place, group in enumerate(product.groups.values()):
        edges = np.array([*group.starts, group.rows], np.int64)
        filled = np.flatnonzero(edges[:-1] < edges[1:])
        blocks = np.column_stack([np.full(len(filled), place), edges[filled], edges[filled + 1]])
        if group.order is None:
            plain.extend(blocks[:, None])
        else:
            keyed.append(blocks)
            keys.append(np.maximum.accumulate(np.array(group.order, float)[filled]))
    key = np.concatenate(keys)
    order = key.argsort(kind="stable")
    _, beginnings = np.unique(key[order], return_index=True)
    together = np.split(np.concatenate(keyed)[order], beginnings)[1:]
    firsts = [task for task in together if not task[:, 1].any()]
    others = [task for task in together if task[:, 1].any()]
    # A writer has most to do for a group's first block, and for tables. It does that while the workers have theirs.
    return firsts + [np.concatenate(pair) for pair in zip_longest(others, plain, fillvalue=none)]


def _blocks(names: list[str], task: Task) -> list[tuple[str, slice]]:
    return [(names[place], slice(start, stop)) for place, start, stop in task.tolist()]


class Workers(Protocol):
    @property
    def has_room(self) -> bool: ...

    def start(self, job: Job) -> Callable[[], list[Block]]: ...

    def close(self) -> None: ...


class _Threads:
    has_room = True

    def __init__(self, compute: Callable[[Job], Iterator[Block]]) -> None:
        self._compute, self._pool = compute, ThreadPoolExecutor(thread_count())

    def start(self, job: Job) -> Callable[[], list[Block]]:
        return self._pool.submit(lambda: list(self._compute(job))).result

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _workers(product: Product, tasks: list[Task]) -> Workers:
    names = list(product.groups)

    def compute(job: Job) -> Iterator[Block]:
        number, handlers = job
        loaded = deque((product.groups[name].load(rows), rows) for name, rows in _blocks(names, tasks[number]))
        # Each is let go when it is done, so that what a handler has dealt with is freed.
        for handler in handlers:
            yield _computed(*loaded.popleft(), handler)

    count = thread_count()
    if product.may_fork and count > 1 and sum(map(len, tasks)) >= MIN_FORKED_BLOCKS:
        with suppress(OSError):  # not Linux, or no shared memory or processes to be had
            # Another thread might hold a lock, which nobody would release in the copy.
            if len(os.listdir("/proc/self/task")) == 1:  # noqa: PTH208
                from nadc_core.engine.forks import Forks

                return Forks(product, compute, count, slots=2 * count + 1)
    return _Threads(compute)


def _computed(block: Block, rows: slice, handler: Handler | None) -> Block:
    compute_all(block.values())
    return handler(block, rows) if handler else block


def stream(product: Product) -> Generator[tuple[str, slice, Block], None, None]:
    """Every block, computed, with its group's name and its rows. A group's blocks come in order.

    Blocks with the same key in `Group.order` are all loaded, and then computed, by one worker.
    """
    return stream_through(product, {}, lambda: None)


def stream_through(
    product: Product, handlers: Mapping[str, Handler], meanwhile: Callable[[], None]
) -> Generator[tuple[str, slice, Block], None, None]:
    """As `stream`, but a block first goes through the handler that its group had when its worker was given it.

    `meanwhile` is called once, when the workers are busy with the first blocks.
    """
    tasks, names, count = _tasks(product), list(product.groups), thread_count()
    ahead: deque[Callable[[], list[Block]]] = deque()
    with closing(_workers(product, tasks)) as workers:

        def start_ahead(done: int) -> None:
            # Single blocks are small, and more of them keep the workers busy while the writer waits for the disk.
            for number in range(done + len(ahead), min(done + 2 * count + 1, len(tasks))):
                if ahead and (not workers.has_room or (len(ahead) > count + 1 and len(tasks[number]) > 1)):
                    break
                if not done and len(ahead) >= count and tasks[number][:, 1].any():
                    break  # it would lack its handlers, which come with the first blocks
                ahead.append(workers.start((number, [handlers.get(name) for name, _ in _blocks(names, tasks[number])])))

        start_ahead(0)
        meanwhile()
        for done, task in enumerate(tasks):
            start_ahead(done)
            blocks = deque(ahead.popleft()())
            for name, rows in _blocks(names, task):
                yield name, rows, blocks.popleft()
            if product.on_progress:
                product.on_progress(done + 1, len(tasks))
