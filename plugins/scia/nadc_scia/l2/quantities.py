"""Declares which variables of level 2 are the quantities that all products share."""

import numpy as np

from nadc_core.plugin import Array, Block, Quantity, ScanDirection, Variable
from nadc_specs.scia.l2 import METEO, NEAR_REAL_TIME, OFFLINE

# Each gas lists its data sets, the preferred window first. OClO has only slant columns, and O4 is no column of
# molecules. In the other DOAS windows of SCI_NL__2P a gas is a by-product of the fit, or far too high, as in DOAS_1_O3.
_COLUMNS = {
    OFFLINE: {
        "o3": "nad_uv0_o3 nad_uv2_o3",
        "no2": "nad_uv1_no2",
        "tropospheric_no2": "lnm_uv0_no2",
        "bro": "nad_uv3_bro",
        "hcho": "nad_uv4_h2co",
        "so2": "nad_uv5_so2 nad_uv7_so2",
        "h2o": "nad_uv8_h2o nad_ir0_h2o",
        "chocho": "nad_uv9_chocho",
        "ch4": "nad_ir1_ch4",
        "n2o": "nad_ir2_n2o",
        "co": "nad_ir3_co",
        "co2": "nad_ir4_co2",
    },
    NEAR_REAL_TIME: {
        "o3": "doas_0_o3",
        "no2": "doas_1_no2",
        "bro": "doas_2_bro",
        "so2": "doas_4_so2",
        "hcho": "doas_5_hcho",
        "h2o": "bias_0_h2o bias_1_h2o bias_2_h2o",
        "co2": "bias_0_co2",
        "n2o": "bias_1_n2o",
        "ch4": "bias_1_ch4 bias_2_ch4",
        "co": "bias_2_co",
    },
    METEO: {"o3": "o3_vertical_column"},
}
# Each of these quantities has a field in CLOUDS_AEROSOL, and a mean that the geolocation adds to every species.
_SCENE = {
    "cloud_fraction": ("cl_frac", "cloud_fraction"),
    "aerosol_index": ("aero_abso_ind", "absorbing_aerosol_index"),
    "cloud_top_pressure": ("cl_top_pres", "cloud_top_pressure"),
    "surface_pressure": ("surface_pres", "surface_pressure"),
}


def quantities_of(product_type: str) -> list[Quantity]:
    """List the quantities of a type of product, in order of preference. A product may lack any of them."""
    species = {name: f"{gas}_column" for gas, names in _COLUMNS[product_type].items() for name in names.split()}
    quantities = [Quantity(species[name], name, "vertical_column", "vertical_column_uncertainty") for name in species]
    for quantity, (field, mean) in _SCENE.items():
        # The near-real-time `cl_frac` has a value for each read-out of the PMDs.
        is_per_pmd = product_type == NEAR_REAL_TIME and field == "cl_frac"
        quantities.append(Quantity(quantity, "clouds_aerosol", "ave_clo_fract_foot" if is_per_pmd else field))
        quantities += [Quantity(quantity, name, mean) for name in species]
    return quantities + [Quantity("signed_viewing_zenith_angle", name, _signed_viewing_angle) for name in species]


def _signed_viewing_angle(block: Block) -> Variable:
    """Return the viewing zenith angle, negative to the left of the ground track.

    The stored angles need not have a sign, so the side follows from how they change. A forward scan runs from left to
    right: the angle shrinks on the left, and grows on the right. The middle of a mixed pixel has no side.
    """
    start_middle_end, direction = block["los_zen_angle_toa"], block["scan_direction"]

    def signed(angles: Array) -> Array:
        grows = np.abs(start_middle_end.data[:, 2]) >= np.abs(start_middle_end.data[:, 0])
        is_forward, is_back = direction.data == ScanDirection.FORWARD, direction.data == ScanDirection.BACK
        is_on_right = grows == is_forward
        return np.where(is_forward | is_back, np.where(is_on_right, np.abs(angles), -np.abs(angles)), np.nan)

    return block["viewing_zenith_angle"].apply(signed)
