"""The calibration steps for spectra, each with its formula.

The formulas are those of gome_lv1 in nadc_tools 2.0.2, which says that it follows version 2 of DLR's GOME Data
Processor (GDP). Step R is nadc's own. Where gome_lv1 writes 0 for "no value", nadc gives NaN.

In the formulas x is the signal, i the detector pixel, λ its wavelength in nm, and T the integration time in seconds.
Names in backquotes are stored fields: of `fcd`, of the band record, or of the spectrum's measurement record.

Each step takes a `GroupToCalibrate`, and returns a function that corrects the signal of one block.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from nadc_core.plugin import Array, Block, Group, Product, Variable, flag_values
from nadc_gome.calibration import formulas
from nadc_gome.ground_pixels import RECORD
from nadc_gome.l1.file import NOT_READ_OUT, GomeLevel1File
from nadc_gome.l1.key_data import POLARISATION, RESPONSE, SMALLEST_DIVISOR
from nadc_gome.l1.spectra import PIXEL
from nadc_specs.gome import l1
from nadc_specs.gome.common import GROUND_PIXEL_S

Correction = Callable[[Array, Block], Array]
"""Takes the signal of a block, and the block. Returns the corrected signal as a new array."""


@dataclass
class GroupToCalibrate:
    """One group of spectra or PMD samples, with all that a step needs to calibrate it.

    `groups` holds all groups as they were before this step. A step may put new variables for the group into `added`.
    `polarisation_curves` is a cache that the bands share. Its key says whether the curves are those of band 1a.
    """

    product: Product
    groups: Mapping[str, Group]
    light: str
    band: str
    polarisation_curves: dict[bool, Array]
    added: Block = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.file = self.product.native_as(GomeLevel1File)
        self.key_data = self.file.key_data
        self.measurements = self.file.measurements[self.light]
        self.group = self.groups[f"{self.light}/{self.band}"]

    def of_measurement(self, name: str, block: Block) -> Array:
        """Return a field of the measurement record of each row of a block."""
        return self.measurements[name][block["measurement_index"].data]

    def sensitivity(self, block: Block, quantity: int) -> Array:
        """Return the POLARISATION sensitivity or the RESPONSE at the wavelengths of each spectrum of a block."""
        return self.key_data.sensitivity(
            self.band, self.of_measurement("ind_spc", block), block["polsen_ind"].data, quantity
        )

    def check_reference_grid(self) -> None:
        """Refuse a channel whose reference wavelengths do not rise, because its tables cannot be interpolated."""
        channel = self.key_data.channel(self.band)
        if not (np.diff(self.key_data.reference_grid[channel]) > 0).all():
            raise self.file.fault("fcd", 0, f"the reference wavelengths of channel {channel + 1} do not rise")


def _positive_seconds(block: Block) -> Array:
    """Return the integration times as a column, with NaN for a time of 0."""
    seconds = block["integration_time"].data.astype(np.float32)[:, None]
    return np.where(seconds > 0, seconds, np.nan)


def dark(target: GroupToCalibrate) -> Correction:
    """Step L: x -= dark[i], from the set `ind_leak` of `noise_arr`. The dark signal is not scaled with T."""
    sets = target.key_data.of_band(target.band, target.key_data.dark)

    def correct(signal: Array, block: Block) -> Array:
        level = sets[target.of_measurement("ind_leak", block)]
        return np.subtract(signal, level, out=level)

    return correct


def peltier(target: GroupToCalibrate) -> Correction | None:
    """Step A, for band 1a only: x -= `sf_pnc`[T] * the mean Peltier noise during the integration.

    The noise is the output of the cooler of channel 1, less its running mean with the weights `fc_pnc`. nadc centres a
    filter of `n_pelt` weights. That is an inference: gome_lv1 takes `n_pelt` as the half width, and so reads past the
    stored weights.
    """
    if target.band != "band_1a":
        return None
    cooler_output = target.measurements["pe_entry"][:, 0].view(np.int16)
    pixel_count, stated_weights = len(cooler_output), int(target.key_data["n_pelt"])
    filter_size = stated_weights // 2 * 2 + 1
    if not 3 <= filter_size <= l1.PELTIER_WEIGHTS or pixel_count < filter_size + 2:
        cause = f"a filter of {stated_weights} weights cannot run on {pixel_count} ground pixels"
        target.product.warn(f"step A was left out: {cause}")
        return None

    last_pixels, seconds = target.group["measurement_index"], target.group["integration_time"]
    noise = formulas.peltier_noise(cooler_output, target.key_data["fc_pnc"][:filter_size])
    offsets = formulas.peltier_offsets(noise, last_pixels, seconds, GROUND_PIXEL_S, target.key_data["sf_pnc"])
    offsets = offsets.astype(np.float32)
    skipped = ~np.isfinite(offsets)
    if skipped.any():
        times = ", ".join(f"{time:g}" for time in np.unique(seconds[skipped])[:5])
        target.product.warn(f"step A has no factor for {times} s, and left {skipped.sum()} spectra of band 1a alone")
    attrs = {"long_name": "cross-talk of the cooler that was subtracted; NaN for none", "units": "count"}
    target.added["peltier_offset"] = Variable(np.where(skipped, np.nan, offsets), RECORD, attrs)
    by_last_pixel = np.zeros((pixel_count, 1), np.float32)
    by_last_pixel[last_pixels[~skipped], 0] = offsets[~skipped]
    return lambda signal, block: signal - by_last_pixel[block["measurement_index"].data]


def gain(target: GroupToCalibrate) -> Correction:
    """Step F: x *= `p2p_gain`[i]."""
    factors = target.key_data.of_band(target.band, target.key_data["p2p_gain"])
    attrs = {"long_name": "whether the pixel's gain is 0, so that its signal is no measurement"}
    target.added["zero_gain"] = Variable((factors == 0).view("u1"), (PIXEL,), attrs | flag_values({0: "no", 1: "yes"}))
    return lambda signal, block: signal * factors


def straylight(target: GroupToCalibrate) -> Correction:
    """Step S: x -= (uniform + ghost[i]) * T.

    Both terms come from the count rate s = x / T over the whole channel. That includes the channel's other band, if it
    was read out with the same measurement.

        uniform = `ustray_lev` * the mean of s over the pixels that were read out
        ghost[m + d] = s[m - d] * `ghst_p4` / 100, where m is the mirror pixel `ghst_p1`

    The two ghosts of a channel are added, and blurred with a triangle of half width `tcw_wdt`.
    """
    key_data = target.key_data
    channel, pixels = key_data.channel(target.band), key_data.pixels(target.band)
    own_ghosts = slice(2 * channel, 2 * channel + 2)
    strengths = key_data["ghst_p4"][own_ghosts] / 100
    mirrors = list(zip(key_data["ghst_p1"][own_ghosts].tolist(), strengths.tolist(), strict=True))
    half_width = int(key_data["tcw_wdt"])
    if not 0 <= half_width <= l1.DETECTOR_PIXELS:
        raise target.file.fault("fcd", 0, f"ghosts cannot be blurred over tcw_wdt = {half_width} pixels")
    channel_bands = [band for band in l1.SCIENCE_BANDS if key_data.channel(band) == channel]
    other_bands = [_OtherBand(target, band) for band in channel_bands if band != target.band]

    def correct(signal: Array, block: Block) -> Array:
        rates = np.zeros((len(signal), l1.DETECTOR_PIXELS), np.float32)
        np.divide(signal, _positive_seconds(block), out=rates[:, pixels.start : pixels.stop])
        pixels_read = np.full(len(signal), len(pixels))
        for other in other_bands:
            pixels_read += other.fill(rates, block["measurement_index"].data)
        stray = formulas.ghosts(rates, mirrors, half_width, pixels)
        uniform = key_data["ustray_lev"][channel] * rates.sum(axis=1) / pixels_read
        stray += uniform.astype(np.float32)[:, None]
        stray *= _positive_seconds(block)
        return np.subtract(signal, stray, out=stray)

    return correct


class _OtherBand:
    """The other band of the channel that is being calibrated. Its light adds to the stray light."""

    def __init__(self, target: GroupToCalibrate, band: str) -> None:
        self._pixels = target.key_data.pixels(band)
        self._group = target.groups.get(f"{target.light}/{band}", Group())
        self._read_out = target.measurements["ind_spb"][:, l1.BANDS.index(band)] != NOT_READ_OUT
        self._rows = np.full(len(self._read_out), -1, np.int32)
        if self._group.rows:
            self._rows[self._group["measurement_index"]] = np.arange(self._group.rows)

    def fill(self, rates: Array, measurement_indices: Array) -> Array:
        """Write the band's counts per second into `rates`. Return the number of pixels that each row received."""
        rows, columns = self._rows[measurement_indices], slice(self._pixels.start, self._pixels.stop)
        # If the band was read out but its record is lost to damage, the stray light is unknown.
        rates[(rows < 0) & self._read_out[measurement_indices], columns] = np.nan
        if len(wanted := rows[rows >= 0]):
            block = self._group.read(int(wanted[0]), int(wanted[-1]) + 1)
            signal, seconds, taken = block["signal"].data, _positive_seconds(block), wanted - wanted[0]
            if len(wanted) == len(rows) == len(signal):
                np.divide(signal, seconds, out=rates[:, columns])
            else:
                rates[rows >= 0, columns] = signal[taken] / seconds[taken]
        return (rows >= 0) * len(self._pixels)


def normalise(target: GroupToCalibrate) -> Correction:
    """Step N: x /= T."""
    return lambda signal, block: signal / _positive_seconds(block)


def polarisation(target: GroupToCalibrate) -> Correction:
    """Step P: x *= (1 + η) / (2 (f + η (1 - f))).

    η is the polarisation sensitivity, from the table `polsen_ind` of `ip_sens`. f is the polarised fraction at λ, on a
    spline through the fractions in `pol_par`. For unpolarised light f is 0.5, and the factor is 1.
    """
    target.check_reference_grid()
    is_band_1a = target.band == "band_1a"

    def fit(indices: Array) -> dict[str, Array]:
        fractions, wavelengths, *_ = np.split(target.measurements.fields(indices)["pol_par"].data[:, :-1], 3, axis=1)
        nodes = formulas.polarisation_nodes(fractions, wavelengths, is_band_1a=is_band_1a)
        return {"cubics": formulas.polarisation_cubics(*nodes)}

    if is_band_1a not in target.polarisation_curves:
        target.polarisation_curves[is_band_1a] = target.measurements.each_block(fit)["cubics"]
    cubics = target.polarisation_curves[is_band_1a]
    if undefined := int(np.isnan(cubics[:, 0]).sum()):
        target.product.warn(f"step P finds no polarisation curve for {undefined} ground pixels: their spectra are NaN")

    def correct(signal: Array, block: Block) -> Array:
        fraction = formulas.polarisation_curve(cubics[block["measurement_index"].data], block["wavelength"].data)
        factor = formulas.polarisation_factor(fraction, target.sensitivity(block, POLARISATION))
        return np.multiply(signal, factor, out=factor)

    return correct


def bsdf(target: GroupToCalibrate) -> Correction:
    """Step B: x /= the scattering function of the diffuser, for the Sun's direction `sza`. See `formulas.bsdf`."""
    wavelength = target.key_data.of_band(target.band, target.key_data.reference_grid)
    directions = target.measurements["sza"]

    def correct(signal: Array, block: Block) -> Array:
        zenith, azimuth = directions[block["measurement_index"].data].T
        scattered = formulas.bsdf(target.key_data["bdsd_fp"], zenith, azimuth, wavelength)
        return formulas.divide(signal, scattered, SMALLEST_DIVISOR)

    return correct


def response(target: GroupToCalibrate) -> Correction:
    """Step I: x /= the radiance response, from the table `polsen_ind` of `ip_sens`. After N this gives W/(cm³ sr)."""
    target.check_reference_grid()

    def correct(signal: Array, block: Block) -> Array:
        divisor = target.sensitivity(block, RESPONSE)
        return np.divide(signal, divisor, out=divisor)

    return correct


def albedo(target: GroupToCalibrate) -> Correction:
    """Step a: x /= E, the solar irradiance `srs_mean` / `icp` at λ. The result is in 1/sr."""

    def correct(signal: Array, block: Block) -> Array:
        irradiance = target.key_data.irradiance(target.band, target.of_measurement("ind_spc", block))
        return formulas.divide(signal, irradiance, SMALLEST_DIVISOR)

    return correct


def reflectance(target: GroupToCalibrate) -> Correction:
    """Step R: x *= π / cos(solar zenith angle), which turns the albedo I / E into the reflectance."""

    def correct(signal: Array, block: Block) -> Array:
        zenith = block["solar_zenith_angle"].data.astype(np.float64)
        factor = np.where(zenith < 90, np.pi / np.cos(np.radians(zenith)), np.nan)
        return signal * factor.astype(np.float32)[:, None]

    return correct


def photons(target: GroupToCalibrate) -> Correction:
    """Step U: x *= λ / (h c), which turns W/cm³ into photons/(s cm² nm)."""

    def correct(signal: Array, block: Block) -> Array:
        flux = signal * block["wavelength"].data
        flux *= formulas.PHOTON_FACTOR
        return flux

    return correct


MakeCorrection = Callable[[GroupToCalibrate], Correction | None]
"""A step. It returns None for a group that it leaves alone."""

FOR_SPECTRA: dict[str, MakeCorrection] = {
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
