"""The mathematics of false colour, after Kroon et al. (2008). Plain functions on arrays."""

from collections.abc import Sequence

import numpy as np

from nadc_core.plugin import Array

BANDS_NM = {"red": (474.0, 494.0), "green": (410.0, 430.0), "blue": (350.0, 370.0)}
MIN_USABLE_SHARE = 0.9
MAX_SOLAR_ZENITH_DEG = 84.0
LEVELS = 256


def band_integral(wavelength: Array, radiance: Array, usable: Array, low_nm: float, high_nm: float) -> Array:
    """The area under the broken line through the usable samples of (pixel, column) spectra, from limit to limit.

    Wavelengths ascend. The result is NaN where the usable samples make up under 90% of the band.
    """
    pixels = np.arange(len(wavelength))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        clipped = np.clip(wavelength, low_nm, high_nm)
        widths = np.diff(clipped, axis=1)
        covered_nm = clipped[:, -1] - clipped[:, 0]
        share = covered_nm / (high_nm - low_nm)
        values = radiance.astype(np.float64)
        if len(gappy := np.flatnonzero(~usable.all(axis=1))):
            inside = clipped[gappy] == wavelength[gappy]
            share[gappy] *= (inside & usable[gappy]).sum(axis=1) / inside.sum(axis=1)
            gappy = gappy[share[gappy] >= MIN_USABLE_SHARE]
            values[gappy] = _bridged(wavelength[gappy], values[gappy], usable[gappy])

        # Move the sample just outside each limit onto the limit: the trapezoids then end there.
        last = wavelength.shape[1] - 1
        before = np.clip((wavelength > low_nm).argmax(axis=1) - 1, 0, last - 1)
        after = np.clip(last + 1 - (wavelength < high_nm)[:, ::-1].argmax(axis=1), 1, last)
        for outer, inner in ((before, before + 1), (after, after - 1)):
            start = wavelength[pixels, outer]
            part = (clipped[pixels, outer] - start) / (wavelength[pixels, inner] - start)
            values[pixels, outer] += part * (values[pixels, inner] - values[pixels, outer])
        area = (np.einsum("pc,pc->p", widths, values[:, 1:]) + np.einsum("pc,pc->p", widths, values[:, :-1])) / 2
        # A spectrum that stops just short of a limit goes on at its last value.
        area += values[:, 0] * (clipped[:, 0] - low_nm) + values[:, -1] * (high_nm - clipped[:, -1])
        return np.where((share >= MIN_USABLE_SHARE) & (widths.min(axis=1) >= 0), area, np.nan)


def _bridged(wavelength: Array, values: Array, usable: Array) -> Array:
    """Unusable samples put on the line between their usable neighbours, or level with the only one."""
    columns = np.arange(usable.shape[1], dtype=np.int16)
    gaps = np.nonzero(~usable)
    before = np.maximum.accumulate(np.where(usable, columns, -1), axis=1)[gaps]
    after = np.minimum.accumulate(np.where(usable, columns, len(columns))[:, ::-1], axis=1)[:, ::-1][gaps]
    left = gaps[0], np.where(before < 0, after, before)
    right = gaps[0], np.where(after == len(columns), before, after)
    span = wavelength[right] - wavelength[left]
    part = np.where(span > 0, (wavelength[gaps] - wavelength[left]) / span, 0)
    values[gaps] = values[left] + part * (values[right] - values[left])
    return values


def level_edges(values: Array) -> Array:
    """The 255 values above which each next level begins, so that the levels are equally common. Sorts in place.

    A value's level is then 256 times the share of the values that are smaller.
    """
    values.sort()
    return values[(np.arange(1, LEVELS) * len(values) - 1) // LEVELS] if len(values) else values


def false_colour(integrals: Array, drawn: Array, edges: Sequence[Array]) -> Array:
    """Red, green and blue from (..., 3) band integrals and each band's `level_edges`. What is not drawn is 0."""
    levels = [np.searchsorted(edges[band], integrals[..., band]) for band in range(len(edges))]
    return np.stack(levels, axis=-1).astype(np.uint8) * drawn[..., None]
