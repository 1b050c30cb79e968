"""Simulated products in netCDF-4: level 1b, and the QA4ECV columns. The geometry is true, and the results are noise."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from nadc_core.plugin import Array
from nadc_gome.samples.common import ORBIT_PIXELS, Scan
from nadc_specs.gome.common import GROUND_PIXEL_S

SMALL_SCANS, LAYERS, FILL = 8, 34, 9.96921e36
_PIXEL = ("time", "scanline", "ground_pixel")
_FORWARD, _BACK = slice(0, 3), slice(3, 4)
# The detector channel, first detector pixel and samples of each band, and where each channel begins and ends.
_BANDS = {"1A": (0, 256, 625), "1B": (0, 881, 70), "2B": (1, 9, 832), "3": (2, 0, 1024), "4": (3, 0, 1024)}
_CHANNELS_NM = np.array([(237, 315), (311, 405), (394, 611), (578, 794)])
Fields = dict[str, tuple[Array, tuple[str, ...], str]]
"""The values, dimensions and units of each field, by its path."""


class _ScanLines:
    """Simulated ground pixels, arranged as netCDF products have them: (1, scan, pixel)."""

    def __init__(self, orbits: int) -> None:
        self.scan = Scan(ORBIT_PIXELS * orbits or 4 * SMALL_SCANS, whole_orbit=orbits > 0)
        self.day = self.scan.end[0].astype("datetime64[D]")
        self.seconds = self.lay_out((self.scan.end - self.day) / np.timedelta64(1, "s") - GROUND_PIXEL_S)

    def lay_out(self, values: Array) -> Array:
        return values.reshape(1, -1, 4, *values.shape[1:])

    def positions(self, centres: str, corners: str, pixels: slice) -> Fields:
        fields: Fields = {}
        for name, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
            points = self.lay_out(self.scan.corners[f"glr_corners_{name[:3]}"])[:, :, pixels]
            fields[f"{centres}/{name}"] = points[..., 4], _PIXEL, units
            fields[f"{corners}/{name}_bounds"] = points[..., [1, 3, 2, 0]], (*_PIXEL, "corner"), units
        return fields


def write_level_1b(path: Path, orbits: int, seed: int) -> None:
    random, lines = np.random.default_rng(seed), _ScanLines(orbits)
    grids = np.linspace(_CHANNELS_NM[:, 0], _CHANNELS_NM[:, 1], 1024).T + np.array([0, 0.002, 0.004])[:, None, None]
    solar = ("channel", "spectral_channel")
    with h5py.File(path, "w", locking=False) as file:
        _describe(
            file, platform="ERS-2", sensor="GOME", product_type="GOM_L1B___", time_reference=f"{lines.day}T00:00Z"
        )
        dims = ("detector_temperature", "channel", "channel_pixels")
        _store(file.create_group("CALIBRATION"), {"wavelength": (grids, dims, "nm")})
        sun: Fields = {"irradiance": (1e12 * grids[0], solar, "count/(s cm2 nm)")}
        _store(file.create_group("IRRADIANCE"), sun | {"spectral_index": (np.zeros(4, int), solar[:1], "1")})
        for mode, pixels in (("MODE_NADIR", _FORWARD), ("MODE_NADIR_BACKSCAN", _BACK)):
            for band, (_, first, samples) in _BANDS.items() if orbits else [("2B", (1, 9, 24))]:
                fields = _band(lines, pixels, samples, random) | {"start_pixel": (np.array(first), (), "1")}
                _store(file.create_group(f"{mode}/BAND_{band}"), fields)


def _band(lines: _ScanLines, pixels: slice, samples: int, random: np.random.Generator) -> Fields:
    shape, spectral = lines.seconds[:, :, pixels].shape, (*_PIXEL, "spectral_channel")
    radiance = random.uniform(1e12, 4e12, (*shape, 1)) * np.linspace(1, 3, samples)
    fields = lines.positions("GEODATA", "GEODATA", pixels) | {
        "OBSERVATIONS/radiance": (radiance, spectral, "count/(s cm2 nm sr)"),
        "OBSERVATIONS/radiance_precision": (radiance / 500, spectral, "count/(s cm2 nm sr)"),
        "OBSERVATIONS/delta_time": (lines.seconds[:, :, pixels], _PIXEL, "s"),
        "OBSERVATIONS/spectral_index": (random.integers(0, 3, shape), _PIXEL, "1"),
        "OBSERVATIONS/scanline": (np.arange(shape[1])[None], _PIXEL[:2], "1"),
        "CLOUDDATA/cloud_fraction": (random.random(shape), _PIXEL, "1"),
        "CLOUDDATA/cloud_pressure": (random.uniform(300, 950, shape), _PIXEL, "hPa"),
    }
    for who, pair in (("solar", lines.scan.sun_at_ground), ("viewing", lines.scan.view_at_ground)):
        for kind, degrees in zip(("zenith", "azimuth"), pair, strict=True):
            fields[f"GEODATA/{who}_{kind}_angle"] = lines.lay_out(degrees)[:, :, pixels], (*_PIXEL, "point"), "degree"
    return fields


def write_qa4ecv(gas: str, path: Path, orbits: int, seed: int) -> None:
    random, lines = np.random.default_rng(seed), _ScanLines(orbits)
    shape, column = lines.seconds.shape, f"tropospheric_{gas.lower()}_vertical_column"
    has_failed = random.random(shape) < 0.1
    (solar, solar_azimuth), (view, view_azimuth) = (
        [lines.lay_out(degrees[:, 1]) for degrees in pair]
        for pair in (lines.scan.sun_at_ground, lines.scan.view_at_ground)
    )
    midnight_s = (lines.day - np.datetime64("1995-01-01")).astype("timedelta64[s]").astype(int)
    angles, inputs = "SUPPORT_DATA/GEOLOCATIONS", "SUPPORT_DATA/INPUT_DATA"
    fields = lines.positions(".", angles, slice(None)) | {
        "time": (np.array([midnight_s]), _PIXEL[:1], "seconds since 1995-01-01 00:00:00"),
        "delta_time": (np.rint(1000 * lines.seconds[..., 0]).astype(int), _PIXEL[:2], "milliseconds"),
        column: (np.where(has_failed, FILL, random.normal(2e15, 1e15, shape)), _PIXEL, "molecules cm-2"),
        "processing_error_flag": (has_failed, _PIXEL, "1"),
        "averaging_kernel": (random.uniform(0.2, 1.5, (*shape, LAYERS)), (*_PIXEL, "layer"), "1"),
        "tm5_surface_pressure": (random.uniform(980, 1020, shape), _PIXEL, "hPa"),
        f"{angles}/solar_zenith_angle": (solar, _PIXEL, "degree"),
        f"{angles}/viewing_zenith_angle": (view, _PIXEL, "degree"),
        f"{angles}/relative_azimuth_angle": (
            np.abs((solar_azimuth - view_azimuth + 180) % 360 - 180),
            _PIXEL,
            "degree",
        ),
        f"{inputs}/cloud_fraction": (random.random(shape), _PIXEL, "1"),
        f"{inputs}/cloud_pressure": (random.uniform(300, 950, shape), _PIXEL, "hPa"),
    }
    for kind in ("",) if gas == "NO2" else ("_random", "_systematic"):
        fields[f"{column}_uncertainty{kind}"] = np.where(has_failed, FILL, 1e15), _PIXEL, "molecules cm-2"
    with h5py.File(path, "w", locking=False) as file:
        _describe(file, project="QA4ECV", id=f"QA4ECV_L2_{gas}_GOME_simulated")
        file.attrs["orbit"] = np.int32(lines.scan.orbit_number)
        _store(file.create_group("PRODUCT"), fields)


def _describe(file: h5py.File, **texts: str) -> None:
    file.attrs.update({name: np.bytes_(text) for name, text in (texts | {"comment": "simulated by nadc"}).items()})


def _store(group: h5py.Group, fields: Mapping[str, tuple[Array, tuple[str, ...], str]]) -> None:
    """Write fields, with their dimensions in `group`."""
    for path, (values, _, units) in fields.items():
        is_float = values.dtype.kind == "f"
        dataset = group.create_dataset(path, data=values.astype(np.float32 if is_float else np.int32))
        dataset.attrs.update({"units": np.bytes_(units)} | ({"_FillValue": np.float32(FILL)} if is_float else {}))
    for path, (values, dims, _) in fields.items():
        for axis, dim in enumerate(dims):
            if dim not in group:
                group.create_dataset(dim, values.shape[axis], "f4").make_scale(
                    f"This is a netCDF dimension but not a netCDF variable.{values.shape[axis]:10d}"
                )
            if path == dim:
                group[dim].make_scale(dim)
    for path, (_, dims, _) in fields.items():
        for axis, dim in enumerate(dims if dims != (path,) else ()):
            group[path].dims[axis].attach_scale(group[dim])
