"""Finds the relative uncertainty of a cluster's signal, in whichever form the product has it."""

from collections.abc import Callable

import numpy as np

from nadc_core.plugin import Array, Block, Product
from nadc_scia.calibration.detector import ROUNDING_VARIANCE, Uncertainty
from nadc_scia.l1.level_1c import REFLECTANCE_LIMIT
from nadc_scia.l1.variables import REFLECTANCE
from nadc_specs.scia.l1 import LEVEL_1C

UncertaintyReader = Callable[[Block], Array]

# Level 1c has an error in binary units where the signal was faint, and no mark for it. Such an error is at least this.
SMALLEST_ERROR_BU = ROUNDING_VARIANCE**0.5


def relative_uncertainty(product: Product, names: list[str]) -> UncertaintyReader | None:
    """Return the function that gives the relative uncertainty of a block of these groups, or None if there is none."""
    first = product[names[0]]
    if "total_uncertainty" in first:
        return lambda block: block["total_uncertainty"].data
    if "signal_uncertainty" in first:
        return _from_step_e
    if "observation_errors" not in first:
        return None
    blocks = (product[name].load(rows) for name in names for rows in product[name].spans())
    errors = (block["observation_errors"].data for block in blocks)
    first_errors = next((values[values > 0] for values in errors if (values > 0).any()), None)
    if first_errors is None:
        return None
    if first.variables["signal"].attrs["units"] == REFLECTANCE["units"]:
        # Relative and absolute errors of a reflectance are of one size. This type is that of nadc and nadc_tools.
        return _from_relative_errors if product.type == LEVEL_1C else None
    # The format defines the errors as absolute, and those of a radiance are then far above any reflectance or ratio.
    return _from_absolute_errors if np.median(first_errors) > REFLECTANCE_LIMIT else _from_relative_errors


def _from_step_e(block: Block) -> Array:
    uncertainty = block["signal_uncertainty"]
    return uncertainty.error_over_signal() if isinstance(uncertainty, Uncertainty) else uncertainty.data


def _from_relative_errors(block: Block) -> Array:
    errors = block["observation_errors"].data
    return np.where((errors > 0) & (errors < SMALLEST_ERROR_BU), errors, np.nan)


def _from_absolute_errors(block: Block) -> Array:
    errors = block["observation_errors"].data
    return np.where(errors > 0, errors / np.abs(block["signal"].data), np.nan)
