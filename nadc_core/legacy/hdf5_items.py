"""The items with which a layout says what the original's HDF5 file holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from nadc_core.legacy.columns import Rows, Value
from nadc_core.plugin import Block, Group, Product


@dataclass(frozen=True)
class Member:
    """A member of a compound type.

    Parameters
    ----------
    name
        Its name in the file.
    type
        A numpy code, such as `f4` or `S28`, or the members of an inner compound. Those draw on the same columns, with
        the outer shapes before their own.
    value
        Where its values come from. By default it is the column of the same name.
    shape
        Its shape in each row.
    scale
        What the values are multiplied by. They are then rounded for an integer type.
    """

    name: str
    type: str | Sequence[Member]
    value: Value | None = None
    shape: tuple[int, ...] = ()
    scale: float = 1


@dataclass(frozen=True)
class Attributes:
    """Attributes of a group or a data set.

    Parameters
    ----------
    path
        What they belong to. If nothing is there, a group is made.
    attrs
        Text, or numbers as numpy values of their type. True and False are stored as `TRUE` and `FALSE`.
    scalars
        Whether a single number is stored as a scalar, and not as an array of one.
    """

    path: str
    attrs: Mapping[str, Any] = field(default_factory=dict)
    scalars: bool = False


@dataclass(frozen=True)
class NamedType:
    """A compound type that is stored under a name.

    Parameters
    ----------
    path
        Its path in the file.
    members
        Its members.
    """

    path: str
    members: Sequence[Member]


@dataclass(frozen=True)
class Records:
    """A data set of a compound type, with an element for each row.

    Parameters
    ----------
    path
        Its path in the file.
    rows
        What the members draw on.
    members
        The members of its type.
    title
        With a title, it is an HDF5 table.
    each
        How many elements a row gives. Its values then have that length as their second axis.
    squeeze
        Whether a single element is stored as a scalar.
    """

    path: str
    rows: Rows
    members: Sequence[Member]
    title: str | None = None
    each: int = 1
    squeeze: bool = False


@dataclass(frozen=True)
class Values:
    """A data set of a plain type, as [row, ...].

    Parameters
    ----------
    path
        Its path in the file.
    rows
        What `value` draws on.
    type, value, scale
        As for a `Member`.
    shape
        The shape of the whole, where that differs. -1 stands for the rest.
    as_elements
        Whether the data set is [row], of an array type.
    squeeze
        Whether leading axes of length one are dropped.
    """

    path: str
    rows: Rows
    type: str
    value: Value
    scale: float = 1
    shape: tuple[int, ...] | None = None
    as_elements: bool = False
    squeeze: bool = False


@dataclass(frozen=True)
class Ragged:
    """A data set with an array of variable length for each row.

    Parameters
    ----------
    path
        Its path in the file.
    rows
        What `member` draws on.
    member
        The type and the values of the arrays.
    counts
        How many values of each row are kept. Plain values can do without, if they are a list or a column that knows its
        lengths.
    """

    path: str
    rows: Rows
    member: Member
    counts: Value | None = None


@dataclass(frozen=True)
class PerBlock:
    """The items of each block of some groups. They are made and compressed in parallel, by `map_blocks`.

    Parameters
    ----------
    product
        The product.
    groups
        The groups, by name.
    items
        Takes the name of a group and one of its blocks, and returns the items of that block. It runs in a worker, so
        it must keep to the rules of `map_blocks`.
    """

    product: Product
    groups: Mapping[str, Group]
    items: Callable[[str, Block], Iterable[Attributes | Records | Values]]


Item = Attributes | NamedType | Records | Values | Ragged | PerBlock
"""Groups on the way to a path are made as needed. `Values` without rows make no data set, as they have no shape."""
