"""The wavenumbers of IASI's spectra, and the scaling of their stored integers."""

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
    """Return the wavenumbers in cm-1 of sample numbers n: IDefSpectDWn1b x (n - 1), which is in m-1, over 100.

    EUMETSAT's MetopDatasets.jl has the same formula. HARP 1.16 takes n for n - 1, and so is 0.25 cm-1 too high.
    """
    return step_per_m * (samples - 1) / 100


@dataclass(frozen=True)
class ScaleFactors:
    """The factors that turn stored integers into radiances.

    radiance = stored x 10^-IDefScaleSondScaleFactor, where a table gives the exponent for each range of samples. A
    product may have several tables: `spectrum` is by (table, sample), `image` is by table, and `table_of_line` says
    which table holds for each line.
    """

    spectrum: Array
    image: Array
    table_of_line: Array

    @classmethod
    def read(cls, product: Product, offsets: Array, samples: Array) -> ScaleFactors:
        """Read the factors for the chosen samples of the lines at `offsets`."""
        file = product.native_as(EpsFile)
        records = file.records.get("giadr_scalefactors")
        table_offsets = records.offsets[records.sizes == GIADR_SCALE_FACTORS.sizeof()] if records else np.zeros(0, int)
        if not len(table_offsets):
            cause = "the record with the scale factors is missing or damaged, so the spectra have no values"
            raise ProductError(product.source.label, cause, dataset="giadr_scalefactors")
        fields = read_fields(file.source, GIADR_SCALE_FACTORS, table_offsets)
        stored = {name: field.data for name, field in fields.items()}
        # The axes are table, range and sample.
        firsts = stored["IDefScaleSondNsfirst"][..., None]
        lasts = stored["IDefScaleSondNslast"][..., None]
        decimals = stored["IDefScaleSondScaleFactor"][..., None]
        in_use = np.arange(firsts.shape[1]) < stored["IDefScaleSondNbScale"][:, None]
        covers = in_use[..., None] & (samples >= firsts) & (samples <= lasts)
        # Where ranges overlap and disagree, there is no telling which is meant.
        lowest = np.where(covers, decimals, np.inf).min(axis=1)
        agreed = lowest == np.where(covers, decimals, -np.inf).max(axis=1)
        spectrum = _powers_of_ten(np.where(agreed, lowest, np.nan))
        if unscaled := int(np.isnan(spectrum).any(axis=0).sum()):
            cause = "their scale factor is missing, ambiguous or impossible"
            product.warn(f"the radiances of {unscaled} channels are NaN: {cause}")
        # A table that is repeated holds for the lines after it.
        table_of_line = np.maximum(table_offsets.searchsorted(offsets) - 1, 0)
        return cls(spectrum, _powers_of_ten(stored["IDefScaleIISScaleFactor"].astype(float)), table_of_line)


def _powers_of_ten(decimals: Array) -> Array:
    """Return 10^-decimals, or NaN for an impossible number of decimals."""
    return (10.0 ** -np.where(np.abs(decimals) <= MAX_DECIMALS, decimals, np.nan)).astype(np.float32)


@dataclass(frozen=True)
class SampleGrid:
    """The step between samples, in m-1, which all lines share, and the first and last sample number of each line."""

    step: float
    firsts: Array
    lasts: Array

    @classmethod
    def read(cls, source: Source, version: int, offsets: Array) -> tuple[SampleGrid, dict[int, str]]:
        """Return the grid of the lines that agree with the majority, and what is wrong with each of the others."""
        keys = ("IDefSpectDWn1b", "IDefNsfirst1b", "IDefNslast1b")
        steps, firsts, lasts = (read_field(source, line(version), offsets, key).astype(float) for key in keys)
        # The same step may be stored with different exponents.
        steps = steps.round(9)
        is_on_grid = (steps > 0) & (firsts >= 1) & (lasts >= firsts) & (lasts - firsts < STORED_SAMPLES)
        step = _commonest(steps[is_on_grid])
        is_on_grid &= (steps == step) & (np.abs(firsts - _commonest(firsts[is_on_grid])) < STORED_SAMPLES)
        faults = {
            row: f"samples {firsts[row]:.0f} to {lasts[row]:.0f}, {steps[row]:g} m-1 apart, are no grid of this product"
            for row in np.flatnonzero(~is_on_grid).tolist()
        }
        return cls(step, firsts[is_on_grid].astype(int), lasts[is_on_grid].astype(int)), faults

    @property
    def samples(self) -> Array:
        return np.arange(self.firsts.min(), self.lasts.max() + 1)


def _commonest(values: Array) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]) if len(distinct) else np.nan


@dataclass(frozen=True)
class LineSpectra:
    """The radiances of the chosen `samples`, in the lines at `offsets`."""

    source: Source
    version: int
    offsets: Array
    grid: SampleGrid
    samples: Array
    scales: ScaleFactors

    def radiance(self, rows: slice) -> Array:
        """Return (line, spot, detector, sample) in W/(m2 sr m-1). A sample that a line lacks is NaN."""
        member = members(line(self.version))["GS1cSpect"]
        values = np.empty((rows.stop - rows.start, SPOTS, DETECTORS, len(self.samples)), np.float32)
        for target, row in zip(values, range(rows.start, rows.stop), strict=True):
            data = self.source.read(int(self.offsets[row]) + member.offset, member.dtype.itemsize)
            stored = np.frombuffer(data, member.dtype)["GS1cSpect"][0]
            indices = self.samples - self.grid.firsts[row]
            is_stored = (indices >= 0) & (self.samples <= self.grid.lasts[row])
            if is_stored.all() and indices[-1] - indices[0] + 1 == len(indices):
                chosen = stored[..., indices[0] : indices[-1] + 1]
            else:
                chosen = stored.take(indices, axis=-1, mode="clip")
            factors = np.where(is_stored, self.scales.spectrum[self.scales.table_of_line[row]], np.float32(np.nan))
            # This takes two steps, because numpy multiplies slowly if it has to swap bytes on the way.
            target[...] = chosen
            target *= factors
        return values
