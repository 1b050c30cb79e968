"""The geometry of maps, checked on the drawn pixels."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from nadc_core import sphere
from nadc_core.plots import Shoreline, maps
from nadc_core.plots.views import WHOLE_EARTH, Cap, Globe, View, view_of_data, view_of_region
from nadc_core.selection.region import Box

RED, BLUE = (255, 0, 0), (0, 0, 255)


def colours_at(rings, colours, region, latitude, longitude):
    """Draw (footprint, corner, latitude/longitude) rings, and look the picture up at some places."""
    bounds = np.moveaxis(np.array(rings, np.float32), -1, 0)
    figure = Figure(dpi=100)
    canvas = FigureCanvasAgg(figure)
    maps.draw(figure, [maps.Layer(*bounds[..., 0], *bounds, np.array(colours, np.uint8))], region, None)
    for ink in (*figure.axes[0].lines, *figure.axes[0].texts):
        ink.set_visible(False)
    figure.axes[0].grid(False)
    canvas.draw()
    view = view_of_region(region)
    places = np.column_stack(view.project(np.array(latitude, float), view.relative(np.array(longitude, float))))
    x, y = figure.axes[0].transData.transform(places).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][y, x, :3]


@pytest.mark.parametrize("region", [WHOLE_EARTH, Box(50, 90, -180, 180), Box(-90, 90, 0, 360), Box(-30, 30, 150, -150)])
def test_footprints_cover_their_place_and_no_other(region):
    rings = [
        [(-10, 170), (-10, -172), (8, -172), (8, 170)],
        [(58, 178.5), (58, -178.5), (64, -178.5), (64, 178.5)],
        [(70, 10), (76, 100), (72, -170), (78, -80)],
        [(-75, 30), (-70, -60), (-75, -150), (-80, 120)],
        [(20, -25), (20, 15), (55, 15), (55, -25)],
    ]
    random = np.random.default_rng(0)
    latitude = random.uniform(region.south + 1, region.north - 1, 20_000)
    longitude = region.west + random.uniform(0.02, 0.98, 20_000) * region.width
    latitude[:2], longitude[:2] = (min(region.north - 2, 61),) * 2, (179.3, -179.3)
    if isinstance(view := view_of_region(region), Globe):  # the outline is too near to tell
        near_edge = (np.abs(view.relative(longitude)) > 176) | (np.abs(latitude) > 86)
        latitude, longitude = latitude[~near_edge], longitude[~near_edge]
    corners, points = sphere.to_vectors(*np.moveaxis(rings, -1, 0)), sphere.to_vectors(latitude, longitude)
    normals = sphere.normalise(np.cross(corners, np.roll(corners, -1, axis=1)))
    depth_deg = np.degrees(np.einsum("rci,pi->prc", normals, points).min(axis=2).max(axis=1))

    is_red = (colours_at(rings, [RED] * len(rings), region, latitude, longitude) == RED).all(axis=1)
    assert (depth_deg > 1).sum() > 100
    assert is_red[depth_deg > 1].all()
    assert not is_red[depth_deg < -1.5].any()


def test_a_small_footprint_covers_a_large_one_whatever_their_order():
    small, large = [(1, 1), (1, 2), (2, 2), (2, 1)], [(0, 0), (0, 9), (9, 9), (9, 0)]
    found = colours_at([small, large], [RED, BLUE], Box(0, 10, 0, 10), [1.5, 5, 9.7], [1.5, 5, 9.7])
    assert found.tolist() == [list(RED), list(BLUE), [0, 0, 0]]


def test_hammer_projection():
    x, y = Globe(WHOLE_EARTH).project(np.array([0, 90, 0, 60]), np.array([180, 77, 120, 0]))
    assert_allclose(x, [8**0.5, 0, 2, 0], atol=1e-12)
    assert_allclose(y, [0, 2**0.5, 0, 1], atol=1e-12)


def test_the_view_follows_the_data():
    def view(latitude, longitude):
        return view_of_data(np.array(latitude, float), np.array(longitude, float))

    across = view([10, 20, np.nan], [175, -170, np.nan])
    assert type(across) is View
    assert across.box.holds(np.array([10, 20, 15]), np.array([175, -170, 0])).tolist() == [True, True, False]
    assert type(view([-70, -88, -75], [0, 120, -120])) is Cap
    assert type(view([-60, 70], [0, 20])) is Globe
    assert view([52], [5]).box.width > 0


def test_the_shoreline_knows_land_lakes_and_the_date_line():
    shoreline = Shoreline()
    places = {
        "Sahara": (23, 10, True),
        "Atlantic": (30, -40, False),
        "Lake Victoria": (-1.2, 33, False),
        "Chukotka, beyond the date line": (67, 183, True),
        "Bering Sea": (57, 180.5, False),
        "Antarctica": (-85, -0.5, True),
    }
    for name, (latitude, longitude, is_land) in places.items():
        assert shoreline.land(np.array([latitude]), np.array([longitude])) == is_land, name
    latitudes = np.degrees(np.arcsin(np.linspace(-0.999, 0.999, 400)))
    assert 0.28 < shoreline.land(latitudes, np.arange(-179.8, 180, 0.5)).mean() < 0.30

    points = sphere.to_vectors(*shoreline.lines())
    assert np.nanmax(sphere.distance_km(points[1:], points[:-1])) < 300, "a cut through a continent is drawn"
