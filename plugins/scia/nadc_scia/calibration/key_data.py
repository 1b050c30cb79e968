"""Option 7k: radiance sensitivities made from the key data of the ground calibration.

The formula is that of scia_nl1. The names in capitals are those in the file:

    M = ABS_RAD / (5.035e8 wavelength) x (r s + p) / (r s0 + p0)

Here r is OBM_s_p, the ratio of the optical bench's responses to s and p light. s and p are the reflectances of the
mirrors in the light path, and s0 and p0 those at the reference elevation. With the neutral density filter, M gains a
factor 2 NDF / (1 + NDF_s_p), and the r in the numerator a factor NDF_s_p. In the channels that are not resampled by
wavelength, ABS_RAD is first divided by PPG0.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from nadc_core.plugin import Array
from nadc_core.spline import interpolate
from nadc_scia.calibration import auxiliary
from nadc_scia.calibration.sensitivity import LightPath, SensitivityTable
from nadc_specs.scia.l0 import CHANNELS

KEY_DATA_FILE = "key_radsens.h5"
# From W/sr/cm3 to photons/s/cm2/sr/nm, once divided by the wavelength in nm.
PHOTON_CONVERSION = 5.035e8
# The absolute response was measured at this one of the elevations of ELEV.
REFERENCE_ELEVATION = 2
_ELEVATION = "Axis 2  elevation angle"
# For each view: the name of its data in the file, and the names of its axes of wavelength and azimuth.
_MIRRORS = {
    "nadir": ("ELEV", "Axis 1  wavelength", None),
    "limb": ("EL_AZ", "Axis 1  wavelength", "Axis 3  azimuth angle"),
    "occ": ("EL_AZ", "Axis 1  wavelength", "Axis 3  azimuth angle"),
    "diffuser": ("BRDF", "Axis 1  vacuum wavelength", "Axis 3  ASM angle"),
}


def _wavelengths(file: auxiliary.Hdf5, name: str, *shape: int) -> Array:
    """Read an axis of wavelengths, which must ascend."""
    values = file.read(name, int(np.prod(shape)) if shape else None).reshape(shape or -1)
    file.require(values.shape[-1] >= 3 and (np.diff(values) > 0).all(), f"{name} needs three or more that ascend")
    return values.astype(np.float64)


class _Mirrors:
    """The reflectance of a view's mirrors for s and p light, with a record for each elevation and azimuth."""

    def __init__(self, file: auxiliary.Hdf5, view: str) -> None:
        name, wavelength, azimuth = _MIRRORS[view]
        self.name, self._curves = name, []
        axes = [axis for axis in (azimuth, _ELEVATION) if axis]
        angles = [file.read(f"{name}_p/{axis}", None) for axis in axes]
        for group in (f"{name}_s", f"{name}_p"):
            same = all(
                np.array_equal(file.read(f"{group}/{axis}", None), a) for axis, a in zip(axes, angles, strict=True)
            )
            file.require(same, f"{name}_s and {name}_p differ in their angles")
            nodes = _wavelengths(file, f"{group}/{wavelength}")
            values = file.read(f"{group}/{group}", *map(len, angles), len(nodes))
            self._curves.append((nodes, values.reshape(-1, len(nodes)).astype(np.float64)))
        *azimuths, self.elevations = (grid.ravel() for grid in np.meshgrid(*angles, indexing="ij"))
        self.azimuths = azimuths[0] if azimuths else None

    def response(self, grid: Array, ratio: Array) -> Callable[[int], Array]:
        """Return the function that gives `ratio` x s + p for a record, at the wavelengths of `grid`."""
        (s_nodes, s), (p_nodes, p) = self._curves
        return lambda record: ratio * interpolate(s_nodes, s[record], grid) + interpolate(p_nodes, p[record], grid)


class KeyData:
    """The file of key data. `by_wavelength` says for each channel whether its tables are resampled."""

    def __init__(self, path: Path, by_wavelength: list[bool]) -> None:
        self._path = path
        with auxiliary.Hdf5(path) as file:
            names = ("OBM_s_p", "ABS_RAD", "NDF", "NDF_s_p")
            self._nodes = {name: _wavelengths(file, f"{name}/Axis 1  Wavelength", CHANNELS, 1024) for name in names}
            self._bench = {n: file.read(f"{n}/{n}", auxiliary.PIXELS).reshape(CHANNELS, -1) for n in (*names, "PPG0")}
            self._reference = _Mirrors(file, "nadir")
            file.require(len(self._reference.elevations) > REFERENCE_ELEVATION, "ELEV_p needs three elevations or more")
        with np.errstate(all="ignore"):
            self._bench["ABS_RAD"] /= np.where(np.array(by_wavelength)[:, None], np.float32(1), self._bench["PPG0"])

    def table(self, path: LightPath) -> SensitivityTable:
        """Return the sensitivity M of a light path."""
        with auxiliary.Hdf5(self._path) as file:
            mirrors = _Mirrors(file, path.view)

        def rows(grid: Array) -> Callable[[int], Array]:
            def bench(name: str) -> Array:
                channels = zip(self._nodes[name], grid.reshape(CHANNELS, -1), self._bench[name], strict=True)
                return np.hstack(
                    [interpolate(nodes, values.astype(np.float64), wanted) for nodes, wanted, values in channels]
                )

            ratio = bench("OBM_s_p")
            scale = bench("ABS_RAD") / (PHOTON_CONVERSION * grid.astype(np.float64))
            scale /= self._reference.response(grid, ratio)(REFERENCE_ELEVATION)
            if path.has_filter:
                filter_ratio = bench("NDF_s_p")
                scale, ratio = scale * 2 * bench("NDF") / (1 + filter_ratio), ratio * filter_ratio
            response = mirrors.response(grid, ratio)
            return lambda record: (scale * response(record)).astype(np.float32)

        return SensitivityTable(str(self._path), mirrors.name, mirrors.elevations, mirrors.azimuths, rows)
