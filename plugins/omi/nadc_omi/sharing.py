"""Lets the threads that compute blocks share a result."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache
from threading import Lock
from typing import TypeVar

import numpy as np

from nadc_core.plugin import Array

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


def in_stretches(read: Callable[[slice], Array], step: int, total: int, keep: int) -> Callable[[slice], Array]:
    """Gives any range of lines, but has `read` them `step` at a time, and remembers the last few."""
    stretch = shared(lambda first: read(slice(first, min(first + step, total))), keep)

    def lines_of(lines: slice) -> Array:
        firsts = range(lines.start - lines.start % step, lines.stop, step)
        return np.concatenate([stretch(first)[max(lines.start - first, 0) : lines.stop - first] for first in firsts])

    return lines_of
