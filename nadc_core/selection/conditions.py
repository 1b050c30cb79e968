"""Selects the measurements of a product by their values."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nadc_core.errors import NadcError, NothingSelected, UsageError, unknown_name
from nadc_core.model.group import Group
from nadc_core.model.pixels import flatten
from nadc_core.model.product import Product
from nadc_core.model.quantities import COLUMN_UNITS
from nadc_core.model.variable import Array
from nadc_core.selection.candidates import Candidate
from nadc_core.selection.cells import with_cell_corners
from nadc_core.selection.evaluation import ConditionError, flag_meanings, variables_in
from nadc_core.selection.expression import Expression, Name, all_of, limits_in, names_in
from nadc_core.selection.names import holders_of, results_first

LEAST_PLAUSIBLE_MOLECULES_PER_CM2 = 1e6

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Condition:
    """A condition on the values of measurements. It is the parsed value of the option `where`.

    Parameters
    ----------
    text
        The condition in the language of `--where`.

    Raises
    ------
    ValueError
        If the text is no condition. The message points at the fault.

    Examples
    --------
    >>> group = Group.from_block({"height": Variable(np.array([3.0, np.nan, 5.0]), ("record",))})
    >>> Condition("not height < 4").mask(group).tolist()
    [False, False, True]
    """

    text: str

    def __post_init__(self) -> None:
        _ = self._expression

    @cached_property
    def _expression(self) -> Expression:
        return Expression.parse(self.text)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, quantities and flag meanings that it names, in lower case."""
        return tuple(dict.fromkeys(name.name.lower() for name in names_in(self._expression.root)))

    def mask(self, group: Group) -> Array:
        """Test the measurements of a group.

        Parameters
        ----------
        group
            A group with rows, and with all variables that the condition names.

        Returns
        -------
        ndarray
            True for each measurement that passes, on the dimensions of time and position.

        Raises
        ------
        UsageError
            If a name is unknown, or its values cannot be compared as the condition asks.
        """
        product = Product.from_groups("", "", {"": group})
        candidate = Candidate(product, "", group, self._expression)
        try:
            _variables(product, self._expression, [candidate], {})
            return candidate.mask()
        except ConditionError as error:
            raise UsageError(f"--where: {self._expression.pointing(error.offset, error.message)}") from None

    def select(self, product: Product, groups: Mapping[str, Group]) -> dict[str, Group]:
        """Keep the measurements that pass, as `--where` does. The product is not changed.

        Parameters
        ----------
        product
            The product, which declares the quantities.
        groups
            Some of its groups, or rows of them, by their names.

        Returns
        -------
        dict
            The same groups, some perhaps without rows. A swath or a grid has become a list.

        Raises
        ------
        UsageError
            If a name is unknown, or its values cannot be compared as the condition asks.
        NothingSelected
            If no measurement passes.
        """
        view = Product(product.source, product.type, lambda view: dict(groups), quantities=product.quantities)
        view.warnings = product.warnings
        keep_where(view, self)
        return view.groups


def parse_condition(value: Any) -> Condition:
    """Parse the option `where`: a condition, or a list of conditions that must all hold."""
    parts = value if isinstance(value, list | tuple) else [value]
    if not parts or not all(isinstance(part, str) for part in parts):
        raise ValueError('expected a condition as text, such as "cloud_fraction < 0.3"')
    return Condition(all_of(*parts))


def select_by_value(product: Product, condition: Condition, flag: str, fields: Sequence[str]) -> None:
    """Apply a condition as `keep_where` does, and see that no other result stands in for one that it leaves nothing of.

    Raises NothingSelected if one of the `fields` is such a result.
    """
    holders = {pattern: holders_of(product, pattern) for pattern in fields}
    columns = {name: q for name, q in product.available_quantities().items() if q.name.endswith("_column")}
    lacking = keep_where(product, condition, flag)
    emptied = {name for name, quantity in columns.items() if not product[quantity.group].rows}
    # The same gas from another fitting window would be another value for the same name.
    product.quantities = [quantity for quantity in product.quantities if quantity.name not in emptied]
    for name in emptied:
        product._lost_quantities[name] = _loss(product, name, [columns[name].group], lacking)
    for pattern, datasets in holders.items():
        if datasets and not holders_of(product, pattern):
            raise _loss(product, pattern, datasets[:1] if pattern.lower() in emptied else datasets, lacking)


def _loss(product: Product, name: str, datasets: list[str], lacking: list[str]) -> NadcError:
    """Return the error for a result of which a condition has left nothing."""
    if set(datasets) <= set(lacking):
        cause = f"{name} is in the data set {datasets[0]}, which lacks a variable that is tested"
        return UsageError(f"{product.source.label}: {cause}\nA condition tests each data set by its own variables.")
    return NothingSelected(f"{product.source.label}: the selection matches no measurement that has {name}")


def keep_where(product: Product, parsed: Condition, flag: str = "--where") -> list[str]:
    """Keep exactly the measurements for which a condition holds. A swath or a grid becomes a list of them.

    A name that a data set of measurements lacks is missing in all its rows. The data sets that go for that reason are
    returned. An annotation is tested only if it has a time and all the names, since a table of calibration data may use
    a name for something else. Otherwise it stays whole, or follows `keep_together`.
    """
    condition = parsed._expression
    groups = {name: group for name, group in product.groups.items() if group.rows}
    measured = [name for name, group in groups.items() if group.role == "measurement"] or list(groups)
    candidates = {name: Candidate(product, name, group, condition) for name, group in groups.items()}
    try:
        names = _variables(product, condition, [candidates[name] for name in measured], candidates)
        masks = {
            name: candidate.mask()
            for name, candidate in candidates.items()
            if name in measured or ("time" in candidate.group and candidate.has(names))
        }
    except ConditionError as error:
        raise UsageError(f"{product.source.label}: {flag}: {condition.pointing(error.offset, error.message)}") from None
    _warn_of_dobson_units(product, condition, candidates.values(), flag)
    if not any(masks[name].any() for name in measured):
        raise _nothing_passes(product, names, [candidates[name] for name in measured])

    for name, mask in masks.items():
        product.groups[name] = flatten(with_cell_corners(groups[name]), mask)
    if key := product.keep_together:
        _follow(product, key, measured)
    lacking = [name for name in measured if not candidates[name].has(names) and not masks[name].any()]
    if lacking:
        product.steps.append(f"{flag[2:]}: left out {', '.join(lacking)}, for lack of a variable that is tested")
        logger.info("%s: %s", product.source.label, product.steps[-1])
    return lacking


def has_variable(product: Product, name: str) -> bool:
    """Say whether any measurements have a variable or a quantity of this name."""
    measured = {key: group for key, group in product.groups.items() if group.rows and group.role == "measurement"}
    declared = (q for q in product.quantities if q.name == name and q.group in measured)
    return any(name in group for group in measured.values()) or any(q.names_in(measured[q.group]) for q in declared)


def _variables(
    product: Product, condition: Expression, measured: list[Candidate], candidates: Mapping[str, Candidate]
) -> list[Name]:
    """Return the variables of a condition, and refuse one that no measurement has."""

    def meanings_of(name: str) -> dict[str, tuple[int, int]]:
        holders = (c.group.variables[own_name] for c in measured if (own_name := c.find(name)))
        return {word: flag for variable in holders for word, flag in flag_meanings(variable.attrs).items()}

    variables = list(variables_in(condition.root, meanings_of))
    for name, partner in variables:
        if any(candidate.find(name.name) for candidate in measured):
            continue
        if holder := next((key for key, candidate in candidates.items() if candidate.find(name.name)), None):
            cause = f"no measurement has {name.name}. The annotation {holder} does: --datasets {holder} tests its rows"
        elif partner and (meanings := meanings_of(partner.name)):
            cause = str(unknown_name(f"meaning of {partner.name}", name.name, meanings))
        else:
            cause = str(unknown_name("variable", name.name, results_first(product)))
        raise ConditionError(name.offset, cause)
    return [name for name, _ in variables]


def _warn_of_dobson_units(product: Product, condition: Expression, candidates: Iterable[Candidate], flag: str) -> None:
    """Warn of `o3_column > 300`, which every measurement passes, since a column is tested in molecules/cm2."""
    for name, number in limits_in(condition.root):
        variables = (c.group.variables[own_name] for c in candidates if (own_name := c.find(name.name)))
        is_column = any(variable.attrs.get("units") == COLUMN_UNITS for variable in variables)
        if is_column and not number.units and 0 < abs(number.value) < LEAST_PLAUSIBLE_MOLECULES_PER_CM2:
            example = f"{number.value:g} [DU]"
            product.warn(f"{flag} tests {name.name} in {COLUMN_UNITS}; a number in other units is written {example}")


def _follow(product: Product, key: str, measured: list[str]) -> None:
    """Of the annotations, keep the rows that belong with a measurement that is left."""
    keyed = {name: group for name, group in product.groups.items() if group.rows and key in group}
    if left := [np.unique(group[key]) for name, group in keyed.items() if name in measured]:
        for name in keyed.keys() - measured:
            product.groups[name] = keyed[name].take(np.flatnonzero(np.isin(keyed[name][key], np.concatenate(left))))


def _nothing_passes(product: Product, names: list[Name], measured: list[Candidate]) -> NothingSelected:
    distinct = list({name.name.lower(): name for name in names}.values())
    if judge := next((candidate for candidate in measured if candidate.has(names)), None):
        extents = ", ".join(filter(None, map(judge.extent, distinct)))
        advice = f"\nIn {judge.dataset}, {extents}." if extents else ""
    else:
        advice = f"\nNo one data set has all of {', '.join(name.name for name in distinct)}."
    return NothingSelected(f"{product.source.label}: the selection matches nothing{advice}")
