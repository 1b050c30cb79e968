"""What both collections share, for the Earth and the Sun: the spectral variables, and swaths as a product."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nadc_core import ProductError
from nadc_core.netcdf import group_of
from nadc_core.plugin import (
    Array,
    Block,
    Dataset,
    Group,
    Product,
    Source,
    Variable,
    flag_values,
    index_attrs,
    standard_variables,
)
from nadc_omi import SUN_TYPE
from nadc_omi.l1b.field import SwathField
from nadc_omi.swath import LINE, LINE_S, PIXEL_DIMS, ROW, flag_mask
from nadc_specs.omi import flags, l1b

MAX_FIELD_BYTES = 16 << 30
COLUMN = "column"
SPECTRUM_DIMS = (*PIXEL_DIMS, COLUMN)
RADIANCE, IRRADIANCE = "radiance", "irradiance"
GLOBAL, ZOOM = "global", "zoom"

Wavelengths = Callable[[slice, Array], Array]
"""A function of a range of lines and some columns. It gives (line, row, column) in nm, in double precision."""

_UNITS = {RADIANCE: l1b.RADIANCE_UNITS, IRRADIANCE: l1b.IRRADIANCE_UNITS}
_UNCONFIRMED = "the layout of OMI's solar irradiance is unconfirmed: check its times, units and wavelengths"
_VALID = {"long_name": "0 where the sample is missing or its flags reject it", **flag_values({0: "no", 1: "yes"})}


def layouts(version: str) -> dict[str, Any]:
    return {"swath": l1b.COLLECTION_3 if version == "3" else l1b.COLLECTION_4}


def sun_layouts(version: str) -> dict[str, Any]:
    return {"swath": l1b.SUN_COLLECTION_3 if version == "3" else l1b.SUN_COLLECTION_4}


def polynomial(coefficients: Array, reference: Array, columns: Array) -> Array:
    """Return the wavelengths of some columns, from (line, row, power) coefficients and each line's reference column.

    wavelength(column) = sum over k of c[k] (column - reference)^k, in nm, with columns counted from 0. QDOAS evaluates
    the same polynomial.
    """
    distance = columns - np.asarray(reference, np.float64).reshape(-1, 1, 1)
    powers = np.ones((len(distance), coefficients.shape[-1], len(columns)))
    for power in range(1, powers.shape[1]):
        powers[:, power] = powers[:, power - 1] * distance[:, 0]
    with np.errstate(invalid="ignore"):
        return coefficients.astype(np.float64) @ powers


def polynomial_of(coefficients: SwathField, reference: SwathField) -> Wavelengths:
    """Return the wavelengths of a swath. Either field may lack the axis of lines, and then holds for all."""

    def wavelengths(lines: slice, columns: Array) -> Array:
        stored = reference.read(lines) if reference.shape else reference.read()
        centre = np.where(stored == reference.attrs().get("fill_value"), np.nan, stored)
        if len(coefficients.shape) == 2:
            return polynomial(coefficients.read()[None], centre, columns).repeat(lines.stop - lines.start, 0)
        return polynomial(coefficients.read(lines), centre, columns)

    return wavelengths


def spectra(
    name: str, photons: Callable[[], Array], precision: Callable[[], Array] | None, quality: Variable | None
) -> Block:
    """Return the variable `name`, which is RADIANCE or IRRADIANCE, with its precision and validity."""
    measured = {"units": _UNITS[name], "field_group": "data"}
    block = {name: Variable(photons, SPECTRUM_DIMS, {"long_name": f"photon {name}", **measured})}
    if precision:
        attrs = {"long_name": f"precision of the photon {name}", **measured}
        block[f"{name}_precision"] = Variable(precision, SPECTRUM_DIMS, attrs)
    values = block[name]

    def valid() -> Array:
        usable = np.isfinite(values.data)
        if quality:
            mask = flag_mask(quality.attrs, flags.UNUSABLE_SAMPLE_MEANING, flags.UNUSABLE_SAMPLE)
            usable &= (quality.data & np.array(mask).astype(quality.data.dtype)) == 0
        return usable.view(np.uint8)

    return block | {f"{name}_valid": Variable(valid, SPECTRUM_DIMS, _VALID)}


class SwathFields(dict[str, SwathField]):
    """The fields of one swath by name. `spectrum` names the one whose axes are line, row and column."""

    def __init__(self, label: str, swath: str, fields: list[SwathField], spectrum: str) -> None:
        super().__init__()
        self._label, self._swath = label, swath
        for field in fields:
            while field.name in self:
                field.name += "_"
            self[field.name] = field
            if np.prod(field.shape, dtype=float) * field.dtype.itemsize > MAX_FIELD_BYTES:
                raise self._error(f"the shape {field.shape} of {field.name} is far beyond any product")
        self.spectrum = self.require(spectrum, (None, None, None))
        self.shape = self.spectrum.shape

    def require(self, name: str, shape: tuple[int | None, ...], kinds: str = "iuf") -> SwathField:
        """Return a field that must exist with this shape and kind of number, and give it the swath's axes.

        None in `shape` stands for any length.
        """
        if name not in self:
            raise self._error(f"the field {name} is missing")
        field = self[name]
        fits = len(field.shape) == len(shape) and all(n in (m, None) for m, n in zip(field.shape, shape, strict=True))
        if not fits or field.dtype.kind not in kinds:
            raise self._error(f"{name} is {field.dtype}{list(field.shape)}, which does not fit the spectra")
        # Whatever the file calls these axes, they are those of the swath.
        known = [dim for dim, size in zip(SPECTRUM_DIMS, shape, strict=False) if size is not None]
        field.dims = (*known, *field.dims[len(known) :])
        return field

    def group(self, renames: Mapping[str, str]) -> Group:
        """Return the fields as a group. `renames` gives new names to further dimensions."""
        stated = {old: new for old, new in zip(self.spectrum.dims, SPECTRUM_DIMS, strict=True) if old}
        self.spectrum.dims = SPECTRUM_DIMS
        fields = [field.for_group() for field in self.values()]
        return group_of(fields, {LINE: self.shape[0], ROW: self.shape[1]}, {**renames, **stated})

    def _error(self, cause: str) -> ProductError:
        return ProductError(self._label, cause, dataset=self._swath)


@dataclass(frozen=True)
class BandSwath:
    """The swath of one band.

    `signal` is RADIANCE or IRRADIANCE. `mode` is GLOBAL, ZOOM or the file's own word: only within one mode do rows of
    the same number lie on the same part of the detector. `derive` gives the standard variables and the `spectra` from
    the stored fields.
    """

    band: str
    signal: str
    mode: str
    fields: SwathFields
    attrs: Mapping[str, Any]
    times: Array
    wavelengths: Wavelengths
    derive: Callable[[Block, slice], Block]
    renames: Mapping[str, str]

    @cached_property
    def group(self) -> Group:
        """The swath before any processor has run."""
        columns = np.arange(self.fields.shape[2], dtype=np.int32)

        def derive(block: Block, lines: slice) -> Block:
            grid = standard_variables(SPECTRUM_DIMS, wavelength=lambda: self.wavelengths(lines, columns).astype("f4"))
            return self.derive(block, lines) | grid

        group = self.fields.group(self.renames).assign(derive, **self.attrs, main_variable=self.signal)
        # nadc numbers only the axes along which there are positions, and the Sun has none.
        numbered = {COLUMN: len(columns)} | ({ROW: self.fields.shape[1]} if self.signal == IRRADIANCE else {})
        indices = {
            f"{dim}_index": Variable(
                np.arange(size, dtype=np.int32), (dim,), index_attrs(f"place along {dim} in the source, from 0")
            )
            for dim, size in numbered.items()
        }
        return replace(group, constants=group.constants | indices)


class BandSwaths(dict[str, BandSwath]):
    """The `native` of a level 1B product: its swaths, by the names of their groups."""


def _header_group(values: Mapping[str, Any]) -> Group:
    constants = {key: Variable(np.asarray(value), ("value",) * np.ndim(value)) for key, value in values.items()}
    return Group(role="header", constants=constants)


def product_of(
    source: Source, collection: str, swaths: list[BandSwath], headers: Mapping[str, Mapping[str, Any]], zoom: bool
) -> Product:
    """Return the product of these swaths. Where a band comes again, the name of its group gets a number."""
    named = BandSwaths()
    for swath in swaths:
        earlier = sum(other.band == swath.band for other in named.values())
        named[f"{swath.band}_{earlier + 1}" if earlier else swath.band] = swath
    times = np.concatenate([swath.times[~np.isnat(swath.times)] for swath in swaths])
    sizes = {name: sum(np.prod(f.shape) * f.dtype.itemsize for f in s.fields.values()) for name, s in named.items()}

    def load_groups(product: Product) -> dict[str, Group]:
        groups = {name: _header_group(values) for name, values in headers.items()}
        return groups | {name: swath.group for name, swath in named.items()}

    is_sun = swaths[0].signal == IRRADIANCE
    return Product(
        source,
        SUN_TYPE if is_sun else f"OML1BR{'V' if 'vis' in named else 'U'}{'Z' if zoom else 'G'}",
        load_groups,
        format_version=collection,
        instrument="OMI",
        start=times.min() if len(times) else None,
        stop=times.max() + np.timedelta64(int(LINE_S), "s") if len(times) else None,
        datasets=[Dataset(name, 1) for name in headers]
        + [Dataset(name, swath.fields.shape[0], int(sizes[name])) for name, swath in named.items()],
        warnings=[_UNCONFIRMED] if is_sun else [],
        native=named,
    )
