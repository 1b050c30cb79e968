"""The geolocation record that gome_lv1 gives each of the 16 PMD samples of a ground pixel."""

import numpy as np

from nadc_core import sphere
from nadc_core.legacy.layout import Columns
from nadc_core.plugin import Array
from nadc_gome.l1 import geometry
from nadc_gome.legacy.common import time_columns
from nadc_specs.gome.instrument import PMD_SAMPLES
from nadc_specs.gome.l1 import TICK_S

_FRACTIONS = (np.arange(PMD_SAMPLES)[:, None] + [0, 0.5, 1]) / PMD_SAMPLES
"""Of the pixel's time, at the start, middle and end of each sample."""
_BEFORE_END = np.floor(1000 * TICK_S * np.arange(PMD_SAMPLES)[::-1] + 0.5).astype("timedelta64[ms]")
_OF_THE_PIXEL = ("glr_psl", "subset", "glr_sath", "glr_ertr")


@np.errstate(invalid="ignore")
def positions(pixels: Columns) -> dict[str, Array]:
    """[pixel, sample, point], with the points in stored order and longitudes from 0 to 360."""
    corners = sphere.to_vectors(pixels["glr_corners_lat"][:, :4], pixels["glr_corners_lon"][:, :4])
    start, _, end = np.tile(_FRACTIONS, (pixels.rows, 1)).T
    points = geometry.subpixel_corners(np.repeat(corners, PMD_SAMPLES, axis=0), start, end)
    points = np.concatenate([points, points.sum(axis=1, keepdims=True)], axis=1)
    latitude, longitude = sphere.to_degrees(points.reshape(pixels.rows, PMD_SAMPLES, -1, 3))
    return {"glr_corners_lat": latitude, "glr_corners_lon": longitude % 360}


def geolocation(pixels: Columns) -> Columns:
    """The columns of a ground pixel's geolocation, with an axis for its samples."""
    with np.errstate(all="ignore"):
        found = positions(pixels) | {name: pixels[name] for name in _OF_THE_PIXEL}
        for frame in "nsb":
            sun = f"glr_sza_{frame}_solarzn", f"glr_sza_{frame}_azmang"
            found |= zip(sun, _evenly(*(pixels[name] for name in sun)), strict=True)
            sight = f"glr_line_sight_{frame}_linosght", f"glr_line_sight_{frame}_azmang"
            found |= zip(sight, _line_of_sight(*(pixels[name] for name in sight)), strict=True)
    return Columns(pixels.rows, found) | time_columns(pixels["glr_datetime"][:, None] - _BEFORE_END)


def _turn(azimuth: Array) -> Array:
    return (azimuth[:, 2] - azimuth[:, 0].astype(np.float64) + 180) % 360 - 180


def _evenly(zenith: Array, azimuth: Array) -> tuple[Array, Array]:
    """From the pixel's start to its end. An azimuth goes the short way round."""
    rise, turn = zenith[:, 2] - zenith[:, 0].astype(np.float64), _turn(azimuth)
    turned = azimuth[:, :1, None] + turn[:, None, None] * _FRACTIONS
    return zenith[:, :1, None] + rise[:, None, None] * _FRACTIONS, _like(azimuth, turned)


def _like(stored: Array, azimuth: Array) -> Array:
    """Azimuths from -180 in the pixels whose stored ones are negative, else from 0."""
    lowest = np.where((stored < 0).any(axis=1), -180, 0)[:, None, None]
    return (azimuth - lowest) % 360 + lowest


def _line_of_sight(zenith: Array, azimuth: Array) -> tuple[Array, Array]:
    """Where it passes nadir, the angle turns back and the azimuth jumps, so neither changes evenly."""
    zeniths, azimuths = _evenly(zenith, azimuth)
    passing = np.flatnonzero(np.abs(_turn(azimuth)) > 90)
    each, shape = np.repeat(passing, _FRACTIONS.size), (len(passing), *_FRACTIONS.shape)
    found = geometry.view_during_scan(zenith[each], azimuth[each], np.tile(_FRACTIONS.ravel(), len(passing)))
    off_nadir, turned = (angle.reshape(shape) for angle in found)
    zeniths[passing] = np.where(zenith[passing, :1, None] > 90, 180 - off_nadir, off_nadir)
    azimuths[passing] = _like(azimuth[passing], turned)
    return zeniths, azimuths
