"""Footprints and angles of what is longer or shorter than a ground pixel.

Corners are (pixel, corner, 3) vectors in stored order: 0 and 1 where the scan starts, 2 and 3 across from them.
"""

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array
from nadc_specs.gome.common import TIME_TOLERANCE_S


def covered_pixels(end: Array, last: Array, seconds: Array, pixel_s: float) -> tuple[Array, Array, Array]:
    """The ground pixels within integrations that finish with pixel `last`, given all pixels' end times.

    Returns them in one list, with how many each integration has, and how many it would have without gaps.
    """
    wanted = np.maximum(np.ceil(seconds / pixel_s), 1).astype(np.int64)
    tried = np.minimum(wanted, last + 1)
    row = np.repeat(np.arange(len(last)), tried)
    pixels = last[row] + 1 + np.arange(len(row)) - np.cumsum(tried)[row]
    earlier_s = (end[last[row]] - end[pixels]) / np.timedelta64(1, "s")
    inside = (pixels == last[row]) | ((earlier_s > 0) & (earlier_s < seconds[row] - TIME_TOLERANCE_S))
    return pixels[inside], np.bincount(row[inside], minlength=len(last)), wanted


def outlines(corners: Array, counts: Array) -> Array:
    """For each run of `counts` pixels, the smallest four-sided figure along scan and track that holds them all."""
    starts, run = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)

    def direction(edges: Array) -> Array:
        # A back scan runs the other way.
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
    """The part of each pixel between two fractions of its scan. The vectors are not of unit length."""
    first, scan = corners[:, :2], corners[:, 2:4] - corners[:, :2]
    return np.concatenate([first + fraction[:, None, None] * scan for fraction in (start, end)], axis=1)


def at_surface(sun: Array, sight: Array, azimuth: Array, orbit_ratio: Array) -> tuple[Array, Array, Array]:
    """The zenith angles of Sun and satellite on the ground, and the azimuth from the satellite to the Sun.

    It takes the zenith angles of the Sun and the line of sight at the satellite, the azimuth from the line
    of sight to the Sun, and the satellite's distance from the Earth's centre in radii. All are in degrees.
    """
    sun, sight, azimuth = (np.radians(angle, dtype=np.float64) for angle in (sun, sight, azimuth))
    view = np.arcsin(orbit_ratio * np.sin(sight))
    # The local vertical tips over by this much between the point below the satellite and the one it sees.
    tilt = view - np.arcsin(np.sin(sight))
    ahead, aside, up = np.sin(sun) * np.cos(azimuth), np.sin(sun) * np.sin(azimuth), np.cos(sun)
    ahead, up = ahead * np.cos(tilt) - up * np.sin(tilt), up * np.cos(tilt) + ahead * np.sin(tilt)
    return np.degrees(np.arctan2(np.hypot(ahead, aside), up)), np.degrees(view), np.degrees(np.arctan2(-aside, -ahead))


def during_scan(triples: Array, fraction: Array) -> Array:
    """Values at a fraction of each pixel's time, on straight lines through those at its start, middle and end."""
    start, middle, end = triples.T
    return middle + (2 * fraction - 1) * np.where(fraction < 0.5, middle - start, end - middle)


def view_during_scan(zenith: Array, azimuth: Array, fraction: Array) -> tuple[Array, Array]:
    """The same for the line of sight, whose azimuth jumps where it passes nadir. Its angle is returned from nadir."""
    turn, off_nadir = np.radians(azimuth), np.minimum(zenith, 180 - zenith)
    x, y = during_scan(off_nadir * np.cos(turn), fraction), during_scan(off_nadir * np.sin(turn), fraction)
    return np.hypot(x, y), np.degrees(np.arctan2(y, x))
