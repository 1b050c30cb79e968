"""Conversion between units, as products and UDUNITS spell them."""

import re
from functools import cache
from typing import Any

MOLECULES_PER_CM2_IN_A_DU = 2.6867e16
# The library takes longer to load than a small product to convert, so the usual cases do without it.
_USUAL_FACTORS = {("DU", "molecules/cm2"): MOLECULES_PER_CM2_IN_A_DU, ("%", "1"): 0.01}


def conversion_factor(units: str, wanted: str, molar_mass_g: float | None = None) -> float:
    """Return the factor that takes values from `units` to the `wanted` ones.

    With a molar mass, a mass converts to a number of molecules and back. Raises ValueError if there is no such factor.
    """
    if units == wanted:
        return 1.0
    if (units, wanted) in _USUAL_FACTORS:
        return _USUAL_FACTORS[units, wanted]
    registry = _registry()
    try:
        ratio = registry.Quantity(_with_powers(units)) / registry.Quantity(_with_powers(wanted))
        if molar_mass_g and not ratio.dimensionless:
            ratio /= registry.Quantity(molar_mass_g, "g/mol") ** ratio.dimensionality["[mass]"]
        return float(ratio.m_as(""))
    except Exception as error:  # the library's parser passes on whatever Python raises
        raise ValueError(f"'{units}' cannot be converted to '{wanted}'") from error


def _with_powers(units: str) -> str:
    """Write the powers of `cm2` and `m-2` as the library expects them."""
    return re.sub(r"(?<=[A-Za-z])(?<![\d.][eE])(-?\d+)", r"**\1", units)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define(f"DU = {MOLECULES_PER_CM2_IN_A_DU} molecule / cm**2")
    return registry
