"""The program of a worker: tasks come pickled on stdin, and outcomes leave on stdout."""

import os
import pickle
import sys
import tempfile
import warnings
from contextlib import suppress
from queue import SimpleQueue
from shutil import rmtree
from threading import Thread
from typing import Any

from nadc_core.errors import PluginWarning
from nadc_core.process import between_products, command_process


def _listen(tasks: SimpleQueue[Any], scratch: str) -> None:
    """Stdin closes when the batch ends or is killed. Nobody then wants the product in hand."""
    try:
        with suppress(EOFError):
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        rmtree(scratch, ignore_errors=True)
        os._exit(0)


def main(scratch: str) -> None:
    tempfile.tempdir = scratch
    # Whatever a plugin or a library prints must not get among the outcomes.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore", PluginWarning)  # the batch has shown them
    with command_process():
        from nadc_core.batch.task import run_task

        tasks: SimpleQueue[Any] = SimpleQueue()
        Thread(target=_listen, args=[tasks, scratch], daemon=True).start()
        try:
            while True:
                pickle.dump(run_task(tasks.get()), answers)
                answers.flush()
                between_products()
        except SystemExit as ending:
            # The interpreter cannot shut down in good order while the other thread reads stdin.
            os._exit(ending.code if isinstance(ending.code, int) else 1)
        except BrokenPipeError:
            os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
