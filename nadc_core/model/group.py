"""Rows of one kind, read a block at a time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from nadc_core.model.variable import Array, Block, concatenate

BLOCK_BYTES = 4 << 20

Role = Literal["header", "annotation", "measurement"]


def block_starts(rows: int, row_bytes: int) -> range:
    """The first rows of blocks of a few MB."""
    return range(0, max(rows, 1), max(BLOCK_BYTES // max(row_bytes, 1), 1))


@dataclass(frozen=True, repr=False, eq=False)
class Group:
    """Variables that share a first dimension, plus `constants` that lack it.

    `load` gives the variables of a range of rows. That range is never empty and lies within one
    block; `starts` has the first row of each block. Every call must give the same names, types and
    further dimensions. Calls come in any order and from several threads.

    `order` has a sort key for each block, such as its place in the file. Blocks of all groups that
    have one are converted in that order, so that groups cut from the same records can share work.

    A header has only constants without dimensions. Selections count measurements alone as matches.
    """

    rows: int = 0
    load: Callable[[slice], Block] = lambda rows: {}
    starts: Sequence[int] = (0,)
    dimension: str = "record"
    role: Role = "measurement"
    constants: Block = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)
    order: Sequence[float] | None = None

    @classmethod
    def from_block(cls, block: Block, role: Role = "measurement") -> Group:
        """A group of variables that are small enough to hold."""
        first = next(iter(block.values()))
        rows, dimension = len(first.data), first.dims[0]

        def load(span: slice) -> Block:
            return {name: v.take(np.arange(span.start, span.stop), dimension) for name, v in block.items()}

        return cls(rows, load, dimension=dimension, role=role)

    def spans(self, start: int = 0, stop: int | None = None) -> Iterator[slice]:
        """The rows from `start` to `stop`, cut at the edges of the blocks."""
        stop = self.rows if stop is None else min(stop, self.rows)
        first, following = max(start, 0), bisect_right(self.starts, start)
        while first < stop:
            end = min(self.starts[following], stop) if following < len(self.starts) else stop
            if first < end:
                yield slice(int(first), int(end))
            first, following = end, following + 1

    def read(self, start: int = 0, stop: int | None = None) -> Block:
        """The variables of any range of rows, without the constants."""
        blocks = [self.load(span) for span in self.spans(start, stop)]
        if len(blocks) <= 1:
            return blocks[0] if blocks else {}
        return {name: concatenate([block[name] for block in blocks]) for name in blocks[0]}

    @cached_property
    def variables(self) -> Block:
        """The constants and the first row of everything else: for names, dimensions and attributes."""
        return self.read(0, 1) | self.constants

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def __getitem__(self, name: str) -> Array:
        """All values of one variable."""
        if name not in self:
            raise KeyError(f"no variable '{name}'. There are: {', '.join(self)}")
        if name in self.constants:
            return self.constants[name].data
        return np.concatenate([self.load(span)[name].data for span in self.spans()])

    def assign(self, function: Callable[[Block, slice], Block], **attrs: Any) -> Group:
        """A group with the variables that `function(block, rows)` returns added or replaced."""

        def load(rows: slice) -> Block:
            block = self.load(rows)
            return block | function(block, rows)

        return replace(self, load=load, attrs={**self.attrs, **attrs})

    def keep(self, wanted: Callable[[str], bool]) -> Group:
        """A group with only the variables whose name is wanted."""
        unwanted = cache(lambda names: [name for name in names if not wanted(name)])

        def only(block: Block) -> Block:
            kept = dict(block)
            for name in unwanted(tuple(block)):
                del kept[name]
            return kept

        return replace(self, load=lambda rows: only(self.load(rows)), constants=only(self.constants))

    def take(self, indices: Array, dimension: str | None = None) -> Group:
        """A group with only the given rows, which must ascend, or places along another dimension."""
        if dimension is not None and dimension != self.dimension:

            def across(block: Block) -> Block:
                return {name: variable.take(indices, dimension) for name, variable in block.items()}

            return replace(self, load=lambda rows: across(self.load(rows)), constants=across(self.constants))

        def load(rows: slice) -> Block:
            wanted = indices[rows]
            block = self.load(slice(int(wanted[0]), int(wanted[-1]) + 1))
            if len(wanted) == wanted[-1] - wanted[0] + 1:
                return block
            return {name: v.take(wanted - wanted[0], self.dimension) for name, v in block.items()}

        return replace(self, rows=len(indices), load=load, starts=np.searchsorted(indices, self.starts).tolist())

    def __repr__(self) -> str:
        lines = [f"<Group of {self.rows} along '{self.dimension}'>" if self.rows else f"<Group, {self.role}>"]
        for name, variable in self.variables.items():
            units = f" [{variable.attrs['units']}]" if "units" in variable.attrs else ""
            lines.append(f"  {name}({', '.join(variable.dims)}){units} {variable.attrs.get('long_name', '')}")
        return "\n".join(lines)
