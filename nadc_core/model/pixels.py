"""Treats swaths, grids and lists of measurements alike, through the standard names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from nadc_core.model.group import Group
from nadc_core.model.variable import Array, Block, Variable

PIXEL = "pixel"
MEASUREMENT = "measurement"
_LOCATING = ("latitude", "longitude", "time")


def index_name(dimension: str) -> str:
    """Return the name of the variable that numbers a dimension as it was in the source."""
    return f"{dimension}_index"


def index_attrs(long_name: str) -> dict[str, Any]:
    """Describe an index: an integer that says where in the source a measurement is, such as the number of its scan.

    Indices go with their measurement through `--fields`, and into tables and collocations.

    Parameters
    ----------
    long_name
        What it counts, and from where.

    Returns
    -------
    dict
        The variable's attributes.
    """
    return {"long_name": long_name, "nadc_role": "index"}


def is_index(name: str, variable: Variable) -> bool:
    """Say whether a variable tells where in the source a measurement is.

    Parameters
    ----------
    name, variable
        A variable of a group, and its name.

    Returns
    -------
    bool
        Whether it has `index_attrs`, or is named after one of its own dimensions, as `row_index` along `row` is.
    """
    return variable.attrs.get("nadc_role") == "index" or name in map(index_name, variable.dims)


def pixel_dims(group: Group) -> tuple[str, ...]:
    """Name the dimensions that tell one measurement from another: those of time and position.

    Parameters
    ----------
    group
        A list of measurements, a swath or a grid.

    Returns
    -------
    tuple of str
        The group's first dimension, and any others such as the rows across a swath.
    """
    located = [group.variables[name] for name in _LOCATING if name in group]
    return tuple(dict.fromkeys([group.dimension, *(dim for variable in located for dim in variable.dims)]))


def pixel_shape(group: Group) -> tuple[int, ...]:
    """Count the measurements of a group along each of its `pixel_dims`.

    Parameters
    ----------
    group
        A list of measurements, a swath or a grid.

    Returns
    -------
    tuple of int
        The length of each dimension.
    """
    shape = [group.rows]
    for dim in pixel_dims(group)[1:]:
        variable = next(v for name, v in group.variables.items() if dim in v.dims and name in _LOCATING)
        shape.append(variable.data.shape[variable.dims.index(dim)])
    return tuple(shape)


def spread(variable: Variable, dims: tuple[str, ...], shape: tuple[int, ...]) -> Array:
    """Give a variable's values for every measurement, repeated along the dimensions that it lacks.

    Parameters
    ----------
    variable
        A variable of a block.
    dims, shape
        The group's `pixel_dims`, and their lengths in that block.

    Returns
    -------
    ndarray
        A read-only view, with `dims` first and the variable's other dimensions after them.
    """
    shared = [variable.dims.index(dim) for dim in dims if dim in variable.dims]
    data = variable.data.transpose(shared + [axis for axis, dim in enumerate(variable.dims) if dim not in dims])
    data = data[tuple(slice(None) if dim in variable.dims else np.newaxis for dim in dims)]
    return np.broadcast_to(data, shape + data.shape[len(shape) :])


def _index_variable(dim: str, start: int, stop: int) -> Variable:
    attrs = index_attrs(f"place along {dim} in the source, from 0")
    return Variable(lambda: np.arange(start, stop, dtype=np.int32), (dim,), attrs)


def with_indices(groups: Mapping[str, Group]) -> dict[str, Group]:
    """Number the rows of each group, and the pixels across a swath, so that a selection can be traced to the source."""
    # Groups that advance together get the same variable, and a writer then handles it once.
    make_index = lru_cache(maxsize=16)(_index_variable)
    return {name: _indexed(group, make_index) if group.rows else group for name, group in groups.items()}


def _indexed(group: Group, make_index: Callable[[str, int, int], Variable]) -> Group:
    def index(dim: str, start: int, stop: int) -> Block:
        return {} if index_name(dim) in group else {index_name(dim): make_index(dim, start, stop)}

    if all(index_name(dim) in group for dim in pixel_dims(group)):
        return group
    constants = dict(group.constants)
    for dim, size in zip(pixel_dims(group)[1:], pixel_shape(group)[1:], strict=True):
        constants |= index(dim, 0, size)
    indexed = group.assign(lambda block, rows: index(group.dimension, rows.start, rows.stop))
    return replace(indexed, constants=constants)


def tabulate(group: Group, names: Sequence[str] | None = None, *, dimension: str = MEASUREMENT) -> Group:
    """View a list of measurements, a swath or a grid as a table with a row for each measurement. Nothing is read yet.

    Parameters
    ----------
    group
        The group. Its measurements are numbered in the order in which they are stored.
    names
        The variables that become the columns, in this order. By default all do.
    dimension
        The name of the table's first dimension.

    Returns
    -------
    Group
        A group with the same blocks and no constants. Values that measurements share are repeated for each of them.

    Examples
    --------
    >>> with nadc.open("omi_l2.he5") as product:
    ...     swath = product["ColumnAmountO3"]
    ...     table = nadc.tables.tabulate(swath, ["time", "latitude"])
    ...     table["time"].shape == (swath["latitude"].size,)
    True
    """
    dims, across = pixel_dims(group), pixel_shape(group)[1:]
    width = prod(across)

    def load(rows: slice) -> Block:
        first, last = rows.start // width, (rows.stop - 1) // width
        block, shape = group.load(slice(first, last + 1)) | group.constants, (last + 1 - first, *across)
        within = slice(rows.start - first * width, rows.stop - first * width)

        def column(variable: Variable) -> Variable:
            def values() -> Array:
                data = variable.data if variable.dims[: len(dims)] == dims else spread(variable, dims, shape)
                return data.reshape(prod(shape), *data.shape[len(dims) :])[within]

            further = (dim for dim in variable.dims if dim not in dims)
            return Variable(values, (dimension, *further), variable.attrs, number=variable.number)

        return {name: column(block[name]) for name in (block if names is None else names)}

    starts = [start * width for start in group.starts]
    return replace(group, rows=group.rows * width, load=load, starts=starts, dimension=dimension, constants={})


def flatten(group: Group, mask: Array) -> Group:
    """Return the pixels of a swath or grid where `mask` is true, as a list along the dimension `pixel`."""
    if len(dims := pixel_dims(group)) > 1:
        axes = {name: v for name, v in group.constants.items() if v.dims and set(v.dims).isdisjoint(dims)}
        table = tabulate(group, [name for name in group if name not in axes], dimension=PIXEL)
        group = replace(table, constants=axes)
    return group.take(np.flatnonzero(mask))
