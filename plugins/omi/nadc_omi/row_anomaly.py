"""The processor that masks the pixels that the row anomaly spoils."""

from functools import cache, partial

import numpy as np

from nadc_core.plugin import Array, Block, Options, Product
from nadc_omi.swath import LINE, PIXEL, anomaly_flags, is_usable_row


def run(product: Product, options: Options) -> str | None:
    rule, note = options["row_anomaly"], None
    for name, group in product.groups.items():
        if group.dimension in (LINE, PIXEL) and anomaly_flags(group.variables):
            product.groups[name] = group.assign(partial(_masked, rule))
            note = f"{rule} mask"
        elif group.dimension in (LINE, PIXEL):
            product.warn(f"{name} has no row-anomaly flags: nothing is masked")
    return note


def _masked(rule: str, block: Block, rows: slice) -> Block:
    """Measured values become NaN; geolocation and flags stay."""
    flags = anomaly_flags(block)
    assert flags is not None
    usable = cache(lambda: is_usable_row(flags.data, rule))

    def mask(values: Array) -> Array:
        if values.dtype.kind != "f":
            return values
        return np.where(usable().reshape(usable().shape + (1,) * (values.ndim - len(flags.dims))), values, np.nan)

    measured = {
        name: v
        for name, v in block.items()
        if v.dims[: len(flags.dims)] == flags.dims and v.attrs.get("field_group") == "data"
    }
    return {name: v.apply(mask) for name, v in measured.items()} | {
        "valid": block["valid"].apply(lambda valid: valid & usable())
    }
