"""Adds the angles of nadir and limb records, and reports the records that have no position."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Product, Variable, flag_values, standard_variables

RECORD = ("record",)
ANGLES = {
    "solar_zenith_angle": "sol_zen_angle_toa",
    "viewing_zenith_angle": "los_zen_angle_toa",
    "relative_azimuth_angle": "rel_azi_angle_toa",
}
_AZIMUTH = "as stored in rel_azi_angle_toa, at the top of the atmosphere; nadc does not know which side 0 stands for"
_LOW_SUN = {"long_name": "1 where the solar zenith angle is 90 degrees or more", **flag_values({0: "no", 1: "yes"})}


def derived(source: Variable, function: Callable[[Array], Array], remark: str = "") -> Variable:
    """Return a variable that is computed from `source` on first use, with `remark` added to its long name."""
    attrs = {**source.attrs, "long_name": source.attrs["long_name"] + remark}
    return Variable(lambda: function(source.data), source.dims, attrs)


def middle_angles(geometry: Block) -> Block:
    """Return the standard angles, which are those in the middle of the integration, and `sun_below_horizon`."""

    def middle(field: str) -> Array:
        return geometry[field].data[:, 1]

    low_sun = Variable(lambda: (middle("sol_zen_angle_toa") >= 90).astype(np.uint8), RECORD, _LOW_SUN)
    angles = {name: partial(middle, field) for name, field in ANGLES.items()}
    block = standard_variables(RECORD, **angles)
    block["relative_azimuth_angle"] = block["relative_azimuth_angle"].apply(np.asarray, convention=_AZIMUTH)
    return block | {"sun_below_horizon": low_sun}


def report_missing(product: Product, name: str, is_missing: Array, reason: str) -> None:
    """Warn of the records of a group that have no position, and count them as damage."""
    if count := int(is_missing.sum()):
        first = product.groups[name]["record_index"][is_missing][0]
        product.warn(f"{name}: no position for {count} of {len(is_missing)} records, from record {first}: {reason}")
        product.damage["records_without_position"] = product.damage.get("records_without_position", 0) + count
