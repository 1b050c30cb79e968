"""Describes each cluster as a piece of the spectrum, with its radiances, their uncertainty and the Sun."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nadc_core import ProductError, UsageError
from nadc_core.plugin import (
    Array,
    Block,
    Group,
    Options,
    Product,
    SpectralPiece,
    Variable,
    repeated,
    standard_variables,
)
from nadc_scia.calibration.frame import selected_channels
from nadc_scia.calibration.radiance import solar_irradiance
from nadc_scia.calibration.sun import ReferenceSpectrum
from nadc_scia.calibration.window import WavelengthLookup, product_wavelengths
from nadc_scia.l1.by_state import cluster_names, cluster_of, in_blocks_of_states, state_of
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.variables import PIXEL, RADIANCE, REFLECTANCE, SIGNAL, SPECTRUM
from nadc_scia.spectra.overlap import Overlaps
from nadc_scia.spectra.uncertainty import UncertaintyReader, relative_uncertainty
from nadc_specs.scia.l0 import CHANNELS
from nadc_specs.scia.l1_measurements import TRUE

_NO_LIMB_REFLECTANCE = "limb spectra are given as radiance, since a reflectance is that of the ground's plane"
_TANGENT_HEIGHT = {"long_name": "tangent height in the middle of the integration", "units": "km"}


def pieces(product: Product, options: Options) -> Iterator[SpectralPiece]:
    """Yield a piece for each group of spectra, which are all nadir or all limb."""
    if not (names := cluster_names(product)):
        return
    is_nadir, channels = names[0].startswith("nadir/"), selected_channels(product)
    if product.native_as(Level1File).is_level_1c:
        _check_level_1c(product, names, is_nadir)
    suns, why_no_sun = _suns(product, options, channels, is_nadir)
    overlaps = Overlaps(product, options, channels) if len(channels) > 1 else None
    wavelengths_of = None if "wavelength" in product[names[0]] else product_wavelengths(product)
    relative = relative_uncertainty(product, names)
    for name in names:
        group = in_blocks_of_states(product, name)
        if wavelengths_of:
            group = group.assign(partial(_wavelengths, product, wavelengths_of, group))
        if overlaps:
            group = group.assign(partial(_without_overlaps, product, overlaps, group.attrs["cluster_id"]))
        is_reflectance = _units(group) == REFLECTANCE["units"]
        yield SpectralPiece(
            name,
            group.assign(partial(_values, relative, is_reflectance)),
            sun=suns.get(group.attrs["channel"]),
            no_reflectance=("" if is_reflectance else why_no_sun) if is_nadir else _NO_LIMB_REFLECTANCE,
            setting="state_index",
            extras=("tangent_height",),
        )


def _units(group: Group) -> str:
    return str(group.variables["signal"].attrs.get("units"))


def _check_level_1c(product: Product, names: list[str], is_nadir: bool) -> None:
    """Refuse a level 1c whose signal cannot be turned into the spectra of its type."""
    label, units = product.source.label, {_units(product[name]) for name in names}
    advice = "Take the spectra from level 1b, or from a level 1c that was made with --cal atbd."
    if SIGNAL["units"] in units:
        raise UsageError(f"{label}: this level 1c holds binary units, which cannot be calibrated any more\n{advice}")
    if REFLECTANCE["units"] in units and not is_nadir:
        raise UsageError(f"{label}: this level 1c holds reflectances, and limb spectra are given as radiance\n{advice}")
    if (product.native_as(Level1File).stored("cal_options")["leakage_current_cal_flag"] != TRUE).any():
        product.warn("this level 1c was made without step 1 (dark), so its signal keeps its dark part")


def _suns(
    product: Product, options: Options, channels: set[int], is_nadir: bool
) -> tuple[dict[int, tuple[Array, Array]], str]:
    """Return the wavelengths and the irradiance by channel, or else why there are none. A radiance needs none."""
    if not len(product.native_as(Level1File).stored("sun_reference")):
        return {}, "a reflectance needs the data set SUN_REFERENCE, which the product lacks"
    try:
        sun = ReferenceSpectrum(product, "8")
        wavelengths = sun.wavelengths([number + 1 in channels for number in range(CHANNELS)], shifted=is_nadir)
    except ProductError as error:
        product.warn(f"the solar spectrum is left out: {error.finding}")
        return {}, f"a reflectance needs the solar spectrum: {error.finding}"
    return dict(enumerate(zip(wavelengths, solar_irradiance(product, options, sun), strict=True), 1)), ""


def _wavelengths(product: Product, wavelengths_of: WavelengthLookup, group: Group, block: Block, rows: slice) -> Block:
    """Return the variable `wavelength` for a level 1c that was made without step 5."""
    state = state_of(product, block)
    cluster = cluster_of(state, group)
    row = wavelengths_of(state, cluster)[group[PIXEL] - cluster.first_pixel]
    return standard_variables(SPECTRUM, wavelength=partial(repeated, row, rows.stop - rows.start))


def _without_overlaps(product: Product, overlaps: Overlaps, cluster_id: int, block: Block, rows: slice) -> Block:
    """Set the wavelengths that another channel provides to NaN, which leaves their pixels out of the spectrum."""

    def within_limits(wavelengths: Array) -> Array:
        low, high = np.array(overlaps.limits(state_of(product, block))[cluster_id])
        return np.where((wavelengths >= low) & (wavelengths < high), wavelengths, np.nan)

    return {"wavelength": block["wavelength"].apply(within_limits)}


def _values(relative: UncertaintyReader | None, is_reflectance: bool, block: Block, rows: slice) -> Block:
    """Return the radiance, its absolute uncertainty, and in limb the tangent height.

    A stored reflectance R becomes the sun-normalised radiance R cos(solar zenith angle) / pi, which undoes step 8.
    """
    # Whichever is used first, the uncertainty is computed first: that takes one pass for both.
    uncertainty = Variable(partial(relative, block)) if relative else None

    def signal() -> Array:
        if uncertainty:
            _ = uncertainty.data
        values = block["signal"].data
        if is_reflectance:
            cosine = np.cos(np.radians(block["solar_zenith_angle"].data, dtype=np.float64))
            values = (values * (cosine / np.pi)[:, None]).astype(np.float32)
        # Step 2 makes a dead pixel 0, and step 8 takes that for no measurement too.
        return np.where(np.isfinite(values) & (values != 0), values, np.nan)

    name = "sun_normalised_radiance" if is_reflectance else "radiance"
    units = "sr-1" if is_reflectance else block["signal"].attrs.get("units", RADIANCE["units"])
    added = {name: Variable(signal, SPECTRUM, {"units": units})}
    if uncertainty:
        added[f"{name}_uncertainty"] = added[name].apply(lambda values: np.abs(values) * uncertainty.data)
    if heights := block.get("geo_tan_h"):
        added["tangent_height"] = Variable(lambda: heights.data[:, 1], heights.dims[:1], _TANGENT_HEIGHT)
    return added
