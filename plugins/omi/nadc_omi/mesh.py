"""Derives the corners of pixels from their centres.

Each corner is the mean of the four centres around it, as in Kroon et al. (2008), "Ozone Monitoring Instrument
geolocation verification". Here the points are unit vectors, (line, row, 3), so the poles and the date line need no
special case. NaN marks a missing point.
"""

from itertools import pairwise

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array

REACH_LINES = 6
"""Centres further away than this have no effect on a pixel's corners."""

_NEIGHBOURS = np.array([-2, -1, 1, 2])


def corner_mesh(centres: Array) -> Array:
    """Return the (lines + 1, rows + 1) corners. Each is the normalised sum of the four centres around it.

    The centres beyond the edge, and those that are missing, are estimated first: across the track, along it, and then
    both ways again.
    """
    if min(centres.shape[:2]) < 2:
        return np.full((centres.shape[0] + 1, centres.shape[1] + 1, 3), np.nan)
    # Two more rings of NaN let every neighbour be looked up without a test for the edge.
    grid = np.pad(centres, ((3, 3), (3, 3), (0, 0)), constant_values=np.nan)
    for step in ((0, 1), (1, 0), (0, 1), (1, 0)):
        _fill(grid, *step)
    points = grid[2:-2, 2:-2]
    return sphere.normalise(points[:-1, :-1] + points[:-1, 1:] + points[1:, 1:] + points[1:, :-1])


def _fill(grid: Array, along: int, across: int) -> None:
    """Estimate each missing centre along one axis, as the midpoint of its two neighbours.

    With a neighbour p on one side only, the centre q behind it is mirrored in it: 2 (p . q) p - q. HARP extends the
    edge of a swath in the same way.
    """
    lines, rows = (index[:, None] + 2 for index in np.nonzero(np.isnan(grid[2:-2, 2:-2, 0])))
    far_before, before, after, far_after = grid[lines + along * _NEIGHBOURS, rows + across * _NEIGHBOURS].swapaxes(0, 1)
    estimate = sphere.midpoint(before, after)
    for other in (sphere.mirror(before, far_before), sphere.mirror(after, far_after)):
        estimate = np.where(np.isnan(estimate), other, estimate)
    grid[lines[:, 0], rows[:, 0]] = estimate


def rings(mesh: Array) -> Array:
    """Return the four corners of each pixel on a new third axis, in the order of OMI's own tiled corners."""
    return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=2)


def derive_bounds(latitude: Array, longitude: Array, line_breaks: Array, row_breaks: Array) -> tuple[Array, Array]:
    """Return the latitudes and the longitudes of each pixel's corners.

    A break is the index of a line or row that does not adjoin the one before it. The parts between breaks are treated
    as separate swaths.
    """
    centres = sphere.to_vectors(latitude, longitude)
    centres[np.isnan(longitude)] = np.nan
    bounds = np.empty((2, *latitude.shape, 4), latitude.dtype)
    for lines in pairwise([0, *line_breaks, latitude.shape[0]]):
        for rows in pairwise([0, *row_breaks, latitude.shape[1]]):
            piece = slice(*lines), slice(*rows)
            for target, degrees in zip(bounds, sphere.to_degrees(corner_mesh(centres[piece])), strict=True):
                target[piece] = rings(degrees)
    return bounds[0], bounds[1]
