"""The program of a worker: calls come pickled on stdin, and results leave on stdout."""

import os
import pickle
import sys
import tempfile
import warnings
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from shutil import rmtree
from threading import Thread
from typing import Any, NoReturn

from nadc_core.errors import NadcError, PluginWarning
from nadc_core.process import between_products, command_process
from nadc_core.system import start_watchdog, stop_watchdog, time_limit


def _end(status: int, scratch: str) -> NoReturn:
    """The interpreter cannot shut down in good order while one thread reads stdin and another may be at work."""
    try:
        rmtree(scratch, ignore_errors=True)
        stop_watchdog()
    finally:
        os._exit(status)


def _listen(calls: SimpleQueue[Any], scratch: str) -> None:
    """Queue the calls. Stdin closes when the caller ends or is killed, and nobody then wants the product in hand."""
    try:
        with suppress(EOFError):
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
    finally:
        _end(0, scratch)


def _answer(function: Any, item: Any) -> Any:
    from nadc_core.pipeline import explain

    try:
        return function(item)
    except NadcError as error:
        return error
    except Exception as error:  # a stranger's error need not survive pickling
        return NadcError(explain(error, "Run it alone with --debug and report it.")[0])


def main(scratch: str, limit_s: str, *flags: str) -> None:
    """Make one call after another. `scratch` is the folder for unpacking, which the caller can remove.

    The process ends itself if a call takes longer than `limit_s`, unless that is 0.
    """
    tempfile.tempdir = scratch
    # Whatever a plugin or a library prints must not get among the results.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    warnings.simplefilter("ignore", PluginWarning)  # the caller has shown them
    start_watchdog(lifeline=sys.stdin.fileno())
    with command_process(), ExitStack() as stack:
        if "-v" in flags:
            from nadc_core.terminal import showing_log

            stack.enter_context(showing_log())

        calls: SimpleQueue[Any] = SimpleQueue()
        Thread(target=_listen, args=[calls, scratch], daemon=True).start()
        try:
            while True:
                function, item = calls.get()
                with time_limit(float(limit_s) or None):
                    result = _answer(function, item)
                pickle.dump(result, answers)
                del result
                answers.flush()
                between_products()
        except SystemExit as ending:
            _end(ending.code if isinstance(ending.code, int) else 1, scratch)
        except BrokenPipeError:
            _end(1, scratch)


if __name__ == "__main__":
    main(*sys.argv[1:])
