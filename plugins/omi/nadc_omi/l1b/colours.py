"""The mathematics of false colour, as plain functions on arrays.

The method is that of Kroon et al. (2008), "Ozone Monitoring Instrument geolocation verification": the radiance is
integrated over three bands, and the histogram of each band is equalised over the orbit. The treatment of unusable
samples is nadc's own.
"""

from collections.abc import Sequence

import numpy as np

from nadc_core.plugin import Array

BANDS_NM = {"red": (474.0, 494.0), "green": (410.0, 430.0), "blue": (350.0, 370.0)}
MIN_USABLE_SHARE = 0.9
MAX_SOLAR_ZENITH_DEG = 84.0
LEVELS = 256


def band_integral(wavelength: Array, radiance: Array, usable: Array, low_nm: float, high_nm: float) -> Array:
    """Integrate (pixel, column) spectra from limit to limit, by the trapezoid rule over their usable samples.

    The wavelengths must ascend. The result is NaN where the usable samples make up under 90% of the band.
    """
    pixels = np.arange(len(wavelength))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        clipped = np.clip(wavelength, low_nm, high_nm)
        widths = np.diff(clipped, axis=1)
        covered_nm = clipped[:, -1] - clipped[:, 0]
        share = covered_nm / (high_nm - low_nm)
        values = radiance.astype(np.float64)
        if len(with_gaps := np.flatnonzero(~usable.all(axis=1))):
            inside = clipped[with_gaps] == wavelength[with_gaps]
            share[with_gaps] *= (inside & usable[with_gaps]).sum(axis=1) / inside.sum(axis=1)
            with_gaps = with_gaps[share[with_gaps] >= MIN_USABLE_SHARE]
            values[with_gaps] = _bridged(wavelength[with_gaps], values[with_gaps], usable[with_gaps])

        # Move the sample just outside each limit onto the limit: the trapezoids then end there.
        last = wavelength.shape[1] - 1
        before = np.clip((wavelength > low_nm).argmax(axis=1) - 1, 0, last - 1)
        after = np.clip(last + 1 - (wavelength < high_nm)[:, ::-1].argmax(axis=1), 1, last)
        for outer, inner in ((before, before + 1), (after, after - 1)):
            start = wavelength[pixels, outer]
            weight = (clipped[pixels, outer] - start) / (wavelength[pixels, inner] - start)
            values[pixels, outer] += weight * (values[pixels, inner] - values[pixels, outer])
        area = (np.einsum("pc,pc->p", widths, values[:, 1:]) + np.einsum("pc,pc->p", widths, values[:, :-1])) / 2
        # A spectrum that stops just short of a limit goes on at its last value.
        area += values[:, 0] * (clipped[:, 0] - low_nm) + values[:, -1] * (high_nm - clipped[:, -1])
        return np.where((share >= MIN_USABLE_SHARE) & (widths.min(axis=1) >= 0), area, np.nan)


def _bridged(wavelength: Array, values: Array, usable: Array) -> Array:
    """Put each unusable sample on the line between its usable neighbours, or level with the only one."""
    columns = np.arange(usable.shape[1], dtype=np.int16)
    gaps = np.nonzero(~usable)
    before = np.maximum.accumulate(np.where(usable, columns, -1), axis=1)[gaps]
    after = np.minimum.accumulate(np.where(usable, columns, len(columns))[:, ::-1], axis=1)[:, ::-1][gaps]
    left = gaps[0], np.where(before < 0, after, before)
    right = gaps[0], np.where(after == len(columns), before, after)
    width_nm = wavelength[right] - wavelength[left]
    weight = np.where(width_nm > 0, (wavelength[gaps] - wavelength[left]) / width_nm, 0)
    values[gaps] = values[left] + weight * (values[right] - values[left])
    return values


def level_edges(values: Array) -> Array:
    """Return the 255 values above which each next level begins. This sorts `values` in place.

    With these edges, level = floor(256 x the share of the values that are smaller), so all levels are equally common.
    """
    values.sort()
    return values[(np.arange(1, LEVELS) * len(values) - 1) // LEVELS] if len(values) else values


def false_colour(integrals: Array, drawn: Array, edges: Sequence[Array]) -> Array:
    """Return red, green and blue, from (..., 3) integrals and each band's `level_edges`. What is not drawn is 0."""
    levels = [np.searchsorted(edges[band], integrals[..., band]) for band in range(len(edges))]
    return np.stack(levels, axis=-1).astype(np.uint8) * drawn[..., None]
