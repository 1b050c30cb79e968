"""The options 1+, 2+ and 9+: dark signal, gain and mask from SRON's monitoring database.

Version 3.0 is a few HDF5 files. Version 2.4 is an index and a file for each orbit, as appendix D of the manual of
nadc_tools describes them. The rules that choose an orbit are those of scia_nl1.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from construct import Construct

from nadc_core import ProductError, UsageError
from nadc_core.plugin import Array, Options, Product
from nadc_core.schema import dtype_of
from nadc_scia.calibration import auxiliary
from nadc_scia.calibration.auxiliary import PIXELS, Hdf5
from nadc_scia.l1.states import State
from nadc_specs.scia import l1_database as layouts
from nadc_specs.scia.l0 import CHANNEL_PIXELS

INDEX = "MonitorList.dat"
# How many orbits away an entry may be.
DARK_REACH_2_4, DARK_REACH_3_0, ORBITAL_REACH, GAIN_REACH, MASK_REACH = 14, 21, 50, 100, 14
POOREST_QUALITY, GOOD_QUALITY, POOREST_MASK_QUALITY = 40, 70, 10
FIRST_MASK_ORBIT = 3899
USUAL_PHASE_OFFSET = 0.092
_CHANNEL_2, _CHANNEL_8 = slice(CHANNEL_PIXELS, 2 * CHANNEL_PIXELS), slice(-CHANNEL_PIXELS, None)
# The tables of version 3.0 are known by the indices of their columns.
_ANOMALY, _QUALITY = 3, 4
_PHASE, _SECOND_PHASE, _SECOND_AMPLITUDE, _SECOND_AMPLITUDE_ERROR = 7, 9, 11, 12


class _OrbitFiles(NamedTuple):
    """One kind of file in version 2.4. An orbit has one if its entry in the index has `least` or more in `column`."""

    pattern: str
    column: str
    least: int
    reach: int


_DARK_FILES = _OrbitFiles("DarkCurrent/{}.darkcurrent", "quality_number", 0, DARK_REACH_2_4)
_VARIATION_FILES = _OrbitFiles("OrbitalVariation/Transmission/{}.orbital", "orbital", 1, ORBITAL_REACH)
_GAIN_FILES = _OrbitFiles("PixelGain/{}.pixelgain", "pixel_gain", 1, GAIN_REACH)
_MASK_FILES = _OrbitFiles("SmoothMask/ASCII/{}.mask", "quality_smooth_mask", POOREST_MASK_QUALITY, MASK_REACH)


def nearest(orbits: Array, orbit: int, reach: int, usable: Any = True, quality: Array | None = None) -> int | None:
    """Return the index of the nearest usable entry within `reach` orbits. Of two, the later one wins.

    With `quality`, return the nearest good entry, or else the best one.
    """
    distance = orbits.astype(np.int64) - orbit
    order = np.argsort(2 * np.abs(distance) - (distance > 0), kind="stable")
    order = order[((np.abs(distance) <= reach) & usable)[order]]
    if not len(order):
        return None
    return int(order[0 if quality is None else np.minimum(quality[order], GOOD_QUALITY).argmax()])


def _locate(product: Product, options: Options, step: str, hdf5_name: str) -> Path:
    """Find the HDF5 file of version 3.0 or the index of version 2.4. USE_SDMF_VERSION may choose between them."""
    versions = {"3.0": (hdf5_name, "SDMF30_PATH"), "2.4": (INDEX, "SDMF24_PATH")}
    chosen = auxiliary.setting(product, "USE_SDMF_VERSION")[:3]
    if chosen and chosen not in versions:
        raise UsageError(f"USE_SDMF_VERSION: step {step} reads the versions 2.4 and 3.0, not {chosen}")
    wanted = [versions[chosen]] if chosen else list(versions.values())
    named = [str(Path(os.environ[variable], name)) for name, variable in wanted if auxiliary.setting(product, variable)]
    names = named or [name for name, _ in wanted]
    if not (path := auxiliary.look_for(product, options, *names)):
        raise auxiliary.not_found(options, step, *names)
    return path


def _no_entry(path: Path, step: str, orbit: int, reach: int) -> ProductError:
    return ProductError(str(path), f"step {step} needs a usable entry within {reach} orbits of {orbit}, and finds none")


def _records(path: Path, schema: Construct, *, several: bool = False) -> Array:
    """Read a binary file of version 2.4, which holds one record unless it may hold `several`."""
    data, dtype = auxiliary.read_bytes(path), dtype_of(schema)
    fits = len(data) % dtype.itemsize == 0 if several else len(data) == dtype.itemsize
    if not fits:
        needed = f"a multiple of {dtype.itemsize}" if several else dtype.itemsize
        raise ProductError(str(path), f"has {len(data)} bytes, but needs {needed}")
    return np.frombuffer(data, dtype)


def _orbit_file(product: Product, index: Path, orbit: int, files: _OrbitFiles) -> Path | None:
    """Return the path of such a file for the nearest usable orbit, or None if there is none within reach."""
    entries = _records(index, layouts.INDEX_ENTRY, several=True)
    usable = (entries["quality_number"] > POOREST_QUALITY) & (entries[files.column] >= files.least)
    for word, consolidated in (("NRT", 0), ("CONS", 1)):
        if word in auxiliary.setting(product, "SDMF24_SELECT"):
            usable &= entries["consolidated"] == consolidated
    quality = entries["quality_number"] if files.column == "quality_number" else None
    entry = nearest(entries["orbit"], orbit, files.reach, usable, quality)
    if entry is None:
        return None
    stored_name = os.fsdecode(entries["file_name"][entry].partition(b"\0")[0].strip())
    return index.parent / files.pattern.format(Path(stored_name).name)


def _orbit_record(product: Product, index: Path, step: str, schema: Construct, files: _OrbitFiles) -> Any:
    """Read the record in such a file for the nearest usable orbit, which must exist."""
    orbit = product.orbit or 0
    if not (path := _orbit_file(product, index, orbit, files)):
        raise _no_entry(index, step, orbit, files.reach)
    return _records(auxiliary.noted(product, path), schema)[0]


def _column(file: Hdf5, group: str, names: tuple[str, ...], pixels: int, entry: int) -> Array:
    """Read one orbit's entry of some data sets of version 3.0, as (name, pixel)."""
    entries = len(file.dataset(f"{group}/orbitList", None))
    values = [file.read(f"{group}/{name}", pixels, entries, part=np.s_[:, entry]) for name in names]
    return np.array(values, np.float64)


def _meta_table(file: Hdf5, group: str, columns: int) -> list[Array]:
    """Return the columns of the table that describes the orbits in version 3.0."""
    rows = file.dataset(f"{group}/metaTable", len(file.dataset(f"{group}/orbitList", None)))[()]
    file.require(len(rows.dtype.names or ()) >= columns, f"metaTable needs {columns} columns")
    return [rows[name] for name in rows.dtype.names]


def _phase_offset(product: Product, options: Options) -> float:
    """Return how far ESA's orbit phase is ahead of SRON's, from the times of eclipse if those are at hand."""
    if path := auxiliary.look_for(product, options, "ROE_EXC_all.h5"):
        with Hdf5(auxiliary.noted(product, path)) as file:
            orbits = file.read("orbitList", None)
            entries = file.dataset("roe_entry", len(orbits))
            needed = ("ECL_ENTRY", "ECL_EXIT", "PERIOD")
            file.require(set(needed) <= set(entries.dtype.names or ()), f"roe_entry needs {', '.join(needed)}")
            if len(rows := np.flatnonzero(orbits == product.orbit)):
                eclipse_start, eclipse_end, period = (entries[rows[0]][name] for name in needed)
                return float((eclipse_start - eclipse_end) / period - 0.5) / 2
    return USUAL_PHASE_OFFSET


def _dark_2_4(product: Product, options: Options, index: Path, varies: bool) -> tuple[Array, Callable[[float], Array]]:
    """Return the terms of the dark model, and channel 8's variation, which is linear between evenly spaced phases."""
    record = _orbit_record(product, index, "1+", layouts.DARK_CURRENT, _DARK_FILES)
    names = ("analog_offset", "analog_offset_error", "dark_current", "dark_current_error")
    terms = np.array([record[name] for name in names], np.float64)
    if not varies:
        return terms, lambda phase: np.zeros((2, 1))
    leakage = _orbit_record(product, index, "1+", layouts.ORBITAL_VARIATION, _VARIATION_FILES)["leakage"]
    offset = _phase_offset(product, options)

    def variation(phase: float) -> Array:
        node, fraction = divmod((phase - offset) % 1 * len(leakage), 1)
        before, after = leakage.take([int(node), int(node) + 1], axis=0, mode="wrap").astype(np.float64)
        return np.array([before + fraction * (after - before), np.zeros(CHANNEL_PIXELS)])

    return terms, variation


def _dark_3_0(product: Product, path: Path, varies: bool) -> tuple[Array, Callable[[float], Array]]:
    """Return the terms of the dark model, and channel 8's variation.

    The variation is a fit of two harmonics:

        amp1 x (cos(2 pi (phase + phase 1)) + amplitude 2 x cos(4 pi (phase + phase 2)))
    """
    orbit = product.orbit or 0
    with Hdf5(auxiliary.noted(product, path)) as file:
        meta = _meta_table(file, "", _QUALITY + 1)
        usable = (meta[_ANOMALY] == 0) & (meta[_QUALITY] >= POOREST_QUALITY)
        if (entry := nearest(file.read("orbitList", None), orbit, DARK_REACH_3_0, usable, meta[_QUALITY])) is None:
            raise _no_entry(path, "1+", orbit, DARK_REACH_3_0)
        terms = _column(
            file, "", ("analogOffset", "analogOffsetError", "darkCurrent", "darkCurrentError"), PIXELS, entry
        )
    if not varies:
        return terms, lambda phase: np.zeros((2, 1))
    if not (path := path.with_name("sdmf_simudark.h5")).exists():
        raise ProductError(path.name, f"step 1+ needs this for its part v, but it is not in {path.parent}")
    with Hdf5(auxiliary.noted(product, path)) as file:
        if (entry := nearest(file.read("ch8/orbitList", None), orbit, 0)) is None:
            raise _no_entry(path, "1+", orbit, 0)
        fit = [column[entry] for column in _meta_table(file, "ch8", _SECOND_AMPLITUDE_ERROR + 1)]
        terms[:, _CHANNEL_8] = _column(file, "ch8", ("ao", "sig_ao", "lc", "sig_lc"), CHANNEL_PIXELS, entry)
        amplitudes = _column(file, "ch8", ("amp1", "sig_amp1"), CHANNEL_PIXELS, entry)
    second = np.array([[fit[_SECOND_AMPLITUDE]], [fit[_SECOND_AMPLITUDE_ERROR]]], np.float64)

    def variation(phase: float) -> Array:
        turns = 2 * np.pi * (phase + np.array([fit[_PHASE], fit[_SECOND_PHASE]], np.float64))
        return amplitudes * (np.cos(turns[0]) + second * np.cos(2 * turns[1]))

    return terms, variation


def dark_model(product: Product, options: Options, used: Array, varies: bool) -> Callable[[State], Array]:
    """Return the dark model of 1+, in which the terms that are not `used` are 0. Channel 8 alone `varies`."""
    path = _locate(product, options, "1+", "sdmf_dark.h5")
    terms, variation = (
        _dark_2_4(product, options, path, varies) if path.name == INDEX else _dark_3_0(product, path, varies)
    )
    terms[:, _CHANNEL_2] = terms[:, _CHANNEL_2][:, ::-1]  # the database stores this channel in reverse

    def model(state: State) -> Array:
        result = np.where(used, terms, 0)
        result[2:, _CHANNEL_8] += variation(state.phase)
        return result

    return model


def gain(product: Product, options: Options) -> Array:
    """Return the gain of each detector pixel, for 2+."""
    path, orbit = _locate(product, options, "2+", "sdmf_ppg.h5"), product.orbit or 0
    if path.name == INDEX:
        return _orbit_record(product, path, "2+", layouts.PIXEL_GAIN, _GAIN_FILES)["pixel_gain"]
    with Hdf5(auxiliary.noted(product, path)) as file:
        if (entry := nearest(file.read("orbitList", None), orbit, GAIN_REACH)) is None:
            raise _no_entry(path, "2+", orbit, GAIN_REACH)
        return _column(file, "", ("pixelGain",), PIXELS, entry)[0]


def mask(product: Product, options: Options) -> Array | None:
    """Return the mask of 9+. If the database has none near the orbit, warn and return None."""
    path, orbit = _locate(product, options, "9+", "sdmf_pixelmask.h5"), max(product.orbit or 0, FIRST_MASK_ORBIT)
    if path.name == INDEX:
        if mask_path := _orbit_file(product, path, orbit, _MASK_FILES):
            return auxiliary.number_per_pixel(auxiliary.noted(product, mask_path))
    else:
        with Hdf5(path) as file:
            if (entry := nearest(file.read("smoothMask/orbitList", None), orbit, MASK_REACH)) is not None:
                auxiliary.noted(product, path)
                return _column(file, "smoothMask", ("combined",), PIXELS, entry)[0]
    product.warn(f"{path} has no mask within {MASK_REACH} orbits of {orbit}: step 9+ takes the product's own")
    return None
