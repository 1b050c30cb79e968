"""The mathematics of the calibration, on plain arrays. Spectra are (spectrum, pixel); NaN means no value."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.polynomial.polynomial import polyval

from nadc_core import spline
from nadc_core.plugin import Array
from nadc_gome.l1.key_data import AKIMA_TIE

# With the speed of light and Planck's constant as GDP has them. It also turns "per cm" into "per nm".
PHOTON_FACTOR = 1e-16 / (2.997925e8 * 6.62618e-34)
PELTIER_TIMES_S = (12, 24, 30, 48, 60)
UNPOLARISED = 0.5
NODE_SLOTS = [6, 0, 1, 2]
"""The theoretical point in the ultraviolet, and the three PMDs."""
BAND_1A_SLOT = 7
NODE_SPACING_NM = 20
DIFFUSER_ZENITH_DEG, DIFFUSER_AZIMUTH_DEG, DIFFUSER_WAVELENGTH_NM = 90, 338.5, 500
PMD_STRAIGHT_NM = 10


def divide(signal: Array, divisor: Array, smallest: float) -> Array:
    """NaN where the divisor does not exceed `smallest`."""
    return signal / np.where(divisor > smallest, divisor, np.nan).astype(signal.dtype, copy=False)


def peltier_noise(output: Array, weights: Array) -> Array:
    """What is left of the cooler's output, one value for each ground pixel, without its slow part.

    The slow part is the weighted running mean, continued by straight lines where the filter overhangs.
    There must be an odd number of weights, at least 3, and 2 more ground pixels than that.
    """
    half, output, weights = len(weights) // 2, output.astype(np.float64), weights.astype(np.float64)
    sums, totals = (np.correlate(np.pad(values, half), weights) for values in (output, np.ones(len(output))))
    slow, end = sums / totals, len(output) - half
    slow[:half] = slow[half] + np.arange(-half, 0) * (slow[half + 2] - slow[half]) / 2
    slow[end:] = slow[end] + np.arange(half) * (slow[end] - slow[end - 2]) / 2
    return output - slow


def peltier_offsets(noise: Array, last: Array, seconds: Array, pixel_s: float, scales: Array) -> Array:
    """The cross-talk in spectra that end with ground pixel `last`. NaN for a time that has no scale factor."""
    offsets = np.full(len(last), np.nan)
    sums = np.concatenate([[0], np.cumsum(noise)])
    for time_s, scale in zip(PELTIER_TIMES_S, scales, strict=True):
        stop = last[seconds == time_s] + 1
        start = np.maximum(stop - round(time_s / pixel_s), 0)
        offsets[seconds == time_s] = scale * (sums[stop] - sums[start]) / (stop - start)
    return offsets


def ghosts(channel: Array, mirrors: Iterable[tuple[int, float]], half_width: int, pixels: range) -> Array:
    """The blurred ghosts on some pixels of a whole channel, given each one's mirror pixel and strength."""
    size, reach = channel.shape[1], max(half_width - 1, 0)
    # All that the blur can bring to these pixels, with zeros beyond the ends of the detector.
    first, stop = pixels.start - reach, pixels.stop + reach
    sharp = np.zeros((len(channel), stop - first), channel.dtype)
    for mirror, strength in mirrors:
        span = min(mirror, size - 1 - mirror)
        low, high = max(mirror - span, first), min(mirror + span + 1, stop)
        if low < high:
            image = channel[:, 2 * mirror - high + 1 : 2 * mirror - low + 1][:, ::-1]
            sharp[:, low - first : high - first] += image * strength
    # The rows are blurred end to end, as one array: the margins of each keep them apart.
    blurred = _triangle(sharp.reshape(-1), reach)
    rows = as_strided(blurred, (len(channel), len(pixels)), sharp.strides, writeable=False)
    return rows / _weights(first, stop, size, reach, channel.dtype)


@lru_cache(16)
def _weights(first: int, stop: int, size: int, reach: int, dtype: np.dtype[Any]) -> Array:
    """How much of the triangle lies on the detector."""
    places = np.arange(first, stop)
    return _triangle(((places >= 0) & (places < size)).astype(dtype), reach)


def _triangle(values: Array, reach: int) -> Array:
    """A triangle is a box applied twice."""
    return _running_sum(_running_sum(values, reach + 1), reach + 1)


def _running_sum(values: Array, count: int) -> Array:
    """The sums of `count` neighbours. Doubling is quicker than cumsum, and rounds less."""
    if count == 1:
        return values
    half = count // 2
    halves = _running_sum(values, half)
    sums = halves[:-half] + halves[half:]
    return np.add(sums[:-1], values[count - 1 :], out=sums[:-1]) if count % 2 else sums


def polarisation_nodes(fractions: Array, wavelengths: Array, *, is_band_1a: bool) -> tuple[Array, Array]:
    """The wavelengths and fractions of four nodes for each spectrum, from its eight stored slots.

    Missing nodes repeat the last. Fractions are NaN where the method does not say what to do.
    """
    valid = (fractions >= 0) & (fractions <= 1)
    count, nodes = valid[:, :BAND_1A_SLOT].sum(axis=1), valid[:, NODE_SLOTS].sum(axis=1)
    order = np.array(NODE_SLOTS)[np.argsort(~valid[:, NODE_SLOTS], axis=1, kind="stable")]
    places = np.arange(len(NODE_SLOTS))
    known = np.minimum(places, np.maximum(nodes - 1, 0)[:, None])
    slots = np.take_along_axis(order, known, axis=1)
    x, y = (np.take_along_axis(values.astype(np.float64), slots, axis=1) for values in (wavelengths, fractions))
    x += NODE_SPACING_NM * (places - known)
    curved = (nodes > 1) & (x[:, 0] > 0) & (np.diff(x) > 0).all(axis=1)

    fallback = np.where(valid[:, BAND_1A_SLOT] & is_band_1a, fractions[:, BAND_1A_SLOT], UNPOLARISED)
    only = fractions[np.arange(len(fractions)), valid.argmax(axis=1)]
    flat = np.select([count == 0, count == 1, nodes == 1], [fallback, only, y[:, 0]], np.nan)
    return np.where(curved[:, None], x, NODE_SPACING_NM * places), np.where(curved[:, None], y, flat[:, None])


def polarisation_cubics(x: Array, y: Array) -> Array:
    """For each spectrum the fraction at its first node, then each interval's start, width and factors of d, d², d³."""
    x_padded = np.hstack([x[:, :1] + np.array([-60, -40]), x, x[:, -1:] + np.array([20, 60])])
    y_padded = np.pad(y, ((0, 0), (2, 2)), "edge")
    factors = (factor[:, 2:-2] for factor in spline.cubics(x_padded, y_padded, tie=AKIMA_TIE))
    intervals = np.stack([x[:, :-1], np.diff(x), *factors], axis=-1)
    return np.hstack([y[:, :1], intervals.reshape(len(x), -1)]).astype(np.float32)


def polarisation_curve(cubics: Array, wavelength: Array) -> Array:
    """The polarised fraction at rising (spectrum, pixel) wavelengths. It is constant beyond the nodes."""
    curve = cubics[:, :1].copy()
    ends = wavelength[:, [0, -1]]
    # Each interval adds its rise: nothing before it, and all of it beyond.
    for start, width, linear, square, cube in cubics[:, 1:].T.reshape(-1, 5, len(cubics), 1):
        d = np.minimum(np.maximum(ends - start, 0), width)
        if (d[:, 0] == d[:, 1]).all():
            d = d[:, :1]
        else:
            d = wavelength - start
            d.clip(0, width, out=d)
        rise = cube * d
        for factor in (square, linear):
            rise += factor
            rise *= d
        curve = np.add(curve, rise, out=rise if rise.size >= curve.size else curve)
    return np.broadcast_to(np.clip(curve, 0, 1, out=curve), wavelength.shape)


def polarisation_factor(fraction: Array, sensitivity: Array) -> Array:
    """(1 + s) / (2 (f + s (1 - f))), with few arrays in between."""
    seen = 1 - fraction
    seen *= sensitivity
    seen += fraction
    seen *= 2
    return np.divide(1 + sensitivity, seen, out=seen)


def bsdf(terms: Array, zenith: Array, azimuth: Array, wavelength: Array) -> Array:
    """The diffuser's scattering in 1/sr, for each direction of the Sun and each wavelength."""
    level, elevation_factor, azimuth_factor, *polynomial = terms.tolist()
    by_elevation = 1 + elevation_factor * (zenith.astype(np.float64) - DIFFUSER_ZENITH_DEG)
    by_azimuth = 1 - azimuth_factor * (azimuth.astype(np.float64) - DIFFUSER_AZIMUTH_DEG) ** 2
    return np.outer(level * by_elevation * by_azimuth, polyval(wavelength / DIFFUSER_WAVELENGTH_NM - 1, polynomial))


def pmd_solar_signal(signals: Array, wavelengths: Array, at: Array) -> Array:
    """What the PMDs would see of the Sun at other wavelengths: two straight lines, joined by a cubic."""
    signals, wavelengths = signals.astype(np.float64), wavelengths.astype(np.float64)
    first, second = np.diff(signals) / np.diff(wavelengths)
    start, level = wavelengths[0] + PMD_STRAIGHT_NM, signals[0] + first * PMD_STRAIGHT_NM
    # Both ends of the cubic lie on the first line. It starts with that line's slope, and ends with the second's.
    width, d = wavelengths[1] - start, at - start
    bent = level + d * (first + np.maximum(d, 0) * (d - width) * (second - first) / width**2)
    return np.where(at >= wavelengths[1], signals[1] + second * (at - wavelengths[1]), bent)
