"""Schemas and records field by field, for `nadc schema` and `nadc inspect`."""

import re
from collections.abc import Mapping
from math import prod
from typing import Any

import construct as cs
import numpy as np

from nadc_core.schema.decoding import RecordDecoder
from nadc_core.schema.layout import Leaf, Slot, slots_of


def describe_schema(schema: cs.Construct | Mapping[str, Mapping[str, Any]]) -> list[dict[str, Any]]:
    """A row for each variable. The offset is None behind an array of varying length."""
    if isinstance(schema, Mapping):
        return [{"name": name, **_meaning(attrs)} for name, attrs in schema.items()]
    rows = []
    offset: int | None = 0
    for slot in slots_of(schema):
        for leaf in slot.leaves:
            counts = [re.sub(r"this\['(\w+)'\]", r"\1", repr(count)) for count in leaf.counts]
            rows.append(_row(slot, leaf, offset, counts) | {"scale": leaf.scale} | _meaning(leaf.attrs or {}))
        known = offset is not None and slot.is_fixed
        offset = (offset or 0) + prod(slot.shape(None)) * slot.element.itemsize if known else None
    return rows


def describe_record(schema: cs.Construct, data: bytes, offset: int) -> list[dict[str, Any]]:
    """A row for each variable of a stored record, as far as its bytes go, with `value` and `bytes`."""
    records = RecordDecoder(schema, lambda: data, np.zeros(1, np.int64))
    shapes = {slot.key: tuple(records.counts(slot)[0].tolist()) for slot in slots_of(schema) if not slot.is_fixed}
    rows = []
    for slot in slots_of(schema):
        start, shape = int(records.offsets_of(slot.key)[0]), shapes.get(slot.key) or slot.shape(None)
        end = start + prod(shape) * slot.element.itemsize
        if end > len(data):
            break
        for leaf in slot.leaves:
            try:
                value = records.values(slot, leaf, shapes)[0, ...]
            except ValueError as error:
                value = np.array(f"unreadable: {error}")
            row = _row(slot, leaf, offset + start, [*shape, *leaf.counts[len(shape) :]])
            rows.append(row | {"value": value, "bytes": data[start:end]} | _meaning(leaf.attrs or {}))
    return rows


def _row(slot: Slot, leaf: Leaf, offset: int | None, counts: list[Any]) -> dict[str, Any]:
    if offset is not None:
        element: Any = slot.element
        for key in leaf.path:
            element, within = element.base.fields[key][:2]
            offset += within
    kind = leaf.kind + (f"[{', '.join(map(str, counts))}]" if counts else "")
    return {"number": slot.number, "name": leaf.name, "offset": offset, "type": kind}


def _meaning(attrs: Mapping[str, Any]) -> dict[str, Any]:
    description = attrs.get("long_name", "")
    if "flag_meanings" in attrs:
        label = "value" if "flag_values" in attrs else "mask"
        pairs = zip(attrs[f"flag_{label}s"], attrs["flag_meanings"].split(), strict=True)
        description += f" ({label} {', '.join(f'{value}: {meaning}' for value, meaning in pairs)})"
    return {"units": attrs.get("units", ""), "description": description}
