"""A named-dimension array that is computed when first used."""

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
    """An array with its dimension names and attributes.

    `data` may be a function without arguments, which runs on first use. What nobody asks for is
    thus never read or computed. Times are datetime64[us] in UTC, text is a str array.

    `number` is the field's place in its stored record, from 1; derived variables have 0.
    `counts` is for arrays padded to a common shape: (row, axis) lengths of the axes after the first.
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
        """The same field with `function` of its values, lazily, and with `attrs` added."""
        attrs = {**self.attrs, **attrs}
        return Variable(lambda: function(self.data), self.dims, attrs, number=self.number, counts=self.counts)

    def take(self, indices: Array, dimension: str) -> Variable:
        """Only the given places along a dimension; the variable itself if it lacks that dimension."""
        if dimension not in self.dims:
            return self
        axis = self.dims.index(dimension)
        counts = self.counts.take(indices, dimension) if self.counts and axis == 0 else None
        return Variable(lambda: self.data.take(indices, axis), self.dims, self.attrs, number=self.number, counts=counts)

    def __repr__(self) -> str:
        return f"<Variable ({', '.join(self.dims)}) {dict(self.attrs)}>"


@np.errstate(all="ignore")
def compute_all(variables: Iterable[Variable]) -> None:
    """As using the `data` of each, at less cost for each."""
    for variable in variables:
        if callable(data := variable._data):
            variable._data = np.asarray(data())


Block = dict[str, Variable]
"""Variables by name."""


def repeated(row: Array, count: int) -> Array:
    """A row `count` times, without a copy: `np.broadcast_to` in a tenth of its time."""
    row = np.ascontiguousarray(row)
    view = np.ndarray((count, *row.shape), row.dtype, row, strides=(0, *row.strides))
    view.setflags(write=False)
    return view


def repeats_one_row(array: Array) -> bool:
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
