"""Tables in memory, and the one rule for their missing values.

A column with one value throughout, such as the name of the file, stays a view of that value.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nadc_core.errors import UsageError
from nadc_core.model.group import Group
from nadc_core.model.pixels import MEASUREMENT, is_index
from nadc_core.model.quantities import molar_mass_g
from nadc_core.model.units import conversion_factor
from nadc_core.model.variable import Array, Block, Variable, compute_all

_MISSING_BY_KIND = {"f": np.nan, "c": np.nan, "M": "NaT", "m": "NaT", "U": "", "S": b""}


def column(values: Array, long_name: str, **attrs: Any) -> Variable:
    """Make a column.

    Parameters
    ----------
    values
        One value for each row.
    long_name
        What they are.
    **attrs
        Further attributes, such as `units` or `fill_value`.

    Returns
    -------
    Variable
        A variable along `measurement`.
    """
    return Variable(values, (MEASUREMENT,), {"long_name": long_name, **attrs})


def is_missing(variable: Variable) -> Array:
    """Find the missing values of a column.

    Parameters
    ----------
    variable
        The column.

    Returns
    -------
    ndarray
        True where a value is NaN, NaT, empty text or the column's `fill_value`.
    """
    values = variable.data
    if values.dtype.kind in "US":
        return np.strings.str_len(values) == 0
    if "fill_value" in variable.attrs:
        return np.isnan(values) | (values == variable.attrs["fill_value"])
    return np.isnan(values)


def missing_value(variable: Variable) -> Array:
    """Return what stands for a missing value in a column, in its type. One of integers needs a `fill_value`."""
    dtype = variable.data.dtype
    return np.array(variable.attrs.get("fill_value", _MISSING_BY_KIND.get(dtype.kind)), dtype)


def as_floats(variable: Variable) -> Array:
    """Give a column of numbers as floats.

    Parameters
    ----------
    variable
        The column.

    Returns
    -------
    ndarray
        A copy with NaN for what is missing, in single precision if that holds the column's type.
    """
    floats = variable.data.astype(np.promote_types(variable.data.dtype, np.float32))
    floats[is_missing(variable)] = np.nan
    return floats


def in_units(variable: Variable, units: str, names: Sequence[str] = ()) -> Variable:
    """Give a column of numbers in other units.

    Parameters
    ----------
    variable
        The column. Without the attribute `units`, its unit is `1`.
    units
        The units that it is wanted in.
    names
        Names such as `h2o_column`. The first that tells a gas gives the molar mass, to convert a mass to molecules.

    Returns
    -------
    Variable
        The column in double precision, with NaN for what is missing.

    Raises
    ------
    UsageError
        If its units cannot be converted to those.

    Examples
    --------
    >>> from nadc.tables import column, in_units
    >>> in_units(column(np.array([300]), "ozone", units="DU"), "g/m2", ["o3_column"]).data.round(2).tolist()
    [6.42]
    """
    molar_mass = next(filter(None, map(molar_mass_g, names)), None)
    try:
        factor = conversion_factor(str(variable.attrs.get("units", "1")), units, molar_mass)
    except ValueError as error:
        raise UsageError(str(error)) from None
    return column(as_floats(variable).astype(float) * factor, variable.attrs.get("long_name", ""), units=units)


def row_count(table: Block) -> int:
    """Count the rows of a table in memory.

    Parameters
    ----------
    table
        A table with at least one column.

    Returns
    -------
    int
        The number of its rows.
    """
    return len(next(iter(table.values())).data)


def take_rows(table: Block, rows: Array) -> Block:
    """Copy rows of a table in memory.

    Parameters
    ----------
    table
        The table.
    rows
        The indices of the rows, in any order. They may repeat.

    Returns
    -------
    Block
        The table of those rows, with its values computed.
    """

    def taken(values: Array) -> Array:
        return np.broadcast_to(values[:1], len(rows)) if _is_constant(values) and len(rows) else values.take(rows, 0)

    return {name: Variable(taken(variable.data), variable.dims, variable.attrs) for name, variable in table.items()}


def read_rows(table: Group, rows: Array | None = None) -> Block:
    """Read rows of a lazy table into memory. Only the blocks that hold any are loaded, one after the other.

    Parameters
    ----------
    table
        A table from `tabulate` or `measurement_table`.
    rows
        The indices of the rows, in any order. They may repeat. By default, all rows are read.

    Returns
    -------
    Block
        The table of those rows, with its values computed. Without any row, it still has all columns.

    Raises
    ------
    IndexError
        If the table has no such row.
    ProductError
        If the product is damaged or closed.
    """
    rows = np.arange(table.rows) if rows is None else rows
    if not len(rows):
        return take_rows(table.variables, rows)
    (ascending, order), parts = np.unique(rows, return_inverse=True), []
    if ascending[0] < 0 or ascending[-1] >= table.rows:
        raise IndexError(f"rows {ascending[0]} to {ascending[-1]} are not all among the table's {table.rows}")
    for wanted in filter(len, np.split(ascending, ascending.searchsorted(table.starts))):
        block = table.load(slice(int(wanted[0]), int(wanted[-1]) + 1))
        compute_all(block.values())
        parts.append(block if len(wanted) == wanted[-1] - wanted[0] + 1 else take_rows(block, wanted - wanted[0]))
    return join(parts) if np.array_equal(ascending, rows) else take_rows(join(parts), order)


def join(tables: Sequence[Block]) -> Block:
    """Put tables in memory end to end. A column that one of them lacks is missing in its rows.

    Shorter arrays, such as profiles, get missing values at their end.

    Integers that have no `fill_value` in common get one where they need it: -1 for indices and unsigned types, and
    otherwise the least 64-bit integer. Their type is widened to hold it.

    Parameters
    ----------
    tables
        The tables. A column takes its attributes from the first that has it.

    Returns
    -------
    Block
        One table with the columns of all, in the order in which they first appear.

    Raises
    ------
    UsageError
        If a column has different units or another number of dimensions in two of them.

    Examples
    --------
    >>> from nadc.tables import column, is_missing, join
    >>> first = {"ozone": column(np.array([301.5]), "ozone"), "flags": column(np.array([0], "u1"), "flags")}
    >>> joined = join([first, {"ozone": column(np.array([298.0]), "ozone")}])
    >>> is_missing(joined["flags"]).tolist()
    [False, True]
    """
    if len(tables) == 1:
        return tables[0]
    return {name: _joined_column(name, tables) for name in dict.fromkeys(name for table in tables for name in table)}


def _joined_column(name: str, tables: Sequence[Block]) -> Variable:
    present = [table[name] for table in tables if name in table]
    if len(units := {str(variable.attrs.get("units")) for variable in present}) > 1:
        raise UsageError(f"{name} has different units in the files: {' and '.join(sorted(units))}")
    first, fills = present[0], {variable.attrs.get("fill_value") for variable in present}
    shapes = {variable.data.shape[1:] for variable in present}
    if len(set(map(len, shapes))) > 1:
        raise UsageError(f"{name} has different dimensions in the files")
    if len(present) == len(tables) and len(fills) == len(shapes) == 1:
        return Variable(_concatenate([variable.data for variable in present]), first.dims, first.attrs)

    dtype = np.result_type(*{variable.data.dtype for variable in present})
    attrs = {key: value for key, value in first.attrs.items() if key != "fill_value"}
    if dtype.kind in "iub" and len(fills) == 1 and None not in fills:
        attrs["fill_value"] = fills.pop()
    elif dtype.kind in "iub":
        is_never_negative = dtype.kind != "i" or is_index(name, first)
        attrs["fill_value"] = -1 if is_never_negative else np.iinfo(np.int64).min
        dtype = dtype if dtype.kind == "i" and is_never_negative else np.dtype(np.int64)
    missing = missing_value(Variable(np.zeros(0, dtype), attrs=attrs))
    starts = np.cumsum([0, *map(row_count, tables)])
    values = np.full((starts[-1], *map(max, zip(*shapes, strict=True))), missing)
    for start, table in zip(starts, tables, strict=False):
        if name in table:
            own = np.where(is_missing(table[name]), missing, table[name].data.astype(dtype))
            values[(slice(start, start + len(own)), *map(slice, own.shape[1:]))] = own
    return Variable(values, first.dims, attrs)


def _is_constant(values: Array) -> bool:
    return values.strides == (0,) and len(values) > 0


def _concatenate(parts: list[Array]) -> Array:
    if all(_is_constant(part) for part in parts if len(part)):
        firsts = np.concatenate([part[:1] for part in parts])
        if len(firsts) and (firsts == firsts[0]).all():
            return np.broadcast_to(firsts[:1], sum(map(len, parts)))
    return np.concatenate(parts)
