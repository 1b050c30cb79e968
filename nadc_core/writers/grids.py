"""Arranges a grid of latitude and longitude as the programs for maps expect it."""

import numpy as np

from nadc_core.model.pixels import index_name
from nadc_core.plugin import Block, Group, Variable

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
    grid = grid.keep(lambda name: name not in map(index_name, ("time", *GRID_AXES)))
    if "time" not in grid or grid.variables["time"].dims or np.isnat(grid["time"]):
        return grid
    constants = grid.read() | grid.constants
    start = constants.pop("time")
    block = {"time": Variable(start.data.reshape(1), ("time",), start.attrs)}
    if (length := constants.get("integration_time")) and not length.dims and np.isfinite(length.data):
        stop = start.data + np.timedelta64(round(float(constants.pop("integration_time").data) * 1e6), "us")
        block["time_bounds"] = Variable(np.array([[start.data, stop]], "M8[us]"), ("time", "start_end"))
    for name in [name for name, variable in constants.items() if set(GRID_AXES) <= set(variable.dims)]:
        variable = constants.pop(name)
        dims = (*(dim for dim in variable.dims if dim not in GRID_AXES), *GRID_AXES)
        order = np.argsort([dims.index(dim) for dim in variable.dims], kind="stable")
        block[name] = Variable(variable.data.transpose(order)[np.newaxis], ("time", *dims), variable.attrs)
    return Group(1, lambda rows: block, (0,), "time", grid.role, constants, grid.attrs)
