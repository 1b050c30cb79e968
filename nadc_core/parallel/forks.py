"""Worker processes, for blocks that spend their time in Python, where threads would only wait for each other.

The result of a task is pickled into a buffer of shared memory, and the pipes carry only the task's index. So no message
is ever half sent, and a worker can be killed at any moment, which the standard library's pools do not survive.
"""

import copyreg
import mmap
import os
import pickle
import struct
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from nadc_core import system
from nadc_core.errors import NadcError
from nadc_core.model.product import Product
from nadc_core.model.variable import Array, repeated, repeats_one_row

# Only the pages that are used take memory.
BUFFER_BYTES = 256 << 20
_REQUEST = struct.Struct("q")
"""The index of a task."""
_REPLY = struct.Struct("q?")
"""The index of a task, and whether its result is in its buffer."""

Result = TypeVar("Result")


class ForkPool(Generic[Result]):
    """Runs `run_task(index)` in copies of this process.

    Tasks are submitted in the order of their indices, and at most `most_pending` wait for their results to be taken.
    A task that fails in a worker, or whose result is too large, is run again here, where it raises its error.
    """

    def __init__(self, product: Product, run_task: Callable[[int], Result], workers: int, most_pending: int) -> None:
        self._product, self._run_task = product, run_task
        self._reply_pipes: list[int] = []
        self._succeeded: dict[int, bool] = {}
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

    def submit(self, index: int) -> Callable[[], Result]:
        """Start a task, and return a function that waits for its result."""
        os.write(self._request_writer, _REQUEST.pack(index))
        return partial(self._result, index)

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

    def _run_into_buffer(self, index: int) -> bool:
        self._buffer(index).seek(0)
        pickler = pickle.Pickler(self._buffer(index), pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = {**copyreg.dispatch_table, np.ndarray: _reduce_array}
        try:
            pickler.dump((self._run_task(index), self._product.warnings))
        except Exception:
            return False
        return True

    def _result(self, index: int) -> Result:
        while index not in self._succeeded:
            for pipe in system.wait_for_pipes(self._reply_pipes):
                if not (reply := os.read(pipe, _REPLY.size)):
                    label = self._product.source.label
                    raise NadcError(f"{label}: a worker process was killed, perhaps for want of memory")
                self._succeeded.update([_REPLY.unpack(reply)])
        if not self._succeeded.pop(index):
            return self._run_task(index)
        result, warnings = pickle.loads(self._buffer(index))
        for warning in warnings:
            self._product.warn(warning)
        return result


def _reduce_array(array: Array) -> Any:
    """Tell pickle to store only one row of an array that repeats it."""
    if repeats_one_row(array) and not array.dtype.hasobject:
        return repeated, (array[0].copy(), len(array))
    return array.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
