"""What a comparison finds: the statistics of all matches and of each group, as JSON and as tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nadc_core import UsageError
from nadc_core.comparison.keys import Key
from nadc_core.comparison.matches import CompleteMatches
from nadc_core.comparison.roles import Roles
from nadc_core.comparison.statistics import Statistics
from nadc_core.plugin import Array, Variable
from nadc_core.tables import is_missing

MANY_USES = 2
_PRINTED = {
    "count": "{:d}",
    "mean_a": "{:.5g}",
    "mean_b": "{:.5g}",
    "mean_difference": "{:.4g}",
    "stddev": "{:.4g}",
    "standard_error": "{:.3g}",
    "mean_relative_difference": "{:.2%}",
    "correlation": "{:.4f}",
    "slope": "{:.4f}",
}


@dataclass
class Summary:
    """Gathers the statistics, and counts what the user should know of.

    `sources` are the pairs' columns behind the keys that are variables. `criteria` says what makes a pair.
    """

    roles: Roles
    keys: Sequence[Key]
    sources: Sequence[str]
    nearest: bool
    criteria: str
    overall: Statistics = field(default_factory=Statistics)
    groups: Statistics = field(default_factory=Statistics)
    _key_variables: list[Variable] = field(default_factory=list)
    _split_count: int = 0
    _ungrouped_count: int = 0
    _zero_count: int = 0
    _negative_count: int = 0

    def __post_init__(self) -> None:
        for name in self.overall.columns().keys() & {key.name for key in self.keys}:
            raise UsageError(f"--by: {name} is also the name of a statistic\nWrite a_{name} or b_{name}.")

    def add(self, batch: CompleteMatches) -> None:
        a, b = self.roles.values(batch.whole)
        self.overall.add(a, b)
        self._zero_count += int((b == 0).sum())
        self._negative_count += int((b < 0).sum())
        self._split_count += len(self.roles.values(batch.split)[0]) - len(a)
        if self.keys:
            has_keys = ~np.any([is_missing(key) for key in batch.keys], axis=0)
            a, b = self.roles.values(batch.split)
            self.groups.add(a[has_keys], b[has_keys], [key.data[has_keys] for key in batch.keys])
            self._ungrouped_count += int((~has_keys).sum())
            self._key_variables = batch.keys

    def notes(self) -> list[str]:
        """Say how the matches were made."""
        anchor = "ground value" if self.roles.is_ground else "measurement of A"
        partners = f"its measurements of {self.roles.partner.upper()}"
        notes = [f"each {anchor} meets the {'nearest' if self.nearest else 'mean'} of {partners}: {self.criteria}"]
        if self.sources:
            notes.append(f"--by takes {', '.join(f'{name[2:]} of {name[0].upper()}' for name in self.sources)}")
        if self._split_count:
            notes.append(
                f"{self.roles.partner.upper()} is split by --by before the mean, so a {anchor} may be in several groups"
            )
        return notes

    def warnings(self, uses_of_a_partner: float) -> list[str]:
        names = " or no ".join(key.name for key in self.keys)
        texts = {
            f"have no {names}, and are in no group": self._ungrouped_count,
            "have B = 0, and are left out of the relative differences": self._zero_count,
            "have B < 0, which turns the sign of their relative differences": self._negative_count,
        }
        warnings = [f"{count} of the matches {text}" for text, count in texts.items() if count]
        if uses_of_a_partner >= MANY_USES:
            shared = f"a measurement of {self.roles.partner.upper()} is in {uses_of_a_partner:.1f} matches on average"
            warnings.append(f"{shared}, so they are not independent, and the standard errors are too small")
        return warnings

    def key_values(self) -> list[Variable]:
        """Return each key's value in every group."""
        both = zip(self.groups.keys, self._key_variables, strict=True)
        return [Variable(values, like.dims, like.attrs) for values, like in both]

    def group_columns(self) -> dict[str, Array]:
        """Return the table of the groups: their keys, the edges of their bins, and their statistics."""
        columns = {}
        for key, values in zip(self.keys, self.key_values(), strict=True):
            columns[key.name] = key.labels(values)
            if key.step:
                columns[f"{key.name}_from"], columns[f"{key.name}_to"] = key.edges(values.data)
        return columns | self.groups.columns()

    def about(self) -> dict[str, Any]:
        """Return what was compared, and the statistics of all matches."""
        names = {"variable_a": self.roles.variables["a"], "variable_b": self.roles.variables["b"]}
        return names | {"units": self.roles.units, "criteria": self.criteria} | _rows(self.overall.columns())[0]

    def as_json(self) -> dict[str, Any]:
        groups = _rows(self.group_columns()) if self.keys else []
        return self.about() | {"by": [key.name for key in self.keys], "groups": groups}

    def heading(self) -> str:
        a, b = (self.roles.variables[letter] for letter in "ab")
        return f"{a} of A minus {b} of B" + ("" if self.roles.units == "1" else f", in {self.roles.units}")

    def as_text(self) -> tuple[list[dict[str, str]], list[str]]:
        """Return the rows and the columns of the printed table. Its last row has all matches."""
        rows = [
            {key.name: group_label(key, row) for key in self.keys} | _printed(row) for row in self.as_json()["groups"]
        ]
        rows.append({key.name: "all" for key in self.keys} | _printed(self.about()))
        return rows, list(rows[-1])


def group_label(key: Key, group: dict[str, Any]) -> str:
    """Put a group's value of a key in words, given its row of the JSON."""
    if key.step:
        return f"{group[f'{key.name}_from']:.10g}..{group[f'{key.name}_to']:.10g}"
    return str(group[key.name])


def _rows(columns: dict[str, Array]) -> list[dict[str, Any]]:
    lists = [(values.astype(str) if values.dtype.kind in "MS" else values).tolist() for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _printed(row: dict[str, Any]) -> dict[str, str]:
    return {name: "-" if np.isnan(row[name]) else form.format(row[name]) for name, form in _PRINTED.items()}
