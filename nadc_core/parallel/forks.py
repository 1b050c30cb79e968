"""Worker processes, for blocks that spend their time in Python, where threads would only wait for each other.

A job and its blocks lie in a slot of shared memory, and the pipes carry only its number. So no message is ever half
sent, and a worker can be killed at any moment, which the standard library's pools do not survive.
"""

import gc
import mmap
import os
import pickle
import select
import signal
import struct
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NoReturn

import numpy as np

from nadc_core.errors import NadcError
from nadc_core.model.product import Product
from nadc_core.model.variable import Block
from nadc_core.parallel.shared_blocks import pack, unpack

# Only the pages that are used take memory.
SLOT_BYTES = 256 << 20
# The writer goes first: there is only one, and the workers wait when it falls behind.
NICENESS = 5
_MESSAGE = struct.Struct("qq")
"""A slot, and the place in it at which to unpickle."""
_FAILED = -1


class Forks:
    """Runs `compute(job)` in copies of this process.

    A job that fails there or finds no room is done here instead, so that its error is raised as any other.
    """

    def __init__(self, product: Product, compute: Callable[[Any], Iterator[Block]], workers: int, slots: int) -> None:
        self._product, self._compute = product, compute
        self._slots, self._free = [mmap.mmap(-1, SLOT_BYTES) for _ in range(slots)], list(range(slots))
        self._answers, self._finished = select.poll(), dict[int, int]()
        with ExitStack() as resources:
            self._resources = resources
            self._jobs_out, self._jobs_in = os.pipe()
            self._resources.callback(os.close, self._jobs_in)
            self._resources.callback(os.close, self._jobs_out)
            for _ in range(workers):
                self._fork()
            self._resources = resources.pop_all()

    def _fork(self) -> None:
        answers_out, answers_in = os.pipe()
        self._resources.callback(os.close, answers_out)
        self._answers.register(answers_out, select.POLLIN)
        # They stay blocked in the worker: it is for this process to end it, and to tidy up.
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
        try:
            self._resources.callback(_end, os.fork() or self._serve(answers_in))
        finally:
            os.close(answers_in)
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)

    def _serve(self, answers: int) -> NoReturn:
        try:
            os.close(self._jobs_in)  # so that the pipe ends when the parent does
            gc.freeze()  # to collect one of the parent's objects could close its files
            os.nice(NICENESS)
            while message := os.read(self._jobs_out, _MESSAGE.size):
                (slot, _), place = _MESSAGE.unpack(message), _FAILED
                with suppress(Exception):
                    blocks = self._compute(pickle.loads(self._slots[slot]))
                    place = pack(blocks, self._product.warnings, np.frombuffer(self._slots[slot], np.uint8))
                os.write(answers, _MESSAGE.pack(slot, place))
        finally:
            os._exit(0)

    @property
    def has_room(self) -> bool:
        return bool(self._free)

    def start(self, job: Any) -> Callable[[], list[Block]]:
        """Gives a function that waits for the blocks."""
        if not self._free or len(pickled := pickle.dumps(job)) > SLOT_BYTES:
            return lambda: list(self._compute(job))
        slot = self._free.pop()
        self._slots[slot][: len(pickled)] = pickled
        os.write(self._jobs_in, _MESSAGE.pack(slot, 0))
        return partial(self._result, job, slot)

    def _result(self, job: Any, slot: int) -> list[Block]:
        while slot not in self._finished:
            for pipe, _ in self._answers.poll():
                if not (message := os.read(pipe, _MESSAGE.size)):
                    label = self._product.source.label
                    raise NadcError(f"{label}: a worker process was killed, perhaps for want of memory")
                self._finished.update([_MESSAGE.unpack(message)])
        memory, place = np.frombuffer(self._slots[slot], np.uint8), self._finished.pop(slot)
        # The writer may hold on to arrays, which are views of this one.
        weakref.finalize(memory, self._free.append, slot)
        if place == _FAILED:
            return list(self._compute(job))
        blocks, warnings = unpack(memory, place)
        for warning in warnings:
            self._product.warn(warning)
        return blocks

    def close(self) -> None:
        self._resources.close()


def _end(worker: int) -> None:
    with suppress(ChildProcessError, ProcessLookupError):  # the program may have its children reaped for it
        os.kill(worker, signal.SIGKILL)
        os.waitpid(worker, 0)
