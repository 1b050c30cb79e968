"""Computes the blocks of a product on threads or processes, a few ahead of the writer."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Protocol

from nadc_core.model.product import Product
from nadc_core.model.variable import Block, compute_all
from nadc_core.parallel.schedule import Tasks

MAX_THREADS = 4
# Fewer are done before processes would have paid for their start.
MIN_FORKED_BLOCKS = 500

Handler = Callable[[Block, slice], Block]
"""Does a writer's work on a block in the worker, which has it in its cache. It may be pickled."""
Job = tuple[int, list[Handler | None]]


def thread_count() -> int:
    """How many threads are worth starting."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)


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


def _workers(product: Product, tasks: Tasks) -> Workers:
    def compute(job: Job) -> Iterator[Block]:
        number, handlers = job
        loaded = deque((product.groups[name].load(rows), rows) for name, rows in tasks[number])
        # Each is let go when it is done, so that what a handler has dealt with is freed.
        for handler in handlers:
            yield _computed(*loaded.popleft(), handler)

    count = thread_count()
    if product.may_fork and count > 1 and tasks.block_count >= MIN_FORKED_BLOCKS:
        with suppress(OSError):  # not Linux, or no shared memory or processes to be had
            # Another thread might hold a lock, which nobody would release in the copy.
            if len(os.listdir("/proc/self/task")) == 1:  # noqa: PTH208
                from nadc_core.parallel.forks import Forks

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
    tasks, count = Tasks(product), thread_count()
    ahead: deque[Callable[[], list[Block]]] = deque()
    with closing(_workers(product, tasks)) as workers:

        def start_ahead(done: int) -> None:
            # Tasks that follow the opening ones wait for their handlers, unless a worker would be idle.
            end = done + 2 * count + 1 if done else min(max(tasks.opening, count), 2 * count + 1)
            for number in range(done + len(ahead), min(end, len(tasks))):
                names = [name for name, _ in tasks[number]]
                # Single blocks are small, and more of them keep the workers busy while the writer waits for the disk.
                if ahead and (not workers.has_room or (len(ahead) > count and len(names) > 1)):
                    break
                ahead.append(workers.start((number, [handlers.get(name) for name in names])))

        start_ahead(0)
        meanwhile()
        for done in range(len(tasks)):
            start_ahead(done)
            blocks = deque(ahead.popleft()())
            for name, rows in tasks[done]:
                yield name, rows, blocks.popleft()
            if product.on_progress:
                product.on_progress(done + 1, len(tasks))
