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
    """Cut rows into blocks of a few MB.

    Parameters
    ----------
    rows
        The number of rows.
    row_bytes
        How much memory the values of one row take.

    Returns
    -------
    range
        The first row of each block, for `Group.starts`.
    """
    return range(0, max(rows, 1), max(BLOCK_BYTES // max(row_bytes, 1), 1))


@dataclass(frozen=True, repr=False, eq=False)
class Group:
    """Variables that share a first dimension, and are read a block of rows at a time.

    A group is never changed: its methods return new groups. `group[name]` gives all values of a variable as an array,
    and `name in group` and iteration give the names. The parameters are kept as attributes.

    Parameters
    ----------
    rows
        The length of the first dimension.
    load
        Takes a slice of rows and returns their variables. The slice is never empty, and lies within one block. Every
        call must give the same names, types and further dimensions. Calls come in any order and from several threads.
    starts
        The first row of each block.
    dimension
        The name of the first dimension.
    role
        A `header` has only constants. Of the other two, only a `measurement` counts as a match of a selection, and an
        `annotation` does not.
    constants
        The variables that lack the first dimension.
    attrs
        Attributes of the group. `main_variable` names its main result.
    order
        A hint for speed, which changes no result: a sort key for each block, such as its offset in the file. The blocks
        of all groups are computed in that order, and those with the same key together, so that they can share work.

    Examples
    --------
    >>> group = Group.from_block({"height": Variable(np.array([3.0, 5.0, 4.0]), ("record",))})
    >>> doubled = group.assign(lambda block, rows: {"twice": block["height"].apply(lambda height: 2 * height)})
    >>> doubled.take(np.array([0, 2]))["twice"].tolist()
    [6.0, 8.0]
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
        """Make a group of variables that are small enough to hold in memory.

        Parameters
        ----------
        block
            Variables that all have the same first dimension.
        role
            The group's role.

        Returns
        -------
        Group
            A group of one block.
        """
        first = next(iter(block.values()))
        rows, dimension = len(first.data), first.dims[0]

        def load(span: slice) -> Block:
            return {name: v.take(np.arange(span.start, span.stop), dimension) for name, v in block.items()}

        return cls(rows, load, dimension=dimension, role=role)

    def spans(self, start: int = 0, stop: int | None = None) -> Iterator[slice]:
        """Cut a range of rows at the edges of the blocks.

        Parameters
        ----------
        start, stop
            The first row, and the row after the last. By default, all rows.

        Yields
        ------
        slice
            Rows that `load` takes.
        """
        stop = self.rows if stop is None else min(stop, self.rows)
        first, following = max(start, 0), bisect_right(self.starts, start)
        while first < stop:
            end = min(self.starts[following], stop) if following < len(self.starts) else stop
            if first < end:
                yield slice(int(first), int(end))
            first, following = end, following + 1

    def read(self, start: int = 0, stop: int | None = None) -> Block:
        """Load any range of rows, also one that spans several blocks.

        Parameters
        ----------
        start, stop
            The first row, and the row after the last. By default, all rows.

        Returns
        -------
        Block
            The lazy variables, without the constants. It is empty if the range is.
        """
        blocks = [self.load(span) for span in self.spans(start, stop)]
        if len(blocks) <= 1:
            return blocks[0] if blocks else {}
        return {name: concatenate([block[name] for block in blocks]) for name in blocks[0]}

    @cached_property
    def variables(self) -> Block:
        """The constants, and the first row of every other variable. Use it for names, dimensions and attributes."""
        return self.read(0, 1) | self.constants

    def __contains__(self, name: str) -> bool:
        return name in self.constants or name in self.variables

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
        """Add or replace variables.

        Parameters
        ----------
        function
            Takes a block and its slice of rows, and returns the new variables by name.
        **attrs
            Attributes to add to the group.

        Returns
        -------
        Group
            The new group.
        """

        def load(rows: slice) -> Block:
            block = self.load(rows)
            return block | function(block, rows)

        return replace(self, load=load, attrs={**self.attrs, **attrs})

    def keep(self, wanted: Callable[[str], bool]) -> Group:
        """Select variables by name.

        Parameters
        ----------
        wanted
            Takes a variable's name, and says whether to keep it.

        Returns
        -------
        Group
            The new group.
        """
        unwanted = cache(lambda names: [name for name in names if not wanted(name)])

        def only(block: Block) -> Block:
            kept = dict(block)
            for name in unwanted(tuple(block)):
                del kept[name]
            return kept

        return replace(self, load=lambda rows: only(self.load(rows)), constants=only(self.constants))

    def take(self, indices: Array, dimension: str | None = None) -> Group:
        """Select rows, or indices along another dimension.

        Parameters
        ----------
        indices
            The indices to keep. Rows must ascend.
        dimension
            The name of the dimension; by default the first.

        Returns
        -------
        Group
            The new group.
        """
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
