"""Turns footprints into the polygons of a view, with no streak across the date line or a pole."""

from collections.abc import Iterator

import numpy as np

from nadc_core import sphere
from nadc_core.engine.variable import Array
from nadc_core.plots.views import View

MAX_STRAIGHT_DEG = 4.0
"""A footprint that spans more longitude than this is drawn with curved edges."""

EDGE_POINTS = 8


def polygons(view: View, latitude_bounds: Array, longitude_bounds: Array) -> Iterator[tuple[Array, Array]]:
    """Sets of (polygon, vertex, xy), each with the footprint that every polygon stands for.

    Footprints are (n, corner) without NaN. One that lies across the edge of the map gives two polygons.
    """
    relative = view.relative(longitude_bounds)
    is_wide = np.ptp(relative, axis=1) > MAX_STRAIGHT_DEG
    wide, narrow = np.flatnonzero(is_wide), np.flatnonzero(~is_wide)
    if len(wide):
        latitude, longitude = _unrolled(latitude_bounds[wide], relative[wide])
        for turn in (-360, 0, 360):
            turned = longitude + turn
            seen = (turned.max(axis=1) > -180) & (turned.min(axis=1) < 180)
            yield np.stack(view.project(latitude[seen], turned[seen].clip(-180, 180)), axis=-1), wide[seen]
    yield np.stack(view.project(latitude_bounds[narrow], relative[narrow]), axis=-1), narrow


def _unrolled(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Points along the great-circle edges, with longitudes that run on past 180.

    A ring around a pole then ends a turn from where it began, and is closed by way of the pole.
    """
    corners = sphere.to_vectors(latitude, longitude)[:, :, None]
    steps = np.arange(EDGE_POINTS)[:, None] / EDGE_POINTS
    points = (corners + steps * (np.roll(corners, -1, axis=1) - corners)).reshape(len(corners), -1, 3)
    latitude, longitude = sphere.to_degrees(np.concatenate([points, points[:, :1]], axis=1))
    longitude = np.unwrap(longitude, period=360)
    holds_pole = np.abs(longitude[:, -1] - longitude[:, 0]) > 180
    closing = np.where(holds_pole, np.copysign(90, latitude.sum(axis=1)), latitude[:, 0])[:, None]
    return np.hstack([latitude, closing, closing]), np.hstack([longitude, longitude[:, [-1, 0]]])


def line(view: View, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """A line with NaN between its pieces, broken where it leaves one side of the map for the other."""
    relative = view.relative(longitude)
    jumps = np.flatnonzero(np.abs(np.diff(relative)) > 180) + 1
    return view.project(np.insert(latitude, jumps, np.nan), np.insert(relative, jumps, np.nan))
