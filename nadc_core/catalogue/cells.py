"""The spatial index: grids of cells, numbered so that a plain B-tree serves in either database.

A pixel lies in the cell of its centre, on the finest grid where its footprint reaches no further
from that centre than half a cell. A query thus knows how far to look on each grid.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Box, Circle

CELL_SIZES_DEG = (2, 10, 30)
ANYWHERE = -1
"""The cell of pixels that fit no grid. Every query looks at them."""
ROUNDING_DEG = 1e-3


def _grids() -> Iterator[tuple[int, int, int, int]]:
    """Yield each grid's cell size, the number of its first cell, and its rows and columns."""
    first = 0
    for size in CELL_SIZES_DEG:
        yield size, first, 180 // size, 360 // size
        first += (180 // size) * (360 // size)


def _degrees_apart(a: Array, b: Array) -> Array:
    return np.degrees(sphere.distance_km(a, b) / sphere.EARTH_RADIUS_KM)


def cells_of(latitude: Array, longitude: Array, latitude_bounds: Array, longitude_bounds: Array) -> Array:
    """Return the cell of each pixel. Corners may be NaN."""
    centres, corners = sphere.to_vectors(latitude, longitude), sphere.to_vectors(latitude_bounds, longitude_bounds)
    reach_deg = np.nan_to_num(_degrees_apart(corners, centres[:, None])).max(axis=1)
    cells = np.full(len(latitude), ANYWHERE)
    is_located = (np.abs(latitude) <= 90) & np.isfinite(longitude)
    for size, first, rows, columns in _grids():
        fits = is_located & (cells == ANYWHERE) & (reach_deg <= size / 2)
        row = np.minimum((latitude[fits] + 90) // size, rows - 1)
        cells[fits] = first + row * columns + (longitude[fits] + 180) // size % columns
    return cells


def cells_for(areas: Sequence[Box | Circle]) -> tuple[list[int], list[int]]:
    """Return the cells in which all pixels meet every area, and the cells in which some may."""
    inner: list[int] = []
    edge = [ANYWHERE]
    for size, first, rows, columns in _grids():
        latitude = (np.arange(rows)[:, None] + 0.5) * size - 90
        longitude = (np.arange(columns) + 0.5) * size - 180
        sure, possible = np.ones((2, rows, columns), bool)
        for area in areas:
            if isinstance(area, Box):
                within, near = _against_box(area, latitude, longitude, size / 2 + ROUNDING_DEG)
            else:
                within, near = _against_circle(area, latitude, longitude, size / 2 + ROUNDING_DEG)
            sure &= within
            possible &= near
        inner += (first + np.flatnonzero(sure)).tolist()
        edge += (first + np.flatnonzero(possible & ~sure)).tolist()
    return inner, edge


def _against_box(box: Box, latitude: Array, longitude: Array, half_deg: float) -> tuple[Array, Array]:
    # How far outside the box each cell's middle lies; negative inside it.
    north_south = np.maximum(box.south - latitude, latitude - box.north)
    east_west = np.abs((longitude - box.west - box.width / 2 + 180) % 360 - 180) - box.width / 2
    within = (north_south <= -half_deg) & ((east_west <= -half_deg) | (box.width == 360))
    # Towards a pole a footprint spans ever more longitude, and all of it once it can hold the pole.
    poleward = np.minimum(np.abs(latitude) + half_deg, 90)
    sine = np.sin(np.radians(half_deg)) / np.cos(np.radians(poleward))
    reach_deg = np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1))), 180)
    return within, (north_south <= 2 * half_deg) & (east_west <= half_deg + reach_deg)


def _against_circle(circle: Circle, latitude: Array, longitude: Array, half_deg: float) -> tuple[Array, Array]:
    apart_deg = _degrees_apart(
        sphere.to_vectors(latitude, longitude), sphere.to_vectors(circle.latitude, circle.longitude)
    )
    radius_deg = np.degrees(circle.radius_km / sphere.EARTH_RADIUS_KM)
    diagonal_deg = np.sqrt(2) * half_deg
    return apart_deg + diagonal_deg <= radius_deg, apart_deg - diagonal_deg <= max(radius_deg, half_deg)
