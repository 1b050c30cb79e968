"""The keys of `--by`: which value a pair has for each, and what its group is called."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from nadc_core import UsageError
from nadc_core.comparison.roles import Roles
from nadc_core.plugin import Array, Block, Variable, words
from nadc_core.tables import as_floats, column, is_missing

STATION = "station"
PERIODS = {"day": "D", "month": "M", "year": "Y"}
OF_THE_PAIR = ("distance", "time_difference")
# Stored values and steps are decimals that binary floats only come near. Within this many roundings they are equal.
ROUNDINGS_AT_AN_EDGE = 2


@dataclass(frozen=True)
class Key:
    """A key as the user has written it."""

    name: str
    step: float | None = None

    @property
    def is_variable(self) -> bool:
        """Whether it is a variable that must be read."""
        return self.name.lower() not in (STATION, *PERIODS, *OF_THE_PAIR)

    @property
    def side(self) -> str | None:
        """The letter of the side that the user has chosen with `a_` or `b_`."""
        return self.name[0].lower() if self.name.lower().startswith(("a_", "b_")) else None

    def of(self, pairs: Block, roles: Roles) -> Variable:
        """Return its value for each pair: the start of the period, the centre of the bin, or the value itself."""
        if period := PERIODS.get(self.name.lower()):
            return column(roles.days(pairs).astype(f"M8[{period}]"), self.name)
        variable = pairs[self.source(pairs, roles)]
        kind = variable.data.dtype.kind
        if variable.data.ndim > 1:
            raise UsageError(f"--by: {self.name} is an array, and a key needs one value for each measurement")
        if kind in "Mm":
            raise UsageError(f"--by: {self.name} is a time\nWrite day, month or year.")
        if self.step is None:
            if kind == "f" and "flag_meanings" not in variable.attrs:
                raise UsageError(f"--by: {self.name} needs a step, the width of its bins\nWrite {self.name}:STEP.")
            return variable
        if kind in "US" or "flag_meanings" in variable.attrs:
            raise UsageError(f"--by: {self.name} is a label, and takes no step")
        units = {"units": variable.attrs["units"]} if "units" in variable.attrs else {}
        return column(_decimals((_bin_numbers(variable, self.step) + 0.5) * self.step), self.name, **units)

    def source(self, pairs: Block, roles: Roles) -> str:
        """Return the name of its column in the pairs. Where both sides have the variable, the anchor's counts."""
        name, letters = self.name.lower(), (roles.anchor, roles.partner)
        wanted = [name, *(f"{letter}_{name}" for letter in letters)]
        if name == STATION:
            wanted = roles.station_columns()
        known = {column.lower(): column for column in pairs}
        if columns := [known[candidate] for candidate in wanted if candidate in known]:
            return columns[0]
        if name == STATION:
            raise UsageError("--by station: neither side has ground stations")
        raise UsageError(f"--by: there is no {self.name} in the chosen data sets\n`nadc info --variables` lists them.")

    def labels(self, values: Variable) -> Array:
        """Return its values as the tables give them, which is with their meanings in the place of flags."""
        if "flag_meanings" not in values.attrs:
            return values.data
        distinct, rows = np.unique(values.data, return_inverse=True)
        words = [_meaning(int(value), values.attrs) for value in np.nan_to_num(distinct)]
        return np.where(is_missing(values), "", np.array(words, str)[rows])

    def edges(self, centres: Array) -> tuple[Array, Array]:
        """Return where the bins begin and end."""
        assert self.step is not None
        numbers = np.floor(centres / self.step)
        return _decimals(numbers * self.step), _decimals((numbers + 1) * self.step)


def parse_keys(by: str | Iterable[str] | None) -> tuple[Key, ...]:
    """Parse `KEY[:STEP],...`."""
    try:
        keys = tuple(map(_parse_key, words(by))) if by is not None else ()
    except ValueError as error:
        raise UsageError(f"--by: {error}") from None
    if len({key.name.lower() for key in keys}) < len(keys):
        raise UsageError("--by: a key is named twice")
    return keys


def _parse_key(text: str) -> Key:
    name, colon, step = (part.strip() for part in text.partition(":"))
    if not name or any(mark in name for mark in "*?[,"):
        raise ValueError(f"expected KEY or KEY:STEP, not '{text}'")
    if name.lower() in (STATION, *PERIODS):
        if colon:
            raise ValueError(f"{name} takes no step")
        return Key(name.lower())
    try:
        if not colon or 0 < float(step) < inf:
            return Key(name, float(step) if colon else None)
    except ValueError:
        pass
    raise ValueError(f"the step of {name} must be a number above 0, not '{step}'")


@np.errstate(invalid="ignore")
def _bin_numbers(variable: Variable, step: float) -> Array:
    """Return how many whole steps each value is from 0. One on an edge, such as 0.7 for 0.1, is in the bin above."""
    values = as_floats(variable)
    steps = np.where(np.isfinite(values), values.astype(float), np.nan) / step
    precision = np.finfo(values.dtype if variable.data.dtype.kind == "f" else float).eps
    return np.floor(steps + ROUNDINGS_AT_AN_EDGE * precision * np.abs(steps))


def _decimals(values: Array) -> Array:
    """Take the binary round-off from multiples of a step, so that 3 times 0.1 is 0.3."""
    distinct, rows = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.14g}") for value in distinct])[rows]


def _meaning(value: int, attrs: Mapping[str, Any]) -> str:
    """Put a CF flag in words. The meanings of several bits are joined by `+`, and what has none stays a number."""
    meanings = str(attrs["flag_meanings"]).split()
    masks, values = (np.ravel(attrs.get(name, ())).tolist() for name in ("flag_masks", "flag_values"))
    if not masks:
        return dict(zip(values, meanings, strict=False)).get(value, str(value))
    set_meanings, rest = [], value
    for meaning, mask, wanted in zip(meanings, masks, values or masks, strict=False):
        if value & int(mask) == wanted:
            set_meanings.append(meaning)
            rest &= ~int(mask)
    return "+".join(set_meanings + ([str(rest)] if rest or not set_meanings else []))
