"""Sums, means and deviations over the rows that agree in some columns."""

from collections.abc import Sequence

import numpy as np

from nadc_core.plugin import Array


class Groups:
    """Sorts `count` rows, at least one, into groups with the same `keys`. The groups ascend by those.

    Attributes
    ----------
    index
        The group of each row.
    firsts
        The first row of each group.
    """

    def __init__(self, keys: Sequence[Array], count: int) -> None:
        self.index = np.zeros(count, np.intp)
        for key in keys:
            distinct, rank = np.unique(key, return_inverse=True)
            self.index = np.unique(self.index * len(distinct) + rank, return_inverse=True)[1]
        self._order = np.argsort(self.index, kind="stable")
        self._starts = np.flatnonzero(np.diff(self.index[self._order], prepend=-1))
        self.firsts = self._order[self._starts]

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values[self._order], self._starts)

    def mean(self, values: Array, weights: Array) -> Array:
        """Return the weighted means of numbers, vectors or times. One missing value makes its group's mean missing.

        The offsets from each group's first value are averaged. So equal values have exactly that mean, and no spread.
        """
        first = values[self.firsts]
        offsets = values - first[self.index]
        if values.dtype.kind == "M":
            return first + np.rint(self.mean(offsets / np.timedelta64(1, "us"), weights)).astype("m8[us]")
        weights = weights.reshape(-1, *[1] * (values.ndim - 1))
        return first + self.sum(weights * offsets) / np.maximum(self.sum(weights), 1)

    def pooled_products(self, products: Array, counts: Array, x: Array, y: Array) -> Array:
        """Return each group's sum of (x - mean x) (y - mean y), where every row stands for `counts` values.

        A row has the means `x` and `y` of its values, and such a sum of its own in `products`. They are joined as Chan,
        Golub and LeVeque do. Sums of the products themselves would lose a small deviation beside a large mean.
        """
        x_offsets, y_offsets = (values - self.mean(values, counts)[self.index] for values in (x, y))
        return self.sum(products + counts * x_offsets * y_offsets)

    def least(self, *values: Array) -> Array:
        """Return each group's row with the least of the first `values`. The next ones decide a tie."""
        return np.lexsort((*reversed(values), self.index))[self._starts]


def sample_stddev(squares: Array, counts: Array) -> Array:
    """Return the standard deviation with n - 1, from the squared distances to the mean. It is NaN below two values."""
    return np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))
