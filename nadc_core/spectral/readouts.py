"""The read-outs of the pieces that a plugin describes, as tables, each with its part of the window."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Block, Group, Product, SpectralPiece
from nadc_core.spectral.request import REFLECTANCE, SpectraRequest
from nadc_core.spectral.sun import SolarSpectra
from nadc_core.tables import as_floats
from nadc_core.tables.whole import whole_table, with_all_quantities

# UDUNITS has no photon.
RADIANCE_UNITS = {"wavelength": "count/(s nm cm2 sr)", "wavenumber": "mW/(m2 sr cm-1)"}
NORMALISED, IRRADIANCE, UNCERTAINTY = "sun_normalised_radiance", "solar_irradiance", "_uncertainty"

Samples = dict[str, Array]
"""The wavelengths or wavenumbers of some spectra and their values, by name. Each is (spectrum, pixel)."""


@dataclass(frozen=True, eq=False)
class PieceReadouts:
    """A piece with a row for each read-out. `limits` are those of the window, as far as its detector is to fill it."""

    piece: SpectralPiece
    table: Group
    request: SpectraRequest
    limits: tuple[float, float]
    sun: SolarSpectra | None

    def is_inside(self, axis: Array) -> Array:
        """Say which wavelengths or wavenumbers are within the limits."""
        return (axis >= np.float64(self.limits[0])) & (axis <= np.float64(self.limits[1]))

    def axis_of(self, block: Block) -> Array:
        """Return the wavelengths or wavenumbers of a block. A constant has a single row."""
        return np.atleast_2d((self.table.constants | block)[self.request.axis].data)

    def samples(self, block: Block) -> Samples:
        """Compute the pixels of a block that are within the limits in any row, and one more on either side."""
        axis = self.axis_of(block)
        inside = np.flatnonzero(self.is_inside(axis).any(axis=0))
        if not len(inside):
            return {self.request.axis: axis[:, :0]}
        pixels = slice(max(inside[0] - 1, 0), inside[-1] + 2)
        samples = {self.request.axis: axis[:, pixels]}
        signals = ("radiance", NORMALISED) if self.request.result == REFLECTANCE else ("radiance",)
        for name in (signal + ending for signal in signals for ending in ("", UNCERTAINTY)):
            if name in block:
                samples[name] = as_floats(block[name].apply(lambda values: values[:, pixels]))
        if self.sun:
            signal = next(samples[name] for name in signals if name in samples)
            indices = block["sun_index"].data if "sun_index" in block else np.zeros(len(signal), int)
            irradiance = self.sun.at(np.broadcast_to(axis[:, pixels], signal.shape), indices)
            samples[IRRADIANCE] = irradiance.astype(signal.dtype, copy=False)
        return samples


def readouts_of(product: Product, pieces: Sequence[SpectralPiece], request: SpectraRequest) -> Iterator[PieceReadouts]:
    """Yield those pieces of one series whose detector has a part in the window."""
    shares = detector_shares(piece.detector for piece in pieces if piece.detector)
    groups = {piece.name: piece.group for piece in pieces}
    view = Product.from_groups("", product.type, groups, quantities=product.quantities)
    for piece in pieces:
        low, high = shares[piece.detector] if piece.detector else request.window
        limits = max(low, request.window[0]), min(high, request.window[1])
        if limits[0] <= limits[1]:
            if cause := _unfit(piece, request):
                raise UsageError(f"{product.source.label}: {cause}")
            table = whole_table(with_all_quantities(view, piece.name))
            yield PieceReadouts(piece, table, request, limits, SolarSpectra(*piece.sun) if piece.sun else None)


def detector_shares(detectors: Iterable[tuple[float, float]]) -> dict[tuple[float, float], tuple[float, float]]:
    """Divide the spectrum among detectors, in the middle of each overlap. One that lies within another gets nothing."""
    shares = dict.fromkeys(sorted(detectors, key=lambda detector: (detector[0], -detector[1])), (np.inf, -np.inf))
    chain: list[tuple[float, float]] = []
    for detector in shares:
        if not chain or detector[1] > chain[-1][1]:
            chain.append(detector)
    cuts = [-np.inf, *((lower[1] + upper[0]) / 2 for lower, upper in pairwise(chain)), np.inf]
    for detector, (low, high) in zip(chain, pairwise(cuts), strict=False):
        shares[detector] = low, float(np.nextafter(high, -np.inf))
    return shares


def _unfit(piece: SpectralPiece, request: SpectraRequest) -> str | None:
    """Say why a piece cannot give what is asked for, if it cannot."""
    group, units = piece.group, RADIANCE_UNITS[request.axis]
    for name in ("time", request.axis):
        if name not in group:
            return f"{piece.name} has no {name}\nWith --cal, name the steps that give one, or leave the option out."
    for name in ("radiance", "radiance" + UNCERTAINTY):
        own_units = str(group.variables[name].attrs.get("units", "no unit")) if name in group else units
        if _factors(own_units) != _factors(units):
            cause = (
                f"the {name} of {piece.name} is in {own_units}, and spectra need {units.replace('count', 'photons')}"
            )
            return f"{cause}\nWith --cal, name the steps that give a radiance, or leave the option out."
    if request.result != REFLECTANCE and NORMALISED in group:
        cause = f"{piece.name} holds radiances that were divided by the solar irradiance"
        return f"{cause}\nAsk for them with --as reflectance."
    if "radiance" not in group and NORMALISED not in group:
        return f"{piece.name} has no radiance"
    if request.result != REFLECTANCE:
        return None
    if piece.no_reflectance:
        return piece.no_reflectance
    if "solar_zenith_angle" not in group:
        return f"a reflectance needs the solar zenith angle, which {piece.name} lacks"
    if not piece.sun and "radiance" in group:
        return f"a reflectance needs the solar irradiance, which {piece.name} lacks"
    return None


def _factors(units: str) -> tuple[str, list[str]]:
    """Split units into what is counted and what it is divided by, so that the order of those does not matter."""
    counted, _, divisors = units.partition("/")
    return re.sub("photons?", "count", counted.strip()), sorted(re.findall(r"[^\s/().]+", divisors))
