"""Step 4: stray light, as the product gives it or, with 4+, from SRON's model of the spectrometer.

Each sample stores its stray light as a code of one byte, and each record a scale for each channel. As in scia_nl1:

    stray = code x scale_factor / 10
    S -= stray
    V += (stray_error x stray)^2

The model of 4+ needs whole spectra, but the clusters have different exposures. So each record is cut into equal
"moments", of which every exposure spans a whole number.
"""

from functools import lru_cache
from math import lcm
from pathlib import Path

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Options, Product
from nadc_core.spline import interpolate
from nadc_scia.calibration import auxiliary, exposures
from nadc_scia.calibration.auxiliary import PIXELS
from nadc_scia.calibration.chain import ClusterSpectra, add_step, spectral_output
from nadc_scia.calibration.formulas import RowsTerm
from nadc_scia.calibration.frame import CACHED_STATES, VARIANCE, settings, table
from nadc_scia.calibration.memory import MemoryCorrection, rounded
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.level_1b import State1b, sample_field
from nadc_scia.l1.states import Cluster
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS, FIRST_INFRARED_CHANNEL

STEPS_PER_BU, LARGEST_CODE = 10, 255
BLIND_PIXELS = 10
SATURATED_BU = 60_000
DARK_OUTLIER_DEVIATIONS = 4
MOST_MOMENTS = 1 << 16
MOMENTS_AT_ONCE = 256


class StraylightModel:
    """SRON's model, as scia_nl1 applies it: a matrix between two coarse grids of pixels, and ghosts.

    A spectrum is summed in bins around `grid_in`, multiplied by `strayMatrix`, divided by the spacing of `grid_out`,
    and resampled with Akima's spline. Each row of `strayGhost` adds a ghost, which is a displaced image of some pixels.
    """

    def __init__(self, path: Path) -> None:
        with auxiliary.Hdf5(path) as file:
            matrix = file.read("strayMatrix", None, None).astype(np.float64)
            sources, targets = file.read("grid_in", matrix.shape[1]), file.read("grid_out", len(matrix))
            for name, grid, least in (("grid_in", sources, 1), ("grid_out", targets, 3)):
                ascends = (np.diff(grid) > 0).all() and 0 <= grid[0] <= grid[-1] < PIXELS
                counts = np.bincount(grid.astype(int) // CHANNEL_PIXELS, minlength=CHANNELS) if ascends else np.zeros(1)
                file.require(counts.min() >= least, f"{name} must ascend, with {least} or more pixels in each channel")
            ghosts = file.read("strayGhost", None, None).astype(np.float64)
            file.require(ghosts.shape[1] > 10, "strayGhost needs 11 columns or more")
            self._ghosts = [ghost for row in ghosts if (ghost := _ghost(file, row))]
        channels = sources.astype(int) // CHANNEL_PIXELS
        halfway = rounded((np.roll(sources, 1) + sources) / 2)
        self._bins = np.where(np.diff(channels, prepend=-1) > 0, channels * CHANNEL_PIXELS, halfway).astype(int)
        self._matrix = matrix / np.gradient(targets.astype(np.float64), edge_order=2)[:, None]
        self._channels = []
        for pixels in np.arange(PIXELS).reshape(CHANNELS, -1):
            nodes = np.flatnonzero((targets >= pixels[0]) & (targets < pixels[-1] + 1))
            self._channels.append((nodes, targets[nodes].astype(np.float64), pixels))

    def __call__(self, spectra: Array) -> Array:
        """Return the stray light of whole spectra. Both are (moment, detector pixel)."""
        coarse = np.add.reduceat(spectra, self._bins, axis=1, dtype=np.float64) @ self._matrix.T
        stray = np.hstack([interpolate(x, coarse[:, nodes], pixels) for nodes, x, pixels in self._channels])
        for sources, strength, positions, targets in self._ghosts:
            stray[:, targets] += interpolate(positions, spectra[:, sources] * strength, targets)
        return stray


def _ghost(file: auxiliary.Hdf5, row: Array) -> tuple[Array, Array, Array, Array] | None:
    """Return the pixels that cast a ghost, its strength, the positions where their light falls, and the pixels there.

    In a row of `strayGhost`, columns 0 to 2 are the polynomial of the position, 3 and 5 the range of pixels, and 7 to
    10 the polynomial of the strength. A ghost that all but misses the detector gives None.
    """
    file.require(np.isfinite(row[:11]).all() and 0 <= row[3] <= row[5] <= PIXELS, "a ghost has no range of pixels")
    sources = np.arange(int(row[3]), np.ceil(row[5]), dtype=int)
    positions = np.polyval(row[2::-1], sources).astype(np.float32)
    inside = np.flatnonzero((positions >= 0) & (positions < PIXELS))
    if len(inside) < 3:
        return None
    inside = inside if positions[inside[0]] < positions[inside[-1]] else inside[::-1]
    sources, positions = sources[inside], positions[inside]
    file.require((np.diff(positions) > 0).all(), "a ghost folds back on itself")
    targets = np.arange(np.ceil(positions[0]), np.floor(positions[-1]), dtype=int)
    return sources, np.maximum(np.polyval(row[10:6:-1], sources), 0), positions.astype(np.float64), targets


class RecomputedStraylight:
    """Option 4+: the model's stray light for a state's own spectra, rounded as the product would store it."""

    def __init__(self, product: Product, options: Options) -> None:
        path = auxiliary.find(product, options, "4+", "Straylight.h5", variable="SCIA_STRAYCORR_DB")
        self._model = StraylightModel(path)
        self._leakage = table(product, "leakage_constant", "4")
        # The spectra are corrected for all of step 0, with SRON's tables where those are asked for.
        self._memory = MemoryCorrection(product, options, requested(options).get("0", ""), all_channels=True)
        self.of = lru_cache(CACHED_STATES)(self._compute)

    def _usable(self, state: State1b, cluster: Cluster, signal: Array) -> Array:
        """Mark the pixels that see light, vary, do not saturate and, in the infrared, have a usual dark signal."""
        pixel = cluster.start + np.arange(cluster.length)
        usable = (pixel >= BLIND_PIXELS) & (pixel < CHANNEL_PIXELS - BLIND_PIXELS) & (np.ptp(signal, axis=0) > 0)
        usable &= signal.mean(axis=0, dtype=np.float64) <= cluster.coadding * SATURATED_BU
        if cluster.channel >= FIRST_INFRARED_CHANNEL:
            dark = np.zeros(CHANNEL_PIXELS)
            for other in (other for other in state.clusters if other.channel == cluster.channel):
                dark[other.start : other.start + other.length] = np.nan_to_num(exposures.dark_of(self._leakage, other))
            deviation = np.abs(dark - np.sort(dark)[CHANNEL_PIXELS // 2 - 1])
            usable &= ((dark > 0) & (deviation <= DARK_OUTLIER_DEVIATIONS * deviation.mean()))[pixel]
        return usable

    def _compute(self, state: State1b) -> dict[int, tuple[Array, Array]]:
        """Return, by cluster id, which pixels have new values, and the values. Channel 1 has none."""
        moments = lcm(*(cluster.readouts * cluster.coadding for cluster in state.clusters))
        if moments > MOST_MOMENTS:
            raise ProductError(
                state.file.source.label, "the exposures have no common rhythm", dataset="states", record=state.index
            )
        usable, light, stray_by_cluster = {}, {}, {}
        for cluster, samples in zip(state.clusters, state.samples(state.clusters), strict=True):
            signal, codes = (sample_field(samples, n).reshape(-1, cluster.length) for n in ("signal", "mem_eff_cor"))
            usable[cluster] = self._usable(state, cluster, signal)
            dark = cluster.coadding * exposures.dark_of(self._leakage, cluster)
            memory = self._memory.of_cluster(state, cluster, signal, codes).repeat(cluster.coadding, axis=0)
            per_exposure = exposures.split(signal - dark, state, cluster) - memory
            light[cluster] = np.where(usable[cluster], np.nan_to_num(per_exposure), 0).astype(np.float32)
            stray_by_cluster[cluster] = np.empty(signal.shape, np.float32)
        step = max(MOMENTS_AT_ONCE // moments, 1)
        for first in range(0, state.records, step):
            self._scatter(state, slice(first, first + step), moments, light, stray_by_cluster)
        return self._quantised(state, usable, stray_by_cluster)

    def _scatter(
        self,
        state: State1b,
        records: slice,
        moments: int,
        light: dict[Cluster, Array],
        stray_by_cluster: dict[Cluster, Array],
    ) -> None:
        """Spread each exposure evenly over the moments of these records, and add up their stray light again."""
        spectra = np.zeros((len(range(state.records)[records]) * moments, PIXELS), np.float32)
        for cluster, values in light.items():
            part = values.reshape(state.records, -1, cluster.length)[records].reshape(-1, cluster.length)
            moments_each = len(spectra) // len(part)
            spectra[:, cluster.pixels] = part.repeat(moments_each, axis=0) / moments_each
        stray = self._model(spectra)
        for cluster, values in stray_by_cluster.items():
            summed = stray[:, cluster.pixels].reshape(-1, cluster.readouts, moments // cluster.readouts, cluster.length)
            values.reshape(state.records, cluster.readouts, -1)[records] = summed.sum(axis=2)

    def _quantised(
        self, state: State1b, usable: dict[Cluster, Array], stray_by_cluster: dict[Cluster, Array]
    ) -> dict[int, tuple[Array, Array]]:
        """Round to one byte, with the smallest scale that holds a record's largest value in the channel."""
        by_record = {
            c: values.reshape(state.records, -1, c.length) for c, values in stray_by_cluster.items() if c.channel > 1
        }
        largest = np.zeros((CHANNELS + 1, state.records))
        for cluster, values in by_record.items():
            own = values.max(axis=(1, 2), initial=0, where=usable[cluster])
            largest[cluster.channel] = np.maximum(largest[cluster.channel], own)
        steps = np.maximum(np.ceil(STEPS_PER_BU * largest / LARGEST_CODE), 1)[..., None, None] / STEPS_PER_BU
        for cluster, values in by_record.items():
            values[...] = np.clip(rounded(values / steps[cluster.channel]), 0, LARGEST_CODE) * steps[cluster.channel]
        return {cluster.id: (usable[cluster], stray_by_cluster[cluster]) for cluster in by_record}


def run(product: Product, options: Options) -> str:
    """Add step 4, and return its description for the output's list of steps."""
    steps = requested(options)
    error = settings(product, "4")["stray_error"] if "E" in steps else None
    recomputed = RecomputedStraylight(product, options) if "+" in steps["4"] else None

    def step(spectra: ClusterSpectra) -> None:
        state = spectra.state
        assert isinstance(state, State1b)
        by_channel = state.fronts["scale_factor"] / np.float32(STEPS_PER_BU)
        scales = np.empty((state.records, spectra.shape.width), np.float32)
        for cluster, columns in zip(spectra.clusters, spectra.columns, strict=True):
            scales[:, columns] = by_channel[:, cluster.channel - 1, None]
        stray = spectra.fetch("straylight") * RowsTerm(scales, np.arange(state.records).repeat(spectra.readouts))
        if recomputed:
            clusters, new = spectra.by_cluster(stray), recomputed.of(state)
            parts = []
            for cluster, stored in clusters:
                is_new, values = new.get(cluster.id, (False, stored))
                parts.append(np.where(is_new, values, stored))
            stray = RowsTerm(np.hstack(parts))
        spectra["signal"] -= stray
        if error is not None:
            spectra.add("variance", (stray * error).squared())

    add_step(product, step, spectral_output("variance", VARIANCE) if "E" in steps else None)
    return "4" + steps["4"]
