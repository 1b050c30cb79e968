"""Footprints: checks the corners that a file stores, and gives the cells of a grid theirs."""

import numpy as np

from nadc_core import sphere
from nadc_core.model.variable import Array

# GOME's back scan, the largest footprint there is, reaches 500 km from its centre.
MOST_REACH_KM = 2500.0
ROUNDING_KM = 1.0
# A ring whose edges cross encloses far less than the same corners do in their right order.
CROSSED_AREA_SHARE = 0.5
_OTHER_RINGS = ([0, 1, 3, 2], [0, 2, 1, 3])


def checked_corners(latitude: Array, longitude: Array, corners: Array) -> tuple[Array, Array]:
    """Make anticlockwise rings of stored corners, and remove those that cannot belong to their centre.

    Corners belong to a centre if that is no further from their mean than they are, and none is 2,500 km away.

    Parameters
    ----------
    latitude, longitude
        The centres, in degrees.
    corners
        Latitudes and longitudes, as (2, the axes of the centres, 4). The corners may be in any order.

    Returns
    -------
    rings : ndarray
        A copy of `corners`, with longitudes from -180 to 180. A pixel without a centre, or with stray corners, has NaN.
    stray : ndarray of bool
        The pixels whose corners cannot belong to them.
    """
    rings = corners.astype(np.promote_types(corners.dtype, np.float32))
    with np.errstate(invalid="ignore", over="ignore"):
        rings[1] = wrapped(rings[1])
        east, north, up = _seen_from_above(latitude, longitude, rings)
        mean_east, mean_north = east.mean(axis=0), north.mean(axis=0)
        radius = np.sqrt(((east - mean_east) ** 2 + (north - mean_north) ** 2).max(axis=0))
        stray = np.sqrt(mean_east**2 + mean_north**2) > radius + ROUNDING_KM / sphere.EARTH_RADIUS_KM
        stray |= (up < np.cos(MOST_REACH_KM / sphere.EARTH_RADIUS_KM)).any(axis=0)
        area = _area(east, north, [0, 1, 2, 3])
        others = np.stack([_area(east, north, order) for order in _OTHER_RINGS])
        is_crossed = np.abs(area) < CROSSED_AREA_SHARE * np.abs(others).max(axis=0)
    if is_crossed.any():
        for number, order in enumerate(_OTHER_RINGS):
            chosen = is_crossed & (np.abs(others).argmax(axis=0) == number)
            rings[:, chosen], area[chosen] = rings[:, chosen][..., order], others[number][chosen]
    rings[:, area < 0] = rings[:, area < 0][..., [0, 3, 2, 1]]
    rings[:, stray | ~np.isfinite(latitude + longitude)] = np.nan
    return rings, stray


def wrapped(longitude: Array) -> Array:
    """Bring longitudes into -180..180. Taking 360 off first is exact, where a remainder loses bits of a float32."""
    if not (np.abs(longitude) > 180).any():
        return longitude
    return sphere.wrap_longitude(np.where(longitude > 180, longitude - 360, longitude))


def _seen_from_above(latitude: Array, longitude: Array, rings: Array) -> tuple[Array, Array, Array]:
    """Return the corners as unit vectors in the frame of their centre, with the corner as the first axis."""
    # Single precision is good to a metre here, and many times quicker.
    per_degree = np.float32(np.pi / 180)
    phi, lam = np.ascontiguousarray(np.moveaxis(rings, -1, 1), np.float32) * per_degree
    centre_phi = latitude.astype(np.float32) * per_degree
    lam -= longitude.astype(np.float32) * per_degree
    cos_phi, sin_phi, cos_centre, sin_centre = np.cos(phi), np.sin(phi), np.cos(centre_phi), np.sin(centre_phi)
    outward = cos_phi * np.cos(lam)
    north, up = cos_centre * sin_phi - sin_centre * outward, sin_centre * sin_phi + cos_centre * outward
    return cos_phi * np.sin(lam), north, up


def _area(east: Array, north: Array, order: list[int]) -> Array:
    """Return twice the area of the rings with their corners in this order. It is negative if they run clockwise."""
    a, b, c, d = order
    return (east[c] - east[a]) * (north[d] - north[b]) - (north[c] - north[a]) * (east[d] - east[b])


def mesh_rings(mesh: Array) -> Array:
    """Return the four corners of each pixel, from the (lines + 1, rows + 1) points between the pixels."""
    return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=2)


def cell_corners(latitude: Array, longitude: Array, steps: tuple[float, float] | None) -> tuple[Array, Array] | None:
    """Return the corners of a grid's cells as (latitude, 4) and (longitude, 4), or None if their size is not known."""
    height, width = steps or (_even_step(latitude), _even_step(np.unwrap(longitude, period=360)))
    if not (height and width):
        return None
    latitudes = np.clip(latitude[:, None] + np.array([-0.5, -0.5, 0.5, 0.5]) * abs(height), -90, 90)
    longitudes = longitude[:, None] + np.array([-0.5, 0.5, 0.5, -0.5]) * abs(width)
    return latitudes, sphere.wrap_longitude(longitudes)


def _even_step(centres: Array) -> float | None:
    steps = np.diff(centres.astype(np.float64))
    return float(steps.mean()) if len(steps) and np.allclose(steps, steps.mean(), rtol=0.01, atol=0) else None
