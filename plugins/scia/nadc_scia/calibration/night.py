"""A nadir reflectance is divided by the cosine of the solar zenith angle, and so has no meaning from 90 degrees on."""

from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Options, Product, Variable
from nadc_scia.calibration.detector import Uncertainty
from nadc_scia.calibration.notation import requested
from nadc_scia.l1.by_state import cluster_names
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.geolocation import HORIZON_DEG
from nadc_scia.l1.variables import REFLECTANCE

_MASKED = ("signal", "signal_uncertainty", "observation_errors")


def run(product: Product, options: Options) -> str | None:
    """Set those reflectances and their uncertainties to NaN, whether step 8 made them or level 1c holds them."""
    file = product.native_as(Level1File)
    if not (file.is_level_1c or "8" in requested(options)):
        return None
    nadir = [name for name in cluster_names(product) if name.startswith("nadir/")]
    names = [name for name in nadir if product[name].variables["signal"].attrs.get("units") == REFLECTANCE["units"]]
    if not names:
        return None
    for name in names:
        product.groups[name] = product[name].assign(_masked)
    # The level 1c writer takes the errors of faint signals from `after_errors`, so those are masked too.
    file.after_errors = [
        (group.assign(_masked) if file.states[rows.indices[0]].kind == "nadir" else group, rows)
        for group, rows in file.after_errors
    ]
    return f"nadir reflectances are NaN from a solar zenith angle of {HORIZON_DEG} degrees on"


def _masked(block: Block, rows: slice) -> Block:
    """Return the signal and its uncertainties, with NaN in the rows at night."""
    mask = partial(_nan_at_night, block["solar_zenith_angle"])
    return {
        name: variable.changed(mask) if isinstance(variable, Uncertainty) else variable.apply(mask)
        for name, variable in block.items()
        if name in _MASKED
    }


def _nan_at_night(solar_zenith_angle: Variable, values: Array) -> Array:
    is_day = solar_zenith_angle.data < HORIZON_DEG
    return values if is_day.all() else np.where(is_day[:, None], values, np.nan)
