"""Workers on a Dask cluster that shares the file system.

Each thread of a Dask worker hands its calls to a process of its own. That process has the user's working
folder and settings, does not share HDF5's lock with the other threads, and can crash without harm to Dask.
"""

import logging
import os
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import find_spec
from itertools import count
from threading import get_ident
from typing import Any

from nadc_core.errors import NadcError
from nadc_core.extras import install_advice
from nadc_core.workers.local import Function, Results, Surroundings, Worker

CONNECT_WAIT_S = 15
LOOK_AGAIN_S = 5
CALLS_PER_THREAD = 2

_workers: dict[int, tuple[str, Worker]] = {}
"""On a Dask worker: by thread, the run that it last served and the process that did so."""


def _call(pickled: bytes, surroundings: Surroundings, run: str) -> Any:
    served, worker = _workers.pop(get_ident(), ("", Worker(surroundings)))
    if served != run:
        worker.stop()
        worker = Worker(surroundings)
    try:
        return worker.receive(worker.send(*pickle.loads(pickled)))
    except NadcError as error:
        return error
    finally:
        _workers[get_ident()] = run, worker


def _release(run: str) -> None:
    for thread, (served, _) in list(_workers.items()):
        if served == run and (entry := _workers.pop(thread, None)):
            entry[1].stop()


def _connect(address: str) -> Any:
    if not find_spec("distributed"):
        raise NadcError(f"--scheduler needs Dask\n{install_advice('dask')}")
    from distributed import Client

    # What it would log reaches the user as an error of ours.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_WAIT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise NadcError(f"no Dask scheduler answers at {address}: {error}") from error


class DaskWorkers:
    """Keeps a few calls for each thread under way, however many there are and however the cluster grows.

    The scheduler gives the calls of a worker that dies to another.
    """

    def __init__(self, address: str, surroundings: Surroundings, warn: Callable[[str], None]) -> None:
        self._client, self._address, self._surroundings, self._warn = _connect(address), address, surroundings, warn
        self._run, self._numbers = os.urandom(8).hex(), count()
        self._threads: int | None = None
        self._running: dict[Any, Any] = {}

    def map(self, function: Function, items: Iterable[Any]) -> Results:
        self._running = {}  # Dask drops those of a map that was left early
        for item in items:
            self._check()
            # Pickled here, since Dask would take a tuple that starts with a function for a task of its own.
            call, key = pickle.dumps((function, item)), f"nadc-{self._run}-{next(self._numbers)}"
            self._running[self._client.submit(_call, call, self._surroundings, self._run, key=key)] = item
            yield from self._collect(all_of_them=False)
        yield from self._collect(all_of_them=True)

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(Exception):  # a worker that is gone needs no tidying
                self._client.cancel(list(self._running))
                self._client.run(_release, self._run, on_error="ignore")
        self._client.close()

    def _check(self) -> None:
        threads = None
        if self._client.status == "running":
            with suppress(OSError):
                threads = sum(self._client.nthreads().values())
        if threads is None:
            raise NadcError(f"the Dask scheduler at {self._address} is gone")
        if threads == 0 and self._threads != 0:
            self._warn(f"the scheduler at {self._address} has no workers: waiting for one")
        self._threads = threads

    def _collect(self, all_of_them: bool) -> Results:
        from distributed import wait

        while len(self._running) > (0 if all_of_them else CALLS_PER_THREAD * (self._threads or 0)):
            with suppress(Exception):  # a time-out, or a fault that the futures show too
                wait(list(self._running), LOOK_AGAIN_S, "FIRST_COMPLETED")  # type: ignore[no-untyped-call]
            self._check()
            for future in [future for future in self._running if future.done()]:
                item = self._running.pop(future)
                try:
                    result = future.result()
                except Exception as error:
                    result = NadcError(f"Dask gave it up: {type(error).__name__}: {error}")
                future.release()
                yield item, result
