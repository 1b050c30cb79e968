"""Runs a function on every block of a product, on threads or processes, a few blocks ahead of the caller."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import TypeVar

import numpy as np

from nadc_core import system
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.variable import Block, Variable
from nadc_core.parallel.schedule import Schedule

MAX_THREADS = 4
# Fewer blocks are done before processes would have paid for their start.
MIN_FORKED_BLOCKS = 500

Result = TypeVar("Result")
_log = logging.getLogger(__name__)


def thread_count() -> int:
    """Return the number of threads that are worth starting: one for each usable core, and four at most."""
    return min(system.usable_cores(), MAX_THREADS)


def map_blocks(
    product: Product,
    function: Callable[[str, slice, Block], Result],
    *,
    groups: Mapping[str, Group] | None = None,
    quiet: bool = False,
) -> Generator[tuple[str, slice, Result], None, None]:
    """Run a function on every block of a product, in parallel and with flat memory.

    The blocks that have the same key in `Group.order` go to one worker, which loads them all before it computes any,
    so that they can share work. `Product.on_progress` is called as the results are taken.

    Parameters
    ----------
    product
        An open product.
    function
        It is called in a worker as `function(name, rows, block)`, with the name of a group, a slice of its rows and
        their variables. The block is lazy, so only the variables that the function uses are computed. numpy's
        floating-point warnings are off.

        A worker is a thread, or a copy of this process if `Product.may_fork` allows that. So the function must not
        change anything that the caller reads, apart from calling `Product.warn` and writing to files. It may be
        called a second time for a block, if the first call or another of the same worker failed. The function need
        not be picklable. Its result should be, or else the work is done again in this process.
    groups
        The groups to map over, by name. They may be some of the product's, or derived from them. The default is all
        of `product.groups`.
    quiet
        Whether to report neither progress nor a line of log, as suits a short pass before the main one.

    Yields
    ------
    name : str
        The name of the group.
    rows : slice
        The rows of the block. The blocks of one group come in order, and those of different groups interleave.
    result
        What the function returned. Close the generator if you stop early, so that the workers end at once.

    Raises
    ------
    NadcError
        If a worker process is killed. An error of the reader or of the function is raised unchanged.

    Examples
    --------
    Count the valid measurements of one group:

    >>> def count_valid(name, rows, block):
    ...     return int(block["valid"].data.sum())
    >>> with nadc.open("orbit.N1") as product:
    ...     ozone = {"ozone": product["nad_uv0_o3"]}
    ...     total = sum(count for name, rows, count in map_blocks(product, count_valid, groups=ozone))
    """
    chosen = dict(product.groups if groups is None else groups)
    schedule, worker_count = Schedule(chosen), thread_count()

    def run_task(index: int) -> list[Result]:
        with np.errstate(all="ignore"):
            loaded = deque((name, rows, chosen[name].load(rows)) for name, rows in schedule[index])
            # Each block leaves the queue before it is computed, so that it is freed as soon as it is done.
            return [function(*loaded.popleft()) for _ in range(len(loaded))]

    with ExitStack() as stack:
        most_pending = 2 * worker_count + 1
        submit, kind = _start_workers(stack, product, run_task, schedule.block_count, most_pending)
        if not quiet:
            _log.info("computing blocks on %d %s", worker_count, kind)
        pending: deque[Callable[[], list[Result]]] = deque()
        for done in range(len(schedule)):
            for index in range(done + len(pending), min(done + most_pending, len(schedule))):
                # A task of several blocks takes much memory, so only one of those waits for a free worker.
                if len(pending) > worker_count and len(schedule[index]) > 1:
                    break
                pending.append(submit(index))
            results = deque(pending.popleft()())
            for name, rows in schedule[done]:
                yield name, rows, results.popleft()
            if product.on_progress and not quiet:
                product.on_progress(done + 1, len(schedule))


def _start_workers(
    stack: ExitStack, product: Product, run_task: Callable[[int], Result], block_count: int, most_pending: int
) -> tuple[Callable[[int], Callable[[], Result]], str]:
    """Return a function that submits a task, and the kind of workers. Submitting gives a function that waits."""
    count = thread_count()
    if product.may_fork and count > 1 and block_count >= MIN_FORKED_BLOCKS and system.can_fork():
        from nadc_core.parallel.forks import ForkPool

        with suppress(OSError):  # the system may have no shared memory or processes to spare
            forks = stack.enter_context(closing(ForkPool(product, run_task, count, most_pending)))
            return forks.submit, "forked processes"
    threads = ThreadPoolExecutor(count)
    stack.callback(partial(threads.shutdown, cancel_futures=True))
    return lambda index: threads.submit(run_task, index).result, "threads"


def stream(product: Product) -> Generator[tuple[str, slice, Block], None, None]:
    """Compute every block of a product, in parallel. Use `map_blocks` to do your own work in the workers too.

    Parameters
    ----------
    product
        An open product.

    Yields
    ------
    name : str
        The name of the group.
    rows : slice
        The rows of the block. The blocks of one group come in order, and those of different groups interleave.
    block : Block
        The variables of those rows, with their values computed.

    Raises
    ------
    NadcError
        If the product is damaged, or a worker process is killed.
    """
    return map_blocks(product, lambda name, rows, block: {key: _computed(block[key]) for key in block})


def _computed(variable: Variable) -> Variable:
    """Return a plain variable with the same values. It can be pickled, which a reader's subclass need not allow."""
    counts = _computed(variable.counts) if variable.counts else None
    return Variable(variable.data, variable.dims, variable.attrs, number=variable.number, counts=counts)
