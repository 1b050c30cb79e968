"""The forms in which a query's answer is printed."""

import csv
import json
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from nadc_core.model.times import format_time
from nadc_core.terminal import printable

Found = dict[str, Any]

PRODUCT_COLUMNS = ("name", "type", "orbit", "start", "stop", "processor_version", "states", "pixels", "quality")
PIXEL_COLUMNS = ("product", "time", "latitude", "longitude", "state_id", "valid")
TABLE_DIGITS = 7


def print_list(rows: Iterable[Found]) -> int:
    """A JSON list with a line for each row. Like the others, it returns their number."""
    count = 0
    for count, row in enumerate(rows, 1):
        print("[" if count == 1 else ",", json.dumps(row, default=format_time, allow_nan=False), sep="\n", end="")
    print("\n]" if count else "[]")
    return count


def print_paths(rows: Iterable[Found]) -> int:
    paths = dict.fromkeys(row["path"] for row in rows)
    for path in paths:
        print(printable(path))
    return len(paths)


def print_csv(rows: Iterable[Found]) -> int:
    with _spooled(map(_flat, rows)) as (widths, count, again):
        writer = csv.DictWriter(sys.stdout, list(widths), lineterminator="\n")
        if count:
            writer.writeheader()
        writer.writerows(again)
    return count


def print_columns(rows: Iterable[Found], columns: tuple[str, ...]) -> int:
    """The main columns and any values, aligned."""

    def cells(row: Found) -> Found:
        chosen = _flat({key: row[key] for key in (*columns, "values") if key in row})
        return {
            key: f"{value:.{TABLE_DIGITS}g}" if isinstance(value, float) else printable(str(value))
            for key, value in chosen.items()
            if value is not None
        } | {key: "-" for key, value in chosen.items() if value is None}

    with _spooled(map(cells, rows), columns) as (widths, count, again):
        if count:
            print("  ".join(printable(key).ljust(width) for key, width in widths.items()).rstrip())
        for row in again:
            print("  ".join(row.get(key, "-").ljust(width) for key, width in widths.items()).rstrip())
    return count


def _flat(row: Found) -> Found:
    """A column for each corner and each value. Its units are in its name, so that no column mixes two."""
    flat: Found = {}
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
def _spooled(rows: Iterable[Found], first: Iterable[str] = ()) -> Iterator[tuple[dict[str, int], int, Iterator[Found]]]:
    """The width of each column, the number of rows, and the rows again. Millions of them wait on disk."""
    widths, count = {key: len(key) for key in first}, 0
    with TemporaryFile() as spool:
        for row in rows:
            for key, value in row.items():
                widths[key] = max(widths.get(key, len(key)), len(value) if isinstance(value, str) else 0)
            pickle.dump(row, spool)
            count += 1
        spool.seek(0)
        yield widths, count, (pickle.load(spool) for _ in range(count))
