"""Step 0: the memory effect of channels 1 to 5 (letter m) and the non-linearity of channels 6 to 8 (letter l).

Each sample stores its correction as a code of one byte:

    S -= f x scale x (code + offset)

The formula, the scales and the offsets are those of scia_nl1. Its manual has the scale 1.5 for channel 8, and pynadc
has other offsets for channels 7 and 8. Option 0+ computes the codes anew: see `RecomputedCodes`.
"""

import numpy as np

from nadc_core.plugin import Array, Options, Product
from nadc_scia.calibration import auxiliary, exposures
from nadc_scia.calibration.chain import ClusterSpectra, add_step
from nadc_scia.calibration.formulas import RowsTerm
from nadc_scia.calibration.frame import table
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.states import Cluster, State
from nadc_specs.scia.l0 import CHANNEL_PIXELS, CHANNELS, FIRST_INFRARED_CHANNEL

# By channel: a stored code stands for scale x (code + offset) binary units.
SCALES = (1.25, 1.25, 1.25, 1.25, 1.25, 1.25, 1.5, 1.25)
OFFSETS = (37, 37, 37, 37, 37, 102, -126, -126)
OLD_SCALE, OLD_OFFSET = 2.0, 0
VISIBLE_CHANNELS = FIRST_INFRARED_CHANNEL - 1
SIGNAL_LEVELS = 65536
LIMB_PAUSE_S = 3 / 16
# Over the read-out of a channel, the weight moves by this much a pixel from the last exposure to the next.
PAUSE_WEIGHT_PER_PIXEL = 1 / 6138
USUAL_SETUP_S = 0.421875
SETUP_S = dict.fromkeys((16, 48, 61, 70), 1.26953125) | dict.fromkeys((59, 69), 0.51953125) | {65: 0.3359375}


def encoding(product: Product) -> tuple[Array, Array]:
    """Return the scale and the offset of each channel's codes, which depend on the product's format."""
    scales, offsets = np.array(SCALES, np.float32), np.array(OFFSETS, np.float32)
    # SRON's patched products have the stage B and the newer codes.
    file = product.native_as(Level1File)
    if not file.version and file.mph["proc_stage"] != "B":
        scales[:VISIBLE_CHANNELS], offsets[:VISIBLE_CHANNELS] = OLD_SCALE, OLD_OFFSET
    return scales, offsets


def rounded(values: Array) -> Array:
    """Round to whole numbers, with halves away from zero."""
    return np.trunc(values + np.copysign(0.5, values))


def earlier_exposures(signal: Array, state: State, cluster: Cluster) -> Array:
    """Return the signal that the detector held before each exposure.

    That is the signal of the exposure before. But while a state is set up, and in the pause between limb records, the
    detector is lit without being read. The nearest exposures are then scaled to the length of that time.
    """
    earlier = np.roll(signal, 1, axis=0)
    if state.kind in ("nadir", "monitoring"):
        earlier[0] = signal[0] * SETUP_S.get(state.id, USUAL_SETUP_S) / cluster.pet_s
        return earlier
    pixel = cluster.start + np.arange(cluster.length)
    weight = 0.5 + PAUSE_WEIGHT_PER_PIXEL * (CHANNEL_PIXELS - 1 - pixel if cluster.channel == 2 else pixel)
    firsts = slice(None, None, len(signal) // state.records)
    earlier[0] = signal[0]
    earlier[firsts] = LIMB_PAUSE_S / cluster.pet_s * ((1 - weight) * earlier[firsts] + weight * signal[firsts])
    return earlier


class RecomputedCodes:
    """Option 0+: the codes, computed anew from SRON's tables as scia_nl1 does it.

    The memory effect is looked up by the signal of the exposure before, and the non-linearity by that of the exposure
    itself. With the mean over the exposures of a read-out:

        code = round(mean correction / scale - offset)
    """

    def __init__(self, product: Product, options: Options, letters: str) -> None:
        self._leakage = table(product, "leakage_constant", "0")
        self._memory = self._curves = None
        if "m" in letters:
            path = auxiliary.find(product, options, "0+", "MEMcorr.h5", variable="SCIA_MEMCORR_DB")
            with auxiliary.Hdf5(path) as file:
                self._memory = file.read("MemTable", VISIBLE_CHANNELS, SIGNAL_LEVELS)
        if "l" in letters:
            path = auxiliary.find(product, options, "0+", "NLcorr.h5", variable="SCIA_NLCORR_DB")
            with auxiliary.Hdf5(path) as file:
                self._curves = file.read("nLinTable", None, SIGNAL_LEVELS)
                self._curve_of = file.read("CurveIndex", CHANNELS, CHANNEL_PIXELS).astype(int).ravel()
                used = self._curve_of[VISIBLE_CHANNELS * CHANNEL_PIXELS :]
                file.require(0 <= used.min() <= used.max() < len(self._curves), "CurveIndex leads outside nLinTable")

    def of(self, state: State, cluster: Cluster, signal: Array, stored: Array) -> Array:
        """Return a cluster's new codes, or the `stored` ones if the tables for its channel were not asked for."""
        is_visible = cluster.channel <= VISIBLE_CHANNELS
        tables = self._memory if is_visible else self._curves
        if tables is None:
            return stored
        dark = exposures.dark_of(self._leakage, cluster)
        light = exposures.split(signal - cluster.coadding * dark, state, cluster)
        level = dark + (earlier_exposures(light, state, cluster) if is_visible else light)
        index = np.clip(rounded(np.nan_to_num(level)), 0, SIGNAL_LEVELS - 1).astype(np.intp)
        corrections = tables[cluster.channel - 1 if is_visible else self._curve_of[cluster.pixels], index]
        mean = corrections.reshape(len(signal), cluster.coadding, -1).mean(axis=1, dtype=np.float64)
        return np.clip(rounded(mean / SCALES[cluster.channel - 1] - OFFSETS[cluster.channel - 1]), -128, 127)


class MemoryCorrection:
    """Step 0 with the given letters. With `all_channels` it also corrects the channels that they do not name."""

    def __init__(self, product: Product, options: Options, letters: str, *, all_channels: bool = False) -> None:
        self._codes = RecomputedCodes(product, options, letters) if "+" in letters else None
        is_named = np.where(np.arange(CHANNELS) < VISIBLE_CHANNELS, "m" in letters, "l" in letters)
        is_recomputed = is_named & ("+" in letters)
        scales, offsets = np.where(is_recomputed, (SCALES, OFFSETS), encoding(product))
        self._scales = np.where(is_named | all_channels, scales, 0).astype(np.float32)
        self._offsets = offsets.astype(np.float32)

    def of_cluster(self, state: State, cluster: Cluster, signal: Array, stored: Array) -> Array:
        """Return the correction of one exposure in binary units, given the raw signal and the stored codes."""
        codes = self._codes.of(state, cluster, signal, stored) if self._codes else stored
        return self._scales[cluster.channel - 1] * (codes + self._offsets[cluster.channel - 1])

    def __call__(self, spectra: ClusterSpectra) -> None:
        codes = spectra.fetch("mem_eff_cor")
        if self._codes:
            clusters = spectra.by_cluster(spectra["signal"], codes)
            recomputed = [self._codes.of(spectra.state, *cluster) for cluster in clusters]
            codes = RowsTerm(np.hstack(recomputed, dtype=np.float32))
        coadding = spectra.per_pixel(cluster.coadding for cluster in spectra.clusters).astype(np.float32)
        spectra["signal"] -= (codes + self._offsets[spectra.channels]) * (coadding * self._scales[spectra.channels])


def run(product: Product, options: Options) -> str:
    """Add step 0, and return its description for the output's list of steps."""
    letters = requested(options)["0"]
    add_step(product, MemoryCorrection(product, options, letters))
    return f"0{letters}"
