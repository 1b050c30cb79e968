"""The measurements of one file as a flat table, through the standard names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from math import prod

import numpy as np

from nadc_core import sphere
from nadc_core.collocation.search import Points, Tree
from nadc_core.model.group import Group
from nadc_core.model.pixels import index_name, pixel_dims, pixel_shape, spread
from nadc_core.model.standard import BOUNDS
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.tables.columns import ROW

PLACE = "place"
"""The column with each measurement's place among the pixels of its group. It is not written."""
_STANDARD = ("time", "integration_time", "latitude", "longitude", "valid")


def is_located(group: Group) -> bool:
    return bool(group.rows) and all(name in group for name in ("time", "latitude", "longitude"))


def single_values(group: Group) -> list[str]:
    """The variables that have one value for each measurement."""
    dims = set(pixel_dims(group))
    return [name for name, variable in group.variables.items() if set(variable.dims) <= dims]


def matching(patterns: Iterable[str], names: Iterable[str]) -> list[str]:
    return [name for name in names if any(fnmatchcase(name.lower(), pattern.lower()) for pattern in patterns)]


def tabulate(group: Group, fields: Iterable[str], *, with_bounds: bool) -> Block:
    """Indices, time, position, the main result and `fields`, a row for each pixel."""
    dims, shape, single = pixel_dims(group), pixel_shape(group), single_values(group)
    main = group.attrs.get("main_variable", "")
    numbered = (name for name in single if name.endswith(index_name("")))
    # An aerosol index is no place in the source.
    indices = [*map(index_name, dims), *(name for name in numbered if group.variables[name].data.dtype.kind in "iu")]
    wanted = [*indices, *_STANDARD, main, f"{main}_uncertainty", *matching(fields, single)]
    names = [name for name in dict.fromkeys(wanted) if name in single]
    names += BOUNDS if with_bounds and all(name in group for name in BOUNDS) else ()
    parts: dict[str, list[Array]] = {name: [] for name in names if name not in group.constants}
    for rows in group.spans():
        block = group.load(rows)
        for name, found in parts.items():
            found.append(block[name].data)
    table = {}
    for name in names:
        model = group.variables[name]
        values = spread(Variable(np.concatenate(parts[name]), model.dims) if name in parts else model, dims, shape)
        further = tuple(dim for dim in model.dims if dim not in dims)
        table[name] = Variable(values.reshape(prod(shape), *values.shape[len(shape) :]), (ROW, *further), model.attrs)
    return table


def middles_us(table: Mapping[str, Variable]) -> Array:
    """The middle of each integration, in microseconds since 1970, which a float holds exactly. NaN if unknown."""
    if "time" not in table:
        return np.full(len(table[PLACE].data), np.nan)
    time = table["time"].data.astype("M8[us]")
    seconds = np.nan_to_num(table["integration_time"].data.astype(float)) if "integration_time" in table else 0
    return np.where(np.isnat(time), np.nan, time.astype(np.int64) + np.rint(seconds * 1e6 / 2))


@dataclass(eq=False)
class Measurements:
    """A table, and the `rows` of it that can be paired. It begins with the `first` measurement of its file."""

    table: Block
    rows: Array
    first: int = 0

    @cached_property
    def vectors(self) -> Array:
        return sphere.to_vectors(*(self.table[name].data[self.rows] for name in ("latitude", "longitude")))

    @cached_property
    def middles_us(self) -> Array:
        return middles_us(self.table)[self.rows]

    def points(self, margin_s: float = 0) -> Points:
        """One without a time, as a station may be, can be met at any."""
        timeless = np.isnan(self.middles_us)
        earliest, latest = self.middles_us - margin_s * 1e6, self.middles_us + margin_s * 1e6
        return Points(self.vectors, np.where(timeless, -np.inf, earliest), np.where(timeless, np.inf, latest))

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.points())

    @cached_property
    def rings(self) -> Array:
        return sphere.to_vectors(*(self.table[name].data.take(self.rows, 0) for name in BOUNDS))

    @cached_property
    def reach_km(self) -> Array:
        """A footprint lies within the circle through its furthest corner. One without corners reaches nothing."""
        return sphere.distance_km(self.rings, self.vectors[:, None]).max(axis=1, initial=0)

    @cached_property
    def span_us(self) -> tuple[float, float]:
        """The first and last moment of all rows."""
        middles = middles_us(self.table)
        return float(np.fmin.reduce(middles, initial=np.inf)), float(np.fmax.reduce(middles, initial=-np.inf))
