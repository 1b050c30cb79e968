"""Opens level 1B of collection 4: netCDF-4, with a group for each band."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import h5py
import numpy as np

from nadc_core import ProductError
from nadc_core.hdf5 import hdf5_errors, open_hdf5
from nadc_core.netcdf import File
from nadc_core.plugin import Array, Block, Options, Product, Source, standard_variables
from nadc_omi import swath
from nadc_omi.hdf5 import attributes, axis_names, datasets, is_bare_dimension, members, plain, safe_name
from nadc_omi.l1b import radiances
from nadc_omi.l1b.chunks import line_reader
from nadc_omi.l1b.field import SwathField, is_small
from nadc_omi.l1b.radiances import GLOBAL, IRRADIANCE, RADIANCE, ZOOM
from nadc_specs.omi import l1b

MOST_ROWS = 60
_BANDS = {RADIANCE: l1b.BANDS, IRRADIANCE: l1b.SUN_BANDS}
_DESCRIBED = l1b.SUN_COLLECTION_4 | l1b.COLLECTION_4
# nadc's standard variables have these names too, but another meaning.
_RENAMED = {"time": "reference_time", "wavelength": "nominal_wavelength"}
# These describe the storage, or point to names that the output lacks.
_DROPPED_ATTRS = ("CLASS", "NAME", "coordinates", "bounds", "ancillary_variables", "valid_min", "valid_max", "axis")
# A table of 10^(-decibels / 10). Its index is the stored byte, read as unsigned.
_NOISE_OVER_SIGNAL = (10.0 ** (np.arange(256).astype(np.int8) / -10)).astype(np.float32)


def _signal(file: h5py.File) -> str:
    return RADIANCE if any(name in file for name in l1b.BANDS.values()) else IRRADIANCE


def _modes(file: h5py.File, signal: str) -> Iterator[tuple[str, h5py.Group]]:
    """Yield each band with the HDF5 group of each of its modes, the standard mode first."""
    for band, name in _BANDS[signal].items():
        modes = members(file, name)
        for mode in sorted(modes, key=lambda mode: mode != l1b.STANDARD_MODE):
            if isinstance(modes[mode], h5py.Group) and f"OBSERVATIONS/{signal}" in modes[mode]:
                yield band, modes[mode]


def recognises(source: Source) -> bool:
    with hdf5_errors(source.label), open_hdf5(source) as file:
        signal = _signal(file)
        shapes = [mode[f"OBSERVATIONS/{signal}"].shape for _, mode in _modes(file, signal)]
        # TROPOMI has the same groups, but more rows and other bands.
        description = " ".join(str(plain(file.attrs.get(key, ""))) for key in ("sensor", "title"))
        has_omi_rows = all(len(shape) == 4 and shape[2] <= MOST_ROWS for shape in shapes)
        return bool(shapes) and has_omi_rows and "TROPOMI" not in description


def open_product(source: Source, options: Options) -> Product:
    warnings: list[str] = []
    with hdf5_errors(source.label):
        file = source.resources.enter_context(open_hdf5(source))
        signal = _signal(file)
        headers = dict(_headers(file, "metadata", _BANDS[signal].values()))
        root_attrs = headers.get("metadata", {})
        # A mean of many solar measurements need not have a time.
        is_timeless = signal == IRRADIANCE and "time_reference" not in root_attrs
        midnight = np.datetime64("NaT", "us") if is_timeless else _midnight(source, root_attrs)
        swaths = [_swath(source, band, signal, mode, midnight, warnings.append) for band, mode in _modes(file, signal)]
    zoom = signal == RADIANCE and bool(re.search("OML1BR[UV]Z", str(headers)))
    if zoom and all(band_swath.mode == GLOBAL for band_swath in swaths):
        swaths = [replace(band_swath, mode=ZOOM) for band_swath in swaths]
    product = radiances.product_of(source, "4", swaths, headers, zoom)
    product.orbit = int(root_attrs["orbit"]) if str(root_attrs.get("orbit")).isdecimal() else None
    product.attrs["processor_version"] = str(root_attrs.get("processor_version", ""))
    product.warnings += dict.fromkeys(warnings)
    with closing(File(source)) as whole:
        whole.check_ending(product)
    return product


def _headers(node: h5py.Group, name: str, bands: Collection[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the attributes of the root and of the groups beside the bands, each with the name of its header."""
    if attrs := {key: value for key, value in attributes(node).items() if not key.startswith("_")}:
        yield name, attrs
    for key, member in members(node).items():
        if key not in bands and isinstance(member, h5py.Group):
            yield from _headers(member, f"{name}/{safe_name(key)}", bands)


def _midnight(source: Source, root_attrs: dict[str, Any]) -> np.datetime64:
    text = str(root_attrs.get("time_reference", "")).strip()
    if not re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:.]+Z?)?", text):
        raise ProductError(source.label, f"the attribute time_reference should be a UTC time, but is '{text}'")
    return np.datetime64(text.rstrip("Z"), "us")


def _swath(
    source: Source, band: str, signal: str, mode: h5py.Group, midnight: np.datetime64, warn: Callable[[str], None]
) -> radiances.BandSwath:
    name, stored = mode.name[1:], mode[f"OBSERVATIONS/{signal}"]
    if len(stored) != 1:
        raise ProductError(source.label, f"the axis time has length {len(stored)}, not 1", dataset=name)
    listed = []
    for folder, dataset in datasets(mode):
        if not is_bare_dimension(dataset):
            own_fields = list(_fields(source, folder, dataset))
            listed += own_fields
            if not own_fields:
                warn(f"{dataset.name} is left out: it holds no plain numbers")
    fields = radiances.SwathFields(source.label, name, listed, signal)
    lines, rows, columns = fields.shape
    for key in fields.keys() & {f"{signal}_noise", "spectral_channel_quality"}:
        fields.require(key, fields.shape, "iu")
    if "spectral_channel_quality" not in fields:
        warn(f"{band} has no spectral_channel_quality: every sample that is there counts as valid")
    if signal == RADIANCE:
        for key in ("latitude", "longitude"):
            fields.require(key, (lines, rows), "f")
    if signal == RADIANCE or "delta_time" in fields:
        times = _times(fields.require("delta_time", (lines,)), midnight)
    else:
        times = np.full(lines, "NaT", "datetime64[us]")

    if "wavelength_coefficient" in fields or "nominal_wavelength" not in fields:
        coefficients = _coefficients(fields, signal)
        wavelengths = radiances.polynomial_of(coefficients, fields.require("wavelength_reference_column", ()))
    elif fields["nominal_wavelength"].shape == (rows, columns):
        warn(f"{band} has no wavelength_coefficient: its nominal wavelengths are used")
        wavelengths = partial(_nominal, fields["nominal_wavelength"])
    else:
        raise ProductError(source.label, "wavelength does not fit the spectra", dataset=name)
    factor = _photon_factor(source, signal, str(plain(stored.attrs.get("units", ""))), warn)
    attrs = attributes(mode) | {"swath_name": name}
    renames = {"ncorner": "corner", "n_wavelength_poly": "power"}
    derive = partial(_derive, signal, times, factor)
    return radiances.BandSwath(band, signal, _mode_of(name), fields, attrs, times, wavelengths, derive, renames)


def _mode_of(path: str) -> str:
    name = path.rpartition("/")[2]
    if name == l1b.STANDARD_MODE:
        return GLOBAL
    return ZOOM if ZOOM in name.lower() else name


def _times(clock: SwathField, midnight: np.datetime64) -> Array:
    """Return the time of each line: the attribute time_reference + delta_time, which is in ms."""
    elapsed_ms = clock.read()
    elapsed_us = np.where(elapsed_ms == clock.attrs().get("fill_value"), np.nan, elapsed_ms) * 1000
    return midnight + np.rint(elapsed_us).astype("timedelta64[us]")


def _coefficients(fields: radiances.SwathFields, signal: str) -> SwathField:
    """Return the polynomials of the wavelengths. Those of a mean solar spectrum lack the axis of lines."""
    lines, rows, _ = fields.shape
    stored = fields.get("wavelength_coefficient")
    if signal == IRRADIANCE and stored and stored.shape[:-1] == (rows,):
        stored.dims = (swath.ROW, "power")
        return stored
    return fields.require("wavelength_coefficient", (lines, rows, None))


def _nominal(field: SwathField, lines: slice, columns: Array) -> Array:
    return np.repeat(field.read()[None, :, columns].astype(np.float64), lines.stop - lines.start, axis=0)


def _photon_factor(source: Source, signal: str, units: str, warn: Callable[[str], None]) -> float:
    """Return the factor that turns the stored values into photons/(s nm cm2), per sr for a radiance.

    For mol/(s nm m2), that is Avogadro's number over the 1e4 cm2 of a square metre.
    """
    parts, solid_angle = set(re.findall(r"[a-z]+", units.lower())), ["sr"] if signal == RADIANCE else []
    if not units:
        warn(f"the {signal} states no unit: mol/({' '.join(['s nm m2', *solid_angle])}) is assumed")
    if not units or parts == {"mol", "s", "m", "nm", *solid_angle}:
        return l1b.PHOTONS_PER_MOL_AND_M2_PER_CM2
    if parts - {"photons", "photon", "ph", "count"} == {"s", "cm", "nm", *solid_angle}:
        return 1.0
    raise ProductError(source.label, f"the unit '{units}' of the {signal} is not one that nadc knows")


def _fields(source: Source, folder: str, dataset: h5py.Dataset) -> Iterator[SwathField]:
    """Yield a data set as a field, without its axis of one time. A compound yields a field for each member."""
    leaf, dims, shape = safe_name(dataset.name.rpartition("/")[2]), axis_names(dataset), dataset.shape
    if shape is None:
        return
    has_time = shape[:1] == (1,) and dims[0] in ("time", "")
    if has_time:
        dims, shape = dims[1:], shape[1:]
    stored = attributes(dataset)
    attrs = {key: value for key, value in stored.items() if key not in _DROPPED_ATTRS and not key.startswith("_")}
    if since := re.match(r"(\w+) since (.*)", str(attrs.get("units", ""))):
        # Left as it is, the unit would have xarray make a date of the fill too.
        attrs |= {"units": since[1], "long_name": f"time since {since[2]}"}
    names_its_bits = "flag_meanings" in attrs and not attrs.keys().isdisjoint({"flag_masks", "flag_values"})
    if not names_its_bits:
        attrs |= _DESCRIBED.get(leaf, {})
    attrs["field_group"] = "data" if folder == "OBSERVATIONS" else "geolocation"
    has_spectra = has_time and len(shape) == 3 and not dataset.dtype.names and not is_small(shape, dataset.dtype)
    by_lines = line_reader(dataset) if has_spectra else None
    chunk_lines = dataset.chunks[1 if has_time else 0] if dataset.chunks and shape else 1

    def fetch(member: str, lines: slice) -> Array:
        time_index = (0,) if has_time else ()
        line_index = (lines,) if shape else ()
        with hdf5_errors(source.label, leaf):
            values = by_lines(lines) if by_lines else dataset[time_index + line_index]
        values = np.asarray(values[member] if member else values)
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    for member in dataset.dtype.names or ("",):
        dtype = dataset.dtype[member] if member else dataset.dtype
        if dtype.kind in "iuf":
            stated = [] if member else np.ravel(stored.get("_FillValue", [])).tolist()
            usual = [l1b.NETCDF_FILL] if dtype.kind == "f" else []
            fills = [dtype.type(fill) for fill in stated or usual]
            name = f"{leaf}_{safe_name(member)}" if member else _RENAMED.get(leaf, leaf)
            yield SwathField(name, dims, shape, dtype, partial(fetch, member), fills, attrs, chunk_lines)


def _derive(signal: str, times: Array, factor: float, block: Block, lines: slice) -> Block:
    """Return the standard variables and the spectra in photons.

    The stored noise is a ratio of signal to noise in decibels, as QDOAS takes it: precision = |signal| / 10^(noise /
    10).
    """
    stored, noise = block[signal], block.get(f"{signal}_noise")

    def values() -> Array:
        return np.multiply(stored.data, factor, dtype=np.float32)

    def precision() -> Array:
        assert noise is not None
        relative_noise = _NOISE_OVER_SIGNAL.take(noise.data.astype(np.int8, copy=False).view(np.uint8), mode="wrap")
        relative_noise[noise.data == noise.attrs.get("fill_value", -127)] = np.nan
        return np.abs(photons.data) * relative_noise

    added = radiances.spectra(signal, values, precision if noise else None, block.get("spectral_channel_quality"))
    photons = added[signal]
    geolocation = swath.pixel_variables(block, lines) if signal == RADIANCE else {}
    return standard_variables((swath.LINE,), time=times[lines]) | geolocation | added
