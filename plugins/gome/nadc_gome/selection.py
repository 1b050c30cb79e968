"""Chooses ground pixels, for both levels."""

from collections.abc import Iterable

import numpy as np

from nadc_core import UsageError
from nadc_core.plugin import Array, Options, Product


def chosen_pixels(product: Product, options: Options, count: int, places: Array, subsets: Array) -> Array:
    """Which of the pixels at `places`, in a product of `count`, meet --ipixel and --xpixel."""
    chosen = np.ones(len(places), bool)
    if options["ipixel"]:
        chosen &= _in_ranges(product, options["ipixel"], count)[places]
    if options["xpixel"]:
        chosen &= np.isin(subsets, options["xpixel"])
    return chosen


def _in_ranges(product: Product, ranges: Iterable[tuple[int, int, int]], count: int) -> Array:
    wanted, lead = np.zeros(count, bool), f"{product.source.label}: --ipixel"
    for first, last, step in ranges:
        for end in (first, last):
            if not -count <= end < count:
                raise UsageError(f"{lead}: there is no position {end} among {count} ground pixels, counted from 0")
        if first % count > last % count:
            raise UsageError(f"{lead}: the range {first}:{last} runs backwards, from {first % count} to {last % count}")
        wanted[first % count : last % count + 1 : min(step, count)] = True
    return wanted
