"""Computes footprints and angles for measurements that are longer or shorter than a ground pixel.

The formulas are nadc's own, and plain geometry on a spherical Earth. Corners are vectors with the dimensions (pixel,
corner, 3), in stored order: 0 and 1 lie where the scan starts, and 2 and 3 across from them.
"""

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_specs.gome.common import TIME_TOLERANCE_S


def covered_pixels(end: Array, last: Array, seconds: Array, pixel_s: float) -> tuple[Array, Array, Array]:
    """Find the ground pixels within integrations that last `seconds`, and end with the pixels `last`.

    `end` has the end time of every ground pixel. The result is three arrays: the pixels of all integrations in one
    list, the number that each integration has, and the number that it would have without gaps.
    """
    wanted = np.maximum(np.ceil(seconds / pixel_s), 1).astype(np.int64)
    candidates = np.minimum(wanted, last + 1)
    integration = np.repeat(np.arange(len(last)), candidates)
    pixels = last[integration] + 1 + np.arange(len(integration)) - np.cumsum(candidates)[integration]
    earlier_s = (end[last[integration]] - end[pixels]) / np.timedelta64(1, "s")
    inside = (pixels == last[integration]) | ((earlier_s > 0) & (earlier_s < seconds[integration] - TIME_TOLERANCE_S))
    return pixels[inside], np.bincount(integration[inside], minlength=len(last)), wanted


def outlines(corners: Array, counts: Array) -> Array:
    """Return, for each run of `counts` pixels, the smallest quadrilateral along scan and track that holds them all."""
    starts, run = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)

    def direction(edges: Array) -> Array:
        # The edges of a back scan point the other way, so they are turned before they are added.
        return np.add.reduceat(edges * np.sign(sphere.dot(edges, edges[starts][run]))[:, None], starts)

    middle = np.add.reduceat(corners.sum(axis=1), starts)
    across = direction(corners[:, 2] + corners[:, 3] - corners[:, 0] - corners[:, 1])
    along = direction(corners[:, 1] + corners[:, 3] - corners[:, 0] - corners[:, 2])

    # Seen from the Earth's centre, a point lies at middle + u across + v along, and great circles are straight.
    def component(first: Array, second: Array) -> Array:
        return sphere.dot(corners, np.cross(first, second)[run, None])

    def limits(values: Array) -> Array:
        low, high = np.minimum.reduceat(values.min(axis=1), starts), np.maximum.reduceat(values.max(axis=1), starts)
        return np.stack([low, high], axis=1)[..., None]

    with np.errstate(divide="ignore", invalid="ignore"):
        depth = component(across, along)
        u, v = limits(component(along, middle) / depth), limits(component(middle, across) / depth)
        figure = middle[:, None] + u[:, [0, 0, 1, 1]] * across[:, None] + v[:, [0, 1, 0, 1]] * along[:, None]
    return sphere.normalise(figure)


def subpixel_corners(corners: Array, start: Array, end: Array) -> Array:
    """Return the corners of the part of each pixel between two fractions of its scan.

    A corner is first + fraction * (last - first). The vectors are not of unit length.
    """
    first, scan = corners[:, :2], corners[:, 2:4] - corners[:, :2]
    return np.concatenate([first + fraction[:, None, None] * scan for fraction in (start, end)], axis=1)


def at_surface(sun: Array, sight: Array, azimuth: Array, orbit_ratio: Array) -> tuple[Array, Array, Array]:
    """Return the zenith angles of Sun and satellite on the ground, and the azimuth from the satellite to the Sun.

    The arguments hold at the satellite: the zenith angles of the Sun and of the line of sight, the azimuth from the
    line of sight to the Sun, and the satellite's distance from the Earth's centre in Earth radii. Angles are in
    degrees.

    By the law of sines, sin(view) = orbit_ratio * sin(sight). The direction of the Sun is then rotated by the angle
    between the verticals at the satellite and at the ground pixel.
    """
    sun, sight, azimuth = (np.radians(angle, dtype=np.float64) for angle in (sun, sight, azimuth))
    view = np.arcsin(orbit_ratio * np.sin(sight))
    # The local vertical tips over by this much between the point below the satellite and the one it sees.
    tilt = view - np.arcsin(np.sin(sight))
    ahead, aside, up = np.sin(sun) * np.cos(azimuth), np.sin(sun) * np.sin(azimuth), np.cos(sun)
    ahead, up = ahead * np.cos(tilt) - up * np.sin(tilt), up * np.cos(tilt) + ahead * np.sin(tilt)
    return np.degrees(np.arctan2(np.hypot(ahead, aside), up)), np.degrees(view), np.degrees(np.arctan2(-aside, -ahead))


def during_scan(triples: Array, fraction: Array) -> Array:
    """Interpolate linearly to a fraction of each pixel's duration, between the values at its start, middle and end."""
    start, middle, end = triples.T
    return middle + (2 * fraction - 1) * np.where(fraction < 0.5, middle - start, end - middle)


def view_during_scan(zenith: Array, azimuth: Array, fraction: Array) -> tuple[Array, Array]:
    """Interpolate the line of sight like `during_scan`. Return its angle from nadir, and its azimuth.

    The azimuth jumps where the line of sight passes nadir, so the interpolation is done in Cartesian coordinates.
    """
    turn, off_nadir = np.radians(azimuth), np.minimum(zenith, 180 - zenith)
    x, y = during_scan(off_nadir * np.cos(turn), fraction), during_scan(off_nadir * np.sin(turn), fraction)
    return np.hypot(x, y), np.degrees(np.arctan2(y, x))
