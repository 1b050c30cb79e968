"""Step 4: stray light, as the product gives it or, with 4+, from SRON's model of the spectrometer."""

from functools import lru_cache
from math import lcm
from pathlib import Path

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Options, Product
from nadc_core.spline import interpolate
from nadc_scia.calibration import auxiliary, exposures
from nadc_scia.calibration.auxiliary import PIXELS
from nadc_scia.calibration.chain import Spectra, add_step, item
from nadc_scia.calibration.formulas import Rows
from nadc_scia.calibration.frame import CACHED_STATES, VARIANCE, settings, table
from nadc_scia.calibration.memory import Memory, rounded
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


class Model:
    """A matrix between two coarse grids of pixels, and ghosts: displaced images of a range of pixels."""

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
        """The stray light of whole spectra, as (moment, detector pixel)."""
        coarse = np.add.reduceat(spectra, self._bins, axis=1, dtype=np.float64) @ self._matrix.T
        stray = np.hstack([interpolate(x, coarse[:, nodes], pixels) for nodes, x, pixels in self._channels])
        for sources, strength, places, targets in self._ghosts:
            stray[:, targets] += interpolate(places, spectra[:, sources] * strength, targets)
        return stray


def _ghost(file: auxiliary.Hdf5, row: Array) -> tuple[Array, Array, Array, Array] | None:
    """Return the pixels that cast a ghost, its strength, where their light falls, and the pixels there."""
    file.require(np.isfinite(row[:11]).all() and 0 <= row[3] <= row[5] <= PIXELS, "a ghost has no range of pixels")
    sources = np.arange(int(row[3]), np.ceil(row[5]), dtype=int)
    places = np.polyval(row[2::-1], sources).astype(np.float32)
    inside = np.flatnonzero((places >= 0) & (places < PIXELS))
    if len(inside) < 3:
        return None
    inside = inside if places[inside[0]] < places[inside[-1]] else inside[::-1]
    sources, places = sources[inside], places[inside]
    file.require((np.diff(places) > 0).all(), "a ghost folds back on itself")
    targets = np.arange(np.ceil(places[0]), np.floor(places[-1]), dtype=int)
    return sources, np.maximum(np.polyval(row[10:6:-1], sources), 0), places.astype(np.float64), targets


class Recomputed:
    """Option 4+: what the model makes of a state's own spectra, rounded as the product would store it."""

    def __init__(self, product: Product, options: Options) -> None:
        self._model = Model(auxiliary.find(product, options, "4+", "Straylight.h5", variable="SCIA_STRAYCORR_DB"))
        self._leakage = table(product, "leakage_constant", "4")
        # The spectra are corrected for all of step 0, with SRON's tables where those are asked for.
        self._memory = Memory(product, options, requested(options).get("0", ""), whole=True)
        self.of = lru_cache(CACHED_STATES)(self._compute)

    def _usable(self, state: State1b, cluster: Cluster, signal: Array) -> Array:
        """Pixels that see light, vary, do not saturate and, in the infrared, have a usual dark signal."""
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
        """By cluster id: which pixels have new values, and the values. Channel 1 has none."""
        moments = lcm(*(cluster.readouts * cluster.coadding for cluster in state.clusters))
        if moments > MOST_MOMENTS:
            raise ProductError(
                state.file.source.label, "the exposures have no common rhythm", dataset="states", record=state.index
            )
        usable, light, found = {}, {}, {}
        for cluster, samples in zip(state.clusters, state.samples(state.clusters), strict=True):
            signal, codes = (sample_field(samples, n).reshape(-1, cluster.length) for n in ("signal", "mem_eff_cor"))
            usable[cluster] = self._usable(state, cluster, signal)
            each = exposures.split(
                signal - cluster.coadding * exposures.dark_of(self._leakage, cluster), state, cluster
            )
            each = each - self._memory.of_cluster(state, cluster, signal, codes).repeat(cluster.coadding, axis=0)
            light[cluster] = np.where(usable[cluster], np.nan_to_num(each), 0).astype(np.float32)
            found[cluster] = np.empty(signal.shape, np.float32)
        step = max(MOMENTS_AT_ONCE // moments, 1)
        for first in range(0, state.records, step):
            self._scatter(state, slice(first, first + step), moments, light, found)
        return self._quantised(state, usable, found)

    def _scatter(
        self, state: State1b, records: slice, moments: int, light: dict[Cluster, Array], found: dict[Cluster, Array]
    ) -> None:
        """Spread each exposure evenly over the moments of these records, and add up their stray light again."""
        spectra = np.zeros((len(range(state.records)[records]) * moments, PIXELS), np.float32)
        for cluster, values in light.items():
            part = values.reshape(state.records, -1, cluster.length)[records].reshape(-1, cluster.length)
            share = len(spectra) // len(part)
            spectra[:, cluster.pixels] = part.repeat(share, axis=0) / share
        stray = self._model(spectra)
        for cluster, values in found.items():
            summed = stray[:, cluster.pixels].reshape(-1, cluster.readouts, moments // cluster.readouts, cluster.length)
            values.reshape(state.records, cluster.readouts, -1)[records] = summed.sum(axis=2)

    def _quantised(
        self, state: State1b, usable: dict[Cluster, Array], found: dict[Cluster, Array]
    ) -> dict[int, tuple[Array, Array]]:
        by_record = {c: values.reshape(state.records, -1, c.length) for c, values in found.items() if c.channel > 1}
        largest = np.zeros((CHANNELS + 1, state.records))
        for cluster, values in by_record.items():
            own = values.max(axis=(1, 2), initial=0, where=usable[cluster])
            largest[cluster.channel] = np.maximum(largest[cluster.channel], own)
        steps = np.maximum(np.ceil(STEPS_PER_BU * largest / LARGEST_CODE), 1)[..., None, None] / STEPS_PER_BU
        for cluster, values in by_record.items():
            values[...] = np.clip(rounded(values / steps[cluster.channel]), 0, LARGEST_CODE) * steps[cluster.channel]
        return {cluster.id: (usable[cluster], found[cluster]) for cluster in by_record}


def run(product: Product, options: Options) -> str:
    steps = requested(options)
    error = settings(product, "4")["stray_error"] if "E" in steps else None
    recomputed = Recomputed(product, options) if "+" in steps["4"] else None

    def step(spectra: Spectra) -> None:
        state = spectra.state
        assert isinstance(state, State1b)
        by_channel = state.fronts["scale_factor"] / np.float32(STEPS_PER_BU)
        scales = np.empty((state.records, spectra.shape.width), np.float32)
        for cluster, columns in zip(spectra.clusters, spectra.columns, strict=True):
            scales[:, columns] = by_channel[:, cluster.channel - 1, None]
        stray = spectra.fetch("straylight") * Rows(scales, np.arange(state.records).repeat(spectra.readouts))
        if recomputed:
            clusters, new = spectra.by_cluster(stray), recomputed.of(state)
            stray = Rows(np.hstack([np.where(*new[c.id], old) if c.id in new else old for c, old in clusters]))
        spectra["signal"] -= stray
        if error is not None:
            spectra.add("variance", (stray * error).squared())

    add_step(product, step, item("variance", VARIANCE) if "E" in steps else None)
    return "4" + steps["4"]
