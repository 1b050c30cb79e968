"""Settings for a process that is nadc's alone. A program that imports nadc gets none of them."""

import atexit
import ctypes
import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
REUSED_BLOCK_BYTES = 32 << 20
KEPT_FREE_BYTES = 64 << 20
SWITCH_INTERVAL_S = 1e-4


@contextmanager
def command_process() -> Iterator[list[str]]:
    """Set the process up and give its arguments. Enter this before numpy is imported."""
    # Blocks already run on threads; those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrays are freed by their reference counts, so the collector's many early passes find nothing.
    gc.set_threshold(700_000)
    _reuse_freed_memory()
    # A thread that comes back from numpy would otherwise wait up to 5 ms for one that runs Python or h5py.
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # Ending by an exception lets the partial output and the scratch folder be removed.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) != signal.SIG_IGN:  # as under nohup
            signal.signal(ending, lambda number, frame: sys.exit(128 + number))
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="surrogateescape" if "utf" in sys.stdout.encoding.lower() else "backslashreplace")
    try:
        yield sys.argv[1:]
    finally:
        gc.freeze()  # spares a last pass over all modules


def between_products() -> None:
    """Free the cycles that a product leaves, which the seldom running collector would let pile up."""
    gc.collect(1)  # the oldest generation has the modules, and would take longer than a small product


def quick_exit() -> Callable[[int], int]:
    """A function that takes the exit status. The process then ends without taking its modules apart, which
    costs 40 ms. Call this early: exit handlers run in reverse order, and all later ones still run."""
    statuses: list[int] = []

    def leave() -> None:
        if statuses:
            with suppress(OSError, ValueError):  # the usual way out reports that
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(statuses[0])

    def note(status: int) -> int:
        statuses.append(status)
        return status

    atexit.register(leave)
    return note


def _reuse_freed_memory() -> None:
    """By default glibc hands each block's arrays back to the kernel, and pays page faults for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, REUSED_BLOCK_BYTES)
        mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)
        mallopt(_M_ARENA_MAX, 1)  # with one for each thread, their peaks would add up
