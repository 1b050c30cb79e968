"""Declares which variables of level 2 are the quantities that all products share."""

from collections.abc import Collection

import numpy as np

from nadc_core.plugin import Array, Block, Quantity, ScanDirection, Variable

# These are the names that the column of each gas may have in a product, the preferred one first. The other molecules
# that a window may fit, such as O4, have no vertical column in molecules/cm2.
_COLUMNS = {
    "o3_column": ("o3_column", "total_ozone"),
    "hcho_column": ("hcho_column", "h2co_column"),
    **{f"{gas}_column": (f"{gas}_column",) for gas in ("no2", "bro", "so2", "h2o")},
}


def quantities_of(columns: Collection[str]) -> list[Quantity]:
    """List the quantities of a product whose molecules give these variables."""
    present = {*columns, "total_ozone"}
    variables = [(name, variable) for name, choices in _COLUMNS.items() for variable in choices if variable in present]
    variables += [(name, name) for name in ("cloud_fraction", "cloud_top_pressure")]
    return [
        *(Quantity(name, "ddr", variable, f"{variable}_uncertainty") for name, variable in variables),
        Quantity("surface_pressure", "ddr", "surface_pressure"),
        Quantity("signed_viewing_zenith_angle", "ddr", _signed_viewing_angle),
    ]


def _signed_viewing_angle(block: Block) -> Variable:
    """Return the viewing zenith angle, negative to the left of the flight direction and positive to the right.

    The stored angles need not have a sign, so nadc infers the side from how they change during the ground pixel.
    The forward scan runs from east to west, which on the descending day side is from left to right. So its angle
    shrinks on the left and grows on the right, and that of the back scan does the opposite.
    """
    start_middle_end, direction = block["glr_line_sight_toa"], block["scan_direction"]

    def signed(angles: Array) -> Array:
        grows = np.abs(start_middle_end.data[:, 2]) >= np.abs(start_middle_end.data[:, 0])
        is_right = grows == (direction.data == ScanDirection.FORWARD)
        with_sign = np.copysign(angles, np.where(is_right, 1.0, -1.0))
        return np.where(direction.data == ScanDirection.UNKNOWN, np.nan, with_sign).astype(np.float32)

    return block["viewing_zenith_angle"].apply(signed)
