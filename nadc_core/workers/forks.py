"""The default workers. Opening a product is mostly Python, in which threads would wait for each other."""

import logging
import os
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from typing import Any

from nadc_core import system
from nadc_core.io.scratch import scratch_folder
from nadc_core.model.product import Product
from nadc_core.parallel.blocks import thread_count
from nadc_core.parallel.forks import ForkPool
from nadc_core.process import between_products
from nadc_core.workers.local import Function, Results, Threads, result_or_error

# With fewer items, starting the processes takes longer than it saves.
MIN_FORKED_ITEMS = 4

logger = logging.getLogger(__name__)


class ForksOrThreads(Threads):
    """Runs on forked copies of this process if forking is safe and there are enough items, and otherwise on threads."""

    def __init__(self, jobs: int) -> None:
        super().__init__(min(jobs, thread_count()))
        self._jobs = jobs

    def map(self, function: Function, items: Iterable[Any]) -> Results:
        items = list(items)  # a copy of the process is told only the index of its item
        processes = min(self._jobs, len(items))
        parent, pool, most_pending = os.getpid(), None, processes + 1

        def run_task(index: int) -> Iterator[Any]:
            if os.getpid() != parent:  # a copy is killed at the end, so it unpacks where the parent will tidy up
                tempfile.tempdir = scratch
            yield result_or_error(function, items[index])
            between_products()

        with ExitStack() as stack:
            if processes > 1 and len(items) >= MIN_FORKED_ITEMS and system.can_fork():
                with suppress(OSError):  # the system may have no shared memory or processes to spare
                    scratch = stack.enter_context(scratch_folder())
                    owner = Product.from_groups("reading the products", "", {})
                    pool = stack.enter_context(closing(ForkPool(owner, run_task, processes, most_pending)))
            logger.info("reading products on %d %s", *((processes, pool.KIND) if pool else (self.count, "threads")))
            if pool is None:
                yield from super().map(function, items)
                return
            pending = deque(map(pool.submit, range(min(most_pending, len(items)))))
            for index, item in enumerate(items):
                (result,) = pending.popleft()
                if index + most_pending < len(items):
                    pending.append(pool.submit(index + most_pending))
                yield item, result
