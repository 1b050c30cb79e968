"""The processor that adds false colour to the visible swath."""

from bisect import bisect_right
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from nadc_core.plugin import (
    Array,
    Block,
    Group,
    Options,
    Product,
    SpillFile,
    Variable,
    flag_values,
    shared_work,
    thread_count,
)
from nadc_omi.l1b import colours
from nadc_omi.l1b.radiances import BandSwath, BandSwaths, Wavelengths
from nadc_omi.swath import PIXEL_DIMS

# The wavelength of every sixth column is enough to tell in which columns a band lies.
COARSE_STEP = 6

_DIMS = (*PIXEL_DIMS, "colour")
_BANDS = ", ".join(f"{name} {low:g}-{high:g} nm" for name, (low, high) in colours.BANDS_NM.items())
_INTEGRAL = {"long_name": f"photon radiance in the bands {_BANDS}", "units": "count/(s cm2 sr)"}
_COLOUR = {"long_name": "false colour", "comment": "red, green and blue from 0 to 255, each equalised over the file"}
_DRAWN = {"long_name": "1 where the pixel has a false colour", **flag_values({0: "no", 1: "yes"})}


def run(product: Product, options: Options) -> str | None:
    swaths = product.native_as(BandSwaths)
    visible = [name for name, swath in swaths.items() if swath.band == "vis" and product[name].rows]
    for name in visible:
        spill_file = product.source.resources.enter_context(closing(SpillFile[tuple[Array, Array]]()))
        product.groups[name] = _with_colours(product[name], swaths[name], spill_file)
    return _BANDS if visible else None


def _with_colours(swath_group: Group, swath: BandSwath, spill_file: SpillFile[tuple[Array, Array]]) -> Group:
    # The columns that are summed, and so the rounding of the integrals, depend on which lines are taken together.
    # Those are therefore always the reader's blocks, however an earlier processor has cut the lines.
    group = replace(
        swath_group, load=lambda lines: swath_group.read(lines.start, lines.stop), starts=swath.group.starts, order=None
    )
    spans = list(group.spans())

    @partial(shared_work, keep=len(spans))
    def spilled(index: int) -> int:
        """Compute a block's integrals and which of its pixels are drawn. Return their index in the spill file."""
        block = group.load(spans[index])
        integrals = _band_integrals(block, spans[index], swath.wavelengths)
        drawn = np.isfinite(integrals).all(axis=-1) & np.isfinite(block["latitude"].data + block["longitude"].data)
        if "solar_zenith_angle" in block:
            drawn &= block["solar_zenith_angle"].data < colours.MAX_SOLAR_ZENITH_DEG
        return spill_file.append((integrals, drawn))

    def of_block(index: int) -> tuple[Array, Array]:
        return spill_file[spilled(index)]

    @shared_work
    def edges() -> list[Array]:
        """Return the edges of each band's levels. They are those of the whole file, whatever is selected."""
        pool = ThreadPoolExecutor(thread_count())
        try:
            with suppress(RuntimeError):  # the system may refuse a thread; `of_block` computes what is missing
                list(pool.map(spilled, range(len(spans))))
        finally:
            pool.shutdown(cancel_futures=True)
        return [colours.level_edges(drawn_values(band)) for band in range(len(colours.BANDS_NM))]

    def drawn_values(band: int) -> Array:
        return np.concatenate([integrals[drawn, band] for integrals, drawn in map(of_block, range(len(spans)))])

    def variables(block: Block, lines: slice) -> Block:
        index = bisect_right(group.starts, lines.start) - 1
        part = slice(lines.start - spans[index].start, lines.stop - spans[index].start)
        return {
            "band_integral": Variable(lambda: of_block(index)[0][part], _DIMS, _INTEGRAL),
            "false_colour": Variable(lambda: colours.false_colour(*of_block(index), edges())[part], _DIMS, _COLOUR),
            "false_colour_drawn": Variable(lambda: of_block(index)[1][part].view(np.uint8), PIXEL_DIMS, _DRAWN),
        }

    return group.assign(variables, main_variable="false_colour")


def _band_integrals(block: Block, lines: slice, wavelengths: Wavelengths) -> Array:
    """Return the integrals as (line, row, colour). Only the columns around each band are integrated."""
    *shape, count = block["radiance"].data.shape
    radiance, valid = (block[name].data.reshape(-1, count) for name in ("radiance", "radiance_valid"))
    integrals = np.full((len(radiance), len(colours.BANDS_NM)), np.nan)
    coarse = np.unique([*range(0, count, COARSE_STEP), count - 1])
    sampled = wavelengths(lines, coarse).reshape(len(radiance), -1)
    shortest, longest = np.fmin.reduce(sampled, axis=0), np.fmax.reduce(sampled, axis=0)

    def integrate(pixels: Array | slice, columns: slice, limits: tuple[float, float]) -> tuple[Array, Array]:
        wavelength = wavelengths(lines, np.arange(count)[columns]).reshape(len(radiance), -1)[pixels]
        # The row-anomaly mask takes the radiance away but leaves the flags.
        usable = valid[pixels, columns].view(bool) & np.isfinite(radiance[pixels, columns])
        return colours.band_integral(wavelength, radiance[pixels, columns], usable, *limits), usable

    for band, (low, high) in zip(integrals.T, colours.BANDS_NM.values(), strict=True):
        window = slice(coarse[longest < low].max(initial=0), coarse[shortest > high].min(initial=count - 1) + 1)
        if window.stop - window.start < 2:
            continue
        band[:], usable = integrate(slice(None), window, (low, high))
        # A gap at the window's edge must be bridged from a sample outside it, so those pixels take all columns.
        if len(open_ended := np.flatnonzero(np.isfinite(band) & ~(usable[:, 0] & usable[:, -1]))):
            band[open_ended] = integrate(open_ended, slice(None), (low, high))[0]
    return integrals.reshape(*shape, -1)
