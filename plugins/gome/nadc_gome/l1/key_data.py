"""The fixed calibration data of `fcd`, unpacked from its flat arrays and interpolated to a spectrum's wavelengths.

As in gome_lv1 of nadc_tools 2.0.2, the wavelength of detector pixel i is the polynomial a0 + a1 i + ... + a4 i⁴, with
one set of coefficients from `spec_par`. The tables are given on the reference grid, which is that of the set
`ind_spec`. Akima's spline brings them to the grid of any other set.
"""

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
# Where two straight sections meet, the original's spline takes the slope of the later one.
AKIMA_TIE = 1
POLARISATION, RESPONSE = 0, 1
"""The two rows of each table in `ip_sens`."""


class GomeKeyData:
    """The fields of `fcd` by name. Channels count from 0. Fields that contradict each other raise ValueError."""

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
        """Return the detector pixels of a band."""
        index = BANDS.index(band)
        return range(int(self["bcr_start_band"][index]), int(self["bcr_end_band"][index]) + 1)

    def is_on_detector(self, band: str) -> bool:
        pixels = self.pixels(band)
        return 0 <= self.channel(band) < CHANNELS and 0 <= pixels.start < pixels.stop <= DETECTOR_PIXELS

    def of_band(self, band: str, table: Array) -> Array:
        """Return the band's part of a table with the dimensions (..., channel, detector pixel)."""
        pixels = self.pixels(band)
        return table[..., self.channel(band), pixels.start : pixels.stop]

    def wavelengths(self, band: str, sets: Array) -> Array:
        """Return the wavelengths in nm as (spectrum, pixel), given each spectrum's set of coefficients."""
        return self._row_per_key(band, sets, lambda wavelength_set: self._grid(wavelength_set, self.channel(band)))

    def sensitivity(self, band: str, sets: Array, tables: Array, quantity: int) -> Array:
        """Return the POLARISATION sensitivity or the RESPONSE, from each spectrum's table and at its wavelengths.

        A response that is too small to divide by is NaN.
        """
        channel, count = self.channel(band), len(self["ip_sens"])
        keys = sets.astype(np.int64) * count + tables
        return self._row_per_key(
            band, keys, lambda key: self._regridded(key // count, channel, (key % count, quantity))
        )

    def irradiance(self, band: str, sets: Array) -> Array:
        """Return the solar reference in W/cm³ at each spectrum's wavelengths, with 0 where there is none."""
        return self._row_per_key(
            band, sets, lambda wavelength_set: self._regridded(wavelength_set, self.channel(band), None)
        )

    def _row_per_key(self, band: str, keys: Array, over_channel: Callable[[int], Array]) -> Array:
        """Return the band's part of `over_channel(key)` for each key. Equal keys are computed only once."""
        pixels = self.pixels(band)
        distinct = sorted(set(keys.tolist()))
        with np.errstate(all="ignore"):
            rows = np.array([over_channel(key)[pixels.start : pixels.stop] for key in distinct], np.float32)
        return rows.take(np.searchsorted(distinct, keys), axis=0)

    def _compute_grid(self, wavelength_set: int, channel: int) -> Array:
        return polyval(np.arange(DETECTOR_PIXELS, dtype=np.float64), self._terms[wavelength_set, channel])

    def _regrid(self, wavelength_set: int, channel: int, table: tuple[int, int] | None) -> Array:
        """Interpolate a row of `ip_sens`, or without a `table` the solar irradiance, to the wavelengths of a set."""
        values = np.nan_to_num(self.solar_irradiance[channel]) if table is None else self["ip_sens"][table]
        nodes, grid = self.reference_grid[channel], self._grid(wavelength_set, channel)
        values = spline.interpolate(nodes, values.astype(np.float64), grid, tie=AKIMA_TIE).astype(np.float32)
        if table and table[1] == RESPONSE:
            return np.where(values > SMALLEST_RESPONSE, values, np.nan)
        return values
