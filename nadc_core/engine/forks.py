"""Worker processes, for blocks that spend their time in Python, where threads would only wait for each other."""

import ctypes
import gc
import mmap
import multiprocessing
import os
import signal
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from nadc_core.engine.errors import NadcError
from nadc_core.engine.parcels import Parcel, pack, unpack
from nadc_core.engine.product import Product
from nadc_core.engine.variable import Array, Block

# Only the pages that are used take memory. What does not fit goes through a pipe.
SLOT_BYTES = 64 << 20
# The writer goes first: there is only one, and the workers wait when it falls behind.
NICENESS = 5
_PR_SET_PDEATHSIG = 1

Compute = Callable[[Any], list[Block]]
_inherited: list[tuple[Product, Compute, list[mmap.mmap]]] = []


class Forks:
    """Runs `compute(job)` in copies of this process. The arrays come back through slots of shared memory."""

    def __init__(self, product: Product, compute: Compute, workers: int, slots: int) -> None:
        self._product, self._slots = product, [mmap.mmap(-1, SLOT_BYTES) for _ in range(slots)]
        self._free = list(range(slots))
        state = (product, compute, self._slots)
        self._pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin, state)
        self._pool.submit(int)  # forks them, or fails to

    @property
    def has_room(self) -> bool:
        return bool(self._free)

    def start(self, job: Any) -> Callable[[], list[Block]]:
        """Gives a function that waits for the blocks."""
        slot = self._free.pop() if self._free else None
        try:
            return partial(self._result, self._pool.submit(_work, job, slot), slot)
        except BrokenProcessPool as error:
            raise self._died() from error

    def _result(self, future: Future[tuple[Parcel, list[str]]], slot: int | None) -> list[Block]:
        try:
            parcel, warnings = future.result()
        except BrokenProcessPool as error:
            raise self._died() from error
        for warning in warnings:
            self._product.warn(warning)
        memory = _memory(self._slots, slot)
        if slot is not None:
            # The writer may hold on to arrays, which are views of this one.
            weakref.finalize(memory, self._free.append, slot)
        return unpack(parcel, memory)

    def _died(self) -> NadcError:
        return NadcError(f"{self._product.source.label}: a worker process was killed, perhaps for want of memory")

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _memory(slots: list[mmap.mmap], slot: int | None) -> Array:
    return np.zeros(0, np.uint8) if slot is None else np.frombuffer(slots[slot], np.uint8)


def _begin(product: Product, compute: Compute, slots: list[mmap.mmap]) -> None:
    gc.freeze()  # to collect one of the parent's objects could close its files
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops its workers
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    os.nice(NICENESS)
    _inherited.append((product, compute, slots))


def _work(job: Any, slot: int | None) -> tuple[Parcel, list[str]]:
    product, compute, slots = _inherited[-1]
    known = len(product.warnings)
    return pack(compute(job), _memory(slots, slot)), product.warnings[known:]
