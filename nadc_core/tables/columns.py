"""Flat tables: blocks whose variables all have a row for each measurement or pair.

A column with one value throughout, such as the name of the file, stays a view of that value.
"""

from collections.abc import Sequence

import numpy as np

from nadc_core.errors import UsageError
from nadc_core.model.variable import Array, Block, Variable

ROW = "row"
_MISSING = {"f": np.nan, "M": np.datetime64("NaT"), "U": ""}


def column(values: Array, long_name: str, **attrs: str) -> Variable:
    return Variable(values, (ROW,), {"long_name": long_name, **attrs})


def length(table: Block) -> int:
    return len(next(iter(table.values())).data)


def is_constant(values: Array) -> bool:
    return values.ndim == 1 and len(values) > 0 and values.strides[0] == 0


def take(table: Block, rows: Array) -> Block:
    def taken(values: Array) -> Array:
        return np.broadcast_to(values[:1], len(rows)) if is_constant(values) and len(rows) else values.take(rows, 0)

    return {name: Variable(taken(variable.data), variable.dims, variable.attrs) for name, variable in table.items()}


def join(tables: Sequence[Block]) -> Block:
    """Tables end to end. A column that one lacks is missing there: NaN, empty text, or -1."""
    if len(tables) == 1:
        return tables[0]
    joined = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        present = [table[name] for table in tables if name in table]
        model = present[0]
        if len(units := {str(variable.attrs.get("units")) for variable in present}) > 1:
            raise UsageError(f"{name} has different units in the files of one side: {' and '.join(sorted(units))}")
        kind = model.data.dtype.kind
        filler = np.array(_MISSING.get(kind, -1), None if kind in "ub" else model.data.dtype)
        parts = [
            table[name].data if name in table else np.full((length(table), *model.data.shape[1:]), filler)
            for table in tables
        ]
        joined[name] = Variable(_concatenate(parts), model.dims, model.attrs)
    return joined


def _concatenate(parts: list[Array]) -> Array:
    filled = [part for part in parts if len(part)]
    if filled and all(is_constant(part) and part[0] == filled[0][0] for part in filled):
        return np.broadcast_to(filled[0][:1].astype(np.result_type(*parts)), sum(map(len, filled)))
    return np.concatenate(parts)
