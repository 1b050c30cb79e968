"""An array with named dimensions, which is computed when it is first used."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


# Damaged floats end as NaN or infinity, which says more than a warning from inside numpy.
@np.errstate(all="ignore")
def _computed(function: Callable[[], Array]) -> Array:
    return np.asarray(function())


class Variable:
    """An array with its dimension names and attributes. The parameters are kept as attributes.

    Parameters
    ----------
    data
        The values, or a function without arguments that runs on their first use. Values that nobody asks for are then
        never read. Times are `datetime64[us]` in UTC, and text is an array of `str`.
    dims
        The name of each axis.
    attrs
        Attributes such as `long_name` and `units`. An integer that can be missing has a `fill_value`.
    number
        The position of the field in its stored record, from 1. A derived variable has 0.
    counts
        For rows that are padded to a common shape: the true length of each further axis, as (row, axis).

    Examples
    --------
    >>> metres = Variable(lambda: np.array([1500.0, 20.0]), ("record",), {"units": "m"})
    >>> metres.apply(lambda values: values / 1000, units="km").data.tolist()
    [1.5, 0.02]
    """

    __slots__ = ("_data", "attrs", "counts", "dims", "number")

    def __init__(
        self,
        data: Array | Callable[[], Array],
        dims: tuple[str, ...] = (),
        attrs: Mapping[str, Any] | None = None,
        *,
        number: int = 0,
        counts: Variable | None = None,
    ) -> None:
        self._data = data
        self.dims = dims
        self.attrs = attrs or {}
        self.number = number
        self.counts = counts

    @property
    def data(self) -> Array:
        """The values. They may be shared with other variables: copy before changing them."""
        data = self._data
        if callable(data):
            data = self._data = _computed(data)
        return data

    def apply(self, function: Callable[[Array], Array], /, **attrs: Any) -> Variable:
        """Derive a variable with the same dimensions, lazily.

        Parameters
        ----------
        function
            Takes the values and returns new ones. It must not change its argument.
        **attrs
            Attributes to add or replace.

        Returns
        -------
        Variable
            The new variable.
        """
        attrs = {**self.attrs, **attrs}
        return Variable(lambda: function(self.data), self.dims, attrs, number=self.number, counts=self.counts)

    def take(self, indices: Array, dimension: str) -> Variable:
        """Select along a dimension, lazily.

        Parameters
        ----------
        indices
            The indices to keep.
        dimension
            The name of the dimension.

        Returns
        -------
        Variable
            The selection, or the variable itself if it lacks that dimension.
        """
        if dimension not in self.dims:
            return self
        axis = self.dims.index(dimension)
        counts = self.counts.take(indices, dimension) if self.counts and axis == 0 else None
        return Variable(lambda: self.data.take(indices, axis), self.dims, self.attrs, number=self.number, counts=counts)

    def __repr__(self) -> str:
        return f"<Variable ({', '.join(self.dims)}) {dict(self.attrs)}>"


@np.errstate(all="ignore")
def compute_all(variables: Iterable[Variable]) -> None:
    """Compute the values of many variables, at less cost for each than `data` has."""
    for variable in variables:
        if callable(data := variable._data):
            variable._data = np.asarray(data())


Block = dict[str, Variable]
"""Variables by name."""


def repeated(row: Array, count: int) -> Array:
    """Repeat a row without copying it, as `np.broadcast_to` does but in a tenth of its time.

    Parameters
    ----------
    row
        The values of one row.
    count
        The number of rows.

    Returns
    -------
    ndarray
        A read-only view with a new first axis.
    """
    row = np.ascontiguousarray(row)
    view = np.ndarray((count, *row.shape), row.dtype, row, strides=(0, *row.strides))
    view.setflags(write=False)
    return view


def repeats_one_row(array: Array) -> bool:
    """Say whether an array is a view that has the same row throughout, as `repeated` makes it."""
    return array.ndim > 1 and array.strides[0] == 0 and array.size > 0


def concatenate(parts: Sequence[Variable]) -> Variable:
    """Join pieces of one variable along the first dimension, lazily."""
    first = parts[0]
    counts = [part.counts for part in parts if part.counts]
    return Variable(
        lambda: np.concatenate([part.data for part in parts]),
        first.dims,
        first.attrs,
        number=first.number,
        counts=concatenate(counts) if counts else None,
    )
