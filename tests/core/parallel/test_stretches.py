from itertools import combinations

import numpy as np

from nadc_core.plugin import Variable, cached_stretches

VALUES = np.arange(22).reshape(11, 2)


def test_every_range_of_an_array_or_a_block_comes_out_right():
    def block(rows):
        counts = Variable(VALUES[rows, :1], ("line", ""))
        return {"x": Variable(VALUES[rows], ("line", "pair"), {"units": "m"}, number=3, counts=counts)}

    of_array, of_block = (cached_stretches(read, len(VALUES), step=4) for read in (VALUES.__getitem__, block))
    for rows in (slice(*ends) for ends in combinations(range(len(VALUES) + 1), 2)):
        x = of_block(rows)["x"]
        np.testing.assert_equal([of_array(rows), x.data, x.counts.data], [VALUES[rows], VALUES[rows], VALUES[rows, :1]])
        assert (x.dims, x.attrs, x.number) == (("line", "pair"), {"units": "m"}, 3)


def test_a_stretch_is_read_once_while_it_is_kept_and_cannot_be_changed():
    calls = []
    read = cached_stretches(lambda rows: calls.append(rows) or VALUES[rows].copy(), len(VALUES), step=4, keep=2)
    for row in (0, 1, 5, 2, 10, 4):
        np.testing.assert_equal(values := read(slice(row, row + 1)), VALUES[row : row + 1])
        values[:] = -1
    assert calls == [slice(0, 4), slice(4, 8), slice(8, 11), slice(4, 8)]
    np.testing.assert_equal(read(slice(4, 5)), VALUES[4:5])
