"""Takes the pairs of a collocation, and gives them as tables in which both compared values have the same units."""

from collections.abc import Iterator

import numpy as np

from nadc_core import UsageError
from nadc_core.collocation.pairs import FIELD_OF_VIEW, Pairs, PartOfPairs
from nadc_core.collocation.pieces import NUMBER
from nadc_core.collocation.sides import Side
from nadc_core.comparison.roles import ANCHOR_NUMBER, Roles
from nadc_core.plugin import Block, Variable
from nadc_core.tables import column, in_units


def find_roles(a: Side, b: Side, first: PartOfPairs) -> Roles:
    """Settle the anchor, and the units: those that the user has asked for, or else A's."""
    variables = {"a": str(a.variable), "b": str(b.variable)}
    anchor = "b" if b.is_ground and not a.is_ground else "a"
    units = a.settings.units or str(first.a[variables["a"]].attrs.get("units", "1"))
    return Roles(anchor, a.is_ground or b.is_ground, variables, units, a.settings.local_day)


def pair_tables(pairs: Pairs, roles: Roles) -> Iterator[tuple[Block, float]]:
    """Yield the table of each part, and the earliest time of an anchor in the parts after it."""
    # All pairs of a measurement of A are in one part.
    earliest_us = np.full(len(pairs.starts), np.inf)
    if roles.anchor == "b":
        earliest_us[:-1] = [roles.anchor_times_us(_of_b(part)).min() for part in pairs.parts()]
    from_here_us = np.minimum.accumulate(earliest_us[::-1])[::-1]
    for part, open_from_us in zip(pairs.parts(), from_here_us[1:], strict=True):
        yield pair_table(part, roles), open_from_us


def uses_of_a_partner(pairs: Pairs, roles: Roles) -> float:
    """Return in how many pairs a measurement of the partner is on average. For B, that is judged within each part."""
    if roles.partner == "a":
        return pairs.starts[-1] / pairs.starts_a[-1]
    return pairs.starts[-1] / sum(len(np.unique(part.b[NUMBER].data)) for part in pairs.parts())


def pair_table(part: PartOfPairs, roles: Roles) -> Block:
    """Return a row for each pair of a part."""
    table = {name: variable for name, variable in part.pairs().items() if name != FIELD_OF_VIEW}
    numbers = part.b[NUMBER].data if roles.anchor == "b" else part.a[NUMBER].data[part.rows_of_a]
    table[ANCHOR_NUMBER] = column(numbers, ANCHOR_NUMBER)
    for letter in "ab":
        name = roles.value_of(letter)
        table[name] = _in_common_units(table[name], letter, roles)
    return table


def _of_b(part: PartOfPairs) -> Block:
    return {f"b_{name}": variable for name, variable in part.b.items()}


def _in_common_units(values: Variable, letter: str, roles: Roles) -> Variable:
    try:
        return in_units(values, roles.units, [roles.variables[letter], *roles.variables.values()])
    except UsageError as error:
        cause = f"{roles.variables[letter]} of {letter.upper()} cannot be compared: {error}"
        if "units" not in values.attrs or roles.units == "1":
            lacking = letter if "units" not in values.attrs else "a"
            cause = f"{roles.variables[lacking]} of {lacking.upper()} has no units, unlike what it is compared with"
            cause += "\nIn a list of stations, give them in the header, as in o3_column [DU]." * roles.is_ground
        raise UsageError(cause) from None
