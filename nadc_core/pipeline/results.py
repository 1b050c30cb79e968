"""Gives the results of a product in the units that the user asks for."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from nadc_core.errors import UsageError
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.quantities import COLUMN_UNITS, UNCERTAINTY, Quantity, in_units, molar_mass_g, scaled
from nadc_core.model.standard import STANDARD
from nadc_core.model.units import conversion_factor, is_column, is_mass_column
from nadc_core.model.variable import Block, Variable

MOST_UNITS_NAMED = 5
_RANGE_ATTRS = ("valid_min", "valid_max", "valid_range", "actual_range")


def convert_results(product: Product, units: str, fields: Sequence[str]) -> None:
    """Convert the quantities and the stored results that are of the same kind as `units`. The others stay as they are.

    The stored results are the main variables, those behind the quantities, the `fields`, their uncertainties,
    and whatever is in the units of a column. `process` does this for the option `units`.

    Parameters
    ----------
    product
        A processed product. Its groups and quantities are replaced.
    units
        The parsed value of the option `units`.
    fields
        The names that the user has chosen, in which `*` and `?` are wildcards.

    Raises
    ------
    UsageError
        If one of the `fields` is of that kind and cannot be converted, as for want of a molar mass.
    """
    for dataset, group in product.groups.items():
        declared = [quantity for quantity in product.quantities if quantity.group == dataset]
        if factors := _factors(product, group, declared, units, fields) if group.rows else {}:
            stored_units = {name: str(group.variables[name].attrs["units"]) for name in factors}
            product.groups[dataset] = _converted_group(group, factors, units)
            product.quantities = [
                _on_stored_units(quantity, factors, stored_units) if quantity.group == dataset else quantity
                for quantity in product.quantities
            ]
    product.quantities = [in_units(q, units) if _is_same_kind(q.units, units) else q for q in product.quantities]
    product.steps.append(f"units: results in {units}")


def require_converted(product: Product, units: str) -> None:
    """Refuse a product of which nothing that is left has come out in these units."""
    groups = [group for group in product.groups.values() if group.rows]
    variables = [variable for group in groups for name, variable in group.variables.items() if name not in STANDARD]
    quantities = product.available_quantities().values()
    if units not in {variable.attrs.get("units") for variable in variables} | {q.units for q in quantities}:
        main = [group.variables.get(group.attrs.get("main_variable", "")) for group in groups]
        present = dict.fromkeys(str(v.attrs["units"]) for v in [*filter(None, main)] or variables if "units" in v.attrs)
        advice = f"\nThe results are in {', '.join(list(present)[:MOST_UNITS_NAMED])}." if present else ""
        advice = next((f"\n{warning}." for warning in product.warnings if warning.startswith("--units")), advice)
        raise UsageError(f"{product.source.label}: --units: no result can be converted to '{units}'{advice}")


def _is_same_kind(units: str, wanted: str) -> bool:
    """Say whether one converts to the other, given a molar mass."""
    # pint is slow to import. So where a column is wanted, it gets only units that look like an amount per area.
    if is_column(wanted) and (is_column(units) or not re.search(r"(mol|g\b).*m\W*2|DU", units)):
        return is_column(units)
    try:
        conversion_factor(units, wanted, 1.0 if is_column(units) or is_column(wanted) else None)
    except ValueError:
        return False
    return True


def _factors(
    product: Product, group: Group, declared: list[Quantity], units: str, fields: Sequence[str]
) -> dict[str, float]:
    """Return the factor of each variable of a group that is to be converted."""
    quantity_of = {q.variable: q for q in declared} | {q.uncertainty: q for q in declared if not q.is_relative}
    named = {name for name in group if any(fnmatchcase(name.lower(), field.lower()) for field in fields)}
    results = {*named, *quantity_of, group.attrs.get("main_variable")}
    factors = {}
    for name, variable in group.variables.items():
        stored, stem = str(variable.attrs.get("units", "")), name.removesuffix(UNCERTAINTY)
        if name in STANDARD or not stored or "flag_meanings" in variable.attrs or stored == units:
            continue
        quantity = quantity_of.get(name) or quantity_of.get(stem)
        kind = COLUMN_UNITS if quantity and quantity.name.endswith("_column") else stored
        if not ((is_column(stored) or name in results or stem in results) and _is_same_kind(kind, units)):
            continue
        try:
            factors[name] = conversion_factor(stored, units, molar_mass_g(quantity.name if quantity else stem))
        except ValueError as error:
            if name in named:
                raise UsageError(f"{product.source.label}: --units: {name}: {error}") from None
            if name in results:
                product.warn(f"--units: {name} stays as it is: {error}")
    return factors


def _converted_group(group: Group, factors: Mapping[str, float], units: str) -> Group:
    def convert(block: Block) -> Block:
        return {name: _converted(block[name], factor, units) for name, factor in factors.items() if name in block}

    constants = group.constants | convert(group.constants)
    return replace(group.assign(lambda block, rows: convert(block)), constants=constants)


def _converted(stored: Variable, factor: float, units: str) -> Variable:
    attrs = {key: value for key, value in stored.attrs.items() if key != "fill_value"} | {"units": units}
    attrs |= {key: np.multiply(attrs[key], factor) for key in _RANGE_ATTRS if key in attrs}
    if is_mass_column(units) != is_mass_column(str(stored.attrs["units"])):
        attrs.pop("standard_name", None)  # CF names a mass content and a mole content differently
    return Variable(partial(scaled, stored, factor), stored.dims, attrs, number=stored.number, counts=stored.counts)


def _on_stored_units(quantity: Quantity, factors: Mapping[str, float], stored_units: Mapping[str, str]) -> Quantity:
    """Let the functions that derive a quantity go on seeing the units for which they were written."""

    def restored(block: Block) -> Block:
        return {name: _converted(block[name], 1 / factors[name], stored_units[name]) for name in block.keys() & factors}

    def restoring(derive: Callable[[Block], Variable]) -> Callable[[Block], Variable]:
        return lambda block: derive(block | restored(block))

    variable, uncertainty = quantity.variable, quantity.uncertainty
    return replace(
        quantity,
        variable=restoring(variable) if callable(variable) else variable,
        uncertainty=restoring(uncertainty) if callable(uncertainty) else uncertainty,
    )
