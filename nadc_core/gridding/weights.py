"""The weight of each measurement in each cell: the share of the cell that its footprint covers.

Footprints have straight edges in the plane of latitude and longitude. No polygon is clipped. A footprint is cut into
strips, one for each row of the grid. The area of a strip west of a grid line is a sum over the footprint's edges, and a
cell's weight is the difference between the areas at its two lines. Each sum stays within one footprint, so neither
round-off nor a wild value reaches a cell that the footprint does not cover.

Corners are arrays of (corner, footprint), so that numpy's loops run along the footprints.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nadc_core.gridding.grid import Grid
from nadc_core.plugin import Array

LEAST_WEIGHT = 1e-10
"""A smaller share of a cell is the round-off of an edge that lies on a grid line."""

TINY = 1e-100
"""It keeps the width of an edge along a meridian from being 0."""

CELLS_AT_ONCE = 32768
# A strip is computed together with all that are up to this much wider, and so also for a few cells that it lacks.
WIDTH_RATIO = 1.25


class Weights(NamedTuple):
    """A list of the measurements in each cell. No pair of a measurement and a cell comes twice."""

    measurement: Array
    cell: Array
    weight: Array


def mend_corners(latitude_corners: Array, longitude_corners: Array) -> Array:
    """Put the corner before it in the place of one that is missing, so that the others still make a polygon.

    Return a mask of the measurements that have a footprint: three corners or more, and an extent in both directions.
    """
    is_known = (np.abs(latitude_corners) <= 90) & np.isfinite(longitude_corners)
    has_footprint = is_known.sum(axis=0) >= 3
    for corners in (latitude_corners, longitude_corners):
        corners[~is_known] = np.nan
        for corner in () if is_known.all() else [*range(len(corners))] * 2:
            corners[corner] = np.where(np.isnan(corners[corner]), corners[corner - 1], corners[corner])
        has_footprint &= (corners != corners[0]).any(axis=0)
    return has_footprint


def point_weights(grid: Grid, latitude: Array, longitude: Array) -> Weights:
    """Give each point the weight 1 in the cell that holds it."""
    cell = grid.cell_of(latitude.astype(np.float64), longitude.astype(np.float64))
    inside = np.flatnonzero(cell >= 0)
    return Weights(inside, cell[inside], np.ones(len(inside)))


def footprint_weights(grid: Grid, latitude_corners: Array, longitude_corners: Array) -> Iterator[Weights]:
    """Yield the weights of footprints, a few thousand at a time. Their corners may go round either way."""
    y, x = grid.row_of(latitude_corners.astype(np.float64)), grid.column_of(longitude_corners.astype(np.float64))
    # Each edge takes the short way round. A ring around a pole then ends one turn from where it began.
    turns = np.rint((np.roll(x, -1, axis=0) - x) / grid.columns_of_globe)
    for corner in range(1, len(x)):
        turns[corner] += turns[corner - 1]
    x[1:] -= turns[:-1] * grid.columns_of_globe
    footprints = np.arange(x.shape[1])
    if (holds_pole := turns[-1] != 0).any():
        for footprint in footprints[holds_pole]:
            pole = grid.row_of(np.copysign(90.0, latitude_corners[:, footprint].sum(dtype=np.float64)))
            end = x[0, footprint] - turns[-1, footprint] * grid.columns_of_globe
            ring_x = np.append(x[:, footprint], [end, end, x[0, footprint]])
            ring_y = np.append(y[:, footprint], [y[0, footprint], pole, pole])
            yield from _polar_weights(grid, footprint, ring_x, ring_y)
        footprints, x, y = (values.compress(~holds_pole, axis=-1) for values in (footprints, x, y))
    yield from _polygon_weights(grid, footprints, x, y)


def _polar_weights(grid: Grid, footprint: int, x: Array, y: Array) -> Iterator[Weights]:
    """The two ends of a ring that is closed by way of the pole meet in the same cells, where their weights add up."""
    if parts := list(_polygon_weights(grid, np.array([footprint]), x[:, None], y[:, None])):
        cell, index = np.unique(np.concatenate([part.cell for part in parts]), return_inverse=True)
        weight = np.bincount(index, np.concatenate([part.weight for part in parts]))
        yield Weights(np.full(len(cell), footprint), cell, weight)


def _polygon_weights(grid: Grid, footprints: Array, x: Array, y: Array) -> Iterator[Weights]:
    """Yield the weights of polygons whose vertices are counted in cells, and may lie any number of turns away."""
    turn = grid.columns_of_globe
    x = x - np.floor(x.min(axis=0) / turn) * turn
    # A polygon that runs on past a whole turn comes in again from the west.
    if len(again := np.flatnonzero(x.max(axis=0) > turn)):
        footprints = np.append(footprints, footprints[again])
        x, y = np.hstack([x, x[:, again] - turn]), np.hstack([y, y[:, again]])

    first_row, rows = _cells_between(y.min(axis=0), y.max(axis=0), grid.rows)
    rows[x.min(axis=0) >= grid.columns] = 0
    polygon = np.repeat(np.arange(len(rows)), rows)
    row = np.arange(len(polygon)) + np.repeat(first_row + rows - np.cumsum(rows), rows)
    west, east, rise = _edges_in_row(x.take(polygon, axis=1), y.take(polygon, axis=1) - row)
    is_in_row = rise != 0
    low, high = np.where(is_in_row, west, np.inf).min(axis=0), np.where(is_in_row, east, -np.inf).max(axis=0)
    first_column, columns = _cells_between(low, high, grid.columns)
    first_cell, footprint = row * grid.columns + first_column, footprints[polygon]

    for strips in _batches_by_width(columns):
        offsets = np.arange(columns[strips[-1]])[:, None]
        start = first_column[strips]
        weight = _covered(
            west.take(strips, 1) - start, east.take(strips, 1) - start, rise.take(strips, 1), len(offsets)
        )
        kept = np.flatnonzero((weight > LEAST_WEIGHT) & (offsets < columns[strips]))
        measurement = np.tile(footprint[strips], len(offsets))
        yield Weights(measurement.take(kept), (first_cell[strips] + offsets).take(kept), weight.take(kept))


def _cells_between(low: Array, high: Array, limit: int) -> tuple[Array, Array]:
    """Return the first of the cells from 0 to `limit` that each range touches, and their number."""
    first, stop = np.floor(low).clip(0, limit).astype(np.int64), np.ceil(high).clip(0, limit).astype(np.int64)
    return first, (stop - first).clip(0)


def _edges_in_row(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """Cut the edges of polygons to 0 <= y <= 1. Return the least and the greatest x of each, and how far it rises."""
    following = np.roll(np.arange(len(x)), -1)
    start_y = y.clip(0, 1)
    rise = start_y[following] - start_y
    # An edge that does not rise within the row adds nothing, and may stay where it starts.
    slope = (x[following] - x) / np.where(rise == 0, np.inf, y[following] - y)
    start_x = x + (start_y - y) * slope
    end_x = start_x + rise * slope
    return np.minimum(start_x, end_x), np.maximum(start_x, end_x), rise


def _batches_by_width(columns: Array) -> Iterator[Array]:
    """Yield the indices of strips that are about as wide as each other, the widest of each batch last."""
    # In the smallest type, numpy's stable sort is a radix sort.
    order = np.argsort(columns.astype(np.min_scalar_type(columns.max(initial=0))), kind="stable")
    widths = columns[order]
    start = int(widths.searchsorted(1))
    while start < len(order):
        similar = int(widths.searchsorted(int(widths[start] * WIDTH_RATIO), side="right"))
        stop = min(similar, start + max(CELLS_AT_ONCE // int(widths[start]), 1))
        yield order[start:stop]
        start = stop


def _covered(west: Array, east: Array, rise: Array, columns: int) -> Array:
    """Return the area of strips in each of the first `columns` cells of their row, as (column, strip)."""
    lines = np.arange(columns + 1.0)[:, None]
    # numpy takes a maximum much faster with an array of zeros than with the number.
    area, zeros = np.zeros((2, columns + 1, west.shape[1]))
    distance, along = np.empty((2, *area.shape))
    widths = east - west
    for edge_west, width, half_slope, edge_rise in zip(west, widths, 0.5 / (widths + TINY), rise, strict=True):
        # The area between an edge and a line east of it is a triangle as far as the edge goes, and a rectangle beyond.
        np.maximum(np.subtract(lines, edge_west, out=distance), zeros, out=distance)
        np.minimum(distance, width, out=along)
        distance -= along
        along *= along
        along *= half_slope
        distance += along
        distance *= edge_rise
        area += distance
    return np.abs(area[1:] - area[:-1])
