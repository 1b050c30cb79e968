"""The share of each cell that a footprint covers, against clipped polygons and hand calculations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nadc_core import UsageError
from nadc_core.gridding.grid import Grid
from nadc_core.gridding.statistics import TOTALS, add_part, mean_of, stddev_of, summarise
from nadc_core.gridding.weights import footprint_weights, mend_corners, point_weights
from nadc_core.plugin import Box


def weights_of(grid, latitudes, longitudes):
    """The weights as (footprint, row, column), of corners as (footprint, corner)."""
    latitudes, longitudes = np.atleast_2d(latitudes).astype(float), np.atleast_2d(longitudes).astype(float)
    weights = np.zeros((len(latitudes), grid.size))
    for found in footprint_weights(grid, latitudes.T, longitudes.T):
        assert not weights[found.measurement, found.cell].any(), "a footprint is counted twice in a cell"
        weights[found.measurement, found.cell] = found.weight
    return weights.reshape(-1, grid.rows, grid.columns)


def area(points):
    x, y = np.transpose(points) if len(points) else np.zeros((2, 0))
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def clipped(points, axis, limit, sign):
    """The part of a polygon on one side of a line, after Sutherland and Hodgman."""
    kept = []
    for start, end in zip(points, [*points[1:], *points[:1]], strict=True):
        before, after = sign * (start[axis] - limit), sign * (end[axis] - limit)
        if before >= 0:
            kept.append(start)
        if (before >= 0) != (after >= 0):
            kept.append(start + (end - start) * before / (before - after))
    return kept


@st.composite
def footprints(draw):
    """Vertices as (longitude, latitude) around any centre, in either sense, convex or not, and some on grid lines."""
    centre = np.array([draw(st.floats(-180, 180)), draw(st.floats(-70, 70))])
    angles = (np.arange(4) + [draw(st.floats(0, 0.9)) for _ in range(4)]) * np.pi / 2 + draw(st.floats(0, 6.3))
    radii = np.array([draw(st.floats(0.5, 19)) for _ in range(4)])
    points = centre + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    if draw(st.booleans()):
        west, south = np.floor(centre)
        east, north = west + draw(st.integers(1, 40)), south + draw(st.integers(1, 19))
        points = np.array([[west, south], [east, south], [east, north], [west, north]])
    return points[:: draw(st.sampled_from([1, -1]))]


def wrapped(longitudes):
    return (longitudes + 180) % 360 - 180


@settings(max_examples=60)
@given(st.lists(footprints(), min_size=1, max_size=5), st.sampled_from([0.6, 1, 2.5, 20, 180]))
def test_the_weights_of_a_grid_add_up_to_the_area_of_the_footprints(polygons, step):
    corners = np.array(polygons)
    weights = weights_of(Grid.covering(step), corners[..., 1], wrapped(corners[..., 0]))
    assert_allclose(weights.sum(axis=(1, 2)) * step**2, [area(polygon) for polygon in polygons], rtol=1e-9, atol=1e-5)
    assert weights.max() <= 1 + 1e-9


@settings(max_examples=40)
@given(footprints())
def test_each_weight_is_the_area_of_the_footprint_clipped_to_its_cell(polygon):
    expected = np.zeros((18, 36))
    for south in range(-90, 90, 10):
        strip = clipped(clipped(list(polygon), 1, south, 1), 1, south + 10, -1)
        for west in range(-220, 230, 10) if strip else ():
            inside = clipped(clipped(strip, 0, west, 1), 0, west + 10, -1)
            expected[(south + 90) // 10, (west + 180) // 10 % 36] += area(inside) / 100
    assert_allclose(weights_of(Grid.covering(10), polygon[:, 1], wrapped(polygon[:, 0]))[0], expected, atol=1e-9)


@settings(max_examples=30)
@given(footprints(), st.integers(-180, 359), st.integers(1, 350))
def test_a_region_is_a_window_of_the_globe(polygon, west, width):
    grid = Grid.covering(5, Box(-42, 33, west, wrapped(west + width)))
    whole, window = (weights_of(g, polygon[:, 1], polygon[:, 0] % 360)[0] for g in (Grid.covering(5), grid))
    columns = ((grid.longitude_at(np.arange(grid.columns)) + 180) // 5).astype(int) % 72
    assert_allclose(window, whole[9:25, columns], atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("longitudes", [[10.5, 100.5, -169.5, -79.5], [170, 80, -10, -100]])
def test_a_footprint_around_a_pole_covers_its_cap(sign, longitudes):
    (weights,) = weights_of(Grid.covering(1), [sign * 88.5] * 4, longitudes)[:, ::sign]
    assert_allclose(weights[-2:], np.repeat([[0.5], [1]], 360, axis=1), atol=1e-9)
    assert not weights[:-2].any()


def test_an_edge_on_a_grid_line_leaves_the_next_cell_empty():
    (weights,) = weights_of(Grid.covering(0.1, Box(50, 54, 3, 8)), [52.1, 52.1, 52.3, 52.3], [5.1, 5.4, 5.4, 5.1])
    assert np.count_nonzero(weights) == 6
    assert_allclose(weights[21:23, 21:24], 1)


def test_three_corners_make_a_triangle_and_two_no_footprint():
    latitudes = np.array([[np.nan, 0, 10, 10], [0, 0, 1e30, 10], [0, np.nan, np.nan, 10], [5, 5, 5, 5]])
    longitudes = np.tile([0.0, 10, 10, 0], (4, 1))
    assert mend_corners(latitudes.T, longitudes.T).tolist() == [True, True, False, False]
    assert_allclose(weights_of(Grid.covering(10), latitudes[:2], longitudes[:2])[:, 9, 18], 0.5)


def test_points_on_edges_poles_and_the_date_line():
    grid = Grid.covering(0.1)
    latitude, longitude = np.array([[90, 180], [-90, -180], [52.3, 5.1], [0, 359.95], [np.nan, 0], [91, 0]]).T
    found = point_weights(grid, latitude, longitude)
    assert [divmod(int(cell), 3600) for cell in found.cell] == [(1799, 0), (0, 0), (1423, 1851), (900, 1799)]


@pytest.mark.parametrize("step", [0, -1, 0.7, 200, float("nan")])
def test_a_step_that_fits_no_globe_is_refused(step):
    with pytest.raises(UsageError, match="--step"):
        Grid.covering(step)


def test_parts_join_to_the_weighted_mean_and_deviation_beside_a_large_mean():
    random = np.random.default_rng(0)
    cell, weight, value = random.integers(1, 4, 300), random.uniform(0.01, 1, 300), random.normal(1e9, 1, 300)
    totals = np.zeros(5, TOTALS)
    for some in np.array_split(random.permutation(300), 7):
        add_part(totals, summarise(cell[some], weight[some], value[some]))
    for index in (1, 2, 3):
        values, weights = value[cell == index], weight[cell == index]
        assert mean_of(totals)[index] == pytest.approx(np.average(values, weights=weights), rel=1e-14)
        assert stddev_of(totals)[index] == pytest.approx(np.cov(values, aweights=weights, ddof=0) ** 0.5, rel=1e-6)
    assert np.isnan([mean_of(totals)[[0, 4]], stddev_of(totals)[[0, 4]]]).all()
