"""Turns footprints into the polygons of a view, with no streak across the date line or a pole."""

from collections.abc import Iterator

import numpy as np

from nadc_core import sphere
from nadc_core.plots.views import View
from nadc_core.plugin import Array

MAX_STRAIGHT_DEG = 4.0
"""A footprint that spans more longitude than this is drawn with curved edges."""

EDGE_POINTS = 8
REACH_DEG = 60


def polygons(view: View, latitude_bounds: Array, longitude_bounds: Array) -> Iterator[tuple[Array, Array]]:
    """Yield arrays of (polygon, vertex, xy), each with the index of the footprint that every polygon stands for.

    Footprints are (n, corner) without NaN. One that lies across the edge of the map gives two polygons.
    """
    relative = view.relative(longitude_bounds)
    is_wide = np.ptp(relative, axis=1) > MAX_STRAIGHT_DEG
    # In a cap, a ring around the other pole would enclose the whole map.
    is_near = np.abs(latitude_bounds[:, 0].clip(view.box.south, view.box.north) - latitude_bounds[:, 0]) < REACH_DEG
    wide, narrow = np.flatnonzero(is_near & is_wide), np.flatnonzero(is_near & ~is_wide)
    if len(wide):
        latitude, longitude = _unrolled(latitude_bounds[wide], relative[wide])
        for turn in (-360, 0, 360):
            turned = longitude + turn
            seen = (turned.max(axis=1) > -180) & (turned.min(axis=1) < 180)
            yield np.stack(view.project(*_cut(latitude[seen], turned[seen])), axis=-1), wide[seen]
    yield np.stack(view.project(latitude_bounds[narrow], relative[narrow]), axis=-1), narrow


def _unrolled(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Return points along the great-circle edges, with longitudes that run on past 180.

    A ring around a pole then ends a turn from where it began, and is closed by way of the pole.
    """
    corners = sphere.to_vectors(latitude, longitude)[:, :, None]
    steps = np.arange(EDGE_POINTS)[:, None] / EDGE_POINTS
    points = (corners + steps * (np.roll(corners, -1, axis=1) - corners)).reshape(len(corners), -1, 3)
    latitude, longitude = sphere.to_degrees(np.concatenate([points, points[:, :1]], axis=1))
    longitude = np.unwrap(longitude, period=360)
    holds_pole = np.abs(longitude[:, -1] - longitude[:, 0]) > 180
    turning = np.where(holds_pole, np.copysign(90, latitude.sum(axis=1)), latitude[:, 0])
    out = np.linspace(latitude[:, 0], turning, EDGE_POINTS, axis=1)
    meridians = np.repeat(longitude[:, [-1, 0]], EDGE_POINTS, axis=1)
    return np.hstack([latitude, out, out[:, ::-1]]), np.hstack([longitude, meridians])


def _cut(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Points beyond the edge of the map move onto it, and the first of them to where the ring crosses it."""
    kept = longitude.clip(-180, 180)
    moved = latitude.copy()
    for step in (1, -1):
        next_latitude, next_longitude = np.roll(latitude, step, axis=1), np.roll(longitude, step, axis=1)
        crosses = (kept != longitude) & (np.abs(next_longitude) < 180)
        part = (kept - longitude)[crosses] / (next_longitude - longitude)[crosses]
        moved[crosses] = latitude[crosses] + part * (next_latitude - latitude)[crosses]
    return moved, kept


def line(view: View, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Project a line that has NaN between its pieces, and break it where it leaves one side of the map."""
    relative = view.relative(longitude)
    jumps = np.flatnonzero(np.abs(np.diff(relative)) > 180) + 1
    return view.project(np.insert(latitude, jumps, np.nan), np.insert(relative, jumps, np.nan))
