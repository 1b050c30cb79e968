"""What each calibration step does to a group of spectra.

A step takes a `GroupToCalibrate` and returns the function that corrects the signal of a block.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from nadc_core.plugin import Array, Block, Group, Product, Variable, flag_values
from nadc_gome.calibration import formulas
from nadc_gome.ground_pixels import RECORD
from nadc_gome.l1 import key_data
from nadc_gome.l1.file import NOT_READ_OUT, GomeLevel1File
from nadc_gome.l1.key_data import SMALLEST_DIVISOR
from nadc_gome.l1.spectra import PIXEL
from nadc_specs.gome import l1
from nadc_specs.gome.common import GROUND_PIXEL_S

Correction = Callable[[Array, Block], Array]


@dataclass
class GroupToCalibrate:
    """A group to calibrate, among all `groups` as they were before this step.

    A step may fill `added` with variables for the group, and `shared` with what its other bands can use too.
    """

    product: Product
    groups: Mapping[str, Group]
    source: str
    band: str
    shared: dict[bool, Array]
    added: Block = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.file = self.product.native_as(GomeLevel1File)
        self.keys = self.file.key_data
        self.owners = self.file.measurements[self.source]
        self.group = self.groups[f"{self.source}/{self.band}"]

    def of_owner(self, name: str, block: Block) -> Array:
        return self.owners[name][block["measurement_index"].data]

    def sensitivity(self, block: Block, which: int) -> Array:
        return self.keys.sensitivity(self.band, self.of_owner("ind_spc", block), block["polsen_ind"].data, which)

    def check_reference_grid(self) -> None:
        channel = self.keys.channel(self.band)
        if not (np.diff(self.keys.reference_grid[channel]) > 0).all():
            raise self.file.fault("fcd", 0, f"the reference wavelengths of channel {channel + 1} do not rise")


def _positive_seconds(block: Block) -> Array:
    seconds = block["integration_time"].data.astype(np.float32)[:, None]
    return np.where(seconds > 0, seconds, np.nan)


def dark(target: GroupToCalibrate) -> Correction:
    sets = target.keys.of_band(target.band, target.keys.dark)

    def correct(signal: Array, block: Block) -> Array:
        level = sets[target.of_owner("ind_leak", block)]
        return np.subtract(signal, level, out=level)

    return correct


def peltier(target: GroupToCalibrate) -> Correction | None:
    if target.band != "band_1a":
        return None
    output, used = target.owners["pe_entry"][:, 0].view(np.int16), int(target.keys["n_pelt"])
    size = used // 2 * 2 + 1
    if not 3 <= size <= l1.PELTIER_WEIGHTS or len(output) < size + 2:
        target.product.warn(
            f"step A was left out: a filter of {used} weights cannot run on {len(output)} ground pixels"
        )
        return None
    last, seconds = target.group["measurement_index"], target.group["integration_time"]
    noise = formulas.peltier_noise(output, target.keys["fc_pnc"][:size])
    offsets = formulas.peltier_offsets(noise, last, seconds, GROUND_PIXEL_S, target.keys["sf_pnc"]).astype("f4")
    if (skipped := ~np.isfinite(offsets)).any():
        times = ", ".join(f"{time:g}" for time in np.unique(seconds[skipped])[:5])
        target.product.warn(f"step A has no factor for {times} s, and left {skipped.sum()} spectra of band 1a alone")
    attrs = {"long_name": "cross-talk of the cooler that was subtracted; NaN for none", "units": "count"}
    target.added["peltier_offset"] = Variable(np.where(skipped, np.nan, offsets), RECORD, attrs)
    by_owner = np.zeros((len(output), 1), np.float32)
    by_owner[last[~skipped], 0] = offsets[~skipped]
    return lambda signal, block: signal - by_owner[block["measurement_index"].data]


def gain(target: GroupToCalibrate) -> Correction:
    factors = target.keys.of_band(target.band, target.keys["p2p_gain"])
    attrs = {"long_name": "whether the pixel's gain is 0, so that its signal is no measurement"}
    target.added["zero_gain"] = Variable((factors == 0).view("u1"), (PIXEL,), attrs | flag_values({0: "no", 1: "yes"}))
    return lambda signal, block: signal * factors


def straylight(target: GroupToCalibrate) -> Correction:
    keys, channel, pixels = target.keys, target.keys.channel(target.band), target.keys.pixels(target.band)
    pair = slice(2 * channel, 2 * channel + 2)
    mirrors = list(zip(keys["ghst_p1"][pair].tolist(), (keys["ghst_p4"][pair] / 100).tolist(), strict=True))
    half_width = int(keys["tcw_wdt"])
    if not 0 <= half_width <= l1.DETECTOR_PIXELS:
        raise target.file.fault("fcd", 0, f"ghosts cannot be blurred over tcw_wdt = {half_width} pixels")
    halves = [_Half(target, band) for band in l1.SCIENCE_BANDS if band != target.band and keys.channel(band) == channel]

    def correct(signal: Array, block: Block) -> Array:
        rates, lit = np.zeros((len(signal), l1.DETECTOR_PIXELS), np.float32), np.full(len(signal), len(pixels))
        np.divide(signal, _positive_seconds(block), out=rates[:, pixels.start : pixels.stop])
        for half in halves:
            lit += half.fill(rates, block["measurement_index"].data)
        stray = formulas.ghosts(rates, mirrors, half_width, pixels)
        stray += (keys["ustray_lev"][channel] * rates.sum(axis=1) / lit).astype(np.float32)[:, None]
        stray *= _positive_seconds(block)
        return np.subtract(signal, stray, out=stray)

    return correct


class _Half:
    """The other band of a channel."""

    def __init__(self, target: GroupToCalibrate, band: str) -> None:
        self._pixels = target.keys.pixels(band)
        self._group = target.groups.get(f"{target.source}/{band}", Group())
        self._read_out = target.owners["ind_spb"][:, l1.BANDS.index(band)] != NOT_READ_OUT
        self._rows = np.full(len(self._read_out), -1, np.int32)
        if self._group.rows:
            self._rows[self._group["measurement_index"]] = np.arange(self._group.rows)

    def fill(self, rates: Array, owners: Array) -> Array:
        """Add its counts per second where the same measurements have them. Returns how many pixels each got."""
        rows, columns = self._rows[owners], slice(self._pixels.start, self._pixels.stop)
        # Without a half that damage took away, the stray light is not known.
        rates[(rows < 0) & self._read_out[owners], columns] = np.nan
        if len(wanted := rows[rows >= 0]):
            block = self._group.read(int(wanted[0]), int(wanted[-1]) + 1)
            signal, seconds, taken = block["signal"].data, _positive_seconds(block), wanted - wanted[0]
            if len(wanted) == len(rows) == len(signal):
                np.divide(signal, seconds, out=rates[:, columns])
            else:
                rates[rows >= 0, columns] = signal[taken] / seconds[taken]
        return (rows >= 0) * len(self._pixels)


def normalise(target: GroupToCalibrate) -> Correction:
    return lambda signal, block: signal / _positive_seconds(block)


def polarisation(target: GroupToCalibrate) -> Correction:
    target.check_reference_grid()
    is_band_1a = target.band == "band_1a"

    def fit(numbers: Array) -> dict[str, Array]:
        fractions, wavelengths, *_ = np.split(target.owners.fields(numbers)["pol_par"].data[:, :-1], 3, axis=1)
        nodes = formulas.polarisation_nodes(fractions, wavelengths, is_band_1a=is_band_1a)
        return {"cubics": formulas.polarisation_cubics(*nodes)}

    if is_band_1a not in target.shared:
        target.shared[is_band_1a] = target.owners.each_block(fit)["cubics"]
    cubics = target.shared[is_band_1a]
    if undefined := int(np.isnan(cubics[:, 0]).sum()):
        target.product.warn(f"step P finds no polarisation curve for {undefined} ground pixels: their spectra are NaN")

    def correct(signal: Array, block: Block) -> Array:
        fraction = formulas.polarisation_curve(cubics[block["measurement_index"].data], block["wavelength"].data)
        factor = formulas.polarisation_factor(fraction, target.sensitivity(block, key_data.POLARISATION))
        return np.multiply(signal, factor, out=factor)

    return correct


def bsdf(target: GroupToCalibrate) -> Correction:
    wavelength = target.keys.of_band(target.band, target.keys.reference_grid)
    directions = target.owners["sza"]

    def correct(signal: Array, block: Block) -> Array:
        zenith, azimuth = directions[block["measurement_index"].data].T
        scattered = formulas.bsdf(target.keys["bdsd_fp"], zenith, azimuth, wavelength)
        return formulas.divide(signal, scattered, SMALLEST_DIVISOR)

    return correct


def response(target: GroupToCalibrate) -> Correction:
    target.check_reference_grid()

    def correct(signal: Array, block: Block) -> Array:
        divisor = target.sensitivity(block, key_data.RESPONSE)
        return np.divide(signal, divisor, out=divisor)

    return correct


def albedo(target: GroupToCalibrate) -> Correction:
    def correct(signal: Array, block: Block) -> Array:
        irradiance = target.keys.irradiance(target.band, target.of_owner("ind_spc", block))
        return formulas.divide(signal, irradiance, SMALLEST_DIVISOR)

    return correct


def reflectance(target: GroupToCalibrate) -> Correction:
    def correct(signal: Array, block: Block) -> Array:
        zenith = block["solar_zenith_angle"].data.astype(np.float64)
        factor = np.where(zenith < 90, np.pi / np.cos(np.radians(zenith)), np.nan)
        return signal * factor.astype(np.float32)[:, None]

    return correct


def photons(target: GroupToCalibrate) -> Correction:
    def correct(signal: Array, block: Block) -> Array:
        photons = signal * block["wavelength"].data
        photons *= formulas.PHOTON_FACTOR
        return photons

    return correct


Step = Callable[[GroupToCalibrate], Correction | None]
FOR_SPECTRA: dict[str, Step] = {
    "L": dark,
    "A": peltier,
    "F": gain,
    "S": straylight,
    "N": normalise,
    "P": polarisation,
    "B": bsdf,
    "I": response,
    "a": albedo,
    "R": reflectance,
    "U": photons,
}
