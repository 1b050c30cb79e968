"""Computes the geolocation record that gome_lv1 gives each of the 16 PMD samples of a ground pixel.

As in gome_lv1 of nadc_tools 2.0.2, sample k covers the fractions k/16 to (k + 1)/16 of the pixel, and a value at the
fraction f is start + f * (end - start). The corners are interpolated as vectors. Unlike in that program, an azimuth
goes the short way round, and the line of sight may pass through nadir.
"""

import numpy as np

from nadc_core import sphere
from nadc_core.legacy.layout import Columns
from nadc_core.plugin import Array
from nadc_gome.l1 import geometry
from nadc_gome.legacy.common import time_columns
from nadc_specs.gome.instrument import PMD_SAMPLES
from nadc_specs.gome.l1 import TICK_S

_FRACTIONS = (np.arange(PMD_SAMPLES)[:, None] + [0, 0.5, 1]) / PMD_SAMPLES
"""These fractions of the pixel's time have passed at the start, middle and end of each sample."""
_BEFORE_END = np.floor(1000 * TICK_S * np.arange(PMD_SAMPLES)[::-1] + 0.5).astype("timedelta64[ms]")
_COPIED_FROM_PIXEL = ("glr_psl", "subset", "glr_sath", "glr_ertr")


@np.errstate(invalid="ignore")
def positions(pixels: Columns) -> dict[str, Array]:
    """Return the corners and their mean as [pixel, sample, point], in stored order, with longitudes from 0 to 360."""
    corners = sphere.to_vectors(pixels["glr_corners_lat"][:, :4], pixels["glr_corners_lon"][:, :4])
    start, _, end = np.tile(_FRACTIONS, (pixels.rows, 1)).T
    points = geometry.subpixel_corners(np.repeat(corners, PMD_SAMPLES, axis=0), start, end)
    points = np.concatenate([points, points.sum(axis=1, keepdims=True)], axis=1)
    latitude, longitude = sphere.to_degrees(points.reshape(pixels.rows, PMD_SAMPLES, -1, 3))
    return {"glr_corners_lat": latitude, "glr_corners_lon": longitude % 360}


def geolocation(pixels: Columns) -> Columns:
    """Return the columns of each ground pixel's geolocation, with an axis for its samples."""
    with np.errstate(all="ignore"):
        columns = positions(pixels) | {name: pixels[name] for name in _COPIED_FROM_PIXEL}
        for frame in "nsb":
            sun = f"glr_sza_{frame}_solarzn", f"glr_sza_{frame}_azmang"
            columns |= zip(sun, _interpolate(*(pixels[name] for name in sun)), strict=True)
            sight = f"glr_line_sight_{frame}_linosght", f"glr_line_sight_{frame}_azmang"
            columns |= zip(sight, _line_of_sight(*(pixels[name] for name in sight)), strict=True)
    return Columns(pixels.rows, columns) | time_columns(pixels["glr_datetime"][:, None] - _BEFORE_END)


def _azimuth_change(azimuth: Array) -> Array:
    """Return by how much the azimuth turns during each pixel, between -180 and 180 degrees."""
    return (azimuth[:, 2] - azimuth[:, 0].astype(np.float64) + 180) % 360 - 180


def _interpolate(zenith: Array, azimuth: Array) -> tuple[Array, Array]:
    """Interpolate a direction linearly from the pixel's start to its end."""
    rise, turn = zenith[:, 2] - zenith[:, 0].astype(np.float64), _azimuth_change(azimuth)
    turned = azimuth[:, :1, None] + turn[:, None, None] * _FRACTIONS
    return zenith[:, :1, None] + rise[:, None, None] * _FRACTIONS, _in_stored_convention(azimuth, turned)


def _in_stored_convention(stored: Array, azimuth: Array) -> Array:
    """Wrap azimuths to -180..180 in the pixels that store a negative one, and to 0..360 in the others."""
    lowest = np.where((stored < 0).any(axis=1), -180, 0)[:, None, None]
    return (azimuth - lowest) % 360 + lowest


def _line_of_sight(zenith: Array, azimuth: Array) -> tuple[Array, Array]:
    """Interpolate the line of sight. Where it passes nadir, the zenith angle turns back and the azimuth jumps."""
    zeniths, azimuths = _interpolate(zenith, azimuth)
    passing = np.flatnonzero(np.abs(_azimuth_change(azimuth)) > 90)
    each, shape = np.repeat(passing, _FRACTIONS.size), (len(passing), *_FRACTIONS.shape)
    angles = geometry.view_during_scan(zenith[each], azimuth[each], np.tile(_FRACTIONS.ravel(), len(passing)))
    off_nadir, turned = (angle.reshape(shape) for angle in angles)
    zeniths[passing] = np.where(zenith[passing, :1, None] > 90, 180 - off_nadir, off_nadir)
    azimuths[passing] = _in_stored_convention(azimuth[passing], turned)
    return zeniths, azimuths
