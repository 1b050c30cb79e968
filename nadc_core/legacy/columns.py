"""The values that a layout draws on, and their conversion to the original's types."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from nadc_core import OutputError
from nadc_core.plugin import MONTHS, Array, Group, Variable


class DoesNotFit(OutputError):
    """A value that the original's type cannot hold."""


class Columns(Mapping[str, Array]):
    """Arrays by name that have the same number of rows. `columns | more` gives the same rows with further columns.

    Parameters
    ----------
    rows
        The length of each array's first axis.
    values
        The arrays, or variables, which stay lazy.
    """

    def __init__(self, rows: int, values: Mapping[str, Variable | Array]) -> None:
        self.rows, self._values = rows, values

    @classmethod
    def of(cls, group: Group, start: int = 0, stop: int | None = None) -> Columns:
        """Take rows of a group, each with its constants. A group of constants alone, such as a header, is one row.

        Parameters
        ----------
        group
            The group.
        start, stop
            The first row, and the row after the last. By default, all rows.

        Returns
        -------
        Columns
            Its variables.
        """
        rows = sum(span.stop - span.start for span in group.spans(start, stop)) if group.rows else 1
        rows = rows if group.rows or group.constants else 0

        def repeated(constant: Variable) -> Variable:
            return Variable(lambda: np.broadcast_to(constant.data, (rows, *constant.data.shape)))

        return cls(rows, group.read(start, stop) | {name: repeated(v) for name, v in group.constants.items()})

    @classmethod
    def single(cls, values: Mapping[str, Any]) -> Columns:
        """Make one row.

        Parameters
        ----------
        values
            The value of each column.

        Returns
        -------
        Columns
            Those values, each with a first axis of one.
        """
        return cls(1, {name: np.asarray(value)[None] for name, value in values.items()})

    def __or__(self, more: Mapping[str, Variable | Array]) -> Columns:
        """The same rows with further columns."""
        return Columns(self.rows, {**self._values, **(more._values if isinstance(more, Columns) else more)})

    def __getitem__(self, name: str) -> Array:
        value = self._values[name]
        return value.data if isinstance(value, Variable) else value

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def typed(self, name: str, dtype: str) -> Array:
        """Convert a column to one of the original's types.

        Parameters
        ----------
        name
            The column.
        dtype
            A numpy code, such as `u2`.

        Returns
        -------
        ndarray
            Its values in that type.

        Raises
        ------
        OutputError
            If the type cannot hold a value.
        """
        return converted(self[name], dtype, name)

    def unpadded(self, name: str) -> Array | list[Array]:
        """Take the padding off a column whose rows vary in length.

        Parameters
        ----------
        name
            The column.

        Returns
        -------
        ndarray or list of ndarray
            Each row's own values, or the whole column if it is not padded.
        """
        value = self._values[name]
        if not isinstance(value, Variable) or value.counts is None:
            return self[name]
        return [row[tuple(map(slice, n))] for row, n in zip(value.data, value.counts.data.tolist(), strict=True)]


Rows = Group | Columns
"""A group is read a block at a time."""

Value = str | Callable[[Columns], Any]
"""The name of a column, or a function that gives an array with the rows first, or one value for all rows.

Where rows may differ in length, the function may give a list with an array for each row.
"""


def blocks_of(rows: Rows) -> Iterator[Columns]:
    """Yield the rows a block at a time."""
    if isinstance(rows, Group) and rows.rows:
        yield from (Columns.of(rows, span.start, span.stop) for span in rows.spans())
    elif (columns := Columns.of(rows) if isinstance(rows, Group) else rows).rows:
        yield columns


def count_of(rows: Rows) -> int:
    """Count the rows. A header has one."""
    return rows.rows or int(isinstance(rows, Group) and bool(rows.constants))


def evaluate(value: Value, columns: Columns, *, ragged: bool = False) -> Any:
    """Return a value for each row. With `ragged`, rows that vary in length come as a list."""
    if isinstance(value, str):
        return columns.unpadded(value) if ragged else columns[value]
    values = value(columns)
    if ragged and isinstance(values, list):
        return values
    values = np.asarray(values)
    return values if values.ndim else np.broadcast_to(values, columns.rows)


def shapes_of(value: Value, columns: Columns) -> Array | None:
    """Return each row's own shape as (row, axis), if the value names a column in which some rows are padded."""
    variable = columns._values[value] if isinstance(value, str) else None
    if not isinstance(variable, Variable) or variable.counts is None:
        return None
    return None if (variable.counts.data == variable.data.shape[1:]).all() else variable.counts.data


def flattened(value: Value, columns: Columns) -> tuple[Array, Array]:
    """Return the values of all rows end to end without their padding, and how many each row has."""
    data = evaluate(value, columns, ragged=not isinstance(value, str))
    if isinstance(data, list):
        return np.concatenate([np.ravel(row) for row in data]), np.array([np.size(row) for row in data])
    if (shapes := shapes_of(value, columns)) is None:
        return data.ravel(), np.full(columns.rows, data[0].size)
    is_own = np.ones(data.shape, bool)
    for indices, lengths in zip(np.indices(data.shape[1:], sparse=True), shapes.T, strict=True):
        is_own &= indices < lengths.reshape(-1, *[1] * indices.ndim)
    return data[is_own], is_own.reshape(columns.rows, -1).sum(axis=1)


def converted(data: Array, dtype: DTypeLike, name: str, scale: float = 1) -> Array:
    """Convert values to the original's type. A number that the type cannot hold is refused, never wrapped."""
    data, target = np.asarray(data), np.dtype(dtype)
    if data.dtype == target and scale == 1:
        return data
    if target.kind == "S":
        encoded = data if data.dtype.kind == "S" else np.strings.encode(data.astype(str), "latin-1", "replace")
        return np.asarray(encoded, target)
    with np.errstate(all="ignore"):
        data = data if scale == 1 else data.astype(np.float64) * scale
        if target.kind not in "iu" or np.can_cast(data.dtype, target):
            return data.astype(target, copy=False)
        data = np.rint(data) if data.dtype.kind == "f" else data
        result = data.astype(target)
    if (wrong := result != data).any():
        raise DoesNotFit(f"'{name}' is {data[wrong].flat[0]}, which the original's {target.name} cannot hold")
    return result


def stamps(times: Array, decimals: int = 6) -> Array:
    """Write times as the original prints them.

    Parameters
    ----------
    times
        The times.
    decimals
        The number of digits after the seconds.

    Returns
    -------
    ndarray
        Text such as `14-JUL-1999 11:07:27.750`. That of a missing time is empty.
    """

    def stamp(iso: str) -> str:
        date, _, clock = iso.rpartition("T")
        year, month, day = date.rsplit("-", 2)
        return f"{day}-{MONTHS[int(month) - 1]}-{year} {clock[: 9 + decimals]}"

    texts = ["" if iso == "NaT" else stamp(iso) for iso in np.datetime_as_string(times, "us").ravel().tolist()]
    return np.array(texts, str).reshape(np.shape(times))
