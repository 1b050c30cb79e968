"""The fixed calibration data, unpacked from its flat arrays and brought to the wavelengths of a spectrum."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from nadc_core import spline
from nadc_core.plugin import Array
from nadc_specs.gome.instrument import PMDS
from nadc_specs.gome.l1 import BANDS, CHANNELS, DETECTOR_PIXELS, NOISE_VALUES, WAVELENGTH_TERMS

SMALLEST_DIVISOR = 1e-10
SMALLEST_RESPONSE = 0.6
CACHED_TABLES = 1024
# Where two straight stretches meet, the original's spline takes the slope of the later one.
AKIMA_TIE = 1
POLARISATION, RESPONSE = 0, 1


class GomeKeyData:
    """The fields of `fcd` by name. Channels count from 0. Raises ValueError where the fields contradict each other."""

    def __init__(self, fields: Mapping[str, Array]) -> None:
        self._fields = fields
        if not 0 <= self["ind_spec"] < self["n_spec"]:
            raise ValueError(f"ind_spec {self['ind_spec']} names none of the {self['n_spec']} sets of wavelengths")
        self.dark = self["noise_arr"][:, NOISE_VALUES:].reshape(-1, CHANNELS, DETECTOR_PIXELS)
        self.pmd_offsets = self["noise_arr"][:, 1 : 1 + PMDS]
        self._terms = self["spec_par"][:, : CHANNELS * WAVELENGTH_TERMS].reshape(-1, CHANNELS, WAVELENGTH_TERMS)
        self._grid = lru_cache(CACHED_TABLES)(self._compute_grid)
        self._regridded = lru_cache(CACHED_TABLES)(self._regrid)
        with np.errstate(all="ignore"):
            self.reference_grid = np.stack([self._grid(int(self["ind_spec"]), c) for c in range(CHANNELS)])
            self.solar_irradiance = np.where(self["icp"] > SMALLEST_DIVISOR, self["srs_mean"] / self["icp"], np.nan)

    def __getitem__(self, name: str) -> Array:
        return self._fields[name]

    def channel(self, band: str) -> int:
        return int(self["bcr_dectn"][BANDS.index(band)]) - 1

    def pixels(self, band: str) -> range:
        place = BANDS.index(band)
        return range(int(self["bcr_start_band"][place]), int(self["bcr_end_band"][place]) + 1)

    def is_on_detector(self, band: str) -> bool:
        pixels = self.pixels(band)
        return 0 <= self.channel(band) < CHANNELS and 0 <= pixels.start < pixels.stop <= DETECTOR_PIXELS

    def of_band(self, band: str, table: Array) -> Array:
        """The band's part of a (..., channel, detector pixel) table."""
        pixels = self.pixels(band)
        return table[..., self.channel(band), pixels.start : pixels.stop]

    def wavelengths(self, band: str, sets: Array) -> Array:
        """(spectrum, pixel) in nm, given each spectrum's set of coefficients."""
        return self._spread(band, sets, lambda number: self._grid(number, self.channel(band)))

    def sensitivity(self, band: str, sets: Array, tables: Array, which: int) -> Array:
        """The POLARISATION sensitivity or the RESPONSE, from each spectrum's table and at its wavelengths.

        A response that is too small to divide by is NaN.
        """
        channel, count = self.channel(band), len(self["ip_sens"])
        keys = sets.astype(np.int64) * count + tables
        return self._spread(band, keys, lambda key: self._regridded(key // count, channel, (key % count, which)))

    def irradiance(self, band: str, sets: Array) -> Array:
        """The solar reference in W/cm3, at each spectrum's wavelengths; 0 where there is none."""
        return self._spread(band, sets, lambda number: self._regridded(number, self.channel(band), None))

    def _spread(self, band: str, keys: Array, over_channel: Callable[[int], Array]) -> Array:
        """A row for each key, computed once for all that are the same."""
        pixels = self.pixels(band)
        distinct = sorted(set(keys.tolist()))
        with np.errstate(all="ignore"):
            rows = np.array([over_channel(key)[pixels.start : pixels.stop] for key in distinct], np.float32)
        return rows.take(np.searchsorted(distinct, keys), axis=0)

    def _compute_grid(self, number: int, channel: int) -> Array:
        return polyval(np.arange(DETECTOR_PIXELS, dtype=np.float64), self._terms[number, channel])

    def _regrid(self, number: int, channel: int, table: tuple[int, int] | None) -> Array:
        values = np.nan_to_num(self.solar_irradiance[channel]) if table is None else self["ip_sens"][table]
        nodes, grid = self.reference_grid[channel], self._grid(number, channel)
        values = spline.interpolate(nodes, values.astype(np.float64), grid, tie=AKIMA_TIE).astype(np.float32)
        return np.where(values > SMALLEST_RESPONSE, values, np.nan) if table and table[1] == RESPONSE else values
