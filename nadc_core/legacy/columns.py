"""The values that a mapping draws on, and their conversion to the original's types."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from nadc_core.errors import OutputError
from nadc_core.model.times import MONTHS
from nadc_core.plugin import Array, Group, Variable


class DoesNotFit(OutputError):
    """A value that the original's type cannot hold."""


class Columns(Mapping[str, Array]):
    """Arrays by name, each with `rows` as its first length. Variables among them stay lazy."""

    def __init__(self, rows: int, values: Mapping[str, Variable | Array]) -> None:
        self.rows, self._values = rows, values

    @classmethod
    def of(cls, group: Group, start: int = 0, stop: int | None = None) -> Columns:
        """A range of a group's rows, each with the constants. A group of constants alone, as a header, is one row."""
        rows = sum(span.stop - span.start for span in group.spans(start, stop)) if group.rows else 1
        rows = rows if group.rows or group.constants else 0

        def repeated(constant: Variable) -> Variable:
            return Variable(lambda: np.broadcast_to(constant.data, (rows, *constant.data.shape)))

        return cls(rows, group.read(start, stop) | {name: repeated(v) for name, v in group.constants.items()})

    @classmethod
    def single(cls, values: Mapping[str, Any]) -> Columns:
        """One row with these values."""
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
        """A column in one of the original's types, such as 'u2'. A value that the type cannot hold is refused."""
        return converted(self[name], dtype, name)

    def unpadded(self, name: str) -> Array | list[Array]:
        """A column; if its arrays vary in length, a list with each row's own."""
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
    if isinstance(rows, Group) and rows.rows:
        yield from (Columns.of(rows, span.start, span.stop) for span in rows.spans())
    elif (columns := Columns.of(rows) if isinstance(rows, Group) else rows).rows:
        yield columns


def count_of(rows: Rows) -> int:
    return rows.rows or int(isinstance(rows, Group) and bool(rows.constants))


def evaluate(value: Value, columns: Columns, *, ragged: bool = False) -> Any:
    if isinstance(value, str):
        return columns.unpadded(value) if ragged else columns[value]
    found = value(columns)
    if ragged and isinstance(found, list):
        return found
    found = np.asarray(found)
    return found if found.ndim else np.broadcast_to(found, columns.rows)


def converted(data: Array, dtype: DTypeLike, name: str, scale: float = 1) -> Array:
    """Values in the original's type. A number that the type cannot hold is refused, never wrapped."""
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
    """Times as the original prints them, such as 14-JUL-1999 11:07:27.750. A missing one is empty."""

    def stamp(iso: str) -> str:
        date, _, clock = iso.rpartition("T")
        year, month, day = date.rsplit("-", 2)
        return f"{day}-{MONTHS[int(month) - 1]}-{year} {clock[: 9 + decimals]}"

    texts = ["" if iso == "NaT" else stamp(iso) for iso in np.datetime_as_string(times, "us").ravel().tolist()]
    return np.array(texts, str).reshape(np.shape(times))
