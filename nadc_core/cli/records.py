"""`nadc inspect`."""

import sys
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from nadc_core.errors import UsageError, unknown_name
from nadc_core.model.group import Group
from nadc_core.model.product import Dataset, Product
from nadc_core.model.variable import Array
from nadc_core.pipeline import open_headers, parse_options
from nadc_core.terminal import AsJson, Member, ReaderName, print_json, print_table, printable

VALUES_IN_A_ROW = 4
HEX_LINE_BYTES = 16


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A product, plain or packed.")],
    dataset: Annotated[str | None, typer.Argument(metavar="DATASET", help="Left out: list them.")] = None,
    field: Annotated[str | None, typer.Argument(metavar="FIELD", help="Show this field in full.")] = None,
    record: Annotated[int, typer.Option(metavar="N", help="From 0; -1 is the last.")] = 0,
    as_hex: Annotated[bool, typer.Option("--hex", help="Show the stored bytes too.")] = False,
    as_json: AsJson = False,
    member: Member = None,
    reader: ReaderName = None,
) -> None:
    """Show a record as its schema sees it: offset, type, value and unit of each field."""
    with open_headers(file, parse_options({"member": member, "reader": reader})) as product:
        if dataset is None:
            listing = [{"name": d.name, "records": d.records, "bytes": d.size} for d in product.datasets]
            return print_json(listing) if as_json else print_table(listing, ("name", "records", "bytes"))
        rows = _record_rows(product, dataset, record, as_hex)
    if field is not None:
        rows = _only(rows, field)
    for row in rows:
        stored = row.pop("bytes", None)
        if stored is not None and (as_hex or "value" not in row):
            row["hex"] = stored.hex(" ")
    if as_json:
        print_json(rows)
    elif field is None and all("value" in row for row in rows):
        brief = [row | {"value": _brief(row["value"]), "hex": _first_bytes(row.get("hex", ""))} for row in rows]
        print_table(brief, ("number", "offset", "name", "type", "units", *(["hex"] if as_hex else []), "value"))
    else:
        for row in rows:
            _print_in_full(row)


def _record_rows(product: Product, name: str, number: int, as_hex: bool) -> list[dict[str, Any]]:
    stored = {dataset.name.lower(): dataset for dataset in product.datasets}
    dataset = stored.get(name.lower().replace(" ", "_"))
    if dataset is None or dataset.locate is None:
        groups = {key.lower(): group for key, group in product.groups.items()} if dataset else {}
        if dataset is None or dataset.name.lower() not in groups:
            raise unknown_name("data set", name, [dataset.name for dataset in product.datasets])
        if as_hex:
            raise UsageError(f"--hex does not apply: {dataset.name} is not stored as records of bytes")
        # A damaged product may hold more or fewer records than its headers say.
        group = groups[dataset.name.lower()]
        return _group_rows(group, _index(replace(dataset, records=group.rows or dataset.records), number))
    from nadc_core.schema.describing import describe_record

    offset, size, schema = dataset.locate(_index(dataset, number))
    data = product.source.read(offset, size)
    if schema is None:
        return [{"name": dataset.name, "offset": offset, "type": f"bytes[{size}]", "bytes": data}]
    return describe_record(schema, data, offset)


def _index(dataset: Dataset, number: int) -> int:
    if not -dataset.records <= number < dataset.records:
        raise UsageError(f"--record {number}: {dataset.name} has {dataset.records} records, counted from 0")
    return number % dataset.records


def _group_rows(group: Group, index: int) -> list[dict[str, Any]]:
    rows = []
    for name, variable in (group.read(index, index + 1) | group.constants).items():
        value = variable.data if name in group.constants else variable.data[0, ...]
        kind = "text" if value.dtype.kind == "U" else value.dtype.name
        row = {"number": variable.number or None, "name": name, "offset": None, "value": value}
        row["type"] = kind + (str(list(value.shape)) if value.ndim else "")
        rows.append(row | {"units": variable.attrs.get("units", ""), "description": variable.attrs.get("long_name")})
    return rows


def _only(rows: list[dict[str, Any]], field: str) -> list[dict[str, Any]]:
    """The field of that name, or else the members of the struct of that name."""
    for pattern in (field.lower(), field.lower().replace(".", "_"), f"{field.lower()}_*"):
        if matches := [row for row in rows if fnmatchcase(row["name"].lower(), pattern)]:
            return matches
    raise unknown_name("field", field, [row["name"] for row in rows])


def _brief(value: Array) -> str:
    shown = " ".join(str(item) for item in value.ravel()[:VALUES_IN_A_ROW])
    return f"{shown[:80]} ..." if value.size > VALUES_IN_A_ROW or len(shown) > 80 else shown


def _first_bytes(digits: str) -> str:
    return digits if len(digits) < 3 * HEX_LINE_BYTES else digits[: 3 * HEX_LINE_BYTES] + "..."


def _print_in_full(row: dict[str, Any]) -> None:
    facts = [
        {"key": key, "value": row[key]} for key in row if key not in ("value", "hex") and row[key] not in (None, "")
    ]
    print_table(facts, ("key", "value"), heading=False)
    if "value" in row:
        value = row["value"]
        print(printable(np.array2string(value, threshold=sys.maxsize) if value.ndim else str(value[()])))
    stored = bytes.fromhex(row.get("hex", ""))
    for start in range(0, len(stored), HEX_LINE_BYTES):
        line = stored[start : start + HEX_LINE_BYTES]
        letters = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in line)
        print(f"{row['offset'] + start:10d}  {line.hex(' '):{3 * HEX_LINE_BYTES}} {letters}")
