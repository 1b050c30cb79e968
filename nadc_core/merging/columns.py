"""The columns of a merged table: a type, a shape and attributes that hold the values of every product."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nadc_core.merging.pieces import ExtractedTable
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.tables import is_missing, join
from nadc_core.tables.columns import missing_value
from nadc_core.tables.whole import for_each_row

# These hold for the merged column, as `join` has set them, even where the products differ in them.
_ALWAYS_KEPT = ("long_name", "units", "fill_value")
_FLAG_ATTRS = ("flag_meanings", "flag_values", "flag_masks")


def common_columns(tables: Sequence[ExtractedTable], on_clash: Callable[[str], None]) -> tuple[Block, Block]:
    """Return the merged columns without any row, and the constants on which all tables agree.

    A name that means different things in two tables is left out, and `on_clash` is told why.
    """
    constants = {
        name: constant
        for name, constant in tables[0].constants.items()
        if all(name in table.constants and _is_same(constant, table.constants[name]) for table in tables)
    }
    versions: dict[str, list[tuple[str, Variable]]] = {}
    for table in tables:
        for name, variable in (table.model | {n: for_each_row(c, 0) for n, c in table.constants.items()}).items():
            versions.setdefault(name, []).append((table.label, variable))

    lengths: dict[str, int] = {}
    for name, labelled in list(versions.items()):
        meanings = {_meaning(variable): label for label, variable in reversed(labelled)}
        if len(meanings) > 1:
            first_two = list(meanings.items())[:2]
            on_clash(f"{name} is " + ", but ".join(f"{meaning} in {label}" for meaning, label in first_two))
            del versions[name]
            continue
        for _, variable in labelled:
            for dim, length in zip(labelled[0][1].dims[1:], variable.data.shape[1:], strict=True):
                lengths[dim] = max(lengths.get(dim, 0), length)
    constants = {name: c for name, c in constants.items() if c.data.shape == tuple(lengths[dim] for dim in c.dims)}
    columns = {
        name: _common(name, [variable for _, variable in labelled], lengths, is_everywhere=len(labelled) == len(tables))
        for name, labelled in versions.items()
        if name not in constants
    }
    return columns, constants


def fitted(own: Variable | None, common: Variable, count: int) -> Array:
    """Give `count` rows of one product the type and shape of the merged column. What it lacks is missing."""
    shape, dtype = (count, *common.data.shape[1:]), common.data.dtype
    if own is None:
        return np.broadcast_to(missing_value(common), shape)
    values, has_other_fill = own.data, own.attrs.get("fill_value") != common.attrs.get("fill_value")
    if dtype.kind != "U":  # text that is narrower can be joined as it is
        values = values.astype(dtype, copy=False)
    if has_other_fill and "fill_value" in own.attrs:
        values = np.where(is_missing(own), missing_value(common), values)
    if values.shape == shape:
        return values
    padded = np.full(shape, missing_value(common), values.dtype)
    padded[tuple(map(slice, values.shape))] = values
    return padded


def _is_same(one: Variable, other: Variable) -> bool:
    can_be_nan = one.data.dtype.kind in "fM" and other.data.dtype.kind == one.data.dtype.kind
    return _meaning(one) == _meaning(other) and np.array_equal(one.data, other.data, equal_nan=can_be_nan)


def _meaning(variable: Variable) -> str:
    kind = {"U": "text", "M": "a time"}.get(variable.data.dtype.kind, "a number")
    units = f" in {variable.attrs['units']}" if variable.attrs.get("units", "1") != "1" else ""
    further = len(variable.dims) - 1
    return kind + units + (f" along {further} further dimension{'s' * (further > 1)}" if further else "")


def _common(name: str, versions: list[Variable], lengths: dict[str, int], *, is_everywhere: bool) -> Variable:
    first = versions[0]
    shape = (0, *(lengths[dim] for dim in first.dims[1:]))
    units = {key: value for key, value in first.attrs.items() if key == "units"}
    empty = [
        {name: Variable(np.zeros(shape, variable.data.dtype), first.dims, _but_units(variable) | units)}
        for variable in versions
    ]
    has_gaps = not is_everywhere or any(variable.data.shape != shape for variable in versions)
    joined = join([*empty, {"": Variable(np.zeros(0))}] if has_gaps else empty)[name]

    def is_agreed(key: str) -> bool:
        keys = _FLAG_ATTRS if key in _FLAG_ATTRS else (key,)
        return all(np.array_equal(first.attrs.get(k, ()), v.attrs.get(k, ())) for k in keys for v in versions[1:])

    attrs = {key: value for key, value in joined.attrs.items() if key in _ALWAYS_KEPT or is_agreed(key)}
    return Variable(joined.data, first.dims, attrs)


def _but_units(variable: Variable) -> dict[str, Any]:
    return {key: value for key, value in variable.attrs.items() if key != "units"}
