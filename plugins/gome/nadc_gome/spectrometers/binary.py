"""Describes the earthshine of binary level 1 to `nadc spectra`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Block, Group, Options, Product, SpectralPiece, Variable, standard_variables
from nadc_gome.calibration import steps
from nadc_gome.calibration.formulas import PHOTON_FACTOR
from nadc_gome.ground_pixels import RECORD
from nadc_gome.l1.file import GomeLevel1File
from nadc_gome.l1.key_data import GomeKeyData
from nadc_gome.l1.measurements import EARTHSHINE
from nadc_gome.selection import chosen_pixels
from nadc_gome.spectrometers.common import PHOTON_RADIANCE, refuse_other_kinds
from nadc_specs.gome.l1 import SCIENCE_BANDS

_SIGNAL_AFTER_GDP = "s-1 cm-2 sr-1 nm-1"
_CLOUD_FRACTION = {"long_name": "cloud fraction, the mean over the ground pixels of the spectrum", "units": "1"}


def prepare(product: Product, options: Options) -> dict[str, Any]:
    """Return the options with which the product is opened: earthshine only, calibrated as far as the radiance."""
    refuse_other_kinds(product, options)
    for name in ("cal_sun", "cal_moon", "cal_pmd"):
        if name in options.given:
            raise UsageError(f"--{name.replace('_', '-')} does not apply to spectra, which are of earthshine")
    # The processors would choose pixels band by band, and so take read-outs out of the averages.
    left_to_pieces = dict.fromkeys(("wave", "ipixel", "xpixel"))
    return {"cal": None, "cal_nadir": _radiance_steps(options), "kind": "nadir", **left_to_pieces}


def _radiance_steps(options: Options) -> str:
    """Return the steps that the user asks for, without a and R, and with U if they include I."""
    given = options.given.get("cal_nadir", options.given.get("cal"))
    if given is None or steps.is_bare_radiance(given):
        return steps.GDP
    letters = "".join(letter for letter in steps.plan(options, "nadir") if letter not in "aRU")
    if "I" in letters:
        letters += "U"
    return letters or "none"


def pieces(product: Product, options: Options) -> Iterator[SpectralPiece]:
    """Yield the earthshine of each band that reaches into --wave, with the solar reference of its channel."""
    file = product.native_as(GomeLevel1File)
    key_data, (low_nm, high_nm) = file.key_data, options["wave"]
    groups: dict[str, Group] = {}
    for band in SCIENCE_BANDS:
        if (group := product.groups.get(f"{EARTHSHINE}/{band}", Group())).rows:
            sets = file.measurements[EARTHSHINE]["ind_spc"][group["measurement_index"]]
            wavelengths = key_data.wavelengths(band, np.unique(sets))
            if ((wavelengths >= low_nm) & (wavelengths <= high_nm)).any():
                groups[band] = group
    if groups and (options["ipixel"] or options["xpixel"]):
        groups = _of_chosen_pixels(product, groups, options)
    clouds = _cloud_fractions(file) if groups else None
    for band, group in groups.items():
        channel = key_data.channel(band)
        grid = key_data.reference_grid[channel]
        zero_gain = group["zero_gain"] if "zero_gain" in group else np.zeros(1)
        yield SpectralPiece(
            f"{EARTHSHINE}/{band}",
            group.assign(partial(_radiance, zero_gain)).assign(partial(_scene, clouds)),
            sun=(grid, key_data.solar_irradiance[channel] * grid * PHOTON_FACTOR),
            detector=_detector(key_data, channel),
            extras=("cloud_fraction",),
        )


def _radiance(zero_gain: Array, block: Block, rows: slice) -> Block:
    signal = block["signal"]
    units = {"units": PHOTON_RADIANCE} if signal.attrs["units"] == _SIGNAL_AFTER_GDP else {}
    # A pixel without gain measured nothing: what is left in it is the stray light that was subtracted.
    return {"radiance": signal.apply(lambda values: np.where(zero_gain, np.nan, values), **units)}


def _cloud_fractions(file: GomeLevel1File) -> Array | None:
    """Return the cloud fraction of every ground pixel. Format 1 has none."""
    pixels = file.measurements[EARTHSHINE].group
    if "cr_cloud_frac" not in pixels:
        return None
    stored = pixels["cr_cloud_frac"]
    return np.where((stored >= 0) & (stored <= 1), stored, np.nan)


def _scene(clouds: Array | None, block: Block, rows: slice) -> Block:
    """Return `valid` and the cloud fraction of each spectrum. None of GOME's flags rejects a spectrum."""
    added = standard_variables(RECORD, valid=np.ones(rows.stop - rows.start, np.uint8))
    if clouds is None:
        return added

    def mean_fraction() -> Array:
        stops, counts = block["measurement_index"].data + 1, block["ground_pixel_count"].data
        return np.array([clouds[stop - count : stop].mean() for stop, count in zip(stops, counts, strict=True)])

    return added | {"cloud_fraction": Variable(mean_fraction, RECORD, _CLOUD_FRACTION)}


def _detector(key_data: GomeKeyData, channel: int) -> tuple[float, float]:
    """Return the range of the pixels of a channel that are read out as science bands, in nm."""
    grids = [
        key_data.of_band(band, key_data.reference_grid) for band in SCIENCE_BANDS if key_data.channel(band) == channel
    ]
    return float(min(map(np.min, grids))), float(max(map(np.max, grids)))


def _of_chosen_pixels(product: Product, groups: dict[str, Group], options: Options) -> dict[str, Group]:
    """Apply --ipixel and --xpixel to all bands together.

    The last ground pixel of a long integration decides for that spectrum, and for the faster read-outs during it.
    """
    file = product.native_as(GomeLevel1File)
    subsets = file.measurements[EARTHSHINE]["sc_entry"][:, 0]
    deciding_pixel = np.arange(len(subsets))
    chosen = chosen_pixels(product, options, file.extents["pcd"].count, deciding_pixel, subsets)
    last_pixels = {band: group["measurement_index"] for band, group in groups.items()}
    for band, group in groups.items():
        counts = group["ground_pixel_count"]
        for last, count in zip(last_pixels[band][counts > 1].tolist(), counts[counts > 1].tolist(), strict=True):
            covered = deciding_pixel[last + 1 - count : last + 1]
            np.maximum(covered, last, out=covered)
    kept = {
        band: group.take(np.flatnonzero(chosen[deciding_pixel[last_pixels[band]]])) for band, group in groups.items()
    }
    # Without one of its bands, the window would seem to be narrower than it is.
    if not all(group.rows for group in kept.values()):
        cause = "the selection matches nothing\nNo spectrum of this window ends on a chosen ground pixel."
        raise NothingSelected(f"{product.source.label}: {cause}")
    return kept
