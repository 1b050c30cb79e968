"""Keeps the chosen ground pixels of a level 2 product."""

import numpy as np

from nadc_core.plugin import Options, Product
from nadc_gome.l2.file import GomeLevel2File
from nadc_gome.selection import chosen_pixels

_RANGES = {"cloud": "cloud_fraction", "sunz": "solar_zenith_angle"}


def run(product: Product, options: Options) -> str | None:
    group = product["ddr"]
    if not group.rows or not any(options[name] for name in ("ipixel", "xpixel", *_RANGES)):
        return None
    count = product.native_as(GomeLevel2File).extents["ddr"].count
    chosen = chosen_pixels(product, options, count, group["record_index"], group["glr_subset_counter"])
    for option, name in _RANGES.items():
        if options[option]:
            values, (low, high) = group[name], options[option]
            chosen &= (values >= low) & (values <= high)
    product.groups["ddr"] = group.take(np.flatnonzero(chosen))
    return f"kept {chosen.sum()} of {group.rows} ground pixels"
