"""Reads many products at once. Opening a small product is mostly Python, so copies of the process do it if they can."""

import logging
import os
import tempfile
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress

from nadc_core import system
from nadc_core.errors import NadcError
from nadc_core.merging.extracts import Extracts, Task
from nadc_core.model.product import Product
from nadc_core.parallel.blocks import thread_count
from nadc_core.parallel.forks import ForkPool
from nadc_core.process import between_products
from nadc_core.workers import Workers

# Fewer are done before processes would have paid for their start.
MIN_FORKED_PRODUCTS = 4


logger = logging.getLogger(__name__)


def extract_all(
    extract: Callable[[Task], Extracts], tasks: Sequence[Task], jobs: int | None
) -> Generator[tuple[Task, Extracts | NadcError], None, None]:
    """Yield each task with its result or its error, in any order. `jobs` asks for processes of their own."""
    count, pool, parent = thread_count(), None, os.getpid()

    def run_task(index: int) -> Iterator[Extracts | NadcError]:
        if os.getpid() != parent:  # a worker is killed at the end, so it unpacks where the parent will tidy up
            tempfile.tempdir = str(tasks[index][1].parent)
        try:
            yield extract(tasks[index])
        except NadcError as error:
            yield error
        between_products()

    if jobs is None and count > 1 and len(tasks) >= MIN_FORKED_PRODUCTS and system.can_fork():
        with suppress(OSError):  # the system may have no shared memory or processes to spare
            pool = ForkPool(Product.from_groups("the merge", "", {}), run_task, count, 2 * count)
    if pool is None:
        with Workers(jobs) as workers:
            for done in workers.map(extract, tasks):
                yield done
                between_products()
        return
    logger.info("reading products on %d %s", count, pool.KIND)
    with closing(pool):
        pending: deque[Iterator[Extracts | NadcError]] = deque()
        for index, task in enumerate(tasks):
            pending.extend(map(pool.submit, range(index + len(pending), min(index + 2 * count, len(tasks)))))
            (result,) = pending.popleft()
            yield task, result
