"""Sees swaths, grids and lists of measurements alike, through the standard names."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from nadc_core.model.group import Group
from nadc_core.model.variable import Array, Block, Variable

PIXEL = "pixel"
_LOCATING = ("latitude", "longitude", "time")


def index_name(dimension: str) -> str:
    return f"{dimension}_index"


def pixel_dims(group: Group) -> tuple[str, ...]:
    """The dimensions that tell one measurement from another: those of time and position."""
    located = [group.variables[name] for name in _LOCATING if name in group]
    return tuple(dict.fromkeys([group.dimension, *(dim for variable in located for dim in variable.dims)]))


def pixel_shape(group: Group) -> tuple[int, ...]:
    """The lengths of `pixel_dims`."""
    shape = [group.rows]
    for dim in pixel_dims(group)[1:]:
        variable = next(v for name, v in group.variables.items() if dim in v.dims and name in _LOCATING)
        shape.append(variable.data.shape[variable.dims.index(dim)])
    return tuple(shape)


def spread(variable: Variable, dims: tuple[str, ...], shape: tuple[int, ...]) -> Array:
    """A variable's values for every pixel: a view with `dims` first and its other dimensions after."""
    shared = [variable.dims.index(dim) for dim in dims if dim in variable.dims]
    data = np.moveaxis(variable.data, shared, range(len(shared)))
    data = np.expand_dims(data, tuple(axis for axis, dim in enumerate(dims) if dim not in variable.dims))
    return np.broadcast_to(data, shape + data.shape[len(shape) :])


def _places(dim: str, start: int, stop: int) -> Variable:
    attrs = {"long_name": f"place along {dim} in the source, from 0"}
    return Variable(lambda: np.arange(start, stop, dtype=np.int32), (dim,), attrs)


def with_indices(groups: Mapping[str, Group]) -> dict[str, Group]:
    """Number the rows, and the places across a swath, so that what is kept can be traced back."""
    # Groups that advance together get the same variable, and a writer then handles it once.
    places = lru_cache(maxsize=16)(_places)
    return {name: _indexed(group, places) if group.rows else group for name, group in groups.items()}


def _indexed(group: Group, places: Callable[[str, int, int], Variable]) -> Group:
    def index(dim: str, start: int, stop: int) -> Block:
        return {} if index_name(dim) in group else {index_name(dim): places(dim, start, stop)}

    constants = dict(group.constants)
    for dim, size in zip(pixel_dims(group)[1:], pixel_shape(group)[1:], strict=True):
        constants |= index(dim, 0, size)
    indexed = group.assign(lambda block, rows: index(group.dimension, rows.start, rows.stop))
    return replace(indexed, constants=constants)


def flatten(group: Group, mask: Array) -> Group:
    """The pixels of a swath or grid where `mask` is true, as a list."""
    dims = pixel_dims(group)
    if len(dims) == 1:
        return group.take(np.flatnonzero(mask))
    places = np.nonzero(mask)
    along = {name: v for name, v in group.constants.items() if not v.dims or set(v.dims) & set(dims)}

    def load(rows: slice) -> Block:
        lines, *across = (place[rows] for place in places)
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
        rows=len(places[0]),
        load=load,
        starts=np.searchsorted(places[0], group.starts).tolist(),
        dimension=PIXEL,
        constants={name: v for name, v in group.constants.items() if name not in along},
    )
