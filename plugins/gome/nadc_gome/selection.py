"""Chooses ground pixels, for both levels."""

from collections.abc import Iterable

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Options, Product


def chosen_pixels(product: Product, options: Options, count: int, indices: Array, subsets: Array) -> Array:
    """Say which of the ground pixels at `indices` meet --ipixel and --xpixel. The product has `count` pixels."""
    chosen = np.ones(len(indices), bool)
    if options["ipixel"]:
        chosen &= _in_ranges(product, options["ipixel"], count)[indices]
    if options["xpixel"]:
        chosen &= np.isin(subsets, options["xpixel"])
    return chosen


def _in_ranges(product: Product, ranges: Iterable[tuple[int, int, int]], count: int) -> Array:
    """Return a mask over all `count` ground pixels that is true within the ranges."""
    wanted, prefix = np.zeros(count, bool), f"{product.source.label}: --ipixel"
    for first, last, step in ranges:
        for end in (first, last):
            if not -count <= end < count:
                raise UsageError(f"{prefix}: there is no position {end} among {count} ground pixels, counted from 0")
        if first % count > last % count:
            raise UsageError(
                f"{prefix}: the range {first}:{last} runs backwards, from {first % count} to {last % count}"
            )
        wanted[first % count : last % count + 1 : min(step, count)] = True
    return wanted
