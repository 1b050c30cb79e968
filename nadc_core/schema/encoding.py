"""Builds many records at once."""

from collections.abc import Mapping
from typing import Any

import construct as cs
import numpy as np

from nadc_core.model.variable import Array
from nadc_core.schema.layout import Leaf, dtype_of, slots_of, variables_of


def pack(schema: cs.Construct, rows: int, values: Mapping[str, Any]) -> Array:
    """Build many records at once. It is the inverse of `decode`.

    Parameters
    ----------
    schema
        A construct Struct.
    rows
        The number of records.
    values
        The physical values by variable name, which are broadcast to all records. What is not given is zero. A field
        that gives the length of an array must be a single number, so that all records have one shape.

    Returns
    -------
    ndarray
        A structured array, whose `tobytes()` is the stored form.

    Raises
    ------
    KeyError
        If a name is not in the schema.
    ValueError
        If a value does not fit its field.

    Examples
    --------
    >>> record = cs.Struct("channel" / cs.Int8ub, "counts" / cs.Int16ub)
    >>> list(pack(record, 2, {"channel": 1, "counts": [5, 256]}).tobytes())
    [1, 0, 5, 1, 1, 0]
    """
    slots = slots_of(schema)
    if unknown := values.keys() - variables_of(schema).keys():
        raise KeyError(f"not in the schema: {', '.join(sorted(unknown))}")
    counts = {slot.key: values.get(slot.key, 0) for slot in slots}
    records = np.zeros(rows, dtype_of(schema, **counts))
    _fill_constants(schema, records)
    for slot in slots:
        for leaf in (leaf for leaf in slot.leaves if leaf.name in values):
            target = leaf.stored(records[slot.key])
            stored = leaf.encode(_unscaled(leaf, np.asarray(values[leaf.name]), target.dtype))
            target[...] = target | stored if leaf.is_bits else stored
    return records


def _fill_constants(schema: cs.Construct, records: Array) -> None:
    """Write constants and padding, also those of inner structs."""
    for slot, member in zip(slots_of(schema), schema.subcons, strict=True):
        while isinstance(member, cs.Renamed | cs.Array):
            member = member.subcon
        if isinstance(member, cs.Struct):
            _fill_constants(member, records[slot.key])
        elif not slot.leaves:
            records[slot.key] = np.void(member.build(None))


def _unscaled(leaf: Leaf, values: Array, stored: np.dtype[Any]) -> Array:
    if leaf.scale:
        values = values / leaf.scale
        if stored.kind != "f" and not leaf.kind.startswith("decimal"):
            values = np.rint(values)
    if leaf.missing is not None:
        values = np.where(np.isnan(values), leaf.missing, values)
    if leaf.kind.startswith("digits"):
        return values.astype(np.int64)
    if stored.kind in "iu" and values.size and leaf.kind == stored.name:
        limits = np.iinfo(stored)
        if not limits.min <= values.min() <= values.max() <= limits.max:
            raise ValueError(f"{leaf.name} does not fit in {stored.name}")
    return values
