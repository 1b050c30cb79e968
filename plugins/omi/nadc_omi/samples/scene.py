"""A simulated Earth as OMI sees it: sea, land, air and clouds, with a known error in the geolocation; and its Sun."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from nadc_core import NadcError, sphere
from nadc_core.plots import Shoreline
from nadc_core.plugin import Array
from nadc_omi.l1b.radiances import polynomial
from nadc_omi.samples.common import DAY, ORBIT_LINES, ORBIT_NUMBER, PERIOD_S, aura, geolocation_fields, ground_points
from nadc_specs.omi.l1b import RANGES_NM

OFFSET_DEG = (0.02, -0.03)
"""Reported minus true latitude and longitude."""

NOTE = f"Simulated by nadc. Its positions are off by {OFFSET_DEG[0]} degrees north and {OFFSET_DEG[1]} east."
SUN_NOTE = "Simulated by nadc."
SIGNAL_TO_NOISE, SUN_SIGNAL_TO_NOISE = 1000, 10_000
DOPPLER_SHIFT_NM = -0.008
REPEAT_ORBITS, REPEAT_DAYS = 233, 16
PIECE_LINES = 32
MAX_RASTER_CELLS = 2e6
FINEST_RASTER_DEG = 0.004
# Points in a pixel, along and across the track, at which land is looked up.
_ALONG, _ACROSS = 6, 10


@dataclass(frozen=True)
class SimulatedBand:
    rows: int
    columns: int
    first_nm: float
    last_nm: float


BANDS = {
    "uv1": SimulatedBand(30, 159, *RANGES_NM["uv1"]),
    "uv2": SimulatedBand(60, 557, *RANGES_NM["uv2"]),
    "vis": SimulatedBand(60, 751, *RANGES_NM["vis"]),
}


@cache
def _shoreline() -> Shoreline | None:
    try:
        return Shoreline()
    except NadcError as error:
        warnings.warn(f"the simulated scene has no land: {error}", stacklevel=2)
        return None


class SimulatedScene:
    """The radiances of one band.

    With `lines`, the scene is the coast of Oman, 16 days later for each seed. Without, it is the day side of an orbit,
    and successive seeds give successive orbits.
    """

    def __init__(self, band: SimulatedBand, lines: int | None, seed: int, orbits: int = 1) -> None:
        self.band, self.lines = band, lines or ORBIT_LINES * orbits
        if lines:
            start = np.datetime64(f"{DAY}T09:44:00") + np.timedelta64(seed % 400 * REPEAT_DAYS, "D")
            self.orbit, self.number = aura(start, 18.6), ORBIT_NUMBER - 1 + seed % 400 * REPEAT_ORBITS
        else:
            start = np.datetime64(f"{DAY}T09:30:00") + np.timedelta64(seed % 90_000 * PERIOD_S, "s")
            self.orbit, self.number = aura(start, -80.0), ORBIT_NUMBER - 1 + seed % 90_000
        self._random = np.random.default_rng(seed)
        self._weather = int(start.astype("datetime64[D]").astype(int)) if lines else 0
        self.geolocation = geolocation_fields(self.orbit, self.lines, band.rows)

        self.reference_column = band.columns // 2
        self.coefficients = _coefficients(band, self.lines)

    def corners(self) -> tuple[Array, Array]:
        """Return the latitudes and longitudes of the (lines + 1, rows + 1) corners."""
        across = np.linspace(0, 1, self.band.rows + 1)
        return sphere.to_degrees(ground_points(self.orbit, np.arange(self.lines + 1)[:, None], across))

    def radiances(self) -> Iterator[tuple[slice, Array]]:
        """Yield ranges of lines with their radiances, as (line, row, column) in photons/(s nm cm2 sr)."""
        columns = np.arange(self.band.columns)
        spectra = _spectra(polynomial(self.coefficients[:1], np.array(self.reference_column), columns)[0])
        for first in range(0, self.lines, PIECE_LINES):
            lines = slice(first, min(first + PIECE_LINES, self.lines))
            radiance = (self._mixture(lines).swapaxes(0, 1) @ spectra).swapaxes(0, 1)
            noise = (self._random.random(radiance.shape, np.float32) - 0.5) * (12**0.5 / SIGNAL_TO_NOISE)
            yield lines, np.ascontiguousarray(radiance * (1 + noise))

    def _mixture(self, lines: slice) -> Array:
        """Return how much of each of the `_spectra` each pixel shows."""
        names = "Latitude", "Longitude", "SolarZenithAngle", "ViewingZenithAngle"
        latitude, longitude, solar, viewing = (self.geolocation[name][lines] for name in names)
        points, land = sphere.to_vectors(latitude, longitude), self._land_fraction(lines)
        dry = np.exp(-(((np.abs(latitude) - 23) / 12) ** 2))
        cloud = np.clip(0.55 * _texture(points, self._weather + 2) - 0.65 * dry, 0, 1)
        ground = _texture(points, 1)
        desert = np.clip(1.25 * dry + 0.12 * ground, 0, 1)
        ice = np.clip((np.abs(latitude + 5) - 70) / 4, 0, 1) * land
        clear = (1 - cloud) * (1 - ice)
        air = (1 - 0.6 * cloud) * (0.9 + 0.1 / np.cos(np.radians(viewing)))
        on_land = clear * land * (1 + 0.04 * ground)
        shares = [air, clear * (1 - land), on_land * desert, on_land * (1 - desert), 1 - clear]
        # Gentler than the true cosine, so that pictures stay bright towards the poles.
        light = np.maximum(np.cos(np.radians(solar)), 1e-6) ** 0.3
        return (np.stack(shares, axis=-1) * light[..., None]).astype(np.float32)

    def _land_fraction(self, lines: slice) -> Array:
        count, rows = lines.stop - lines.start, self.band.rows
        if (shoreline := _shoreline()) is None:
            return np.zeros((count, rows))
        along = lines.start + (np.arange(count * _ALONG) + 0.5) / _ALONG
        points = ground_points(self.orbit, along[:, None], (np.arange(rows * _ACROSS) + 0.5) / (rows * _ACROSS))
        latitude, longitude = sphere.to_degrees(points)
        middle = longitude[len(along) // 2, rows * _ACROSS // 2]
        true = latitude - OFFSET_DEG[0], middle + sphere.wrap_longitude(longitude - middle) - OFFSET_DEG[1]
        step = max((np.ptp(true[0]) * np.ptp(true[1]) / MAX_RASTER_CELLS) ** 0.5, FINEST_RASTER_DEG)
        cells = [np.rint((values - values.min()) / step).astype(int) for values in true]
        axes = [values.min() + step * np.arange(cell.max() + 1) for values, cell in zip(true, cells, strict=True)]
        return shoreline.land(*axes)[*cells].reshape(count, _ALONG, rows, _ACROSS).mean(axis=(1, 3))


class SimulatedSun:
    """One measurement of the Sun, taken some hours before the small `SimulatedScene` with the same seed."""

    def __init__(self, band: SimulatedBand, seed: int) -> None:
        self.band, self.reference_column = band, band.columns // 2
        self.times = np.array([f"{DAY}T04:20"], "datetime64[us]") + np.timedelta64(seed % 400 * REPEAT_DAYS, "D")
        self.number = ORBIT_NUMBER - 4 + seed % 400 * REPEAT_ORBITS
        self.coefficients = _coefficients(band, 1)
        self.coefficients[..., 0] += DOPPLER_SHIFT_NM
        wavelength = polynomial(self.coefficients, np.array(self.reference_column), np.arange(band.columns))
        noise = np.random.default_rng(seed).normal(0, 1 / SUN_SIGNAL_TO_NOISE, wavelength.shape)
        self.irradiance = (solar_irradiance(wavelength) * (1 + noise)).astype(np.float32)


def _coefficients(band: SimulatedBand, lines: int) -> Array:
    """Return the polynomials of the wavelengths, as (line, row, power)."""
    smile = np.linspace(-1, 1, band.rows) ** 2
    coefficients = np.zeros((lines, band.rows, 5), np.float32)
    coefficients[..., 0] = (band.first_nm + band.last_nm) / 2 + 0.3 * smile
    coefficients[..., 1:] = (band.last_nm - band.first_nm) / (band.columns - 1), -2e-6, 1e-9, -1e-12
    return coefficients


def solar_irradiance(wavelength: Array) -> Array:
    """Return the simulated Sun, in photons/(s nm cm2)."""
    sun = 5.2e14 / (1 + np.exp((375 - wavelength) / 45))
    for centre_nm, depth, width_nm in ((358.1, 0.4, 0.8), (393.4, 0.65, 0.9), (396.8, 0.6, 0.9), (430.8, 0.35, 0.8)):
        sun *= 1 - depth * np.exp(-(((wavelength - centre_nm) / width_nm) ** 2))
    return sun * (1 + 0.04 * np.sin(wavelength * 2.1) * np.sin(wavelength * 0.37))


def _spectra(wavelength: Array) -> Array:
    """Return the light from air, sea, desert, plants and cloud under a high Sun, as (row, kind, column)."""
    sun = solar_irradiance(wavelength) / np.pi * (1e-3 + _ozone_transmission(wavelength))
    air = 0.25 * (wavelength / 360) ** -3.6
    redness = np.clip((wavelength - 350) / 150, 0, None)
    sea, desert, plants = 0.07 - 0.06 * redness, 0.035 + 0.22 * redness, 0.01 + 0.26 * redness - 0.24 * redness**2
    surfaces = [sea, desert, plants, np.full_like(air, 0.8)]
    seen = [air, *(albedo * np.clip(1 - air, 0.3, 1) for albedo in surfaces)]
    return (np.stack(seen, axis=1) * sun[:, None]).astype(np.float32)


def _ozone_transmission(wavelength: Array) -> Array:
    return np.exp(-np.exp((312 - wavelength) / 8))


def _texture(points: Array, seed: int) -> Array:
    """Return a random field on the sphere, with a deviation of 1 and features from 100 to 5000 km."""
    random = np.random.default_rng(seed)
    waves = np.geomspace(6, 400, 120)
    directions = sphere.normalise(random.normal(size=(len(waves), 3))) * waves[:, None]
    strength = waves**-0.45
    phases = (points @ directions.T + random.uniform(0, 2 * np.pi, len(waves))).astype(np.float32)
    return np.sin(phases) @ strength / np.sqrt((strength**2).sum() / 2)
