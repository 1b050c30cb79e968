"""One interface for threads, processes and a cluster."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from typing import TypeVar

from nadc_core.errors import NadcError, UsageError
from nadc_core.system import available_memory_bytes, usable_cores
from nadc_core.workers.cluster import DaskWorkers
from nadc_core.workers.forks import ForksOrThreads
from nadc_core.workers.local import Processes, Surroundings, Threads

Item = TypeVar("Item")
Result = TypeVar("Result")

# Three years. The system's timers overflow on much more.
LONGEST_TIME_LIMIT_S = 1e8
# The largest conversions take up to 400 MB, and the rest leaves room for the parent and for the page cache.
MEMORY_PER_JOB_BYTES = 500e6

logger = logging.getLogger(__name__)


def default_jobs() -> int:
    """Return how many products to work on at once: one for each usable core, as far as the free memory allows."""
    return max(int(min(usable_cores(), available_memory_bytes() / MEMORY_PER_JOB_BYTES)), 1)


class Workers:
    """Workers for many products. They start when a `with` block has work for them, and end with it.

    A process has the caller's working folder and options from the environment. If it crashes, it takes only its item
    along. With neither `jobs` nor `scheduler`, there is a worker for each core that the process may use, as far as
    there are 500 MB of free memory for each. Those are copies of this process where it has no other thread, and
    otherwise up to four threads; a crash then ends all.

    Parameters
    ----------
    jobs
        The number of processes.
    scheduler
        The address of a Dask scheduler. Its workers need the same file system and the same nadc.
    warn
        Is called with a message if the cluster has no workers yet, or if the system refuses a process and the
        caller's own does the work. By default the message is logged.
    time_limit_s
        The seconds after which a call is ended with its process, and gives a `NadcError`. 0 is no limit. With a limit,
        `jobs` is 1 by default.

    Raises
    ------
    UsageError
        If both `jobs` and `scheduler` are given, or an argument is wrong.
    NadcError
        On entering the block, if Dask is not installed or no scheduler answers.

    Examples
    --------
    >>> with Workers(jobs=1) as workers:
    ...     for path, result in workers.map(nadc.convert, ["absent.N1"]):
    ...         print(path, type(result).__name__)
    absent.N1 ProductError
    """

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        warn: Callable[[str], None] | None = None,
        *,
        time_limit_s: float = 0,
    ) -> None:
        if jobs is not None and scheduler is not None:
            raise UsageError("--jobs does not go with --scheduler: the cluster's threads set how many run at once")
        if scheduler is not None and not scheduler.strip():
            raise UsageError("--scheduler needs an address, such as tcp://HOST:8786")
        if jobs is not None and jobs < 1:
            raise UsageError(f"--jobs: expected 1 or more, not {jobs}")
        if not time_limit_s >= 0:
            raise UsageError(f"--time-limit: expected seconds, or 0 for no limit, not {time_limit_s:g}")
        if time_limit_s and jobs is None and scheduler is None:
            jobs = 1
        self._time_limit_s = min(time_limit_s, LONGEST_TIME_LIMIT_S)
        self._jobs, self._scheduler, self._warn = jobs, scheduler, warn or logger.warning
        self._pool: Threads | Processes | DaskWorkers | None = None
        self._stack = ExitStack()

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[Item, Result | NadcError], None, None]:
        """Call a function on each item. Only a few are under way at a time, so memory does not grow with their number.

        Parameters
        ----------
        function
            It must be picklable, as a module's function or a `functools.partial` of one is, and so must its results.
            On a cluster it may be called a second time for an item.
        items
            Its arguments, usually one for each product.

        Yields
        ------
        item
            One of the items, in the order in which they are done.
        result
            What the function returned, or a `NadcError` if it raised one or its worker died. With `jobs` or
            `scheduler`, any other error becomes a `NadcError` too.

        Raises
        ------
        NadcError
            If no process can start, a copy of this one is killed, or the scheduler is gone.
        RuntimeError
            If it is called outside the `with` block.
        """
        if self._pool is None:
            raise RuntimeError("Workers must be used in a `with` block")
        yield from self._pool.map(function, items)

    def __enter__(self) -> Workers:
        pool: Threads | Processes | DaskWorkers
        if self._scheduler is not None:
            pool = DaskWorkers(self._scheduler, Surroundings.here(self._time_limit_s), self._warn)
        elif self._jobs:
            pool = Processes(self._jobs, Surroundings.here(self._time_limit_s), self._warn)
        else:
            pool = ForksOrThreads(default_jobs())
        self._pool = self._stack.enter_context(closing(pool))
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool = None
        self._stack.close()
