"""Workers on this machine: threads, and processes that can crash without harm to the others."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from shutil import rmtree
from tempfile import gettempdir, mkdtemp
from typing import IO, Any, cast

from nadc_core import __version__
from nadc_core.errors import NadcError
from nadc_core.extension.registry import installed
from nadc_core.io.scratch import clear_abandoned, owner_mark
from nadc_core.parallel.threads import ThreadPool
from nadc_core.process import own_process_group
from nadc_core.system import OVER_TIME_STATUS

# A worker that is not stuck ends at once, and one that is killed loses nothing.
STOP_WAIT_S = 1

Function = Callable[[Any], Any]
Results = Generator[tuple[Any, Any], None, None]

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Surroundings:
    """What a result depends on besides its item: the working folder, options in the environment, nadc, time."""

    folder: str
    environment: Mapping[str, str | None]
    nadc_version: str
    is_verbose: bool = False
    time_limit_s: float = 0

    @classmethod
    def here(cls, time_limit_s: float = 0) -> "Surroundings":
        variables = [option.envvar for option in installed().options.values() if option.envvar]
        environment = {name: os.environ.get(name) or None for name in variables}
        return cls(str(Path.cwd()), environment, __version__, logger.isEnabledFor(logging.INFO), time_limit_s)


class NoProcess(NadcError):
    """The system refuses another process, as it does under `ulimit -u`."""


class Worker:
    """A process that calls functions. It starts with the first call, and again after it has died."""

    def __init__(self, surroundings: Surroundings) -> None:
        self.surroundings = surroundings
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch, self._sent_at = "", 0.0

    def send(self, function: Function, item: Any) -> IO[bytes]:
        """Hand a call over, and return the pipe on which the answer will come."""
        if self._process and self._process.poll() is not None:
            self.stop()
        process = self._process = self._process or self._start()
        self._sent_at = time.monotonic()
        with suppress(BrokenPipeError):  # `receive` says what happened
            pickle.dump((function, item), calls := cast(IO[bytes], process.stdin))
            calls.flush()
        return cast(IO[bytes], process.stdout)

    def receive(self, answers: IO[bytes]) -> Any:
        """Wait for the result of the call that was sent. If the process dies first, the result is an error."""
        try:
            return pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            status = self.stop()
        limit_s = self.surroundings.time_limit_s
        if status == OVER_TIME_STATUS and 0 < limit_s <= time.monotonic() - self._sent_at:
            return NadcError(f"it ran over the time limit of {limit_s:g} s")
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return NadcError(f"the process that worked on it died ({how})")

    def stop(self) -> int:
        """End the process, busy or not, and give its exit status."""
        process, self._process = self._process, None
        if process is None:
            return 0
        with suppress(BrokenPipeError):
            cast(IO[bytes], process.stdin).close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_WAIT_S)
        process.kill()
        cast(IO[bytes], process.stdout).close()
        status = process.wait()
        rmtree(self._scratch, ignore_errors=True)
        return status

    def _start(self) -> subprocess.Popen[bytes]:
        if __version__ != self.surroundings.nadc_version:
            raise NadcError(f"the worker has nadc {__version__}, not {self.surroundings.nadc_version}")
        # A folder of its own for unpacking, which can be removed however the process ends.
        clear_abandoned(Path(gettempdir()))
        self._scratch = mkdtemp(prefix=owner_mark())
        # The process loads numpy before it can set this itself, as `command_process` would.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, **self.surroundings.environment}
        settings = [str(self.surroundings.time_limit_s), *(["-v"] if self.surroundings.is_verbose else [])]
        try:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "nadc_core.workers.serve", self._scratch, *settings],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=self.surroundings.folder,
                env={name: value for name, value in environment.items() if value is not None},
                **own_process_group(),  # Ctrl-C is for the caller, which then stops its workers
            )
        except OSError as error:
            rmtree(self._scratch, ignore_errors=True)
            kind = NoProcess if isinstance(error, BlockingIOError) else NadcError
            raise kind(f"no worker can start in {self.surroundings.folder}: {error.strerror}") from error


class Processes:
    """A number of processes, each with one item at a time."""

    def __init__(self, count: int, surroundings: Surroundings, warn: Callable[[str], None]) -> None:
        self._warn, self._has_warned = warn, False
        self._workers = [Worker(surroundings) for _ in range(count)]
        # A thread waits for each answer, since Windows cannot wait for several pipes at once.
        self._waiting = ThreadPool(count)
        self._answers: dict[Worker, Future[Any]] = {}

    def map(self, function: Function, items: Iterable[Any]) -> Results:
        wait(self._answers.values())  # those of a map that was left early
        running: dict[Future[Any], Any] = {}
        for item in items:
            worker = next(worker for worker in self._workers if self._answers.get(worker) not in running)
            try:
                answers = worker.send(function, item)
            except NoProcess:
                if not self._has_warned:
                    self._warn("the system refuses a worker process, so this one does the work, without a time limit")
                    self._has_warned = True
                yield item, result_or_error(function, item)
                continue
            self._answers[worker] = self._waiting.submit(worker.receive, answers)
            running[self._answers[worker]] = item
            yield from _collect(running, len(self._workers) - 1)
        yield from _collect(running, 0)

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()
        self._waiting.close()


class Threads:
    """A number of threads. One more item waits, so that they stay busy while the caller takes a result."""

    def __init__(self, count: int) -> None:
        self.count, self._executor = count, ThreadPool(count)

    def map(self, function: Function, items: Iterable[Any]) -> Results:
        running: dict[Future[Any], Any] = {}
        for item in items:
            running[self._executor.submit(result_or_error, function, item)] = item
            yield from _collect(running, self.count)
        yield from _collect(running, 0)

    def close(self) -> None:
        self._executor.close()


def result_or_error(function: Function, item: Any) -> Any:
    try:
        return function(item)
    except NadcError as error:
        return error


def _collect(running: dict[Future[Any], Any], most_running: int) -> Results:
    while len(running) > most_running:
        for answer in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(answer), answer.result()
