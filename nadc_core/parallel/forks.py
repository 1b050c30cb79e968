"""Worker processes, for blocks that spend their time in Python, where threads would only wait for each other.

The results of a task are pickled into a buffer of shared memory, and the pipes carry only a few numbers. So no message
is ever half sent, and a worker can be killed at any moment, which the standard library's pools do not survive.
"""

import copyreg
import errno
import mmap
import os
import pickle
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np

from nadc_core import system
from nadc_core.errors import NadcError
from nadc_core.model.product import Product
from nadc_core.model.variable import Array, repeated, repeats_one_row

# Only the pages that are used take memory.
BUFFER_BYTES = 256 << 20
BYTES_PER_PICKLER = 4 << 20
_REQUEST = struct.Struct("q")
"""The index of a task."""
_REPLY = struct.Struct("qq")
"""The index of a task, and the number of results in its buffer or else `_FAILED`."""
_FAILED = -1

Result = TypeVar("Result")
Coder = TypeVar("Coder")


class ForkPool(Generic[Result]):
    """Runs `run_task(index)` in copies of this process.

    Tasks are submitted in the order of their indices, and at most `most_pending` wait for their results to be taken.
    A task that fails in a worker, or whose results are too large, is run again here, where it raises its error.
    """

    KIND = "forked processes"

    def __init__(
        self, product: Product, run_task: Callable[[int], Iterator[Result]], workers: int, most_pending: int
    ) -> None:
        # `ulimit -v` counts the buffers whole, and what they leave must do for the work.
        if most_pending * BUFFER_BYTES > system.address_space_limit_bytes() / 4:
            raise OSError(errno.ENOMEM, "the address space is too small for the buffers of forked workers")
        self._product, self._run_task = product, run_task
        self._reply_pipes: list[int] = []
        self._result_counts: dict[int, int] = {}
        system.release_freed_memory()
        with ExitStack() as resources:
            self._buffers = [resources.enter_context(mmap.mmap(-1, BUFFER_BYTES)) for _ in range(most_pending)]
            self._request_reader, self._request_writer = os.pipe()
            resources.callback(os.close, self._request_reader)
            resources.callback(os.close, self._request_writer)
            for _ in range(workers):
                # Each worker has its own pipe for replies, which ends if the worker dies.
                reply_reader, reply_writer = os.pipe()
                resources.callback(os.close, reply_reader)
                self._reply_pipes.append(reply_reader)
                try:
                    resources.callback(system.fork_worker(partial(self._serve, reply_writer)))
                finally:
                    os.close(reply_writer)
            self._resources = resources.pop_all()

    def submit(self, index: int) -> Iterator[Result]:
        """Start a task. The iterator waits for it when the first result is asked for."""
        os.write(self._request_writer, _REQUEST.pack(index))
        return self._results(index)

    def close(self) -> None:
        """Kill the workers and free the buffers."""
        self._resources.close()

    def _buffer(self, index: int) -> mmap.mmap:
        return self._buffers[index % len(self._buffers)]

    def _serve(self, reply_writer: int) -> None:
        os.close(self._request_writer)  # so that the pipe ends when the parent does
        while request := os.read(self._request_reader, _REQUEST.size):
            (index,) = _REQUEST.unpack(request)
            os.write(reply_writer, _REPLY.pack(index, self._run_into_buffer(index)))

    def _run_into_buffer(self, index: int) -> int:
        picklers, count = _renewed(_pickler, self._buffer(index)), 0
        try:
            for result in self._run_task(index):
                next(picklers).dump((result, tuple(self._product.warnings)))
                count += 1
        except Exception:
            return _FAILED
        return count

    def _results(self, index: int) -> Iterator[Result]:
        while index not in self._result_counts:
            for pipe in system.wait_for_pipes(self._reply_pipes):
                if not (reply := os.read(pipe, _REPLY.size)):
                    label = self._product.source.label
                    raise NadcError(f"{label}: a worker process was killed, perhaps for want of memory")
                self._result_counts.update([_REPLY.unpack(reply)])
        if (count := self._result_counts.pop(index)) == _FAILED:
            yield from self._run_task(index)
            return
        for unpickler in islice(_renewed(pickle.Unpickler, self._buffer(index)), count):
            result, warnings = unpickler.load()
            for warning in warnings:
                self._product.warn(warning)
            yield result


def _renewed(create: Callable[[Any], Coder], buffer: mmap.mmap) -> Iterator[Coder]:
    """Yield the pickler or unpickler for each result in a buffer. Both sides take a new one at the same offsets.

    One pickler stores an array once however many results have it, but it keeps all that it has stored in memory.
    """
    buffer.seek(0)
    while True:
        coder, end = create(buffer), buffer.tell() + BYTES_PER_PICKLER
        while buffer.tell() < end:
            yield coder


def _pickler(buffer: mmap.mmap) -> pickle.Pickler:
    pickler = pickle.Pickler(buffer, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {**copyreg.dispatch_table, np.ndarray: _reduce_array}
    return pickler


def _reduce_array(array: Array) -> Any:
    """Tell pickle to store only one row of an array that repeats it."""
    if repeats_one_row(array) and not array.dtype.hasobject:
        return repeated, (array[0].copy(), len(array))
    return array.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
