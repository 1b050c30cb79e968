"""Brings the solar spectrum to the wavelengths of the read-outs."""

from functools import lru_cache

import numpy as np

from nadc_core import spline
from nadc_core.plugin import Array

FEWEST_NODES = 3
# OMI has a solar spectrum for each of its 60 rows, and all of them are needed for each block.
CACHED_SPECTRA = 128


class SolarSpectra:
    """The solar spectra of one detector, as a `SpectralPiece` gives them."""

    def __init__(self, wavelength: Array, irradiance: Array) -> None:
        wavelengths, irradiances = np.broadcast_arrays(np.atleast_2d(wavelength), np.atleast_2d(irradiance))
        self._count = len(irradiances)
        self._curve = lru_cache(CACHED_SPECTRA)(lambda index: _Curve(wavelengths[index], irradiances[index]))

    def at(self, wavelength: Array, indices: Array) -> Array:
        """Return the irradiance at wavelengths by (read-out, pixel). `indices` has each read-out's solar spectrum."""
        # The read-outs of a scan or a state mostly share their wavelengths.
        is_new = np.ones(len(wavelength), bool)
        is_new[1:] = (wavelength[1:] != wavelength[:-1]).any(axis=1) | (indices[1:] != indices[:-1])
        wavelength, indices = wavelength[is_new], indices[is_new]
        irradiance = np.full(wavelength.shape, np.nan)
        for index in set(indices[(indices >= 0) & (indices < self._count)].tolist()):
            irradiance[indices == index] = self._curve(index).at(wavelength[indices == index])
        return irradiance[np.cumsum(is_new) - 1]


class _Curve:
    """Akima's spline through one solar spectrum. It bridges no missing pixel, since a line may lie there."""

    def __init__(self, wavelength: Array, irradiance: Array) -> None:
        is_placed = np.isfinite(wavelength)
        pixels_nm, firsts = np.unique(wavelength[is_placed].astype(float), return_index=True)
        values = irradiance[is_placed][firsts].astype(float)
        good = np.flatnonzero(np.isfinite(values) & (values > 0))
        self._nodes_nm, self._values, self._spans_gap = pixels_nm[good], values[good], np.diff(good) > 1
        self._cubics = spline.cubics(self._nodes_nm, self._values) if len(good) >= FEWEST_NODES else None
        if self._cubics:
            # The outer pixels reach half a pixel beyond their centres.
            half_widths = np.gradient(pixels_nm)[good] / 2
            self._low_nm, self._high_nm = self._nodes_nm[0] - half_widths[0], self._nodes_nm[-1] + half_widths[-1]

    def at(self, wavelength: Array) -> Array:
        if not self._cubics:
            return np.full(wavelength.shape, np.nan)
        interval = np.clip(np.searchsorted(self._nodes_nm, wavelength, "right") - 1, 0, len(self._nodes_nm) - 2)
        distance = wavelength - self._nodes_nm[interval]
        linear, square, cube = (factors[interval] for factors in self._cubics)
        values = self._values[interval] + distance * (linear + distance * (square + distance * cube))
        is_known = (wavelength >= self._low_nm) & (wavelength <= self._high_nm) & (values > 0)
        return np.where(is_known & ~(self._spans_gap[interval] & (distance != 0)), values, np.nan)
