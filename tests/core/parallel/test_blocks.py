"""`map_blocks` and `stream` on threads. test_forks.py has the processes."""

import logging
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nadc_core.parallel.blocks import map_blocks, stream, thread_count
from nadc_core.plugin import Group, Product, Variable


def product_of(groups):
    return Product(None, "test", lambda product: groups)


def test_only_the_variables_that_the_function_uses_are_computed():
    def load(rows):
        return {"used": Variable(lambda: np.arange(rows.start, rows.stop)), "unused": Variable(pytest.fail)}

    results = map_blocks(product_of({"a": Group(5, load, [0, 2])}), lambda name, rows, block: block["used"].data.sum())
    assert list(results) == [("a", slice(0, 2), 1), ("a", slice(2, 5), 9)]


def test_the_function_runs_without_floating_point_warnings():
    results = map_blocks(product_of({"a": Group(1)}), lambda name, rows, block: np.float64(1) / 0)
    assert [result for _, _, result in results] == [np.inf]


def test_other_groups_can_be_mapped_with_progress_and_one_line_of_log(caplog):
    product, progress = product_of({"a": Group(1, pytest.fail)}), []
    product.on_progress = lambda *counts: progress.append(counts)
    with caplog.at_level(logging.INFO, "nadc_core.parallel"):
        results = list(map_blocks(product, lambda name, rows, block: name, groups={"b": Group(2, starts=[0, 1])}))
    assert [result for _, _, result in results] == ["b", "b"]
    assert progress == [(1, 2), (2, 2)]
    (message,) = caplog.messages
    assert message == f"computing blocks on {thread_count()} threads"


def test_blocks_with_one_key_are_all_loaded_before_any_is_computed():
    events = []

    def load(rows):
        events.append("load")
        return {}

    groups = {name: Group(1, load, order=[7]) for name in "abc"}
    list(map_blocks(product_of(groups), lambda name, rows, block: events.append("compute")))
    assert events == ["load"] * 3 + ["compute"] * 3


def test_blocks_of_groups_interleave_by_their_order():
    groups = {"a": Group(2, starts=[0, 1], order=[0, 20]), "b": Group(2, starts=[0, 1], order=[10, 5])}
    blocks = stream(Product(None, "test", lambda product: groups))
    assert [(name, rows.start) for name, rows, _ in blocks] == [("a", 0), ("b", 0), ("b", 1), ("a", 1)]


_BLOCKS = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 4)), min_size=1, max_size=5)


@given(st.lists(st.tuples(_BLOCKS, st.booleans()), max_size=5))
def test_every_row_is_streamed_once_and_in_the_order_of_its_group(layouts):
    groups = {}
    for number, (blocks, has_order) in enumerate(layouts):
        sizes, keys = zip(*blocks, strict=True)
        *starts, rows = accumulate(sizes, initial=0)
        groups[f"g{number}"] = Group(rows, starts=starts, order=keys if has_order else None)
    found = {name: [] for name in groups}
    for name, rows, _ in stream(Product(None, "test", lambda product: groups)):
        found[name].append(rows)
    assert found == {name: list(group.spans()) for name, group in groups.items()}
