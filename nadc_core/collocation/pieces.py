"""Cuts the measurements of a product into pieces, so that a long file takes no more memory than a short one."""

from collections.abc import Callable, Mapping
from math import prod

import numpy as np

from nadc_core.collocation.measurements import PLACE
from nadc_core.model.group import Group
from nadc_core.model.pixels import pixel_dims, pixel_shape, spread
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.tables.columns import column, join, length, take


class Pieces:
    """Tables of at most `size` measurements, or one of all. Those of several groups are merged in the order of time.

    `tabulate(name, group)` gives a table with a row for each pixel.
    """

    def __init__(self, groups: Mapping[str, Group], tabulate: Callable[[str, Group], Block], size: int | None) -> None:
        self._groups, self._tabulate = groups, tabulate
        self._across = [prod(pixel_shape(group)[1:]) for group in groups.values()]
        counts = [group.rows * across for group, across in zip(groups.values(), self._across, strict=True)]
        self._firsts = np.cumsum([0, *counts])
        self.count = int(self._firsts[-1])
        self.starts = range(0, self.count, size or self.count or 1)
        self._order = None
        if len(groups) > 1:
            order = np.argsort(np.concatenate([_times(group) for group in groups.values()]), kind="stable")
            self._order = order.astype(np.min_scalar_type(self.count))

    def table(self, start: int) -> Block:
        """The piece that begins with this measurement."""
        stop = min(start + self.starts.step, self.count)
        if self._order is None:
            return self._part(0, np.arange(start, stop))
        wanted = self._order[start:stop].astype(np.intp)
        ascending = np.sort(wanted)
        edges = ascending.searchsorted(self._firsts)
        parts = [
            self._part(number, ascending[edges[number] : edges[number + 1]] - self._firsts[number])
            for number in range(len(self._groups))
        ]
        return take(join(parts), ascending.searchsorted(wanted))

    def _part(self, number: int, places: Array) -> Block:
        """The pixels at ascending `places` in a group. Without any, the table still has the group's columns."""
        (name, group), across = list(self._groups.items())[number], self._across[number]
        first, last = (places[0] // across, places[-1] // across) if len(places) else (0, 0)
        table = self._tabulate(name, group.take(np.arange(first, last + 1)))
        if len(places) < length(table):
            table = take(table, places - first * across)
        return table | {PLACE: column(places, PLACE)}


def _times(group: Group) -> Array:
    times = Variable(group["time"], group.variables["time"].dims)
    return spread(times, pixel_dims(group), pixel_shape(group)).ravel()
