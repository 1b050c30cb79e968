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
from typing import NamedTuple

import numpy as np

from nadc_core.engine.errors import NadcError
from nadc_core.engine.parcels import Packer, Parcel, unpack
from nadc_core.engine.product import Product
from nadc_core.engine.variable import Array, Block

# Only the pages that are used take memory. What does not fit goes through a pipe.
SLOT_BYTES = 64 << 20
# The writer goes first: there is only one, and the workers wait when it falls behind.
NICENESS = 5
_PR_SET_PDEATHSIG = 1

Compute = Callable[[int], list[Block]]
_inherited: list[tuple[Product, Compute, list[mmap.mmap]]] = []


class _Answer(NamedTuple):
    """A slot that is not released has values that a plugin keeps, and so is never used again."""

    parcel: Parcel
    warnings: list[str]
    is_released: bool


class Forks:
    """Runs `compute(number)` in copies of this process. The arrays come back through slots of shared memory."""

    def __init__(self, product: Product, compute: Compute, workers: int, slots: int) -> None:
        self._product, self._slots = product, [mmap.mmap(-1, SLOT_BYTES) for _ in range(slots)]
        self._free = list(range(slots))
        job = (product, compute, self._slots)
        self._pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin, job)
        self._pool.submit(int)  # forks them, or fails to

    @property
    def has_room(self) -> bool:
        return bool(self._free) or not self._slots

    def start(self, number: int) -> Callable[[], list[Block]]:
        """Gives a function that waits for the blocks."""
        slot = self._free.pop() if self._free else None
        try:
            return partial(self._result, self._pool.submit(_work, number, slot), slot)
        except BrokenProcessPool as error:
            raise self._died() from error

    def _result(self, future: Future[_Answer], slot: int | None) -> list[Block]:
        try:
            parcel, warnings, is_released = future.result()
        except BrokenProcessPool as error:
            raise self._died() from error
        for warning in warnings:
            self._product.warn(warning)
        memory = _memory(self._slots, slot)
        if slot is not None and is_released:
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


def _work(number: int, slot: int | None) -> _Answer:
    product, compute, slots = _inherited[-1]
    known, memory = len(product.warnings), _memory(slots, slot)
    with Packer(memory) as packer:
        parcel = packer.pack(compute(number))
    held = weakref.ref(memory)
    del packer, memory
    return _Answer(parcel, product.warnings[known:], held() is None)
