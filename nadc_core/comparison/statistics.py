"""The statistics of A minus B, gathered a batch of matches at a time."""

from collections.abc import Sequence

import numpy as np

from nadc_core.comparison.groups import Groups, sample_stddev
from nadc_core.plugin import Array

# What is known of a group: the mean of each series, and the sum of the squared distances from that mean.
_MOMENTS = np.dtype([("count", "i8"), ("mean", "f8"), ("squares", "f8")])
_SERIES = ("a", "b", "difference", "relative")
_TOTALS = np.dtype([*((name, _MOMENTS) for name in _SERIES), ("products", "f8")])


def relative_difference(a: Array, b: Array) -> Array:
    """Return (A - B) / B, which is NaN where B is 0."""
    return (a - b) / np.where(b == 0, np.nan, b)


class Statistics:
    """The totals of each group of matches. Without keys, all matches are one group.

    Attributes
    ----------
    keys
        For each key, its value in every group. The groups ascend by the first key, then by the second, and so on.
    """

    def __init__(self) -> None:
        self.keys: list[Array] = []
        self._totals = np.zeros(0, _TOTALS)

    def __len__(self) -> int:
        return len(self._totals)

    def add(self, a: Array, b: Array, keys: Sequence[Array] = ()) -> None:
        """Add matches, given their two values and their keys."""
        new = np.zeros(len(a), _TOTALS)
        for name, values in zip(_SERIES, (a, b, a - b, relative_difference(a, b)), strict=True):
            new[name]["count"], new[name]["mean"] = ~np.isnan(values), np.nan_to_num(values)
        totals = np.concatenate([self._totals, new])
        self.keys = [np.concatenate(both) for both in zip(self.keys, keys, strict=True)] if self.keys else list(keys)
        if len(totals):
            groups = Groups(self.keys, len(totals))
            self.keys, self._totals = [key[groups.firsts] for key in self.keys], _pooled(totals, groups)

    def columns(self) -> dict[str, Array]:
        """Return each statistic by its name, with a value for each group. What is undefined is NaN."""
        a, b, difference, relative = (self._totals[name] for name in _SERIES)
        # A side whose values are all the same has no correlation with the other, and if it is B there is no slope.
        squares_a, squares_b = (np.where(side["squares"] > 0, side["squares"], np.nan) for side in (a, b))
        slope = self._totals["products"] / squares_b
        return {
            "count": difference["count"],
            "mean_a": a["mean"],
            "mean_b": b["mean"],
            "mean_difference": difference["mean"],
            "stddev": sample_stddev(difference["squares"], difference["count"]),
            "standard_error": self.standard_error("difference"),
            "mean_relative_difference": np.where(relative["count"] > 0, relative["mean"], np.nan),
            "relative_stddev": sample_stddev(relative["squares"], relative["count"]),
            "correlation": np.clip(self._totals["products"] / np.sqrt(squares_a) / np.sqrt(squares_b), -1, 1),
            "slope": slope,
            "intercept": a["mean"] - slope * b["mean"],
        }

    def standard_error(self, series: str) -> Array:
        """Return the standard error of each group's mean of `a`, `b` or `difference`."""
        moments = self._totals[series]
        return sample_stddev(moments["squares"], moments["count"]) / np.sqrt(moments["count"])


def _pooled(totals: Array, groups: Groups) -> Array:
    pooled = np.zeros(len(groups.firsts), _TOTALS)
    for name in _SERIES:
        count, mean, squares = (totals[name][moment] for moment in ("count", "mean", "squares"))
        pooled[name]["count"] = groups.sum(count)
        pooled[name]["mean"] = groups.mean(mean, count)
        pooled[name]["squares"] = groups.pooled_products(squares, count, mean, mean)
    a, b = totals["a"], totals["b"]
    pooled["products"] = groups.pooled_products(totals["products"], a["count"], a["mean"], b["mean"])
    return pooled
