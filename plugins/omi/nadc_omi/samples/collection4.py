"""Simulated level 1B of collection 4."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from nadc_core.plugin import Array
from nadc_omi import mesh, tai93
from nadc_omi.samples.common import ORBIT_LINES
from nadc_omi.samples.scene import (
    BANDS,
    NOTE,
    SIGNAL_TO_NOISE,
    SUN_NOTE,
    SUN_SIGNAL_TO_NOISE,
    SimulatedScene,
    SimulatedSun,
)
from nadc_specs.omi import l1b

SMALL_LINES = 24
_GEODATA = {
    "latitude": "Latitude",
    "longitude": "Longitude",
    "solar_zenith_angle": "SolarZenithAngle",
    "solar_azimuth_angle": "SolarAzimuthAngle",
    "viewing_zenith_angle": "ViewingZenithAngle",
    "viewing_azimuth_angle": "ViewingAzimuthAngle",
    "satellite_latitude": "SpacecraftLatitude",
    "satellite_longitude": "SpacecraftLongitude",
    "satellite_altitude": "SpacecraftAltitude",
}
_FILLS = {"float32": l1b.NETCDF_FILL, "int8": -127, "uint8": 255, "int16": -32767, "uint16": 65535, "int32": 1 - 2**31}


def write(path: Path, orbits: int, seed: int) -> None:
    scene = SimulatedScene(BANDS["vis"], None if orbits else SMALL_LINES, seed, orbits)
    shape = scene.lines, scene.band.rows, scene.band.columns
    times = tai93.to_utc(scene.geolocation["Time"])
    day = times[0].astype("datetime64[D]")
    anomaly = np.zeros(shape[:2], np.uint16)
    anomaly[:, 53:55] = 1
    small = {f"GEODATA/{name}": (scene.geolocation[stored], "") for name, stored in _GEODATA.items()}
    for name, corners in zip(("latitude", "longitude"), scene.corners(), strict=True):
        small[f"GEODATA/{name}_bounds"] = mesh.rings(corners).astype(np.float32), "ncorner"
    small |= {
        "INSTRUMENT/wavelength_coefficient": (scene.coefficients, "n_wavelength_poly"),
        "INSTRUMENT/wavelength_reference_column": (np.array(scene.reference_column, np.int16), ""),
        "OBSERVATIONS/delta_time": (((times - day) / np.timedelta64(1, "ms")).astype(np.int32), ""),
        "OBSERVATIONS/xtrack_quality": (anomaly, ""),
        "OBSERVATIONS/ground_pixel_quality": ((scene.geolocation["SolarZenithAngle"] > 90) * np.uint8(8), ""),
    }
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(title=np.bytes_(NOTE), time_reference=np.bytes_(f"{day}T00:00:00Z"))
        file.attrs["orbit"] = np.int32(scene.number)
        mode = file.create_group(f"{l1b.BANDS['vis']}/{l1b.STANDARD_MODE}")
        for name, (values, last_axis) in small.items():
            _create(mode, name, values.shape, values.dtype, last_axis)[0] = values
        radiance, noise, quality = (
            _create(mode, f"OBSERVATIONS/{name}", shape, np.dtype(kind), "spectral_channel")
            for name, kind in (("radiance", "f4"), ("radiance_noise", "i1"), ("spectral_channel_quality", "u1"))
        )
        radiance.attrs["units"] = np.bytes_("mol.s-1.m-2.nm-1.sr-1")
        flags = np.zeros(shape[1:], np.uint8)
        flags[11, 330] = flags[40, 60:63] = 2
        decibels = np.full(shape[1:], round(10 * np.log10(SIGNAL_TO_NOISE)), np.int8)
        for lines, photons in scene.radiances():
            for line, values in enumerate(photons / np.float32(l1b.PHOTONS_PER_MOL_AND_M2_PER_CM2), lines.start):
                for dataset, chunk in ((radiance, values * (1 + flags)), (noise, decibels), (quality, flags)):
                    _write_line(dataset, line, chunk)


def write_sun(path: Path, orbits: int, seed: int) -> None:
    with h5py.File(path, "w", locking=False) as file:
        for band, group in l1b.SUN_BANDS.items():
            sun = SimulatedSun(BANDS[band], seed)
            day, shape = sun.times[0].astype("datetime64[D]"), sun.irradiance.shape
            moles = sun.irradiance / np.float32(l1b.PHOTONS_PER_MOL_AND_M2_PER_CM2)
            decibels = np.full(shape, round(10 * np.log10(SUN_SIGNAL_TO_NOISE)), np.int8)
            fields = {
                "INSTRUMENT/wavelength_coefficient": (sun.coefficients, "n_wavelength_poly"),
                "INSTRUMENT/wavelength_reference_column": (np.array(sun.reference_column, np.int16), ""),
                "OBSERVATIONS/delta_time": (((sun.times - day) / np.timedelta64(1, "ms")).astype(np.int32), ""),
                "OBSERVATIONS/irradiance": (moles, "spectral_channel"),
                "OBSERVATIONS/irradiance_noise": (decibels, "spectral_channel"),
                "OBSERVATIONS/spectral_channel_quality": (np.zeros(shape, np.uint8), "spectral_channel"),
            }
            mode = file.create_group(f"{group}/{l1b.STANDARD_MODE}")
            for name, (values, last_axis) in fields.items():
                _create(mode, name, values.shape, values.dtype, last_axis, "pixel")[0] = values
            mode["OBSERVATIONS/irradiance"].attrs["units"] = np.bytes_("mol.s-1.m-2.nm-1")
        file.attrs.update(title=np.bytes_(SUN_NOTE), time_reference=np.bytes_(f"{day}T00:00:00Z"))
        file.attrs["orbit"] = np.int32(sun.number)


def _create(
    mode: h5py.Group,
    name: str,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    last_axis: str,
    rows: str = "ground_pixel",
) -> h5py.Dataset:
    shape = (1, *shape)
    lines = 1 if last_axis == "spectral_channel" else ORBIT_LINES
    chunks = (1, *(min(size, lines) for size in shape[1:2]), *shape[2:])
    dataset = mode.create_dataset(name, shape, dtype, chunks=chunks, compression=1, shuffle=True, track_times=False)
    dataset.attrs["_FillValue"] = np.array([_FILLS[dtype.name]], dtype)
    for axis, (dim, size) in enumerate(zip(("time", "scanline", rows, last_axis), shape, strict=False)):
        if dim not in mode:
            scale = mode.create_dataset(dim, (size,), "f4", track_times=False)
            scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10d}")
        dataset.dims[axis].attach_scale(mode[dim])
    return dataset


def _write_line(dataset: h5py.Dataset, line: int, values: Array) -> None:
    """Shuffle, compress and write one line, as HDF5's own filters would, but in a fifth of the time."""
    shuffled = values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
    dataset.id.write_direct_chunk((0, line, 0, 0), isal_zlib.compress(shuffled, 1))
