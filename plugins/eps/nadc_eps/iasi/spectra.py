"""The grid of IASI's spectra, and their scaling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Product, Source
from nadc_eps.stored import members, read_field, read_fields
from nadc_specs.containers.eps.file import EpsFile
from nadc_specs.eps.iasi import DETECTORS, GIADR_SCALE_FACTORS, SPOTS, STORED_SAMPLES, line

# Beyond this, a scaled value leaves the range of float32.
MAX_DECIMALS = 30


def wavenumbers(samples: Array, step_per_m: float) -> Array:
    """In cm-1. Sample numbers count from 1, at a wavenumber of 0."""
    return step_per_m * (samples - 1) / 100


@dataclass(frozen=True)
class Scales:
    """The factors of each table of a product, by (table, sample) and by table, and the table of each line."""

    spectrum: Array
    image: Array
    tables: Array

    @classmethod
    def read(cls, product: Product, offsets: Array, samples: Array) -> Scales:
        file = product.native_as(EpsFile)
        records = file.records.get("giadr_scalefactors")
        sound = records.offsets[records.sizes == GIADR_SCALE_FACTORS.sizeof()] if records else np.zeros(0, int)
        if not len(sound):
            cause = "the record with the scale factors is missing or damaged, so the spectra have no values"
            raise ProductError(product.source.label, cause, dataset="giadr_scalefactors")
        stored = {name: v.data for name, v in read_fields(file.source, GIADR_SCALE_FACTORS, sound).items()}
        firsts, lasts, decimals = (
            stored[f"IDefScaleSond{key}"][..., None] for key in ("Nsfirst", "Nslast", "ScaleFactor")
        )
        in_use = np.arange(firsts.shape[1]) < stored["IDefScaleSondNbScale"][:, None]
        covers = in_use[..., None] & (samples >= firsts) & (samples <= lasts)
        # Where ranges overlap and disagree, there is no telling which is meant.
        lowest = np.where(covers, decimals, np.inf).min(axis=1)
        agreed = lowest == np.where(covers, decimals, -np.inf).max(axis=1)
        spectrum = _factors(np.where(agreed, lowest, np.nan))
        if unscaled := int(np.isnan(spectrum).any(axis=0).sum()):
            product.warn(f"{unscaled} channels have no single, possible scale factor: their radiances are NaN")
        # A table that is repeated holds for the lines after it.
        tables = np.maximum(sound.searchsorted(offsets) - 1, 0)
        return cls(spectrum, _factors(stored["IDefScaleIISScaleFactor"].astype(float)), tables)


def _factors(decimals: Array) -> Array:
    return (10.0 ** -np.where(np.abs(decimals) <= MAX_DECIMALS, decimals, np.nan)).astype(np.float32)


@dataclass(frozen=True)
class Grid:
    """The step that the lines share, in m-1, and the first and last sample of each line."""

    step: float
    firsts: Array
    lasts: Array

    @classmethod
    def read(cls, source: Source, version: int, offsets: Array) -> tuple[Grid, dict[int, str]]:
        """The grid of the lines that agree with most others, and what is wrong with the rest."""
        keys = ("IDefSpectDWn1b", "IDefNsfirst1b", "IDefNslast1b")
        steps, firsts, lasts = (read_field(source, line(version), offsets, key).astype(float) for key in keys)
        # The same step may be stored with different exponents.
        steps = steps.round(9)
        good = (steps > 0) & (firsts >= 1) & (lasts >= firsts) & (lasts - firsts < STORED_SAMPLES)
        step = _commonest(steps[good])
        good &= (steps == step) & (np.abs(firsts - _commonest(firsts[good])) < STORED_SAMPLES)
        faults = {
            row: f"samples {firsts[row]:.0f} to {lasts[row]:.0f}, {steps[row]:g} m-1 apart, are no grid of this product"
            for row in np.flatnonzero(~good).tolist()
        }
        return cls(step, firsts[good].astype(int), lasts[good].astype(int)), faults

    @property
    def samples(self) -> Array:
        return np.arange(self.firsts.min(), self.lasts.max() + 1)


def _commonest(values: Array) -> float:
    found, counts = np.unique(values, return_counts=True)
    return float(found[counts.argmax()]) if len(found) else np.nan


@dataclass(frozen=True)
class Spectra:
    """The radiances of the chosen `samples`, in the lines at `offsets`."""

    source: Source
    version: int
    offsets: Array
    grid: Grid
    samples: Array
    scales: Scales

    def radiance(self, rows: slice) -> Array:
        member = members(line(self.version))["GS1cSpect"]
        values = np.empty((rows.stop - rows.start, SPOTS, DETECTORS, len(self.samples)), np.float32)
        for target, row in zip(values, range(rows.start, rows.stop), strict=True):
            data = self.source.read(int(self.offsets[row]) + member.offset, member.dtype.itemsize)
            stored = np.frombuffer(data, member.dtype)["GS1cSpect"][0]
            places = self.samples - self.grid.firsts[row]
            present = (places >= 0) & (self.samples <= self.grid.lasts[row])
            if present.all() and places[-1] - places[0] + 1 == len(places):
                chosen = stored[..., places[0] : places[-1] + 1]
            else:
                chosen = stored.take(places, axis=-1, mode="clip")
            factors = np.where(present, self.scales.spectrum[self.scales.tables[row]], np.float32(np.nan))
            # In two steps, since numpy is slow where it has to swap bytes on the way.
            target[...] = chosen
            target *= factors
        return values
