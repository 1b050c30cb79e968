"""Geometry on the unit sphere, where the poles and the date line need no special case.

Angles are in degrees. Vectors have a last axis of 3, rings a further axis of corners before it.
NaN goes through every function without a warning.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0

Floats = NDArray[np.floating[Any]]


def wrap_longitude(longitude: Floats) -> Floats:
    """Bring longitudes into -180..180. Those that are there already keep every bit."""
    wrapped = np.array(longitude)
    outside = np.abs(wrapped) > 180
    wrapped[outside] = (wrapped[outside] + 180) % 360 - 180
    return wrapped


def to_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    phi, lam = np.radians(latitude, dtype=np.float64), np.radians(longitude, dtype=np.float64)
    cos_phi = np.cos(phi)
    x = cos_phi * np.cos(lam)
    vectors = np.empty((*x.shape, 3))
    vectors[..., 0], vectors[..., 1], vectors[..., 2] = x, cos_phi * np.sin(lam), np.sin(phi)
    return vectors


def to_degrees(vectors: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude of vectors of any length."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))), np.degrees(np.arctan2(y, x))


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def normalise(vectors: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def midpoint(a: Floats, b: Floats) -> Floats:
    return normalise(a + b)


def mirror(centre: Floats, point: Floats) -> Floats:
    """The point as far beyond `centre` as `point` lies before it."""
    return 2 * dot(centre, point)[..., None] * centre - point


def distance_km(a: Floats, b: Floats) -> Floats:
    chord = a - b
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.sqrt(dot(chord, chord)) / 2, 1))


def is_clockwise(rings: Floats) -> NDArray[np.bool_]:
    """Whether rings of four corners run clockwise, seen from above."""
    a, b, c, d = np.moveaxis(rings, -2, 0)
    return dot(np.cross(c - a, d - b), a + c) < 0


def contains(rings: Floats, points: Floats, which: NDArray[np.intp] | None = None) -> NDArray[np.bool_]:
    """Whether points lie in or on convex rings with great-circle edges, of either sense.

    With `which`, point i is held against ring `which[i]`, which is quicker where many share one.
    """
    normals, middles = np.cross(rings, np.roll(rings, -1, axis=-2)), rings.sum(axis=-2)
    if which is not None:
        normals, middles = normals.take(which, axis=0), middles.take(which, axis=0)
    sides = np.moveaxis(dot(normals, points[..., None, :]), -1, 0)
    one_side = (reduce(np.minimum, sides) >= 0) != (reduce(np.maximum, sides) <= 0)
    # The antipode is on one side of all edges too.
    return one_side & (dot(middles, points) > 0)
