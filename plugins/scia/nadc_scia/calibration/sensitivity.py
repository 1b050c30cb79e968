"""The sensitivity tables of steps 6 and 7, and the path of the light in each state.

As in scia_nl1, a table is first resampled to the state's wavelengths with Akima's spline, in the channels whose
`do_pixelwise` is f. It is then interpolated linearly in the mirror angles, and extrapolated beyond them.
"""

from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Options, Product
from nadc_scia.calibration import auxiliary
from nadc_scia.calibration.chain import ClusterSpectra
from nadc_scia.calibration.formulas import ColumnTerm, Formula, RowsTerm
from nadc_scia.calibration.formulas.terms import spline_pieces
from nadc_scia.calibration.frame import by_pixel, selected_channels, settings, table
from nadc_scia.calibration.sun import ReferenceSpectrum
from nadc_scia.calibration.wavelength import Wavelengths
from nadc_scia.l1.states import State
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS

EXTRA_MIRROR_ELEVATION_DEG = -12.7
CACHED_GRIDS, CACHED_RECORDS = 2, 48


class LightPath(NamedTuple):
    """The way by which light reaches the detectors.

    `view` names the table: nadir, limb, occ or diffuser. `elevation` names the formula for the elevation angle in
    `Optics.angles`. `has_filter` says whether the neutral density filter is in the path.
    """

    view: str
    elevation: str = "mirror"
    has_filter: bool = False


_PATHS = {"nadir": LightPath("nadir"), "limb": LightPath("limb"), "occultation": LightPath("occ", has_filter=True)}
_MONITORING_PATHS = {
    **dict.fromkeys((8, 26, 46, 63, 67, 54, 55, 56, 57), LightPath("limb")),
    **dict.fromkeys((64, 66, 68), LightPath("limb", "extra mirror", True)),
    **dict.fromkeys((53, 58, 60), LightPath("nadir", "sub-solar", True)),
    **{number: LightPath("nadir", "lamp", number == 48) for number in (16, 39, 48, 59, 61)},
    **{number: LightPath("diffuser", "Sun", number == 62) for number in (52, 62)},
}


def light_path(state: State) -> LightPath | None:
    """Return a state's light path, or None for a monitoring state whose path is not known."""
    return _PATHS.get(state.kind) or _MONITORING_PATHS.get(state.id)


def _cells(nodes: Array, angles: Array) -> tuple[Array, ColumnTerm]:
    """Return the interval that holds each angle, and the fraction of it, which is outside 0..1 beyond the nodes."""
    cell = nodes[1:-1].searchsorted(angles)
    return cell, ColumnTerm((angles - nodes[cell]) / (nodes[cell + 1] - nodes[cell]))


RecordResampler = Callable[[Array], Callable[[int], Array]]
"""Given the detector's wavelengths, it returns the function from a record's index to its 8192 values at those."""


class SensitivityTable:
    """A table with a record for each elevation, or each pair of an elevation and an azimuth, in any order."""

    def __init__(self, file: str, name: str, elevations: Array, azimuths: Array | None, rows: RecordResampler) -> None:
        angles = [elevations] if azimuths is None else [elevations, azimuths]
        self._axes = [np.array(sorted(set(values.tolist()))) for values in angles]
        self._records = np.full([len(axis) for axis in self._axes], -1)
        if np.isfinite(angles).all():
            self._records[tuple(map(np.searchsorted, self._axes, angles))] = np.arange(len(elevations))
        if self._records.size != len(elevations) or self._records.min() < 0 or min(self._records.shape) < 2:
            raise ProductError(file, f"the mirror angles of {name} do not form a grid with two or more on each axis")
        self._resampler = lru_cache(CACHED_GRIDS)(lambda grid: cache(rows(np.frombuffer(grid, np.float32))))

    def at(
        self, grid: Array, pixels: Array, elevation: Array, azimuth: Array | None, factor: Array | None = None
    ) -> Formula:
        """Return the sensitivity of each observation and pixel, times a `factor` for each pixel if there is one.

        `grid` has the wavelengths of the whole detector, and `pixels` the detector pixels that are wanted.
        """
        row = self._resampler(grid.tobytes())
        angles = [elevation] if azimuth is None else [elevation, azimuth]
        intervals, fractions = zip(*map(_cells, self._axes, angles), strict=True)
        used = self._records[tuple(slice(cell.min(), cell.max() + 2) for cell in intervals)]
        nodes = np.array([row(record).take(pixels) for record in used.ravel().tolist()])
        if factor is not None:
            nodes *= factor
        nodes, cells = nodes.reshape(*used.shape, -1), tuple(cell - cell.min() for cell in intervals)

        def along_elevation(values: Array) -> Formula:
            index = np.ravel_multi_index(cells, values.shape[:-1])
            return RowsTerm(values[1:] - values[:-1], index) * fractions[0] + RowsTerm(values, index)

        if azimuth is None:
            return along_elevation(nodes)
        return along_elevation(nodes) + along_elevation(nodes[:, 1:] - nodes[:, :-1]) * fractions[1]


class Optics:
    """The wavelengths, mirror angles and tables of a product, for the step `code`, which is 6, 7 or 8."""

    def __init__(self, product: Product, options: Options, code: str) -> None:
        self._product, self._options, self._code = product, options, code
        self.settings = settings(product, code)
        self.wavelengths = Wavelengths(product, code)
        letters, used = str(self.settings["do_pixelwise"]).ljust(CHANNELS)[:CHANNELS], selected_channels(product)
        self.by_wavelength = [letter == "f" and channel in used for channel, letter in enumerate(letters, 1)]
        """For each channel, whether its tables are resampled. Those of a channel that is not selected need not be."""
        self._positions = lru_cache(CACHED_GRIDS)(self._find_positions)

    def angles(self, spectra: ClusterSpectra, path: LightPath) -> tuple[Array, Array | None]:
        """Return the elevation and the azimuth of each observation in degrees. The nadir table has no azimuth.

        The usual angles are these. Some monitoring states have other elevations, all as in scia_nl1.

            elevation = alpha0_esm - 360 + pos_esm / 2
            azimuth   = alpha0_asm - 360 - pos_asm / 2
        """
        zero = float(self.settings["alpha0_esm"]) - 360
        turn = spectra.per_observation("geo_pos_esm").astype(np.float64) / 2
        elevation = {
            "mirror": zero + turn,
            "lamp": -zero - turn,
            "sub-solar": 3 * zero - turn,
            "extra mirror": np.full(len(turn), EXTRA_MIRROR_ELEVATION_DEG),
            "Sun": spectra.per_observation("solar_zenith_angle").astype(np.float64) - 90,
        }[path.elevation]
        if path.view == "nadir":
            return elevation, None
        turn = spectra.per_observation("geo_pos_asm").astype(np.float64) / 2
        return elevation, float(self.settings["alpha0_asm"]) - 360 - turn

    def stored_tables(self, prefix: str, view: str, *fields: str) -> list[SensitivityTable]:
        """Return a table for each of these fields of a data set such as POL_SENS_LIMB."""
        name = f"{prefix}_{view}"
        block = table(self._product, name, self._code)
        angles = block["elev_mirr_pos"].data, None if view == "nadir" else block["azi_mirr_pos"].data
        label = self._product.source.label
        return [
            SensitivityTable(label, name.upper(), *angles, self._resampler(by_pixel(block, field))) for field in fields
        ]

    def patched_tables(self, prefix: str, view: str, *fields: str) -> list[SensitivityTable]:
        """Like `stored_tables`, but from a group of SRON's files, such as PSPL in psp_patch.h5."""
        path = auxiliary.find(self._product, self._options, f"{self._code}+", f"{prefix}_patch.h5")
        name = (prefix + view[0]).upper()
        with auxiliary.Hdf5(path) as file:
            elevations = file.read(f"{name}/elevation", None)
            azimuths = None if view == "nadir" else file.read(f"{name}/azimuth", len(elevations))
            values = [file.read(f"{name}/{field}", len(elevations), auxiliary.PIXELS) for field in fields]
        return [SensitivityTable(str(path), name, elevations, azimuths, self._resampler(records)) for records in values]

    @cached_property
    def _nodes(self) -> Array:
        """The wavelengths at which the tables are given, which are those of the Sun reference."""
        return ReferenceSpectrum(self._product, self._code).wavelengths(self.by_wavelength)[self.by_wavelength]

    def _find_positions(self, grid: bytes) -> tuple[Array, Array]:
        """Return the spline piece of each resampled pixel, and the pixel's distance from the start of that piece."""
        wanted = np.frombuffer(grid, np.float32).reshape(CHANNELS, -1)[self.by_wavelength]
        pieces = np.array([x[1:-1].searchsorted(at, "right") for x, at in zip(self._nodes, wanted, strict=True)])
        distances = (wanted - np.take_along_axis(self._nodes, pieces, axis=1)).astype(np.float32)
        return pieces + (CHANNEL_PIXELS - 1) * np.arange(len(pieces))[:, None], distances

    def _resampler(self, records: Array) -> RecordResampler:
        """Return the function that resamples these records, in the channels that go by wavelength."""
        if not any(self.by_wavelength):
            return lambda grid: records.__getitem__
        nodes, by_channel = self._nodes, records.reshape(len(records), CHANNELS, CHANNEL_PIXELS)

        @lru_cache(CACHED_RECORDS)
        def cubics(record: int) -> Array:
            """Return the coefficients of a record's splines, as (piece, power)."""
            pieces = spline_pieces(nodes, by_channel[record, self.by_wavelength].astype(np.float64))
            return pieces[:, 1:].transpose(0, 2, 1).reshape(-1, 4)

        def rows(grid: Array) -> Callable[[int], Array]:
            pieces, x = self._positions(grid.tobytes())

            def row(record: int) -> Array:
                a, b, c, d = cubics(record).take(pieces, axis=0).transpose(2, 0, 1)
                values = by_channel[record].copy()
                values[self.by_wavelength] = ((d * x + c) * x + b) * x + a
                return values.ravel()

            return row

        return rows
