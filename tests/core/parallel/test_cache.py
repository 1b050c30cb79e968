import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from nadc.plugin import SharedWork, shared_work


def test_members_that_join_in_time_share_one_call():
    calls = []
    work = SharedWork(lambda members: calls.append(members) or [member.upper() for member in members])
    first, second, again, other = work.join(1, "a"), work.join(1, "b"), work.join(1, "a"), work.join(2, "c")
    assert (second(), first(), again()) == ("B", "A", "A")
    assert work.join(1, "d")() == "D"
    assert calls == [["a", "b"], ["d"]]
    assert other() == "C"


def test_a_result_is_freed_with_the_last_block_that_refers_to_it():
    work = SharedWork(lambda members: [np.zeros(1) for _ in members])
    get = work.join(1, "a")
    result = weakref.ref(get())
    gc.disable()  # the collector seldom runs in a command, so reference counts must do
    try:
        assert result() is not None
        del get
        assert result() is None
    finally:
        gc.enable()


def test_the_latest_results_are_kept():
    calls = []
    square = shared_work(lambda number: calls.append(number) or number**2, keep=2)
    assert [square(number) for number in (1, 2, 1, 3, 1, 2)] == [1, 4, 1, 9, 1, 4]
    assert calls == [1, 2, 3, 2]


def test_threads_wait_for_the_one_that_computes():
    calls, all_asking = [], threading.Barrier(4)
    slow = shared_work(lambda: calls.append(threading.Event().wait(0.05)) or len(calls))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: (all_asking.wait(), slow())[1], range(4))) == [1] * 4


def test_a_failure_is_not_cached():
    outcomes = [1, 0]
    inverse = shared_work(lambda: 1 / outcomes.pop())
    with pytest.raises(ZeroDivisionError):
        inverse()
    assert inverse() == 1
