"""Writes the original's ASCII dump: a file for each data set, `number | label | value` for each field."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from math import prod

import numpy as np

from nadc_core.legacy.columns import Columns, Rows, Value, blocks_of, converted, evaluate, shapes_of
from nadc_core.legacy.history import processing_date
from nadc_core.plugin import Array, Output, Product

NUMBERS_AT_ONCE = 4096
# For each integer type, the form of a single value and of one in an array.
_INTEGER_FORMS = {
    "i1": ("% 3d", "%3d"),
    "u1": ("%3d", "%3d"),
    "i2": ("%5d", "%+5d"),
    "u2": ("%5d", "%5d"),
    "i4": ("%10d", "%+10d"),
    "u4": ("%10d", "%10d"),
    "i8": ("%10d", "%+10d"),
}


@dataclass(frozen=True)
class Line:
    """A field of the ASCII dump. An array prints as `array[n]` or `array[m][n]`, and then its numbers.

    Parameters
    ----------
    number
        The field number in the first column.
    label
        The text in the second.
    value
        Where its values come from.
    type
        The original's type, which sets the width of integers: `text`, `f4`, `f8`, `i1`, `u1`, `i2`, `u2`, `i4`, `u4` or
        `i8`.
    digits
        The significant digits of a float.
    scale
        What the values are multiplied by.
    shape
        The shape that each row's value is given first.
    when
        The line is left out of the rows for which this is false.
    """

    number: int | Value
    label: str
    value: Value
    type: str = "text"
    digits: int = 6
    scale: float = 1
    shape: tuple[int, ...] | None = None
    when: Value | None = None


@dataclass(frozen=True)
class Repeated:
    """Lines for the records within a record.

    Parameters
    ----------
    inner
        Takes a block of outer rows, and returns their inner records and how many belong to each.
    lines
        The lines of each inner record.
    """

    inner: Callable[[Columns], tuple[Columns, Array]]
    lines: Sequence[Line | Repeated]


@dataclass(frozen=True)
class TextFile:
    """A file of the ASCII dump.

    Parameters
    ----------
    suffix
        What is added to the output's name, after a dot. A second file of the same suffix continues the first.
    title
        The file begins with the input's name, this title and the date, unless it is None.
    parts
        Rows, and the lines that each of them gets.
    number
        The field number of those first three lines.
    """

    suffix: str
    title: str | None
    parts: Iterable[tuple[Rows, Sequence[Line | Repeated]]]
    number: int = 0


def write(files: Iterable[TextFile], product: Product, output: Output) -> None:
    """Write the files of a layout."""
    for file in files:
        with output.file(f".{file.suffix}").open("a", encoding="utf-8", errors="surrogateescape", newline="\n") as out:
            if file.title is not None:
                head = {"Input filename": product.source.label, "Name of component": file.title}
                head["Creation date"] = processing_date()
                out.writelines(render(Columns.single(head), [Line(file.number, key, key) for key in head]))
            for rows, lines in file.parts:
                for columns in blocks_of(rows):
                    out.writelines(render(columns, lines))


def render(columns: Columns, lines: Sequence[Line | Repeated]) -> Iterator[str]:
    """Yield the text of each row."""
    entries = [_entries(columns, line) if isinstance(line, Line) else _inner(columns, line) for line in lines]
    return map("".join, zip(*entries, strict=True))


def _inner(columns: Columns, repeated: Repeated) -> Iterator[str]:
    inner, counts = repeated.inner(columns)
    if np.sum(counts) != inner.rows:
        raise ValueError(f"{inner.rows} inner records are counted as {np.sum(counts)}")
    texts = render(inner, repeated.lines) if inner.rows else iter(())
    return ("".join(islice(texts, count)) for count in np.asarray(counts).tolist())


def _entries(columns: Columns, line: Line) -> Iterator[str]:
    wanted = np.ones(columns.rows, bool) if line.when is None else evaluate(line.when, columns).astype(bool)
    if not wanted.any():
        return iter([""] * columns.rows)
    is_ragged = not isinstance(line.value, str) or shapes_of(line.value, columns) is not None
    values = _values(line, evaluate(line.value, columns, ragged=is_ragged), wanted)
    rest = f" | {line.label:<33} | "
    if isinstance(line.number, int):
        texts = map(f"{line.number:3d}{rest}".__add__, values)
    else:
        numbers = evaluate(line.number, columns)[wanted].tolist()
        texts = map(str.__add__, (f"{number:3d}{rest}" for number in numbers), values)
    return texts if wanted.all() else (next(texts) if is_wanted else "" for is_wanted in wanted.tolist())


def _values(line: Line, data: Array | list[Array], wanted: Array) -> Iterator[str]:
    is_float = line.type in ("f4", "f8")
    single, element = _INTEGER_FORMS.get(line.type, (f"%.{line.digits}g" if is_float else "%s",) * 2)

    def typed(values: Array) -> Array:
        return np.asarray(values) if line.type == "text" else converted(values, line.type, line.label, line.scale)

    if isinstance(data, list):
        rows: Iterable[Array] = (typed(row) for row, is_wanted in zip(data, wanted, strict=True) if is_wanted)
    else:
        rows = data = typed(data if wanted.all() else data[wanted])
        if 0 < data[:1].size <= NUMBERS_AT_ONCE:
            shape = data.shape[1:] if line.shape is None else data[:1].reshape(line.shape).shape
            return _short_rows(data.reshape(len(data), -1), _form(shape, single, element))
    return (_array(row if line.shape is None else np.reshape(row, line.shape), single, element) for row in rows)


def _short_rows(rows: Array, form: str) -> Iterator[str]:
    """Print rows of one shape without a step of Python for each. Only a few at a time become Python's numbers."""
    if rows.shape[1] == 1:
        return map(form.__mod__, rows.ravel().tolist())
    step = NUMBERS_AT_ONCE // rows.shape[1]
    batches = (rows[start : start + step].tolist() for start in range(0, len(rows), step))
    return map(form.__mod__, map(tuple, chain.from_iterable(batches)))


def _array(values: Array, single: str, element: str) -> str:
    if values.ndim < 2 or values.size <= NUMBERS_AT_ONCE:
        return _form(values.shape, single, element) % tuple(values.ravel().tolist())
    form = _numbers_form(values.shape[1], element)
    return _heading(values.shape) + "".join([form % tuple(line.tolist()) for line in values])


@lru_cache(maxsize=256)
def _form(shape: tuple[int, ...], single: str, element: str) -> str:
    """Return the format that prints a value of this shape."""
    return _heading(shape) + _numbers_form(shape[-1], element) * prod(shape[:-1]) if shape else f"{single}\n"


def _heading(shape: tuple[int, ...]) -> str:
    return "array" + "".join(f"[{length}]" for length in shape) + "\n"


def _numbers_form(count: int, element: str) -> str:
    return "#" + f" {element}" * count + "\n"
