"""Geometry on the unit sphere, where the poles and the date line need no special case.

Angles are in degrees. Vectors have a last axis of 3, rings a further axis of corners before it.
NaN goes through every function without a warning.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "EARTH_RADIUS_KM",
    "contains",
    "distance_km",
    "dot",
    "is_clockwise",
    "midpoint",
    "mirror",
    "normalise",
    "to_degrees",
    "to_vectors",
    "wrap_longitude",
]

EARTH_RADIUS_KM = 6371.0

Floats = NDArray[np.floating[Any]]


def wrap_longitude(longitude: Floats) -> Floats:
    """Bring longitudes into -180..180.

    Parameters
    ----------
    longitude
        Degrees east.

    Returns
    -------
    ndarray
        A copy of the same type. Longitudes that were in the range already keep every bit.

    Examples
    --------
    >>> wrap_longitude(np.array([10.0, 350.0])).tolist()
    [10.0, -10.0]
    """
    wrapped = np.array(longitude)
    outside = np.abs(wrapped) > 180
    wrapped[outside] = (wrapped[outside] + 180) % 360 - 180
    return wrapped


def to_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Turn positions into unit vectors.

    Parameters
    ----------
    latitude, longitude
        Degrees north and east, which are broadcast against each other.

    Returns
    -------
    ndarray
        Vectors in double precision. x points to latitude and longitude 0, and z to the north pole.

    Examples
    --------
    >>> to_vectors(0, 90).round(6).tolist()
    [0.0, 1.0, 0.0]
    """
    phi, lam = np.radians(latitude, dtype=np.float64), np.radians(longitude, dtype=np.float64)
    cos_phi = np.cos(phi)
    x = cos_phi * np.cos(lam)
    vectors = np.empty((*x.shape, 3))
    vectors[..., 0], vectors[..., 1], vectors[..., 2] = x, cos_phi * np.sin(lam), np.sin(phi)
    return vectors


def to_degrees(vectors: Floats) -> tuple[Floats, Floats]:
    """Turn vectors into positions.

    Parameters
    ----------
    vectors
        Vectors of any length.

    Returns
    -------
    latitude, longitude : ndarray
        Degrees north, and degrees east from -180 to 180.
    """
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))), np.degrees(np.arctan2(y, x))


def dot(a: Floats, b: Floats) -> Floats:
    """Take the scalar product along the last axis.

    Parameters
    ----------
    a, b
        Vectors, which are broadcast against each other.

    Returns
    -------
    ndarray
        The products, without the last axis.
    """
    return np.einsum("...i,...i->...", a, b)


def normalise(vectors: Floats) -> Floats:
    """Scale vectors to a length of 1.

    Parameters
    ----------
    vectors
        Vectors of any length.

    Returns
    -------
    ndarray
        Unit vectors, and NaN for a vector of length 0.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def midpoint(a: Floats, b: Floats) -> Floats:
    """Find the point halfway between two points on their great circle.

    Parameters
    ----------
    a, b
        Unit vectors, which are broadcast against each other.

    Returns
    -------
    ndarray
        Unit vectors. Opposite points have no midpoint.
    """
    return normalise(a + b)


def mirror(centre: Floats, point: Floats) -> Floats:
    """Find the point that lies as far beyond a centre as another point lies before it.

    Parameters
    ----------
    centre, point
        Unit vectors, which are broadcast against each other.

    Returns
    -------
    ndarray
        Unit vectors on the great circle through both.
    """
    return 2 * dot(centre, point)[..., None] * centre - point


def distance_km(a: Floats, b: Floats) -> Floats:
    """Measure the distance along a great circle, on a sphere of `EARTH_RADIUS_KM`.

    Parameters
    ----------
    a, b
        Unit vectors, which are broadcast against each other.

    Returns
    -------
    ndarray
        The distances in km.

    Examples
    --------
    >>> round(float(distance_km(to_vectors(0, 179.5), to_vectors(0, -179.5))), 1)
    111.2
    """
    chord = a - b
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.sqrt(dot(chord, chord)) / 2, 1))


def is_clockwise(rings: Floats) -> NDArray[np.bool_]:
    """Say whether rings of four corners run clockwise, seen from above.

    Parameters
    ----------
    rings
        Vectors as (..., corner, 3).

    Returns
    -------
    ndarray
        A truth value for each ring. It is false for a ring with a missing corner.
    """
    # With the rings on the last axis, numpy's loops are long, which is several times faster.
    a, b, c, d = np.ascontiguousarray(np.moveaxis(rings, (-2, -1), (0, 1)))
    (ux, uy, uz), (vx, vy, vz), (x, y, z) = c - a, d - b, a + c
    return (uy * vz - uz * vy) * x + (uz * vx - ux * vz) * y + (ux * vy - uy * vx) * z < 0


def contains(rings: Floats, points: Floats, which: NDArray[np.intp] | None = None) -> NDArray[np.bool_]:
    """Say whether points lie in or on convex rings whose edges are great circles.

    Parameters
    ----------
    rings
        Vectors as (..., corner, 3). The corners may run either way round.
    points
        Vectors, which are broadcast against the rings.
    which
        For each point, the index of its ring. That is quicker where many points share a ring.

    Returns
    -------
    ndarray
        A truth value for each point. It is false where the point or a corner is missing.

    Examples
    --------
    >>> footprint = to_vectors([-1, -1, 1, 1], [179, -179, -179, 179])
    >>> contains(footprint, to_vectors(0, [180, 0])).tolist()
    [True, False]
    """
    normals, middles = np.cross(rings, np.roll(rings, -1, axis=-2)), rings.sum(axis=-2)
    if which is not None:
        normals, middles = normals.take(which, axis=0), middles.take(which, axis=0)
    sides = np.moveaxis(dot(normals, points[..., None, :]), -1, 0)
    one_side = (reduce(np.minimum, sides) >= 0) != (reduce(np.maximum, sides) <= 0)
    # The antipode is on one side of all edges too.
    return one_side & (dot(middles, points) > 0)
