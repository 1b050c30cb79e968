"""Runs a batch on a Dask cluster that shares the file system.

Each thread of a Dask worker hands its tasks to a process of its own. That process has the user's working
folder and settings, does not share HDF5's lock with the other threads, and can crash without harm to Dask.
"""

import logging
import os
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from threading import get_ident
from typing import Any

from nadc_core import NadcError
from nadc_core.batch.task import Outcome, Task, failure
from nadc_core.batch.worker import Surroundings, Worker

CONNECT_WAIT_S = 15
LOOK_AGAIN_S = 5
TASKS_PER_THREAD = 2

_workers: dict[int, tuple[str, Worker]] = {}
"""On a Dask worker: by thread, the batch that it last served and the process that did so."""


def _convert(task: Task, surroundings: Surroundings, batch: str) -> Outcome:
    served, worker = _workers.pop(get_ident(), ("", Worker(surroundings)))
    if served != batch:
        worker.stop()
        worker = Worker(surroundings)
    try:
        if not Path(surroundings.folder, task.staging.parent).is_dir():
            raise NadcError(f"the worker does not see {task.plan.folder}: the cluster needs a shared file system")
        return worker.receive(task, worker.send(task))
    except NadcError as error:
        return failure(task.input, error)
    finally:
        _workers[get_ident()] = batch, worker


def _release(batch: str) -> None:
    for thread, (served, _) in list(_workers.items()):
        if served == batch and (entry := _workers.pop(thread, None)):
            entry[1].stop()


def run_on_cluster(
    tasks: Iterable[Task | None], surroundings: Surroundings, address: str, warn: Callable[[str], None]
) -> Generator[Outcome, None, None]:
    """Run tasks as `run_locally` does, but on Dask. The scheduler gives the tasks of a worker that dies to another."""
    batch = os.urandom(8).hex()
    with _connect(address) as client:
        cluster = _Cluster(client, address, warn)
        try:
            for number, task in enumerate(tasks):
                if task:
                    cluster.check()
                    future = client.submit(_convert, task, surroundings, batch, key=f"nadc-{batch}-{number}")
                    cluster.running[future] = task
                yield from cluster.collect(all_of_them=not task)
            yield from cluster.collect(all_of_them=True)
        finally:
            if client.status == "running":
                with suppress(Exception):  # a worker that is gone needs no tidying
                    client.cancel(list(cluster.running))
                    client.run(_release, batch, on_error="ignore")


def _connect(address: str) -> Any:
    if not find_spec("distributed"):
        raise NadcError('--scheduler needs Dask\nInstall it with: pip install ".[dask]"')
    from distributed import Client

    # What it would log reaches the user as an error of ours.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_WAIT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise NadcError(f"no Dask scheduler answers at {address}: {error}") from error


class _Cluster:
    """Keeps a few tasks for each thread under way, however many the batch has and however the cluster grows."""

    def __init__(self, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self._client, self._address, self._warn = client, address, warn
        self._threads: int | None = None
        self.running: dict[Any, Task] = {}

    def check(self) -> None:
        threads = None
        if self._client.status == "running":
            with suppress(OSError):
                threads = sum(self._client.nthreads().values())
        if threads is None:
            raise NadcError(f"the Dask scheduler at {self._address} is gone\n--resume goes on from here.")
        if threads == 0 and self._threads != 0:
            self._warn(f"the scheduler at {self._address} has no workers: waiting for one")
        self._threads = threads

    def collect(self, all_of_them: bool) -> Generator[Outcome, None, None]:
        from distributed import wait

        while len(self.running) > (0 if all_of_them else TASKS_PER_THREAD * (self._threads or 0)):
            with suppress(Exception):  # a time-out, or a fault that the futures show too
                wait(list(self.running), LOOK_AGAIN_S, "FIRST_COMPLETED")  # type: ignore[no-untyped-call]
            self.check()
            for future in [future for future in self.running if future.done()]:
                task = self.running.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = failure(task.input, NadcError(f"Dask gave it up: {type(error).__name__}: {error}"))
                future.release()
                yield outcome
