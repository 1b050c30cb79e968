"""A pool of threads that also works where the system refuses to start one, as under `ulimit -u`."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Lock
from typing import Any, TypeVar

Result = TypeVar("Result")


class ThreadPool:
    """Makes calls on up to `count` threads. Once a thread has been refused, the caller makes them itself."""

    def __init__(self, count: int) -> None:
        self._executor, self._was_refused = ThreadPoolExecutor(count), False

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Start a call, or make it at once."""
        # The executor queues a call before it starts a thread, so an older thread may take a call that was refused.
        claim = Lock()
        future: Future[Result] = Future()

        def call(caught: type[BaseException]) -> None:
            if claim.acquire(blocking=False):
                try:
                    future.set_result(function(*arguments))
                except caught as error:
                    future.set_exception(error)

        if not self._was_refused:
            try:
                self._executor.submit(call, BaseException)
            except RuntimeError:
                self._was_refused = True
        if self._was_refused:
            call(Exception)  # Ctrl-C must not wait in the future
        return future

    def close(self) -> None:
        """Wait for the calls that have begun, and drop the others."""
        self._executor.shutdown(cancel_futures=True)
