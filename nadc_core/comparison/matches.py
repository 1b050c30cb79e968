"""Reduces pairs to matches. A match is a measurement of the anchor, with the mean of its partners or the nearest.

A ground value's partners may come from several files. So the pairs are reduced to partial matches, which have the same
columns as the pairs and can be reduced again when more arrive. Only those that may still get partners are in memory.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nadc_core import sphere
from nadc_core.comparison.groups import Groups, sample_stddev
from nadc_core.comparison.keys import OF_THE_PAIR, Key
from nadc_core.comparison.roles import ANCHOR_NUMBER, Roles
from nadc_core.comparison.statistics import relative_difference
from nadc_core.plugin import Array, Block, Variable
from nadc_core.tables import as_floats, column, is_index, join, row_count, take_rows

PAIRS_AT_ONCE = 16384
PAIR_COUNT = "pair_count"
# The columns of partial matches alone have a blank in their names, which no field has.
_SQUARES, _POSITION = "squared deviations", "partner position"


class CompleteMatches(NamedTuple):
    """Matches that are complete.

    `whole` has one match for each anchor. `split` has one for each anchor and value of the keys, which `keys` gives.
    """

    whole: Block
    split: Block
    keys: list[Variable]


@dataclass(frozen=True)
class Matcher:
    """Makes the matches of a comparison."""

    roles: Roles
    keys: Sequence[Key]
    nearest: bool

    def batches(self, parts: Iterable[tuple[Block, float]]) -> Iterator[CompleteMatches]:
        """Take tables of pairs, each with the earliest `anchor_times_us` that may come again. The last has infinity."""
        held: list[Block] = []
        new_count = open_count = 0
        for pairs, open_from_us in parts:
            held.append(self._partial(pairs))
            new_count += row_count(pairs)
            # Waiting for as many new rows as there are open ones keeps the work linear in any order of the files.
            if new_count >= max(PAIRS_AT_ONCE, open_count) or open_from_us == np.inf:
                partial = self._reduced(join(held), self._key_columns)
                is_open = self.roles.anchor_times_us(partial) >= open_from_us
                new_count, open_count = 0, int(is_open.sum())
                held = [take_rows(partial, np.flatnonzero(is_open))]
                if not is_open.all():
                    yield self._batch(take_rows(partial, np.flatnonzero(~is_open)))

    def table(self, batch: CompleteMatches) -> Block:
        """Return the matches as the user gets them: split by the keys, which come first."""
        keys = {}
        for key, values in zip(self.keys, batch.keys, strict=True):
            attrs = {} if "flag_meanings" in values.attrs else values.attrs
            keys[f"{key.name}_bin" if key.step else key.name] = Variable(key.labels(values), values.dims, attrs)
        return keys | {name: variable for name, variable in batch.split.items() if name not in keys}

    def is_left_out(self, name: str, variable: Variable) -> bool:
        """Say whether a column of the pairs is an array, or a flag, index or text of partners that are averaged."""
        if variable.data.ndim > 1:
            return True
        if self.nearest or not self._is_averaged(name) or name == self.roles.value_of(self.roles.partner):
            return False
        kind, is_measured = variable.data.dtype.kind, "units" in variable.attrs and not is_index(name, variable)
        return "flag_meanings" in variable.attrs or not (kind in "fM" or (kind in "iu" and is_measured))

    @property
    def _key_columns(self) -> list[str]:
        return [f"key {key.name}" for key in self.keys]

    def _is_averaged(self, name: str) -> bool:
        return name.startswith(f"{self.roles.partner}_") or name in (*OF_THE_PAIR, _POSITION)

    def _partial(self, pairs: Block) -> Block:
        """Make each pair a partial match."""
        count, partner = row_count(pairs), self.roles.partner
        partial = {name: variable for name, variable in pairs.items() if not self.is_left_out(name, variable)}
        partial |= {name: key.of(pairs, self.roles) for name, key in zip(self._key_columns, self.keys, strict=True)}
        partial[PAIR_COUNT] = column(np.ones(count, np.int64), "number of pairs in the match", units="1")
        if not self.nearest:
            others = [name for name in partial if self._is_averaged(name) and name != self.roles.value_of(partner)]
            partial |= {name: _for_averaging(name, partial[name]) for name in others}
            position = (pairs[f"{partner}_{axis}"].data.astype(float) for axis in ("latitude", "longitude"))
            partial[_POSITION] = Variable(sphere.to_vectors(*position))
            partial[_SQUARES] = Variable(np.zeros(count))
        return partial

    def _reduced(self, partial: Block, key_columns: Sequence[str]) -> Block:
        """Join the partial matches that have the same anchor and the same keys."""
        if self.nearest:
            groups = Groups([partial[ANCHOR_NUMBER].data], row_count(partial))
            return take_rows(partial, groups.least(*(np.abs(partial[n].data) for n in OF_THE_PAIR if n in partial)))
        groups = Groups([partial[name].data for name in (ANCHOR_NUMBER, *key_columns)], row_count(partial))
        counts, values = partial[PAIR_COUNT].data, partial[self.roles.value_of(self.roles.partner)].data
        pooled = {name: groups.mean(partial[name].data, counts) for name in filter(self._is_averaged, partial)}
        pooled[PAIR_COUNT] = groups.sum(counts)
        pooled[_SQUARES] = groups.pooled_products(partial[_SQUARES].data, counts, values, values)
        reduced = take_rows(partial, groups.firsts)
        return reduced | {
            name: Variable(data, reduced[name].dims, reduced[name].attrs) for name, data in pooled.items()
        }

    def _batch(self, partial: Block) -> CompleteMatches:
        split = self._finished(partial)
        is_split = (np.diff(partial[ANCHOR_NUMBER].data) == 0).any()
        whole = self._finished(self._reduced(partial, ())) if is_split else split
        return CompleteMatches(whole, split, [partial[name] for name in self._key_columns])

    def _finished(self, partial: Block) -> Block:
        """Give complete matches the columns that the user gets."""
        roles, matches = self.roles, {}
        for name, variable in partial.items():
            if " " not in name:
                matches[name] = variable.apply(_degrees) if variable.data.dtype.kind == "c" else variable
            if name == roles.value_of(roles.partner) and not self.nearest:
                spread = sample_stddev(partial[_SQUARES].data, partial[PAIR_COUNT].data)
                matches[f"{name}_stddev"] = column(spread, "standard deviation of the partners", units=roles.units)
        if not self.nearest:
            for axis, mean in zip(("latitude", "longitude"), sphere.to_degrees(partial[_POSITION].data), strict=True):
                name = f"{roles.partner}_{axis}"
                matches[name] = Variable(mean, matches[name].dims, matches[name].attrs)
        a, b = roles.values(matches)
        return matches | {
            "difference": column(a - b, "A minus B", units=roles.units),
            "relative_difference": column(relative_difference(a, b), "A minus B, divided by B", units="1"),
        }


def _for_averaging(name: str, variable: Variable) -> Variable:
    """Give numbers double precision. Directions become points on the unit circle, so that 359 and 1 average to 0."""
    if variable.data.dtype.kind == "M":
        return variable
    values = as_floats(variable).astype(float)
    is_in_degrees = str(variable.attrs.get("units")).startswith("deg")
    is_direction = is_in_degrees and any(word in name.lower() for word in ("longitude", "azimuth"))
    attrs = {key: value for key, value in variable.attrs.items() if key != "fill_value"}
    return Variable(np.exp(1j * np.radians(values)) if is_direction else values, variable.dims, attrs)


def _degrees(directions: Array) -> Array:
    return np.angle(directions, deg=True)
