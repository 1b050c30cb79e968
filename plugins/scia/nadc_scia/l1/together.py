"""Lets the clusters of one state share a read or a computation, although each is a group of its own."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from threading import Lock
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

Member = TypeVar("Member")
Result = TypeVar("Result")


class _Party(Generic[Member, Result]):
    def __init__(self) -> None:
        self.members: dict[Hashable, Member] = {}
        self.results: dict[Hashable, Result] | None = None
        self.lock = Lock()


class Together(Generic[Member, Result]):
    """Does `work` once for all that joined under one key before the first of them needs its result.

    A conversion loads all blocks of a state and then computes them, so they share the work. Who
    reads one group pays for that group alone. Results last as long as a block refers to them.
    """

    def __init__(self, work: Callable[[list[Member]], Sequence[Result]]) -> None:
        self._work = work
        self._open: WeakValueDictionary[Hashable, _Party[Member, Result]] = WeakValueDictionary()
        self._lock = Lock()

    def join(self, key: Hashable | None, name: Hashable, member: Member) -> Callable[[], Result]:
        """A function that gives the member's result. With the key None the member stays alone."""
        with self._lock:
            party = self._open.get(key) or _Party()
            if key is not None and not party.members:
                self._open[key] = party
            party.members.setdefault(name, member)
        return partial(self._result, key, party, name)

    def _result(self, key: Hashable, party: _Party[Member, Result], name: Hashable) -> Result:
        with party.lock:
            if party.results is None:
                with self._lock:
                    if self._open.get(key) is party:
                        del self._open[key]
                party.results = dict(zip(party.members, self._work(list(party.members.values())), strict=True))
                party.members.clear()
            return party.results[name]
