"""Small arrays on their way to the HDF5 writer."""

import weakref
from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nadc_core.writers.gathering import ALL_BYTES, OWN_BYTES, Gathering

# Which of a few arrays each of a block's two variables is; None for an array of its own.
_BLOCK = st.tuples(*[st.sampled_from([0, 1, 2, None])] * 2)


def collect(stored, variables):
    for parts, new in zip(stored, variables, strict=True):
        parts += new


@given(st.lists(st.lists(_BLOCK, min_size=1, max_size=6), max_size=6), st.sampled_from([1, OWN_BYTES // 24]))
def test_each_group_gets_its_own_values_whatever_it_shares(groups, rows):
    gathering, shared = Gathering(), [np.full(rows, -n) for n in range(3)]
    stored, expected = ([([], []) for _ in groups] for _ in range(2))
    stores = [partial(collect, own) for own in stored]
    for place in range(6):
        for number, blocks in enumerate(groups):
            if place < len(blocks):
                arrays = [np.full(rows, 1 + 10 * number + place) if n is None else shared[n] for n in blocks[place]]
                collect(expected[number], [array.tolist() for array in arrays])
                gathering.add(stores[number], arrays, 16 * rows, is_last=place == len(blocks) - 1)
        gathering.write_one()
    while gathering.write_one():
        pass
    assert [tuple(np.concatenate(parts).tolist() for parts in own) for own in stored] == expected


def test_shared_arrays_are_written_seldom_and_yet_let_go():
    gathering, writes, given_out = Gathering(), [0, 0], []

    def count(group, variables):
        writes[group] += 1

    stores = [partial(count, group) for group in range(2)]
    for _ in range(4 * ALL_BYTES // 1024):
        array = np.zeros(1024, np.uint8)
        given_out.append(weakref.ref(array))
        gathering.add(stores[0], [array], 1024, is_last=False)
        gathering.add(stores[1], [array], 1024, is_last=False)
    assert writes[0] == 4 * ALL_BYTES // OWN_BYTES
    assert writes[1] == 4
    assert sum(reference() is not None for reference in given_out) <= 2 * ALL_BYTES // 1024
