"""Prints the answer to a query. Each function returns the number of rows that it has printed."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from typing import Any

import numpy as np

from nadc_core.plugin import SpillFile, Variable, format_time
from nadc_core.tables import column, write_csv
from nadc_core.terminal import printable

Row = dict[str, Any]

PRODUCT_COLUMNS = ("name", "type", "orbit", "start", "stop", "processor_version", "states", "pixels", "quality")
PIXEL_COLUMNS = ("product", "time", "latitude", "longitude", "state_id", "valid")
TABLE_DIGITS = 7
ROWS_SPILLED_AT_ONCE = 1000


def print_list(rows: Iterable[Row]) -> int:
    """Print a JSON list with a line for each row."""
    count = 0
    for count, row in enumerate(rows, 1):
        print("[" if count == 1 else ",", json.dumps(row, default=format_time, allow_nan=False), sep="\n", end="")
    print("\n]" if count else "[]")
    return count


def print_paths(rows: Iterable[Row]) -> int:
    paths = dict.fromkeys(row["path"] for row in rows)
    for path in paths:
        print(printable(path))
    return len(paths)


def print_csv(rows: Iterable[Row]) -> int:
    with _measured(map(_flat, rows)) as (widths, count, spilled):
        batches = iter(lambda: list(islice(spilled, ROWS_SPILLED_AT_ONCE)), [])
        write_csv(sys.stdout, ({key: _column(key, batch) for key in widths} for batch in batches))
    return count


def _column(key: str, rows: list[Row]) -> Variable:
    return column(np.array([row.get(key) for row in rows], object), key)


def print_columns(rows: Iterable[Row], columns: tuple[str, ...]) -> int:
    """Print the main columns and any values, aligned."""

    def cells(row: Row) -> Row:
        chosen = _flat({key: row[key] for key in (*columns, "values") if key in row})
        return {key: _cell(value) for key, value in chosen.items()}

    with _measured(map(cells, rows), columns) as (widths, count, spilled):
        if count:
            print("  ".join(printable(key).ljust(width) for key, width in widths.items()).rstrip())
        for row in spilled:
            print("  ".join(row.get(key, "-").ljust(width) for key, width in widths.items()).rstrip())
    return count


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.{TABLE_DIGITS}g}" if isinstance(value, float) else printable(str(value))


def _flat(row: Row) -> Row:
    """Give each corner and each value a column. A value's units are in its name, so that no column mixes two."""
    flat: Row = {}
    for key, value in row.items():
        if key == "values":
            for dataset, result in value.items():
                units = f" [{result['units']}]" if result["units"] else ""
                flat[f"{dataset}/{result['variable']}{units}"] = result["value"]
        elif key.endswith("_bounds"):
            flat |= {f"{key.removesuffix('bounds')}{n}": corner for n, corner in enumerate(value, 1)}
        elif isinstance(value, np.datetime64):
            flat[key] = format_time(value)
        elif key != "headers":
            flat[key] = json.dumps(value) if isinstance(value, list | dict) else value
    return flat


@contextmanager
def _measured(rows: Iterator[Row], first: Iterable[str] = ()) -> Iterator[tuple[dict[str, int], int, Iterator[Row]]]:
    """Yield the width of each column, the number of rows, and the rows again. They wait in a spill file meanwhile."""
    widths, count = {key: len(key) for key in first}, 0
    with closing(SpillFile[list[Row]]()) as spill_file:
        while batch := list(islice(rows, ROWS_SPILLED_AT_ONCE)):
            for key, value in chain.from_iterable(row.items() for row in batch):
                widths[key] = max(widths.get(key, len(key)), len(value) if isinstance(value, str) else 0)
            spill_file.append(batch)
            count += len(batch)
        yield widths, count, chain.from_iterable(spill_file)
