"""Lets the threads that compute blocks share a result."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache
from threading import Lock
from typing import TypeVar

Result = TypeVar("Result")


def shared(function: Callable[..., Result], keep: int | None = None) -> Callable[..., Result]:
    """`function` with a cache of the last `keep` results. A second caller waits for the first."""

    @lru_cache(keep)
    def slot(*arguments: Hashable) -> tuple[Lock, list[Result]]:
        return Lock(), []

    def call(*arguments: Hashable) -> Result:
        lock, results = slot(*arguments)
        with lock:
            if not results:
                results.append(function(*arguments))
            return results[0]

    return call
