"""A process that converts one product after another. If it crashes, it takes only its product along."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from shutil import rmtree
from tempfile import mkdtemp
from typing import IO, cast

from nadc_core import NadcError, __version__
from nadc_core.batch.task import Outcome, Task, failure
from nadc_core.process import own_process_group

STOP_WAIT_S = 5


@dataclass(frozen=True)
class Surroundings:
    """What a result depends on besides its task: the working folder, options in the environment, and nadc."""

    folder: str
    environment: Mapping[str, str | None]
    nadc_version: str
    is_verbose: bool = False


class Worker:
    """A process that converts products. It starts with the first task, and again after it has died."""

    def __init__(self, surroundings: Surroundings) -> None:
        self.surroundings = surroundings
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""

    def send(self, task: Task) -> IO[bytes]:
        """Hand a task over, and return the pipe on which the answer will come."""
        if self._process and self._process.poll() is not None:
            self.stop()
        process = self._process = self._process or self._start()
        with suppress(BrokenPipeError):  # `receive` says what happened
            pickle.dump(task, tasks := cast(IO[bytes], process.stdin))
            tasks.flush()
        return cast(IO[bytes], process.stdout)

    def receive(self, task: Task, answers: IO[bytes]) -> Outcome:
        """Wait for the outcome of the task that was sent. If the process dies first, the task has failed."""
        try:
            return pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            status = self.stop()
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return failure(task.input, NadcError(f"the process that converted it died ({how})"))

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
        self._scratch = mkdtemp(prefix="nadc-")
        environment = {**os.environ, **self.surroundings.environment}
        verbose = ["-v"] if self.surroundings.is_verbose else []
        try:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "nadc_core.batch.serve", self._scratch, *verbose],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=self.surroundings.folder,
                env={name: value for name, value in environment.items() if value is not None},
                **own_process_group(),  # Ctrl-C is for the batch, which then stops its workers
            )
        except OSError as error:
            rmtree(self._scratch, ignore_errors=True)
            raise NadcError(f"no worker can start in {self.surroundings.folder}: {error.strerror}") from error


def run_locally(tasks: Iterable[Task | None], surroundings: Surroundings, jobs: int) -> Generator[Outcome, None, None]:
    """Run tasks on `jobs` workers, and yield the outcomes as they come. A None waits for all tasks before it."""
    workers = [Worker(surroundings) for _ in range(jobs)]
    busy: dict[Future[Outcome], Worker] = {}

    def collect(most_busy: int) -> Generator[Outcome, None, None]:
        while len(busy) > most_busy:
            for answer in wait(busy, return_when=FIRST_COMPLETED).done:
                del busy[answer]
                yield answer.result()

    # A thread waits for each answer, since Windows cannot wait for several pipes at once.
    with ThreadPoolExecutor(jobs) as waiting:
        try:
            for task in tasks:
                if task:
                    worker = next(worker for worker in workers if worker not in busy.values())
                    busy[waiting.submit(worker.receive, task, worker.send(task))] = worker
                yield from collect(jobs - 1 if task else 0)
            yield from collect(0)
        finally:
            for worker in workers:
                worker.stop()
