"""The processor that masks the pixels that the row anomaly spoils."""

from functools import cache, partial

import numpy as np

from nadc_core.plugin import Array, Block, Options, Product
from nadc_omi.swath import LINE, PIXEL, anomaly_flags, is_usable_row


def run(product: Product, options: Options) -> str | None:
    """Set the data of the pixels to NaN whose flags fail the rule of --row-anomaly. Return a note for the history."""
    rule, note = options["row_anomaly"], None
    for name, group in product.groups.items():
        if group.dimension in (LINE, PIXEL) and anomaly_flags(group.variables):
            product.groups[name] = group.assign(partial(_masked, rule))
            note = f"{rule} mask"
        elif group.dimension in (LINE, PIXEL):
            product.warn(f"{name} has no row-anomaly flags: nothing is masked")
    return note


def _masked(rule: str, block: Block, rows: slice) -> Block:
    """Return the measured values with NaN in the rejected pixels, and the new `valid`. Geolocation and flags stay."""
    flags = anomaly_flags(block)
    assert flags is not None
    usable = cache(lambda: is_usable_row(flags.data, rule))

    def mask(values: Array) -> Array:
        if values.dtype.kind != "f":
            return values
        further_axes = tuple(range(len(flags.dims), values.ndim))
        return np.where(np.expand_dims(usable(), further_axes), values, np.nan)

    masked = {
        name: variable.apply(mask)
        for name, variable in block.items()
        if variable.dims[: len(flags.dims)] == flags.dims and variable.attrs.get("field_group") == "data"
    }
    return masked | {"valid": block["valid"].apply(lambda valid: valid & usable())}
