"""A simulated instrument: its fixed calibration data, and the light that it sees."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from nadc_core.plugin import Array
from nadc_specs.gome.l1 import CHANNELS, DETECTOR_PIXELS, PELTIER_WEIGHTS

BAND_LIMITS = (
    *((1, 256, 655), (1, 656, 950), (2, 185, 193), (2, 194, 1023), (3, 0, 1023), (4, 0, 1023)),
    *((1, 1, 50), (1, 206, 235), (1, 960, 979), (2, 140, 164)),
)
"""The channel, first pixel and last pixel of each band."""
SETS = 2
MIRROR_POSITIONS = 6
"""The mirror has a position for each of the four ground pixels of a scan, one for the Sun and one for the Moon."""
PMD_WAVELENGTHS_NM = np.array([355, 495, 700])
PMD_SOLAR_COUNTS = np.array([19000, 21500, 19300])
DIFFUSER_PER_SR = 0.05
FILTER_WEIGHTS = 11

_WAVELENGTH_TERMS = np.array(
    [
        [206.5, 0.121, -9e-6, 2e-9, -2e-13],
        [289.5, 0.116, -5e-6, 2e-9, -3e-13],
        [394.0, 0.214, -8e-6, 7e-9, -1e-12],
        [578.0, 0.219, -2e-5, 1e-8, -2e-12],
    ]
)
_LINES_NM = np.array([280, 285.2, 393.4, 396.8, 430.8, 486.1, 518.4, 589.3, 656.3])


def sunlight(wavelength: Array) -> Array:
    """Return the solar irradiance in W/cm³: a black body with a few absorption lines."""
    lines = np.exp(-(((wavelength[..., None] - _LINES_NM) / 0.6) ** 2)).sum(axis=-1)
    return 8e18 / wavelength**5 / np.expm1(2490 / wavelength) * (1 - 0.5 * lines)


def earth_albedo(wavelength: Array, cloud_fraction: Array) -> Array:
    """Return the albedo under a high Sun in 1/sr, as (scene, wavelength): sky and cloud, below ozone and oxygen."""
    scene = 0.06 + 0.25 * (330 / np.maximum(wavelength, 330)) ** 4 + 0.5 * cloud_fraction[:, None]
    ozone = 0.002 + 1 / (1 + np.exp((312 - wavelength) / 4))
    return scene * ozone * (1 - 0.7 * np.exp(-(((wavelength - 761) / 1.5) ** 2))) / np.pi


class SimulatedGome:
    """The calibration of a simulated GOME. Its tables have the dimensions (..., channel, detector pixel)."""

    def __init__(self, random: np.random.Generator) -> None:
        shape, pixels = (CHANNELS, DETECTOR_PIXELS), np.arange(DETECTOR_PIXELS)
        self._terms = _WAVELENGTH_TERMS + np.arange(SETS)[:, None, None] * np.array([0.01, 0, 0, 0, 0])
        self.wavelength = polyval(pixels, self._terms[0].T)
        self.dark = random.normal(150, 5, (SETS, *shape))
        self.pmd_offsets = random.normal(500, 10, (SETS, 3))
        self.gain = random.normal(1, 0.002, shape)
        mirror = 1 + 0.01 * np.arange(MIRROR_POSITIONS)[:, None, None]
        self.response = mirror * np.array([[60], [80], [55], [70]]) * (0.4 + 0.6 * np.sin(np.pi * pixels / 1100))
        self._polarisation = mirror * (0.8 + 0.2 * np.cos(self.wavelength / 60))

    def fixed_calibration(self) -> dict[str, Any]:
        """Return the values of the record `fcd`."""
        channels, first, last = zip(*BAND_LIMITS, strict=True)
        noise = np.column_stack([np.full(SETS, 2), self.pmd_offsets, np.ones(SETS)])
        tables = np.stack([self._polarisation, self.response], axis=2).reshape(-1, 2, DETECTOR_PIXELS)
        return {
            "dcf": 0,
            "bcr_dectn": channels,
            "bcr_start_band": first,
            "bcr_end_band": last,
            "bdsd_fp": [DIFFUSER_PER_SR, 0.01, 0.001, 1, 0.02, 0, 0, 0, 0, 0, 0],
            "ustray_lev": [0.0002, 0.002, 0.001, 0.001],
            "ghst_p1": [420, -1, 550, 400, 390, 460, -1, 545],
            "ghst_p4": [0.01, 0, 0.1, 0.2, 0.15, 0.1, 0, 0.1],
            "tcw_wdt": 20,
            "sf_pnc": [0.01, 0.02, 0.03, 0.04, 0.05],
            "n_pelt": FILTER_WEIGHTS,
            "fc_pnc": np.pad(np.hanning(FILTER_WEIGHTS + 2)[1:-1], (0, PELTIER_WEIGHTS - FILTER_WEIGHTS)),
            "n_leak": SETS,
            "noise_arr": np.hstack([noise, self.dark.reshape(SETS, -1)]),
            "p2p_gain": self.gain,
            "n_spec": SETS,
            "spec_par": np.hstack([self._terms.reshape(SETS, -1), np.full((SETS, CHANNELS), 0.01)]),
            "ind_spec": 0,
            "icp": self.response[0],
            "srs_mean": self.response[0] * sunlight(self.wavelength),
            "prec_srs": 0.001,
            "pmd_srs": PMD_SOLAR_COUNTS,
            "wl_pmd_srs": PMD_WAVELENGTHS_NM,
            "n_ang": len(tables),
            "ip_sens": tables,
        }
