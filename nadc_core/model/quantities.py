"""Quantities: one name and one unit for the same thing in every product."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from nadc_core.errors import UsageError
from nadc_core.model.group import Group
from nadc_core.model.units import conversion_factor
from nadc_core.model.variable import Array, Block, Variable

UNCERTAINTY = "_uncertainty"
COLUMN_UNITS = "molecules/cm2"
_OTHER_QUANTITIES = {
    "cloud_fraction": ("cloud fraction", "1"),
    "aerosol_index": ("absorbing aerosol index", "1"),
    "cloud_top_pressure": ("pressure at the top of the cloud", "hPa"),
    "surface_pressure": ("pressure at the surface", "hPa"),
    "signed_viewing_zenith_angle": ("viewing zenith angle, negative left of the flight direction", "degree"),
}
_MOLAR_MASSES_G = {
    "h2o": 18.01528,
    "o3": 47.9982,
    "ozone": 47.9982,
    "co": 28.0101,
    "co2": 44.0095,
    "ch4": 16.0425,
    "n2o": 44.0128,
    "no2": 46.0055,
    "so2": 64.064,
    "hcho": 30.026,
    "chocho": 58.036,
    "bro": 95.903,
    "oclo": 67.452,
}
_FORMULAS = {gas: gas.upper() for gas in _MOLAR_MASSES_G} | {"ozone": "ozone", "bro": "BrO", "oclo": "OClO"}


@dataclass(frozen=True)
class Quantity:
    """Declares which variable of a product is a quantity. A reader or processor adds it to `Product.quantities`.

    Parameters
    ----------
    name
        `GAS_column` for a vertical column, such as `o3_column` or `tropospheric_no2_column`; or `cloud_fraction`,
        `aerosol_index`, `cloud_top_pressure`, `surface_pressure` or `signed_viewing_zenith_angle`.
    group
        The name of the group that holds it.
    variable
        The name of the variable, or a function that derives the variable from a block. Its `units` may be any that
        convert to those of the quantity.
    uncertainty
        The variable with its uncertainty, given in the same way. It becomes `NAME_uncertainty`.
    is_relative
        Whether that uncertainty is a share of the value, with the units `1` or `%`.

    Raises
    ------
    ValueError
        If no quantity has this name.

    Examples
    --------
    >>> Quantity("o3_column", "ColumnAmountO3", "ColumnAmountO3", "ColumnAmountO3Precision").units
    'molecules/cm2'
    """

    name: str
    group: str
    variable: str | Callable[[Block], Variable]
    uncertainty: str | Callable[[Block], Variable] | None = None
    is_relative: bool = False

    def __post_init__(self) -> None:
        if not (self.name.endswith("_column") or self.name in _OTHER_QUANTITIES):
            raise ValueError(f"no quantity '{self.name}'. There are: GAS_column, {', '.join(_OTHER_QUANTITIES)}")

    @property
    def units(self) -> str:
        """The units that the quantity has in every product, unless `--units` has asked for others."""
        return self._description[1]

    @property
    def _description(self) -> tuple[str, str]:
        words = " ".join(_FORMULAS.get(word, word) for word in self.name.removesuffix("_column").split("_"))
        return _OTHER_QUANTITIES.get(self.name, (f"vertical column of {words}", COLUMN_UNITS))

    def names_in(self, group: Group) -> list[str]:
        """List what the quantity gives in a group, from which a selection may have taken variables away.

        Parameters
        ----------
        group
            The group of the name `self.group`.

        Returns
        -------
        list of str
            The quantity's name and that of its uncertainty, as far as the group has what they are made of.
        """
        names = []
        for name, origin in ((self.name, self.variable), (self.name + UNCERTAINTY, self.uncertainty)):
            try:
                _variable_of(origin or "", group.variables)
            except KeyError:
                break
            names.append(name)
        return names

    def add_to(self, group: Group) -> Group:
        """Add the quantity and its absolute uncertainty to a group, as floats in the quantity's units.

        Parameters
        ----------
        group
            The group of the name `self.group`.

        Returns
        -------
        Group
            A new group with the variables of `names_in` too. Missing values are NaN.

        Raises
        ------
        UsageError
            If the variable's units cannot be converted.
        """
        long_name, units = self._description
        has_uncertainty = len(self.names_in(group)) > 1

        def variables(block: Block, rows: slice) -> Block:
            block = block | group.constants
            value = self._converted(_variable_of(self.variable, block), units, long_name)
            if not (has_uncertainty and self.uncertainty):
                return {self.name: value}
            stored = _variable_of(self.uncertainty, block)
            error = self._converted(stored, "1" if self.is_relative else units, f"uncertainty of the {long_name}")
            if self.is_relative:
                error = error.apply(lambda share: share * np.abs(value.data), units=units)
            return {self.name: value, self.name + UNCERTAINTY: error}

        with_quantity = group.assign(variables)
        _ = with_quantity.variables  # refuses wrong units now, and not in the middle of the output
        return with_quantity

    def _converted(self, stored: Variable, units: str, long_name: str) -> Variable:
        try:
            factor = conversion_factor(str(stored.attrs.get("units", "1")), units, molar_mass_g(self.name))
        except ValueError as error:
            raise UsageError(f"{self.name} of {self.group}: {error}") from error
        return Variable(partial(scaled, stored, factor), stored.dims, {"long_name": long_name, "units": units})


@dataclass(frozen=True)
class _QuantityInUnits(Quantity):
    wanted_units: str = ""

    @property
    def _description(self) -> tuple[str, str]:
        return super()._description[0], self.wanted_units


def in_units(quantity: Quantity, units: str) -> Quantity:
    """Return a declaration that gives the quantity in other units than its own, as `--units` asks."""
    origins = quantity.variable, quantity.uncertainty
    return _QuantityInUnits(quantity.name, quantity.group, *origins, quantity.is_relative, wanted_units=units)


def molar_mass_g(name: str) -> float | None:
    """Return the molar mass of the one gas in a name such as `no2_column` or `ColumnAmountSO2_PBL`, if it has one."""
    words = re.sub(r"(?<=Amount)|(?<=[\dA-Z])(?=[A-Z][a-z]{2})", "_", name).lower().split("_")
    masses = {_MOLAR_MASSES_G[word] for word in words if word in _MOLAR_MASSES_G}
    return masses.pop() if len(masses) == 1 else None


def scaled(stored: Variable, factor: float) -> Array:
    """Return a variable's values times a factor, as floats with NaN for what is missing."""
    floats = stored.data.astype(np.promote_types(stored.data.dtype, np.float32))
    floats[stored.data == stored.attrs.get("fill_value", np.nan)] = np.nan
    return floats * factor


def _variable_of(origin: str | Callable[[Block], Variable], block: Block) -> Variable:
    return block[origin] if isinstance(origin, str) else origin(block)
