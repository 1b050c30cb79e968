"""What a layout says that the original's HDF5 file holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from nadc_core.legacy.columns import Rows, Value


@dataclass(frozen=True)
class Member:
    """A member of a compound type. `type` is a numpy code, such as 'f4' or 'S28', or the members of an inner compound.

    `value` is by default the column of the same name. It is multiplied by `scale`, rounded for an integer type,
    and reshaped to `shape` in each row. Inner members draw on the same columns, with the outer shapes before theirs.
    """

    name: str
    type: str | Sequence[Member]
    value: Value | None = None
    shape: tuple[int, ...] = ()
    scale: float = 1


@dataclass(frozen=True)
class Attributes:
    """Attributes of what is at `path`; if nothing is, a group is made. Give numbers as numpy values of their type.

    True and False are stored as 'TRUE' and 'FALSE'. A single number is an array of one, or with `scalars` a scalar.
    """

    path: str
    attrs: Mapping[str, Any] = field(default_factory=dict)
    scalars: bool = False


@dataclass(frozen=True)
class NamedType:
    path: str
    members: Sequence[Member]


@dataclass(frozen=True)
class Records:
    """A data set of a compound type, with an element for each row. With a `title` it is an HDF5 table.

    With `each`, a row gives that many elements, and its values have that length as their second axis.
    With `squeeze`, a single element is a scalar.
    """

    path: str
    rows: Rows
    members: Sequence[Member]
    title: str | None = None
    each: int = 1
    squeeze: bool = False


@dataclass(frozen=True)
class Values:
    """A data set [row, ...] of a plain type. `shape` is that of the whole, where it differs: -1 stands for the rest.

    With `as_elements` the data set is [row], of an array type. With `squeeze`, leading axes of length one are dropped.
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
    """A data set with an array of variable length for each row, of `member`'s type.

    `counts` gives the lengths: a row's first so many values are kept. Plain values may do without, if they
    are a list, or a column that knows its lengths.
    """

    path: str
    rows: Rows
    member: Member
    counts: Value | None = None


Item = Attributes | NamedType | Records | Values | Ragged
"""Groups on the way to a path are made as needed. `Values` without rows make no data set, as they have no shape."""
