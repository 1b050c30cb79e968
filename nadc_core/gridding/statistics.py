"""Weighted means and deviations by cell, which can be gathered in parts and in any order.

The parts hold squared distances from their own mean, and are joined as Chan, Golub and LeVeque do. Sums of the squares
of the values themselves would lose a small deviation beside a large mean.
"""

from typing import NamedTuple

import numpy as np

from nadc_core.plugin import Array

TOTALS = np.dtype([("weight", "f8"), ("mean", "f8"), ("squares", "f8"), ("count", "i8")])
"""What is known of a cell. `squares` is the weighted sum of the squared distances from the mean."""


class CellTotals(NamedTuple):
    """The `TOTALS` of the cells that some measurements cover. Each cell comes once."""

    cells: Array
    totals: Array


def summarise(cell: Array, weight: Array, value: Array) -> CellTotals:
    """Return the totals of a list that is not empty, with one entry for each measurement in each cell."""
    # A table of the range of cells numbers them several times faster than the sort in np.unique.
    first = cell.min()
    offset = cell - first
    is_covered = np.zeros(offset.max() + 1, bool)
    is_covered[offset] = True
    covered = np.flatnonzero(is_covered)
    numbers = np.empty(len(is_covered), np.min_scalar_type(len(covered)))
    numbers[covered] = np.arange(len(covered))
    index = numbers.take(offset).astype(np.intp)

    totals = np.empty(len(covered), TOTALS)
    totals["count"] = np.bincount(index)
    totals["weight"] = total_weight = np.bincount(index, weight)
    totals["mean"] = mean = np.bincount(index, weight * value) / total_weight
    totals["squares"] = np.bincount(index, weight * np.square(value - mean.take(index)))
    return CellTotals(covered + first, totals)


@np.errstate(all="ignore")
def add_part(totals: Array, part: CellTotals) -> None:
    """Add a part to the `TOTALS` of all cells of a grid."""
    known, new = totals.take(part.cells), part.totals
    weight, shift = known["weight"] + new["weight"], new["mean"] - known["mean"]
    share = new["weight"] / weight
    known["squares"] += new["squares"] + known["weight"] * share * shift * shift
    known["mean"] += share * shift
    known["weight"] = weight
    known["count"] += new["count"]
    totals.put(part.cells, known)


@np.errstate(all="ignore")
def mean_of(totals: Array) -> Array:
    return np.where(totals["count"] > 0, totals["mean"], np.nan)


@np.errstate(all="ignore")
def stddev_of(totals: Array) -> Array:
    """Return the weighted standard deviation: NaN in an empty cell, and 0 in a cell with one measurement."""
    return np.where(totals["count"] == 1, 0, np.sqrt(totals["squares"] / totals["weight"]))
