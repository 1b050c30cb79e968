"""The mathematics of the calibration, on plain arrays. It follows gome_lv1 of nadc_tools 2.0.2.

Spectra have the dimensions (spectrum, pixel), and NaN means that there is no value.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.polynomial.polynomial import polyval

from nadc_core import spline
from nadc_core.plugin import Array
from nadc_gome.l1.key_data import AKIMA_TIE

# 1 / (c h), with the constants of gome_lv1. The factor 1e-16 takes λ in nm, and turns "per cm" into "per nm".
PHOTON_FACTOR = 1e-16 / (2.997925e8 * 6.62618e-34)
PELTIER_TIMES_S = (12, 24, 30, 48, 60)
UNPOLARISED = 0.5
NODE_SLOTS = [6, 0, 1, 2]
"""The slots of `pol_par` that are nodes of the spline: the theoretical point in the ultraviolet, and the three PMDs."""
BAND_1A_SLOT = 7
NODE_SPACING_NM = 20
DIFFUSER_ZENITH_DEG, DIFFUSER_AZIMUTH_DEG, DIFFUSER_WAVELENGTH_NM = 90, 338.5, 500
PMD_STRAIGHT_NM = 10


def divide(signal: Array, divisor: Array, smallest: float) -> Array:
    """Return signal / divisor, with NaN where the divisor does not exceed `smallest`."""
    return signal / np.where(divisor > smallest, divisor, np.nan).astype(signal.dtype, copy=False)


def peltier_noise(output: Array, weights: Array) -> Array:
    """Return the cooler's output less its trend. Both have one value for each ground pixel.

    The trend is the weighted running mean. Where the filter overhangs an end, a straight line continues the trend.
    There must be an odd number of weights, at least 3, and at least 2 more ground pixels than weights.
    """
    output, weights = output.astype(np.float64), weights.astype(np.float64)
    half = len(weights) // 2
    weighted_sums = np.correlate(np.pad(output, half), weights)
    weight_totals = np.correlate(np.pad(np.ones(len(output)), half), weights)
    trend = weighted_sums / weight_totals
    end = len(output) - half
    trend[:half] = trend[half] + np.arange(-half, 0) * (trend[half + 2] - trend[half]) / 2
    trend[end:] = trend[end] + np.arange(half) * (trend[end] - trend[end - 2]) / 2
    return output - trend


def peltier_offsets(noise: Array, last: Array, seconds: Array, pixel_s: float, scales: Array) -> Array:
    """Return the cross-talk in each spectrum: a scale factor times the mean noise of its ground pixels.

    A spectrum lasts `seconds`, and ends with the ground pixel `last`. `scales` has a factor for each of
    PELTIER_TIMES_S. For any other integration time the result is NaN.
    """
    offsets = np.full(len(last), np.nan)
    sums = np.concatenate([[0], np.cumsum(noise)])
    for time_s, scale in zip(PELTIER_TIMES_S, scales, strict=True):
        stop = last[seconds == time_s] + 1
        start = np.maximum(stop - round(time_s / pixel_s), 0)
        offsets[seconds == time_s] = scale * (sums[stop] - sums[start]) / (stop - start)
    return offsets


def ghosts(channel: Array, mirrors: Iterable[tuple[int, float]], half_width: int, pixels: range) -> Array:
    """Return the blurred ghosts that the count rates of a whole channel cast on `pixels`.

    `mirrors` has the mirror pixel m and the strength a of each ghost, and ghost[m + d] = a * channel[m - d]. The blur
    is a weighted mean over the detector, with the weights 1 - |d| / `half_width`.
    """
    size, reach = channel.shape[1], max(half_width - 1, 0)
    # The sharp image covers every pixel from which the blur reaches `pixels`. It is zero beyond the detector's ends.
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
    """Return, for each pixel, the sum of those weights of the triangle that lie on the detector."""
    pixels = np.arange(first, stop)
    return _triangle(((pixels >= 0) & (pixels < size)).astype(dtype), reach)


def _triangle(values: Array, reach: int) -> Array:
    """Convolve with a triangle, by applying a box twice. The result is `reach` shorter at each end."""
    return _running_sum(_running_sum(values, reach + 1), reach + 1)


def _running_sum(values: Array, count: int) -> Array:
    """Return the sums of `count` neighbours. Doubling is quicker than cumsum, and rounds less."""
    if count == 1:
        return values
    half = count // 2
    halves = _running_sum(values, half)
    sums = halves[:-half] + halves[half:]
    return np.add(sums[:-1], values[count - 1 :], out=sums[:-1]) if count % 2 else sums


def polarisation_nodes(fractions: Array, wavelengths: Array, *, is_band_1a: bool) -> tuple[Array, Array]:
    """Return the wavelengths and polarised fractions of four nodes for each spectrum, from its eight stored slots.

    A fraction is valid from 0 to 1. What the curve is depends on the valid fractions in slots 0 to 6:

    - With none, the light is unpolarised. Band 1a takes the fraction in slot 7 instead, if that is valid.
    - With one, or with only one among NODE_SLOTS, the curve is flat at that value.
    - With more, the valid NODE_SLOTS are the nodes. If they are fewer than four, the last value is repeated.

    The method does not cover several valid slots that are no nodes, or wavelengths out of order. Those give NaN.
    """
    is_valid = (fractions >= 0) & (fractions <= 1)
    valid_count = is_valid[:, :BAND_1A_SLOT].sum(axis=1)
    node_count = is_valid[:, NODE_SLOTS].sum(axis=1)

    valid_first = np.array(NODE_SLOTS)[np.argsort(~is_valid[:, NODE_SLOTS], axis=1, kind="stable")]
    nodes = np.arange(len(NODE_SLOTS))
    copied_from = np.minimum(nodes, np.maximum(node_count - 1, 0)[:, None])
    slots = np.take_along_axis(valid_first, copied_from, axis=1)
    x = np.take_along_axis(wavelengths.astype(np.float64), slots, axis=1)
    y = np.take_along_axis(fractions.astype(np.float64), slots, axis=1)
    x += NODE_SPACING_NM * (nodes - copied_from)
    is_curved = (node_count > 1) & (x[:, 0] > 0) & (np.diff(x) > 0).all(axis=1)

    fallback = np.where(is_valid[:, BAND_1A_SLOT] & is_band_1a, fractions[:, BAND_1A_SLOT], UNPOLARISED)
    only_value = fractions[np.arange(len(fractions)), is_valid.argmax(axis=1)]
    flat = np.select([valid_count == 0, valid_count == 1, node_count == 1], [fallback, only_value, y[:, 0]], np.nan)
    return np.where(is_curved[:, None], x, NODE_SPACING_NM * nodes), np.where(is_curved[:, None], y, flat[:, None])


def polarisation_cubics(x: Array, y: Array) -> Array:
    """Fit Akima's spline through the nodes of each spectrum, and return it as one row of numbers.

    The row starts with the fraction at the first node. Then each interval has five numbers: its start and width in nm,
    and the factors of d, d² and d³, where d is the distance from its start. Two more nodes on each side repeat the end
    values, so that the curve starts and ends flat.
    """
    x_padded = np.hstack([x[:, :1] + np.array([-60, -40]), x, x[:, -1:] + np.array([20, 60])])
    y_padded = np.pad(y, ((0, 0), (2, 2)), "edge")
    factors = (factor[:, 2:-2] for factor in spline.cubics(x_padded, y_padded, tie=AKIMA_TIE))
    intervals = np.stack([x[:, :-1], np.diff(x), *factors], axis=-1)
    return np.hstack([y[:, :1], intervals.reshape(len(x), -1)]).astype(np.float32)


def polarisation_curve(cubics: Array, wavelength: Array) -> Array:
    """Evaluate `polarisation_cubics` at rising wavelengths. The curve is constant beyond the nodes."""
    curve = cubics[:, :1].copy()
    ends = wavelength[:, [0, -1]]
    # Each interval adds its rise: nothing before it, and all of it beyond.
    for start, width, linear, square, cube in cubics[:, 1:].T.reshape(-1, 5, len(cubics), 1):
        d = np.minimum(np.maximum(ends - start, 0), width)
        if (d[:, 0] == d[:, 1]).all():
            # The interval lies outside the band, so one value serves all pixels.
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
    """Return (1 + η) / (2 (f + η (1 - f))) for the fraction f and the sensitivity η, with few temporary arrays."""
    divisor = 1 - fraction
    divisor *= sensitivity
    divisor += fraction
    divisor *= 2
    return np.divide(1 + sensitivity, divisor, out=divisor)


def bsdf(terms: Array, zenith: Array, azimuth: Array, wavelength: Array) -> Array:
    """Return the diffuser's scattering function in 1/sr, for each direction of the Sun and each wavelength.

    With the terms q of `bdsd_fp`, the angles in degrees, and z = (λ - 500 nm) / 500 nm, it is

        q[0] * (1 + q[1] (zenith - 90)) * (1 - q[2] (azimuth - 338.5)²) * (q[3] + q[4] z + ... + q[10] z⁷)
    """
    level, elevation_factor, azimuth_factor, *polynomial = terms.tolist()
    by_elevation = 1 + elevation_factor * (zenith.astype(np.float64) - DIFFUSER_ZENITH_DEG)
    by_azimuth = 1 - azimuth_factor * (azimuth.astype(np.float64) - DIFFUSER_AZIMUTH_DEG) ** 2
    return np.outer(level * by_elevation * by_azimuth, polyval(wavelength / DIFFUSER_WAVELENGTH_NM - 1, polynomial))


def pmd_solar_signal(signals: Array, wavelengths: Array, at: Array) -> Array:
    """Interpolate the solar signals of the three PMDs to the wavelengths `at`.

    Up to 10 nm beyond the first PMD, the curve is the straight line through the first two PMDs. From the second PMD on,
    it is the line through the last two. A cubic joins the lines without a kink.
    """
    signals, wavelengths = signals.astype(np.float64), wavelengths.astype(np.float64)
    first_slope, second_slope = np.diff(signals) / np.diff(wavelengths)
    start, level = wavelengths[0] + PMD_STRAIGHT_NM, signals[0] + first_slope * PMD_STRAIGHT_NM
    # Both ends of the cubic lie on the first line. It starts with that line's slope, and ends with the second's.
    width, d = wavelengths[1] - start, at - start
    bent = level + d * (first_slope + np.maximum(d, 0) * (d - width) * (second_slope - first_slope) / width**2)
    return np.where(at >= wavelengths[1], signals[1] + second_slope * (at - wavelengths[1]), bent)
