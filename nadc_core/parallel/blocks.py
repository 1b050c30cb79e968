"""Runs a function on every block of a product, on threads or processes, a few blocks ahead of the caller."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Generic, TypeVar

import numpy as np

from nadc_core import system
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.variable import Block, Variable
from nadc_core.parallel.forks import ForkPool
from nadc_core.parallel.schedule import Schedule
from nadc_core.parallel.threads import ThreadPool

MAX_THREADS = 4
# Fewer blocks are done before processes would have paid for their start.
MIN_FORKED_BLOCKS = 500

Result = TypeVar("Result")
logger = logging.getLogger(__name__)


def thread_count() -> int:
    """Say how many threads are worth starting.

    Returns
    -------
    int
        One for each core that the process may use, and four at most.
    """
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
    >>> with nadc.open("scia_ol2.N1") as product:
    ...     ozone = {"ozone": product["nad_uv0_o3"]}
    ...     total = sum(count for name, rows, count in map_blocks(product, count_valid, groups=ozone))
    """
    chosen = dict(product.groups if groups is None else groups)
    schedule, worker_count = Schedule(chosen), thread_count()
    # Tasks of several blocks take much memory, so only one of those waits for a free worker.
    most_pending = worker_count + 1 if schedule.block_count > len(schedule) else 2 * worker_count + 1
    without_warnings = np.errstate(all="ignore")(function)

    def run_task(index: int) -> Iterator[Result]:
        loaded = deque((name, rows, chosen[name].load(rows)) for name, rows in schedule[index])
        while loaded:  # each block leaves the queue, so that it is freed as soon as it is done
            yield without_warnings(*loaded.popleft())

    with closing(_start_workers(product, run_task, schedule.block_count, most_pending)) as workers:
        if not quiet:
            logger.info("computing blocks on %d %s", worker_count, workers.KIND)
        pending: deque[Iterator[Result]] = deque()
        for done in range(len(schedule)):
            pending.extend(map(workers.submit, range(done + len(pending), min(done + most_pending, len(schedule)))))
            for (name, rows), result in zip(schedule[done], pending.popleft(), strict=True):
                yield name, rows, result
            if product.on_progress and not quiet:
                product.on_progress(done + 1, len(schedule))


class _ThreadPool(Generic[Result]):
    """The portable form of `ForkPool`."""

    KIND = "threads"

    def __init__(self, run_task: Callable[[int], Iterator[Result]]) -> None:
        self._run_task, self._executor = run_task, ThreadPool(thread_count())

    def submit(self, index: int) -> Iterator[Result]:
        return self._results(self._executor.submit(deque, self._run_task(index)))

    def _results(self, future: Future[deque[Result]]) -> Iterator[Result]:
        results = future.result()
        while results:
            yield results.popleft()

    def close(self) -> None:
        self._executor.close()


def _start_workers(
    product: Product, run_task: Callable[[int], Iterator[Result]], block_count: int, most_pending: int
) -> ForkPool[Result] | _ThreadPool[Result]:
    if product.may_fork and thread_count() > 1 and block_count >= MIN_FORKED_BLOCKS and system.can_fork():
        with suppress(OSError):  # the system may have no shared memory or processes to spare
            return ForkPool(product, run_task, thread_count(), most_pending)
    return _ThreadPool(run_task)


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
