"""For commands that have a process to themselves, or start others. A program that only imports nadc is not changed."""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from nadc_core.system import (
    ENDING_SIGNALS,
    is_running,
    memory_limit_bytes,
    own_process_group,
    reuse_freed_memory,
    try_lock,
)

__all__ = ["between_products", "command_process", "is_running", "memory_limit_bytes", "own_process_group", "try_lock"]

SWITCH_INTERVAL_S = 1e-4


@contextmanager
def command_process() -> Iterator[list[str]]:
    """Set the process up for a command. Enter this before numpy is imported.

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
    # Ending by an exception lets the partial output and the scratch folder be removed.
    for ending in ENDING_SIGNALS:
        if signal.getsignal(ending) != signal.SIG_IGN:  # as under nohup
            signal.signal(ending, lambda number, frame: sys.exit(128 + number))
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="surrogateescape" if "utf" in sys.stdout.encoding.lower() else "backslashreplace")
    try:
        yield sys.argv[1:]
    finally:
        gc.freeze()  # spares a last pass over all modules


def between_products() -> None:
    """Free the reference cycles that a product leaves. In a `command_process` they would otherwise pile up."""
    gc.collect(1)  # the oldest generation has the modules, and would take longer than a small product
