"""Gives a condition the values of one data set, a block at a time."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from nadc_core.model.group import Group
from nadc_core.model.pixels import pixel_dims, pixel_shape, spread
from nadc_core.model.product import Product
from nadc_core.model.quantities import UNCERTAINTY
from nadc_core.model.variable import Array, Block
from nadc_core.selection.evaluation import ConditionError, NamedValues, evaluate, is_known
from nadc_core.selection.expression import Expression, Name, names_in


class Candidate:
    """A data set as a condition sees it: its variables, and those of its quantities that the condition names."""

    def __init__(self, product: Product, dataset: str, group: Group, condition: Expression) -> None:
        self.dataset, self._condition = dataset, condition
        wanted = {name.name.lower().removesuffix(UNCERTAINTY) for name in names_in(condition.root)}
        for quantity in product.quantities:
            if quantity.group == dataset and quantity.name in wanted and quantity.names_in(group):
                group = quantity.add_to(group)
                wanted.remove(quantity.name)
        self.group = group

    @cached_property
    def _by_lower_case(self) -> dict[str, str]:
        return {name.lower(): name for name in reversed(list(self.group))}

    def find(self, name: str) -> str | None:
        """Return the variable of this name, in whatever letter case."""
        return name if name in self.group else self._by_lower_case.get(name.lower())

    def has(self, names: Iterable[Name]) -> bool:
        return all(self.find(name.name) for name in names)

    def mask(self) -> Array:
        """Return where the condition holds, on the dimensions of time and position."""
        masks = []
        for block, shape in self._blocks():
            verdict = evaluate(self._condition.root, partial(self._column, block, shape))
            masks.append(np.broadcast_to(verdict.holds, shape))
        return np.concatenate(masks)

    def extent(self, name: Name) -> str:
        """Say which values a name has, for the message that nothing matches."""
        ends, units = [], ""
        for block, shape in self._blocks():
            if (column := self._column(block, shape, name)) and column.values.dtype.kind in "iufM":
                known = column.values[np.broadcast_to(is_known(column), shape)]
                ends += [known.min(), known.max()] if known.size else []
                units = str(column.attrs.get("units", "1"))
        if not ends:
            return f"{name.name} is missing throughout" if units else ""
        low, high = (str(end) if isinstance(end, np.datetime64) else f"{end:.6g}" for end in (min(ends), max(ends)))
        return f"{name.name} is {low} to {high}" + f" {units}" * (units != "1")

    def _blocks(self) -> Iterable[tuple[Block, tuple[int, ...]]]:
        across = pixel_shape(self.group)[1:]
        for rows in self.group.spans():
            yield self.group.load(rows) | self.group.constants, (rows.stop - rows.start, *across)

    def _column(self, block: Block, shape: tuple[int, ...], name: Name) -> NamedValues | None:
        if not (own_name := self.find(name.name)):
            return None
        variable, dims = block[own_name], pixel_dims(self.group)
        further = [dim for dim in variable.dims if dim not in dims]
        if len(further) != len(name.indices):
            first = f"{own_name}[{', '.join('0' * len(further))}]"
            advice = f"an array along {' and '.join(further)}: choose one element, as in {first}"
            raise ConditionError(name.offset, f"{own_name} is {advice if further else 'no array'}")
        values = spread(variable, dims, shape)
        lengths = values.shape[len(dims) :]
        if any(index >= length for index, length in zip(name.indices, lengths, strict=True)):
            return None
        element: tuple[Any, ...] = (..., *name.indices)
        return NamedValues(values[element], variable.attrs)
