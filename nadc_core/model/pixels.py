"""Treats swaths, grids and lists of measurements alike, through the standard names."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from nadc_core.model.group import Group
from nadc_core.model.variable import Array, Block, Variable

PIXEL = "pixel"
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
    """Say whether a variable is an index: it has `index_attrs`, or is named after its own dimension."""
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
    data = np.moveaxis(variable.data, shared, range(len(shared)))
    data = np.expand_dims(data, tuple(axis for axis, dim in enumerate(dims) if dim not in variable.dims))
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

    constants = dict(group.constants)
    for dim, size in zip(pixel_dims(group)[1:], pixel_shape(group)[1:], strict=True):
        constants |= index(dim, 0, size)
    indexed = group.assign(lambda block, rows: index(group.dimension, rows.start, rows.stop))
    return replace(indexed, constants=constants)


def flatten(group: Group, mask: Array) -> Group:
    """Return the pixels of a swath or grid where `mask` is true, as a list along the dimension `pixel`."""
    dims = pixel_dims(group)
    if len(dims) == 1:
        return group.take(np.flatnonzero(mask))
    indices = np.nonzero(mask)
    along = {name: v for name, v in group.constants.items() if not v.dims or set(v.dims) & set(dims)}

    def load(rows: slice) -> Block:
        lines, *across = (index[rows] for index in indices)
        first, stop = int(lines[0]), int(lines[-1]) + 1

        def pick(variable: Variable) -> Variable:
            return Variable(
                lambda: spread(variable, dims, (stop - first, *mask.shape[1:]))[(lines - first, *across)],
                (PIXEL, *(dim for dim in variable.dims if dim not in dims)),
                variable.attrs,
                number=variable.number,
            )

        return {name: pick(v) for name, v in (group.load(slice(first, stop)) | along).items()}

    return replace(
        group,
        rows=len(indices[0]),
        load=load,
        starts=np.searchsorted(indices[0], group.starts).tolist(),
        dimension=PIXEL,
        constants={name: v for name, v in group.constants.items() if name not in along},
    )
