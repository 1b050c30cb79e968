"""The cache for work that several blocks share, such as reading the records from which they are all cut."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from threading import Lock
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from nadc_core.model.variable import Array, Block, Variable, concatenate

Member = TypeVar("Member", bound=Hashable)
Result = TypeVar("Result")
Rows = TypeVar("Rows", Array, Block)


class _Entry(Generic[Member, Result]):
    def __init__(self) -> None:
        self.members: dict[Member, int] = {}
        self.is_started = False
        self.results: Sequence[Result] | None = None
        self.lock = Lock()


class SharedWork(Generic[Member, Result]):
    """Does a piece of work once for all the members that have asked for it, on whichever thread needs it first.

    Blocks with the same key in `Group.order` are all loaded before any is computed. If each joins while it is loaded,
    they share one call of `work`, and yet someone who reads one group pays for that group alone.

    Parameters
    ----------
    work
        Takes the members that have joined under one key, and returns a result for each. A member's result must not
        depend on which others have joined.
    keep
        For how many of the latest keys the results are kept. Other results last while a block refers to them.

    Examples
    --------
    >>> reading = SharedWork(lambda bands: [f"{band}, read with {len(bands) - 1} more" for band in bands])
    >>> first, second = reading.join("scan 7", "band 1"), reading.join("scan 7", "band 2")
    >>> first()
    'band 1, read with 1 more'
    """

    def __init__(self, work: Callable[[list[Member]], Sequence[Result]], keep: int = 0) -> None:
        self._work, self._keep = work, keep
        self._entries: WeakValueDictionary[Hashable, _Entry[Member, Result]] = WeakValueDictionary()
        self._kept: OrderedDict[Hashable, _Entry[Member, Result]] = OrderedDict()
        self._lock = Lock()

    def join(self, key: Hashable, member: Member) -> Callable[[], Result]:
        """Ask for a member's result, without computing it yet.

        Parameters
        ----------
        key
            Names the piece of work.
        member
            What `work` needs to know of the part that is wanted. One that joins after the work has begun starts anew.

        Returns
        -------
        callable
            A function that returns the result, and raises what `work` raises.
        """
        with self._lock:
            entry = self._entries.get(key)
            if entry is None or (entry.is_started and member not in entry.members):
                entry = self._entries[key] = _Entry()
            if self._keep:
                self._kept[key] = entry
                self._kept.move_to_end(key)
                if len(self._kept) > self._keep:
                    self._kept.popitem(last=False)
            return partial(self._result, entry, entry.members.setdefault(member, len(entry.members)))

    def _result(self, entry: _Entry[Member, Result], index: int) -> Result:
        with entry.lock:
            if entry.results is None:
                with self._lock:
                    entry.is_started = True
                entry.results = self._work(list(entry.members))
                if not self._keep:  # the members may hold on to the input of the work
                    with self._lock:
                        entry.members = {}
            return entry.results[index]


def shared_work(function: Callable[..., Result], keep: int = 1) -> Callable[..., Result]:
    """Cache a function for the threads that compute blocks: a `SharedWork` whose keys have one member each.

    Parameters
    ----------
    function
        Takes hashable arguments, by position.
    keep
        How many of the latest results are kept.

    Returns
    -------
    callable
        The function with a cache. Unlike with `functools.lru_cache`, a second caller waits for the first.
    """
    work = SharedWork[tuple[Hashable, ...], Result](lambda members: [function(*members[0])], keep)
    return lambda *arguments: work.join(arguments, arguments)()


def cached_stretches(read: Callable[[slice], Rows], rows: int, step: int, keep: int = 1) -> Callable[[slice], Rows]:
    """Read rows in long stretches, and serve any range of them from the latest few.

    It is for values that cost more for each call than for each row, and for rows that are compressed together.

    Parameters
    ----------
    read
        Takes the slice of one stretch, and returns its rows: an array with the rows first, or a block of variables.
    rows
        The number of rows.
    step
        The number of rows in a stretch.
    keep
        How many of the latest stretches are kept.

    Returns
    -------
    callable
        A function like `read` that takes any slice of one row or more. Any thread may call it. An array is a copy.

    Examples
    --------
    >>> squares = cached_stretches(lambda stretch: np.arange(stretch.start, stretch.stop) ** 2, rows=100, step=10)
    >>> squares(slice(8, 12)).tolist()
    [64, 81, 100, 121]
    """
    stretch: Callable[[int], Any] = shared_work(lambda first: read(slice(first, min(first + step, rows))), keep)

    def read_range(wanted: slice) -> Any:
        firsts = range(wanted.start - wanted.start % step, wanted.stop, step)
        parts = [(stretch(first), slice(max(wanted.start - first, 0), wanted.stop - first)) for first in firsts]
        if not isinstance(parts[0][0], dict):
            return np.concatenate([array[part] for array, part in parts])
        cut = [{name: _rows_of(variable, part) for name, variable in block.items()} for block, part in parts]
        return cut[0] if len(cut) == 1 else {name: concatenate([block[name] for block in cut]) for name in cut[0]}

    return read_range


def _rows_of(whole: Variable, rows: slice) -> Variable:
    """Cut a variable without the copy that `Variable.take` makes."""
    counts = whole.counts and _rows_of(whole.counts, rows)
    return Variable(lambda: whole.data[rows], whole.dims, whole.attrs, number=whole.number, counts=counts)
