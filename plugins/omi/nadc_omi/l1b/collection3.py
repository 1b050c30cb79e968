"""Opens level 1B of collection 3: HDF-EOS2, with each value as mantissa and exponent."""

from functools import partial
from typing import Any

import numpy as np

from nadc_core import ProductError, UnsupportedProduct
from nadc_core.plugin import Array, Block, Options, Product, Source, standard_variables
from nadc_omi import SUN_TYPE, odl, swath, tai93
from nadc_omi.hdf5 import plain, safe_name
from nadc_omi.l1b import hdf4, radiances
from nadc_omi.l1b.field import SwathField
from nadc_omi.l1b.radiances import GLOBAL, IRRADIANCE, RADIANCE, ZOOM
from nadc_specs.omi import l1b, l2

_SWATHS = {RADIANCE: l1b.SWATHS, IRRADIANCE: l1b.SUN_SWATHS}
_MEANINGS = {RADIANCE: "Earth radiances", IRRADIANCE: "solar irradiance"}
_DESCRIBED = l1b.SUN_COLLECTION_3 | l1b.COLLECTION_3

with np.errstate(over="ignore"):
    # A table of 10^exponent. Its index is the exponent's byte, read as unsigned.
    _POWERS = (10.0 ** np.arange(256).astype(np.int8)).astype(np.float32)
_POWERS[l2.FILLS["int8"] % 256] = np.nan  # type: ignore[call-overload]


def scaled(mantissa: Array, exponent: Array) -> Array:
    """Return mantissa x 10^exponent, or NaN where either is the fill. A precision has the exponent of its value."""
    values = _POWERS.take(exponent.astype(np.int8, copy=False).view(np.uint8), mode="wrap")
    with np.errstate(over="ignore", invalid="ignore"):
        values *= mantissa
    values[mantissa == l2.FILLS["int16"]] = np.nan
    return values


def recognises(source: Source) -> bool:
    names = [name.encode() for by_band in _SWATHS.values() for name in by_band.values()]
    return any(name in vgroup for vgroup in hdf4.vgroups(source) for name in names)


def open_product(source: Source, options: Options) -> Product:
    file = hdf4.Hdf4File(source)
    texts = {safe_name(key): value for key, value in file.attrs.items()}
    structure, inventory = odl.texts_of(texts)
    stored = file.swaths()
    signal = RADIANCE if any(name.startswith(tuple(l1b.SWATHS.values())) for name in stored) else IRRADIANCE
    short_name = odl.inventory_value(inventory, "SHORTNAME") or ""
    if signal == IRRADIANCE and short_name.startswith("OML1B") and short_name != SUN_TYPE:
        cause = f"OMI's {short_name}, which no installed reader reads"
        raise UnsupportedProduct(source.label, cause, advice=f"The solar irradiance is in {SUN_TYPE}.")
    bands = {name: band for name in stored for band, prefix in _SWATHS[signal].items() if name.startswith(prefix)}
    if not bands:
        raise ProductError(source.label, "this OMI file has no swath of Earth radiances or solar irradiance")
    swaths = [
        _swath(source, name, band, signal, stored[name], odl.structure(structure, name)) for name, band in bands.items()
    ]
    zoom = any(band_swath.mode == ZOOM for band_swath in swaths)
    product = radiances.product_of(source, "3", swaths, {"metadata": texts} if texts else {}, zoom)
    if short_name.startswith("OML1B"):
        product.type = short_name
    orbit = odl.inventory_value(inventory, "ORBITNUMBER") or ""
    product.orbit = int(orbit) if orbit.isdecimal() else None
    product.attrs["processor_version"] = odl.inventory_value(inventory, "PGEVERSION")
    for name in stored.keys() - bands.keys():
        product.warn(f"the swath '{name}' is left out: it holds no {_MEANINGS[signal]}")
    for band_swath in swaths:
        if "PixelQualityFlags" not in band_swath.fields:
            product.warn(f"{band_swath.band} has no PixelQualityFlags: every sample that is there counts as valid")
    return product


def _swath(
    source: Source, name: str, band: str, signal: str, stored: list[hdf4.Hdf4Array], structure: str
) -> radiances.BandSwath:
    """Check the fields of one swath, and return it. `structure` is its part of StructMetadata."""
    axes = odl.field_dimensions(structure)
    attrs: dict[str, Any] = {
        safe_name(item.name): plain(item.fetch(slice(0, item.shape[0])))
        for item in stored
        if item.folder == l1b.SWATH_ATTRIBUTES
    }
    listed = [_field(item, axes.get(item.name)) for item in stored if item.folder != l1b.SWATH_ATTRIBUTES]
    stem = signal.title()
    fields = radiances.SwathFields(source.label, name, listed, f"{stem}Mantissa")
    lines, rows, _ = fields.shape
    for key in (f"{stem}Exponent", *fields.keys() & {f"{stem}PrecisionMantissa", "PixelQualityFlags"}):
        fields.require(key, fields.shape, "iu")
    if signal == RADIANCE:
        for key in ("Latitude", "Longitude"):
            fields.require(key, (lines, rows), "f")
    if signal == RADIANCE or "Time" in fields:
        times = tai93.to_utc(fields.require("Time", (lines,), "f").read())
    else:
        times = np.full(lines, "NaT", "datetime64[us]")
    wavelengths = radiances.polynomial_of(
        fields.require("WavelengthCoefficient", (lines, rows, None)),
        fields.require("WavelengthReferenceColumn", (lines,)),
    )
    attrs["swath_name"] = name
    mode = GLOBAL if name == _SWATHS[signal][band] else ZOOM
    derive = _derive_earth if signal == RADIANCE else partial(_derive_sun, times)
    return radiances.BandSwath(band, signal, mode, fields, attrs, times, wavelengths, derive, {"nWavelCoef": "power"})


def _field(stored: hdf4.Hdf4Array, described_dims: tuple[str, ...] | None) -> SwathField:
    dims = described_dims if described_dims and len(described_dims) == len(stored.shape) else stored.dims
    attrs = {safe_name(key): value for key, value in stored.attrs.items() if not key.startswith("_")}
    attrs |= _DESCRIBED.get(stored.name, {})
    attrs["field_group"] = "data" if stored.folder == l2.DATA_FIELDS else "geolocation"
    # The files do not state their fills.
    fills = [stored.dtype.type(l2.FILLS[stored.dtype.name])] if stored.dtype.name in l2.FILLS else []

    def fetch(lines: slice) -> Array:
        values = stored.fetch(lines)
        return np.strings.decode(values, "latin-1") if values.dtype.kind == "S" else values

    return SwathField(
        safe_name(stored.name), tuple(map(safe_name, dims)), stored.shape, stored.dtype, fetch, fills, attrs
    )


def _derive_earth(block: Block, lines: slice) -> Block:
    return swath.standard_fields(block, lines) | _spectra(RADIANCE, block)


def _derive_sun(times: Array, block: Block, lines: slice) -> Block:
    return standard_variables((swath.LINE,), time=times[lines]) | _spectra(IRRADIANCE, block)


def _spectra(signal: str, block: Block) -> Block:
    stem = signal.title()
    exponent, precision = block[f"{stem}Exponent"], block.get(f"{stem}PrecisionMantissa")
    return radiances.spectra(
        signal,
        lambda: scaled(block[f"{stem}Mantissa"].data, exponent.data),
        (lambda: scaled(precision.data, exponent.data)) if precision else None,
        block.get("PixelQualityFlags"),
    )
