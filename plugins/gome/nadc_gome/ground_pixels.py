"""The standard time, position and scan direction of a ground pixel, which both levels store alike."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from nadc_core import sphere
from nadc_core.plugin import Array, Block, ScanDirection, Variable, standard_variables
from nadc_specs.gome.common import BACK_SCAN, GROUND_PIXEL_S, SUBSETS

RECORD = ("record",)
RING = [1, 3, 2, 0]
"""The stored corners in their order around a ground pixel, as HARP and nadc_tools have it."""
CENTRE = 4
"""The index of the centre among the five stored points."""


def duration(seconds: ArrayLike) -> Array:
    """Convert seconds to a timedelta in microseconds."""
    return np.rint(np.multiply(seconds, 1e6)).astype("timedelta64[us]")


def timing(end: Variable) -> Block:
    """Return the start and integration time of measurements of 1.5 s. GOME stores the time of their end."""
    return standard_variables(
        RECORD,
        time=lambda: end.data - duration(GROUND_PIXEL_S),
        integration_time=lambda: np.full(len(end.data), GROUND_PIXEL_S),
    )


def scan_direction(subset: Array) -> Array:
    """Return the ScanDirection for each value of the subset counter."""
    known = np.where(subset == BACK_SCAN, ScanDirection.BACK, ScanDirection.FORWARD)
    return np.where(np.isin(subset, list(SUBSETS)), known, ScanDirection.UNKNOWN).astype(np.int8)


def ring_order(corners: Array) -> Array:
    """Return the indices that put the corners of each pixel in anticlockwise order.

    `corners` has vectors as (pixel, stored corner, 3). The order varies, because a back scan mirrors a forward one.
    """
    return np.where(sphere.is_clockwise(corners[:, RING])[:, None], RING[::-1], RING)


def _wrapped(longitude: Array) -> Array:
    # This is done in double precision, so that no bit of the stored value is lost.
    return sphere.wrap_longitude(longitude.astype(np.float64)).astype(longitude.dtype)


def locate(block: Block, subset: Variable) -> Block:
    """Return the standard time, position and scan direction, and the stored longitudes wrapped to -180 to 180."""
    latitude, longitude = block["glr_corners_lat"], block["glr_corners_lon"].apply(_wrapped)

    @cache
    def order() -> Array:
        return ring_order(sphere.to_vectors(latitude.data, longitude.data))

    position = standard_variables(
        RECORD,
        latitude=lambda: latitude.data[:, CENTRE],
        longitude=lambda: longitude.data[:, CENTRE],
        latitude_bounds=lambda: np.take_along_axis(latitude.data, order(), axis=1),
        longitude_bounds=lambda: np.take_along_axis(longitude.data, order(), axis=1),
        scan_direction=lambda: scan_direction(subset.data),
    )
    return {"glr_corners_lon": longitude} | timing(block["glr_datetime"]) | position
