"""Reads ESA's calibrated level 1b in netCDF. Its layout is known from other programs: no real file has confirmed it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nadc_core.netcdf import Declaration, File, Layout, decode_time
from nadc_core.plugin import Array, Block, ScanDirection, Variable

TYPE = "GOM_L1B___"
CHANNELS = {"BAND_1A": 0, "BAND_1B": 0, "BAND_2A": 1, "BAND_2B": 1, "BAND_3": 2, "BAND_4": 3}
"""The detector channel of each band, from 0."""
_DIMS = ("scanline", "ground_pixel")
_UNCONFIRMED = "the layout of GOME level 1b in netCDF is unconfirmed: check the times, wavelengths and corners"


def _recognise(file: File) -> bool:
    has_modes = any(name.startswith("MODE_") for name in file.groups())
    is_named = str(file.attribute("product_type")) == TYPE
    # The sister products of other instruments have such groups too, but not these bands.
    return has_modes and (is_named or ("IRRADIANCE" in file and bool(_bands(file)) and not file.attribute("sensor")))


def _bands(file: File) -> list[tuple[str, str]]:
    """List the mode and band of each group of spectra in the file."""
    modes = [name for name in file.groups() if name.startswith("MODE_")]
    return [(mode, band) for mode in modes for band in file.groups(mode) if band in CHANNELS]


def _metadata(file: File) -> dict[str, Any]:
    orbit = file.attribute("orbit")
    orbit = int(orbit) if isinstance(orbit, np.integer) else None
    attrs = {"platform": "ERS-2", "processor_version": file.attribute("processor_version")}
    return {"type": TYPE, "instrument": "GOME", "orbit": orbit, "attrs": attrs, "warnings": [_UNCONFIRMED]}


def _centre(name: str, block: Block) -> Variable:
    """Take the middle of the three points for which an angle is stored."""
    stored = block[name]
    if stored.dims[:-1] != _DIMS:
        return stored
    return Variable(lambda: stored.data[..., stored.data.shape[-1] // 2], _DIMS)


def _relative_azimuth(block: Block) -> Variable:
    """Return the solar minus the viewing azimuth, wrapped to -180 to 180 degrees."""
    sun, view = _centre("solar_azimuth_angle", block), _centre("viewing_azimuth_angle", block)
    return sun.apply(lambda degrees: (degrees - view.data + 180) % 360 - 180)


def _wavelength(file: File, channel: int, block: Block) -> Variable:
    """Give each pixel the grid that its `spectral_index` names, which follows the detector's temperature."""
    table, index, radiance = file.field("CALIBRATION/wavelength"), block["spectral_index"], block["radiance"]
    first = block["start_pixel"].data.item()
    if not table or len(table.shape) != 3 or channel >= table.shape[1] or index.dims != _DIMS:
        raise KeyError("CALIBRATION/wavelength")

    def values() -> Array:
        grids = table.read((slice(None), slice(channel, channel + 1)))[:, 0]
        pixels = first + np.arange(radiance.data.shape[-1])
        has_grid = (index.data >= 0) & (index.data < len(grids))
        is_on_detector = (pixels >= 0) & (pixels < grids.shape[1])
        is_known = has_grid[..., None] & is_on_detector
        rows, columns = np.nan_to_num(index.data).astype(np.intp), np.nan_to_num(pixels).astype(np.intp)
        return np.where(is_known, grids.take(columns, 1, mode="clip").take(rows, 0, mode="clip"), np.nan)

    return Variable(values, radiance.dims)


_BAND = Layout(
    "MODE/BAND",
    dims=_DIMS,
    time="time_reference and delta_time",
    variables={
        **{name: partial(_centre, name) for name in ("solar_zenith_angle", "viewing_zenith_angle")},
        "relative_azimuth_angle": _relative_azimuth,
        "wavelength": "CALIBRATION/wavelength, spectral_index and start_pixel",
    },
    azimuth_convention="solar minus viewing azimuth, from -180 to 180",
    valid={"delta_time": lambda seconds, options: np.abs(seconds) < 1e36},
    main="radiance",
    quantities={
        "cloud_fraction": ("cloud_fraction", "cloud_fraction_precision"),
        "cloud_top_pressure": ("cloud_pressure", "cloud_pressure_precision"),
    },
)


def _layouts(file: File) -> list[Layout]:
    """Declare a group for each band of each mode, and an auxiliary group for each other folder of the file."""

    def time(block: Block) -> Variable:
        return decode_time(block["delta_time"], "s", after=file.attribute("time_reference"))

    layouts, bands = [], _bands(file)
    for mode, band in bands:
        direction = np.int8(ScanDirection.BACK if mode.endswith("_BACKSCAN") else ScanDirection.FORWARD)
        own: dict[str, Any] = {"wavelength": partial(_wavelength, file, CHANNELS[band]), "scan_direction": direction}
        name, folders = f"{mode.removeprefix('MODE_')}/{band}".lower(), [f"{mode}/{band}"]
        layouts.append(replace(_BAND, name=name, folders=folders, time=time, variables={**_BAND.variables, **own}))
    others: dict[str, list[str]] = {}
    for field in file.fields():
        if tuple(field.path.split("/")[:2]) not in bands:
            folder = field.path.rpartition("/")[0].removeprefix("MODE_").replace("/", "_")
            others.setdefault(f"auxiliary/{folder.lower() or 'root'}", []).append(field.path)
    return layouts + [Layout(name, paths, dims=()) for name, paths in others.items()]


def schemas(version: str) -> dict[str, Any]:
    stored = {
        "radiance": {"long_name": "calibrated radiance, in the units that the file states"},
        "radiance_precision": {"long_name": "its precision; whether that is absolute is not established"},
        "scanline": {"long_name": "number of the scan in the orbit, which pairs forward and back scans"},
    }
    return {"band": stored | _BAND.schema()}


PRODUCT = Declaration(_recognise, _metadata, _layouts)
