"""Simulated level 1B of collection 3, laid out as HDF-EOS2."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from nadc_core.plugin import Array
from nadc_omi import SUN_TYPE, tai93
from nadc_omi.l1b.hdf4 import LIBRARY, TYPES, import_pyhdf
from nadc_omi.samples.common import inventory_text
from nadc_omi.samples.scene import (
    BANDS,
    NOTE,
    SIGNAL_TO_NOISE,
    SUN_NOTE,
    SUN_SIGNAL_TO_NOISE,
    SimulatedScene,
    SimulatedSun,
)
from nadc_specs.omi import hdf4, l1b, l2

SMALL_LINES = 5
_BANDS = {"OML1BRVG": ("vis",), "OML1BRUG": ("uv1", "uv2")}
_CODES = {np.dtype(name): code for code, name in TYPES.items()}
_SPECTRA = {"{}Mantissa": "i2", "{}PrecisionMantissa": "i2", "{}Exponent": "i1", "PixelQualityFlags": "u2"}


def write(short_name: str, path: Path, orbits: int, seed: int) -> None:
    scenes = {
        band: SimulatedScene(BANDS[band], None if orbits else SMALL_LINES, seed, orbits) for band in _BANDS[short_name]
    }
    with _new_file(path, short_name, next(iter(scenes.values())).number, NOTE) as file:
        for band, scene in scenes.items():
            shape = scene.lines, scene.band.rows
            geolocation: dict[str, Array] = scene.geolocation | {
                "TerrainHeight": np.zeros(shape, np.int16),
                "GroundPixelQualityFlags": np.ones(shape, np.uint16),
                "XTrackQualityFlags": np.tile(np.arange(shape[1]) == shape[1] - 7, (scene.lines, 1)).astype(np.uint8),
            }
            pieces = ((lines, _with_faults(_split(radiance, SIGNAL_TO_NOISE))) for lines, radiance in scene.radiances())
            file.add_swath(l1b.SWATHS[band], "Radiance", scene, geolocation, pieces)


def write_sun(path: Path, orbits: int, seed: int) -> None:
    suns = {name: SimulatedSun(BANDS[band], seed) for band, name in l1b.SUN_SWATHS.items()}
    for band in ("uv2", "vis"):
        suns[f"{l1b.SUN_SWATHS[band]} (60x{BANDS[band].columns}x4)"] = SimulatedSun(BANDS[band], seed)
    with _new_file(path, SUN_TYPE, next(iter(suns.values())).number, SUN_NOTE) as file:
        for name, sun in suns.items():
            pieces = [(slice(0, 1), _split(sun.irradiance, SUN_SIGNAL_TO_NOISE))]
            file.add_swath(name, "Irradiance", sun, {"Time": tai93.from_utc(sun.times)}, pieces)


@contextmanager
def _new_file(path: Path, short_name: str, orbit: int, note: str) -> Iterator["_Hdf4Writer"]:
    pyhdf = import_pyhdf(f"a sample of {short_name}")
    path, name = path.resolve(), f"{short_name}.he4"
    # The library stores the name under which it opened the file, and that must not vary.
    with TemporaryDirectory(prefix=".sample-", dir=path.parent) as folder:
        try:
            with LIBRARY, chdir(folder), ExitStack() as to_close:
                file = _Hdf4Writer(pyhdf, name, to_close)
                yield file
                file.set_text("StructMetadata.0", "\n".join(["GROUP=SwathStructure", *file.structure, "END"]))
                file.set_text("CoreMetadata.0", inventory_text(short_name, orbit))
                file.set_text("Comment", note)
        except pyhdf.error.HDF4Error as error:
            raise OSError(str(error)) from error
        shutil.move(Path(folder, name), path)


def _split(photons: Array, signal_to_noise: int) -> list[Array]:
    """Return the fields of `_SPECTRA` for these values. The mantissa has four digits."""
    exponent = np.floor(np.log10(np.maximum(photons, 1))) - 3
    mantissa = np.rint(photons / 10**exponent)
    return [mantissa, np.ceil(np.abs(mantissa) / signal_to_noise), exponent, np.zeros(photons.shape, np.uint16)]


def _with_faults(fields: list[Array]) -> list[Array]:
    """Spoil one sample of each line, and leave one out."""
    mantissa, _, exponent, flags = fields
    flags[:, 11, 30], mantissa[:, 11, 30] = 2, 30_000
    flags[:, 20, 100], mantissa[:, 20, 100] = 1, l2.FILLS["int16"]
    return [mantissa, np.ceil(np.abs(mantissa) / SIGNAL_TO_NOISE), exponent, flags]


class _Hdf4Writer:
    def __init__(self, pyhdf: Any, name: str, to_close: ExitStack) -> None:
        self._to_close = to_close
        self.structure: list[str] = []
        file = pyhdf.HDF.HDF(name, pyhdf.HDF.HC.WRITE | pyhdf.HDF.HC.CREATE)
        to_close.callback(file.close)
        self._vgroups, self._vdatas = file.vgstart(), file.vstart()
        self._arrays = pyhdf.SD.SD(name, pyhdf.SD.SDC.WRITE)
        for interface in (self._vgroups, self._vdatas, self._arrays):
            to_close.callback(interface.end)

    def set_text(self, name: str, text: str) -> None:
        self._arrays.attr(name).set(_CODES[np.dtype("S1")], text)

    def add_swath(
        self,
        name: str,
        stem: str,
        scene: SimulatedScene | SimulatedSun,
        geolocation: dict[str, Array],
        pieces: Iterable[tuple[slice, list[Array]]],
    ) -> None:
        """Write a swath. `pieces` gives ranges of lines with their fields of `_SPECTRA`, named after `stem`."""
        lines, rows, _ = scene.coefficients.shape
        spectra = {key.format(stem): kind for key, kind in _SPECTRA.items()}
        swath = self._vgroup(name, "SWATH")
        folders = [self._vgroup(key, "SWATH Vgroup") for key in (l2.GEOLOCATION_FIELDS, l2.DATA_FIELDS)]
        for folder in (*folders, attributes := self._vgroup(l1b.SWATH_ATTRIBUTES, "SWATH Vgroup")):
            swath.insert(folder)
        self._table(attributes, "NumTimes", np.array([lines], np.int32), "AttrValues")
        data: dict[str, Array] = {
            "WavelengthCoefficient": scene.coefficients,
            "WavelengthReferenceColumn": np.full(lines, scene.reference_column, np.int16),
            "MeasurementQualityFlags": np.zeros(lines, np.uint16),
            "ImageBinningFactor": np.full(lines, 4 if name.endswith("x4)") else 8, np.int8),
        }
        axes: dict[str, tuple[str, ...]] = dict.fromkeys(spectra, ("nTimes", "nXtrack", "nWavel"))
        for folder, fields in zip(folders, (geolocation, data), strict=True):
            for key, values in fields.items():
                axes[key] = ("nTimes", "nXtrack", "nWavelCoef")[: values.ndim]
                if values.ndim == 1:
                    self._table(folder, key, values, key)
                else:
                    lengths = dict(zip(axes[key], values.shape, strict=True))
                    self._array(folder, key, values.dtype, lengths, name)[:] = values
        sizes = {"nTimes": lines, "nXtrack": rows, "nWavel": scene.band.columns}
        arrays = [self._array(folders[1], key, np.dtype(kind), sizes, name) for key, kind in spectra.items()]
        for piece, stored in pieces:
            for array, values, kind in zip(arrays, stored, spectra.values(), strict=True):
                array[piece] = values.astype(kind)
        listed = (f'DataFieldName="{key}"\nDimList=("' + '","'.join(dims) + '")' for key, dims in axes.items())
        self.structure += [f'SwathName="{name}"', *listed]

    def _vgroup(self, name: str, kind: str) -> Any:
        group = self._vgroups.create(name)
        group._class = kind
        self._to_close.callback(group.detach)
        return group

    def _table(self, folder: Any, name: str, values: Array, column: str) -> None:
        table = self._vdatas.create(name, [(column, _CODES[values.dtype], 1)])
        table.write(values[:, None].tolist())
        folder.insert(table)
        table.detach()

    def _array(self, folder: Any, name: str, dtype: np.dtype[Any], sizes: dict[str, int], swath: str) -> Any:
        array = self._arrays.create(name, _CODES[dtype], list(sizes.values()))
        self._to_close.callback(array.endaccess)
        for axis, dim in enumerate(sizes):
            array.dim(axis).setname(f"{dim}:{swath}")
        folder.add(hdf4.DATA_SET_TAG, array.ref())
        return array
