"""Gives the cells of a grid their corners."""

from dataclasses import replace

import numpy as np

from nadc_core.model.group import Group
from nadc_core.model.standard import BOUNDS, standard_variables
from nadc_core.sphere import wrap_longitude


def with_cell_corners(group: Group, single_cell_degrees: float | None = None) -> Group:
    """Give each cell of a grid a footprint that reaches half a step from its centre.

    A grid needs them before it becomes a list, in which no neighbours tell the size of a cell.

    Parameters
    ----------
    group
        A group whose `latitude` and `longitude` are two axes. Any other, and one that has corners, is left as it is.
    single_cell_degrees
        The step of a grid of one cell, which otherwise gets no corners.

    Returns
    -------
    Group
        The group with `latitude_bounds` and `longitude_bounds`.
    """
    axes = [group.variables[name].dims for name in ("latitude", "longitude") if name in group]
    if [len(dims) for dims in axes] != [1, 1] or axes[0] == axes[1] or any(name in group for name in BOUNDS):
        return group
    # By way of text, single precision gives the decimal that was meant, so that the edges of neighbours meet.
    latitude, longitude = (group[name].astype(str).astype(np.float64) for name in ("latitude", "longitude"))
    gaps = np.abs(np.diff(latitude)), np.abs(wrap_longitude(np.diff(longitude)))
    steps = [gap.min() for gap in gaps if len(gap)] or [single_cell_degrees]
    if steps[0] is None or steps[-1] is None:
        return group
    north = (latitude[:, None] + steps[0] / 2 * np.array([-1, -1, 1, 1])).clip(-90, 90)
    east = longitude[:, None] + steps[-1] / 2 * np.array([-1, 1, 1, -1])
    corners = standard_variables(axes[0], latitude_bounds=north) | standard_variables(axes[1], longitude_bounds=east)
    along = {name: variable for name, variable in corners.items() if variable.dims[0] == group.dimension}
    group = group.assign(lambda block, rows: {name: v.apply(lambda data: data[rows]) for name, v in along.items()})
    return replace(group, constants=group.constants | {name: v for name, v in corners.items() if name not in along})
