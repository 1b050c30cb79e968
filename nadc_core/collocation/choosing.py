"""Chooses what takes part of a product: its data set, its variable, and the rows that pass a condition."""

from collections.abc import Mapping
from typing import NamedTuple

from nadc_core import NadcError, UsageError
from nadc_core.collocation.settings import SideSettings
from nadc_core.collocation.station_titles import column_named
from nadc_core.collocation.stations import STATIONS
from nadc_core.pipeline import installed
from nadc_core.plugin import Collocator, Group, Product, unknown_name
from nadc_core.tables import choose_dataset, is_located, pixel_dims


class Lacking(UsageError):
    """A product lacks what is asked of its side. Among many it is passed over, since others may have that."""


class Choice(NamedTuple):
    """The groups that take part, the name of the only one unless a collocator chose them, and the variable's name."""

    groups: Mapping[str, Group]
    dataset: str | None
    variable: str | None


def rule_for(product_type: str, partner_type: str | None) -> Collocator | None:
    """Return the collocator of a type of product, preferring one that is made for its partner."""
    rules = {rule.partner: rule for rule in installed().collocators.values() if rule.type == product_type}
    return rules.get(partner_type) or rules.get(None)


def choose(product: Product, asked: SideSettings, letter: str, rule: Collocator | None, is_ground: bool) -> Choice:
    """Choose in a processed product. Raise NothingSelected if nothing is left."""
    dataset = None
    if product.type == STATIONS:
        groups: Mapping[str, Group] = product.groups
    elif rule and not asked.dataset:
        groups = rule.choose(product)
    else:
        dataset = _dataset(product, asked, f"--dataset-{letter.lower()}")
        groups = {dataset: product[dataset]}
    variable = _variable(product, groups, asked, letter, is_ground)
    # A rule compares all rows, such as the bands of a scan, so the condition comes after it.
    try:
        return Choice(asked.where.select(product, groups) if asked.where else groups, dataset, variable)
    except UsageError as error:
        message = str(error).replace("--where:", "--where-b:") if letter == "B" else str(error)
        raise (Lacking if is_ground else UsageError)(message) from None


def _dataset(product: Product, asked: SideSettings, flag: str) -> str:
    name = asked.dataset
    if asked.variable and not name:
        wanted, quantities = asked.variable.lower(), product.available_quantities()
        located = {key: group for key, group in product.groups.items() if is_located(group)}
        holders = [key for key, group in located.items() if wanted in map(str.lower, group)]
        if wanted in quantities and quantities[wanted].group in located and not holders:
            name = quantities[wanted].group
        elif len(holders) == 1:
            (name,) = holders
    names = (*filter(None, [asked.variable]), *asked.fields, *(asked.where.names if asked.where else ()))
    try:
        return choose_dataset(product, name, names, flag=flag)
    except UsageError as error:
        raise Lacking(str(error)) from None


def _variable(
    product: Product, groups: Mapping[str, Group], asked: SideSettings, letter: str, is_ground: bool
) -> str | None:
    """Return the name that the side's variable has in these groups."""
    if not asked.variable:
        return None
    wanted, names = asked.variable.lower(), []
    for dataset, group in groups.items():
        dims = set(pixel_dims(group)) if group.rows else set()
        names += [name for name, v in group.variables.items() if set(v.dims) <= dims and v.data.dtype.kind in "iufb"]
        names += [name for q in product.quantities if q.group == dataset and group.rows for name in q.names_in(group)]
    matches = [name for name in names if name == asked.variable] or [name for name in names if name.lower() == wanted]
    if product.type == STATIONS and not matches:
        matches = [name for name in names if name == column_named(product[STATIONS].variables, asked.variable)]
    if matches or asked.is_optional:
        return matches[0] if matches else None
    raise _no_variable(product, asked.variable, names, letter, is_ground)


def _no_variable(product: Product, wanted: str, names: list[str], letter: str, is_ground: bool) -> NadcError:
    flag = "--variable" if letter == "A" else "--variable-b"
    advice = str(unknown_name("variable with one number for each measurement", wanted, names))
    message = f"{product.source.label}: has no {wanted}\nThere is {advice}"
    # Another orbit may have filled the data set that is empty here, and another station may measure another gas.
    may_be_elsewhere = is_ground or wanted.lower() in (quantity.name for quantity in product.quantities)
    return (Lacking if may_be_elsewhere else UsageError)(f"{message}\n{flag} names the variable of {letter}.")
