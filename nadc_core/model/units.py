"""Conversion between units, as products and UDUNITS spell them."""

import math
import re
from functools import cache
from typing import Any

MOLECULES_PER_CM2_IN_A_DU = 2.6867e16
MOLECULES_IN_A_MOLE = 6.02214076e23
MOST_CHARACTERS = 80

# The library takes longer to load than a small product to convert, so the units of columns do without it.
_MOLECULES = {**dict.fromkeys(("molecules", "molecule", "molec"), 1.0), "mol": MOLECULES_IN_A_MOLE}
_GRAMS = {"g": 1.0, "kg": 1000.0}
_AREAS_CM2 = {"cm": 1.0, "m": 1e4}
_PER_AREA = re.compile(r"([a-z]+)\.?(?: ?/ ?(c?m)(?:\^|\*\*)?2|[ .*](c?m)(?:\^|\*\*)?-2)")
_ANGLES = re.compile(r"deg|rad|arc")


def is_column(units: str) -> bool:
    """Say whether units are among the usual ones of a column: DU, or molecules, moles or a mass on an area."""
    return _molecules_per_cm2(units, 1.0) is not None


def is_mass_column(units: str) -> bool:
    """Say whether units are a mass on an area, as far as `is_column` knows them."""
    return is_column(units) and _molecules_per_cm2(units, None) is None


def conversion_factor(units: str, wanted: str, molar_mass_g: float | None = None) -> float:
    """Return the factor that takes values from `units` to the `wanted` ones.

    With a molar mass, a mass converts to a number of molecules and back. Raises ValueError if there is no such factor.
    """
    if units == wanted:
        return 1.0
    if (units, wanted) == ("%", "1"):
        return 0.01
    failure = f"'{units}' cannot be converted to '{wanted}'"
    if is_column(units) and is_column(wanted):
        cancelling = 1.0 if is_mass_column(units) == is_mass_column(wanted) else None
        source, target = (_molecules_per_cm2(text, molar_mass_g or cancelling) for text in (units, wanted))
        if source is None or target is None:
            raise ValueError(f"{failure}, as the molar mass of the gas is not known")
        return source / target
    # To the library an angle is a plain number, so it would give a cloud fraction in degrees.
    if bool(_ANGLES.match(units)) != bool(_ANGLES.match(wanted)):
        raise ValueError(failure)
    try:
        ratio = _parsed(units) / _parsed(wanted)
        if molar_mass_g and not ratio.dimensionless:
            ratio /= _registry().Quantity(molar_mass_g, "g/mol") ** ratio.dimensionality["[mass]"]
        factor = float(ratio.m_as(""))
    except Exception as error:  # the library's parser passes on whatever Python raises
        raise ValueError(failure) from error
    if not 0 < factor < math.inf:
        raise ValueError(failure)
    return factor


def parse_units(value: Any) -> str:
    """Check the units that a user asks for. Raises ValueError if they are not known."""
    units = str(value).strip()
    if units.upper() == "DU" or is_column(units):
        return "DU" if units.upper() == "DU" else units
    try:
        _ = _parsed(units).units
    except Exception as error:  # as above
        examples = "DU, mol/m2, kg/m2, molecules/cm2 or Pa"
        raise ValueError(f"'{units[:MOST_CHARACTERS]}' is no known unit. Write such as {examples}") from error
    return units


def _molecules_per_cm2(units: str, molar_mass_g: float | None) -> float | None:
    if units == "DU":
        return MOLECULES_PER_CM2_IN_A_DU
    if not (match := _PER_AREA.fullmatch(units)):
        return None
    amount, area_cm2 = match[1], _AREAS_CM2[match[2] or match[3]]
    if amount in _GRAMS and molar_mass_g:
        return _GRAMS[amount] / molar_mass_g * MOLECULES_IN_A_MOLE / area_cm2
    return _MOLECULES[amount] / area_cm2 if amount in _MOLECULES else None


def _parsed(units: str) -> Any:
    """Give units to the library, with the powers of `cm2` and `m-2` written as it expects them."""
    text = re.sub(r"(?<=[A-Za-z])(?<![\d.][eE])(-?\d+)", r"**\1", units.replace("^", "**"))
    # The library would compute a tower of powers, however long that takes.
    powers_removed = re.sub(r"\*\* ?(-?\d{1,2}|\(-?\d{1,2}\))(?![\d.]|[ )]*\*\*)", "", text)
    if not 0 < len(units) <= MOST_CHARACTERS or "**" in powers_removed or not re.fullmatch(r"[ -~µμ°]+", text):
        raise ValueError("no units")
    return _registry().Quantity(text)


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define(f"DU = {MOLECULES_PER_CM2_IN_A_DU} molecule / cm**2")
    return registry
