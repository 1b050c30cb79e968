"""The program of a worker: tasks come pickled on stdin, and outcomes leave on stdout."""

import os
import pickle
import sys
import tempfile
import warnings
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from shutil import rmtree
from threading import Thread
from typing import Any

from nadc_core import PluginWarning
from nadc_core.process import between_products, command_process


def _listen(tasks: SimpleQueue[Any], scratch: str) -> None:
    """Queue the tasks. Stdin closes when the batch ends or is killed, and nobody then wants the product in hand."""
    try:
        with suppress(EOFError):
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        rmtree(scratch, ignore_errors=True)
        os._exit(0)


def main(scratch: str, *flags: str) -> None:
    """Convert one product after another. `scratch` is the folder for unpacking, which the batch can remove."""
    tempfile.tempdir = scratch
    # Whatever a plugin or a library prints must not get among the outcomes.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore", PluginWarning)  # the batch has shown them
    with command_process(), ExitStack() as stack:
        from nadc_core.batch.task import run_task

        if "-v" in flags:
            from nadc_core.terminal import showing_log

            stack.enter_context(showing_log())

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
    main(*sys.argv[1:])
