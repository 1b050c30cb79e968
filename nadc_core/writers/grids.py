"""Arranges a grid of latitude and longitude as the programs for maps expect it."""

from dataclasses import replace

import numpy as np

from nadc_core.model.pixels import index_name
from nadc_core.netcdf.output_format import EDGES
from nadc_core.plugin import Array, Block, Group, Variable

GRID_AXES = ("latitude", "longitude")


def is_axis(name: str, variables: Block) -> bool:
    """Say whether there is a variable of this name that lies along a dimension of the same name, and no other."""
    return name in variables and variables[name].dims == (name,)


def is_grid(group: Group) -> bool:
    """Say whether latitude and longitude are axes of a group."""
    return all(is_axis(name, group.variables) for name in GRID_AXES)


def as_maps(grid: Group) -> Group:
    """Put the maps of a grid that has a single time on (time, ..., latitude, longitude), where CDO finds their date.

    Such a grid is read whole. The indices of the axes are left out of any grid, since CDO would take them for maps.
    """
    grid = _with_edges(grid.keep(lambda name: name not in map(index_name, ("time", *GRID_AXES))))
    if "time" not in grid or grid.variables["time"].dims or np.isnat(grid["time"]):
        return grid
    constants = grid.read() | grid.constants
    start = constants.pop("time")
    block = {"time": Variable(start.data.reshape(1), ("time",), start.attrs)}
    if (length := constants.get("integration_time")) and not length.dims and np.isfinite(length.data):
        stop = start.data + np.timedelta64(round(float(constants.pop("integration_time").data) * 1e6), "us")
        block["time_bounds"] = Variable(np.array([[start.data, stop]], "M8[us]"), ("time", EDGES))
    for name in [name for name, variable in constants.items() if set(GRID_AXES) <= set(variable.dims)]:
        variable = constants.pop(name)
        dims = (*(dim for dim in variable.dims if dim not in GRID_AXES), *GRID_AXES)
        order = np.argsort([dims.index(dim) for dim in variable.dims], kind="stable")
        block[name] = Variable(variable.data.transpose(order)[np.newaxis], ("time", *dims), variable.attrs)
    return Group(1, lambda rows: block, (0,), "time", grid.role, constants, grid.attrs)


def _with_edges(grid: Group) -> Group:
    """Give each axis the two edges of its cells, as CF and HARP want them, in the place of four corners."""
    edges = {
        name: Variable(_edges(grid[axis], grid[name]), (axis, EDGES), grid.variables[name].attrs)
        for axis in GRID_AXES
        if (name := f"{axis}_bounds") in grid and grid.variables[name].dims[:-1] == (axis,)
    }
    streamed = {name: variable for name, variable in edges.items() if name not in grid.constants}
    grid = grid.assign(lambda _, rows: {name: v.apply(lambda pairs: pairs[rows]) for name, v in streamed.items()})
    return replace(grid, constants={name: edges.get(name, variable) for name, variable in grid.constants.items()})


def _edges(centres: Array, corners: Array) -> Array:
    """The edges follow the direction of the axis, and a corner beyond the date line stays beside its centre."""
    corners = corners - 360 * np.round((corners - centres[:, None]) / 360)
    pairs = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)
    return pairs[:, ::-1] if (np.diff(centres) < 0).sum() > (np.diff(centres) > 0).sum() else pairs
