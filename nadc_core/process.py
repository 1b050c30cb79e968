"""For commands that have a process to themselves, or start others. A program that only imports nadc is not changed."""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType, TracebackType
from weakref import WeakSet

from nadc_core.system import (
    ENDING_SIGNALS,
    is_running,
    memory_limit_bytes,
    own_process_group,
    reuse_freed_memory,
    start_watchdog,
    try_lock,
)

__all__ = ["between_products", "command_process", "is_running", "memory_limit_bytes", "own_process_group", "try_lock"]

SWITCH_INTERVAL_S = 1e-4


class _Interrupted(KeyboardInterrupt):
    """Unlike its base, it can have a weak reference."""


class _Terminated(SystemExit):
    """Unlike its base, it can have a weak reference."""


class _Ending:
    """Ends a command by an exception, which lets the partial output and the scratch folder be removed.

    Python drops an exception that is raised in a destructor or in a weak reference's callback, and so do some
    libraries. The watchdog therefore repeats the signal, and the exception is raised anew if the last one is gone.
    """

    def __init__(self) -> None:
        self.exit_status = 0
        self.has_command_ended = False
        self._under_way: WeakSet[BaseException] = WeakSet()
        self._usual_hooks = sys.excepthook, sys.unraisablehook

    def install(self) -> None:
        sys.excepthook, sys.unraisablehook = self._on_uncaught, self._on_dropped
        for number in (signal.SIGINT, *ENDING_SIGNALS):
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._on_signal)
        start_watchdog()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if not (self._under_way or (self.has_command_ended and self.exit_status)):
            self.exit_status = 128 + number
            # No variable may hold the exception, or its own traceback would keep it alive.
            raise self._noted(_Interrupted() if number == signal.SIGINT else _Terminated(self.exit_status))

    def _noted(self, error: BaseException) -> BaseException:
        self._under_way.add(error)
        return error

    def _on_uncaught(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if self.exit_status:  # whatever the error is: an import that is interrupted may raise one of its own
            sys.exit(self.exit_status)
        self._usual_hooks[0](kind, error, trace)

    def _on_dropped(self, dropped: "sys.UnraisableHookArgs") -> None:
        if not self.exit_status:
            self._usual_hooks[1](dropped)


@contextmanager
def command_process() -> Iterator[list[str]]:
    """Set the process up for a command. Enter this before numpy is imported.

    Ctrl-C then raises `KeyboardInterrupt`, and SIGTERM and SIGHUP raise `SystemExit`. Neither shows a traceback.
    A process that has not ended 8 s after one of them is killed.

    Yields
    ------
    list of str
        The arguments of the command line.
    """
    # Blocks already run on threads; those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrays are freed by their reference counts, so the collector's many early passes find nothing.
    gc.set_threshold(700_000)
    reuse_freed_memory()
    # A thread that comes back from numpy would otherwise wait up to 5 ms for one that runs Python or h5py.
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    ending = _Ending()
    ending.install()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="surrogateescape" if "utf" in sys.stdout.encoding.lower() else "backslashreplace")
    try:
        yield sys.argv[1:]
    finally:
        ending.has_command_ended = True
        gc.freeze()  # spares a last pass over all modules


def between_products() -> None:
    """Free the reference cycles that a product leaves. In a `command_process` they would otherwise pile up."""
    gc.collect(1)  # the oldest generation has the modules, and would take longer than a small product
