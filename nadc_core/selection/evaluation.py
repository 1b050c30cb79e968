"""Evaluates a parsed condition on columns of values.

A comparison with a missing value neither holds nor fails, as in SQL, so `not` cannot turn it into a match.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from nadc_core.errors import unknown_name
from nadc_core.model.times import parse_time
from nadc_core.model.units import conversion_factor
from nadc_core.model.variable import Array
from nadc_core.selection.expression import Bits, Comparison, Logic, Name, Node, Number, Operand, TextLiteral

_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_KINDS = {**dict.fromkeys("biuf", "a number"), "M": "a time", "U": "text"}
_ALL_BITS = 2**64 - 1


class ConditionError(Exception):
    """A condition does not fit the values. `offset` is the character at fault."""

    def __init__(self, offset: int, message: str) -> None:
        super().__init__(offset, message)
        self.offset, self.message = offset, message


class NamedValues(NamedTuple):
    """The values of a name, and the attributes that say what they mean."""

    values: Array
    attrs: Mapping[str, Any]


class Verdict(NamedTuple):
    """Where a condition holds, and where it fails. Where it does neither, a value is missing."""

    holds: Any
    fails: Any


Lookup = Callable[[Name], NamedValues | None]
"""Gives the column of a name, or None if there is none. Its values then count as missing."""

_UNDECIDED = Verdict(np.False_, np.False_)


def flag_meanings(attrs: Mapping[str, Any]) -> dict[str, tuple[int, int]]:
    """Return the mask and the value of each flag meaning in CF attributes, by its word in lower case."""
    words = str(attrs.get("flag_meanings", "")).lower().split()
    masks, values = (np.ravel(attrs.get(key, ())).tolist() for key in ("flag_masks", "flag_values"))
    pairs = zip(words, masks or [_ALL_BITS] * len(words), values or masks, strict=False)
    return {word: (int(mask), int(value)) for word, mask, value in pairs if str not in (type(mask), type(value))}


def variables_in(node: Node, meanings_of: Callable[[str], Mapping[str, Any]]) -> Iterator[tuple[Name, Name | None]]:
    """Yield the names that are no flag meanings, each with the name that it is compared with or masks, if any."""
    if isinstance(node, Name):
        yield node, None
    elif isinstance(node, Logic):
        for part in node.parts:
            yield from variables_in(part, meanings_of)
    elif isinstance(node, Comparison | Bits):
        for side, other in ((node.right, node.left), (node.left, node.right)):
            if isinstance(side, Name) and isinstance(other, Name) and other.name.lower() in meanings_of(side.name):
                yield side, None
                return
        for side, other in ((node.left, node.right), (node.right, node.left)):
            if isinstance(side, Name):
                yield side, other if isinstance(other, Name) else None
            else:
                yield from variables_in(side, meanings_of)


@np.errstate(all="ignore")  # a number beyond single precision compares rightly as infinity
def evaluate(node: Node, lookup: Lookup) -> Verdict:
    """Test a condition. Raises ConditionError if it compares what cannot be compared."""
    if isinstance(node, Comparison):
        return _compare(node, lookup)
    if not isinstance(node, Logic):
        column = _column(node, lookup, None)
        if column and column.values.dtype.kind not in "biu":
            raise ConditionError(node.offset, "only an integer is a condition by itself; compare this with a value")
        return _verdict(column.values != 0, column) if column else _UNDECIDED
    holds, fails = zip(*(evaluate(part, lookup) for part in node.parts), strict=True)
    if node.operator == "not":
        return Verdict(fails[0], holds[0])
    if node.operator == "and":
        return Verdict(reduce(operator.and_, holds), reduce(operator.or_, fails))
    return Verdict(reduce(operator.or_, holds), reduce(operator.and_, fails))


def is_known(column: NamedValues) -> Any:
    """Say which values are not missing."""
    values = column.values
    known = values != "" if values.dtype.kind == "U" else ~np.isnan(values) if values.dtype.kind in "fM" else np.True_
    return known & (values != column.attrs["fill_value"]) if "fill_value" in column.attrs else known


def _verdict(result: Array, *columns: NamedValues) -> Verdict:
    known = reduce(operator.and_, map(is_known, columns))
    return Verdict(result & known, ~result & known)


def _compare(node: Comparison, lookup: Lookup) -> Verdict:
    if flagged := _flag_meaning(node, lookup):
        column, mask, value = flagged
        if node.operator not in ("==", "!="):
            raise ConditionError(node.offset, "a flag meaning takes == or !=")
        values = column.values if mask == _ALL_BITS else _bits(node, column) & np.uint64(mask & _ALL_BITS)
        return _verdict(_OPERATORS[node.operator](values, value), column)
    left, right = _both(node, lookup)
    if not (left and right):
        return _UNDECIDED
    kinds = [_KINDS.get(column.values.dtype.kind, "of another type") for column in (left, right)]
    if kinds[0] != kinds[1] or kinds[0] not in _KINDS.values():
        raise ConditionError(node.offset, f"the left side is {kinds[0]}, but the right side is {kinds[1]}")
    units = [column.attrs.get("units") for column in (left, right)]
    if all(units) and units[0] != units[1]:
        raise ConditionError(node.offset, f"the left side is in {units[0]}, but the right side is in {units[1]}")
    # A Python number takes the precision of the array, so that a stored 0.3 in single precision equals 0.3.
    first, second = (
        column.values.item() if isinstance(side, Number) else column.values
        for side, column in ((node.left, left), (node.right, right))
    )
    return _verdict(np.asarray(_OPERATORS[node.operator](first, second)), left, right)


def _flag_meaning(node: Comparison | Bits, lookup: Lookup) -> tuple[NamedValues, int, int] | None:
    """If one side is a flag meaning of the other, return that column, and the meaning's mask and value."""
    for side, other in ((node.left, node.right), (node.right, node.left)):
        word = other.name if isinstance(other, Name) else other.value if isinstance(other, TextLiteral) else None
        if word is not None and isinstance(side, Name) and (column := lookup(side)):
            meanings = flag_meanings(column.attrs)
            if word.lower() in meanings:
                return column, *meanings[word.lower()]
            if meanings and isinstance(other, TextLiteral):
                raise ConditionError(other.offset, str(unknown_name(f"meaning of {side.name}", word, meanings)))
    return None


def _both(node: Comparison | Bits, lookup: Lookup) -> tuple[NamedValues | None, NamedValues | None]:
    """Return the columns of both sides. A value is read as the other side needs it."""
    if isinstance(node.left, Number | TextLiteral):
        right = _column(node.right, lookup, None)
        return _column(node.left, lookup, right), right
    left = _column(node.left, lookup, None)
    return left, _column(node.right, lookup, left)


def _column(node: Operand, lookup: Lookup, other: NamedValues | None) -> NamedValues | None:
    if isinstance(node, Name):
        return lookup(node)
    if isinstance(node, Bits):
        return _common_bits(node, lookup)
    try:
        if isinstance(node, TextLiteral):
            is_time = other and other.values.dtype.kind == "M"
            return NamedValues(np.asarray(parse_time(node.value) if is_time else node.value), {})
        if node.units and other:
            return NamedValues(
                np.asarray(node.value * conversion_factor(node.units, other.attrs.get("units", "1"))), {}
            )
    except ValueError as error:
        raise ConditionError(node.offset, str(error)) from None
    return NamedValues(np.asarray(node.value), {})


def _common_bits(node: Bits, lookup: Lookup) -> NamedValues | None:
    left: NamedValues | None
    right: NamedValues | None
    if flagged := _flag_meaning(node, lookup):
        left, mask, _ = flagged
        if mask == _ALL_BITS:
            raise ConditionError(node.offset, "this meaning is a value and no bit; compare it with ==")
        right = NamedValues(np.asarray(mask & _ALL_BITS), {})
    else:
        left, right = _both(node, lookup)
    if not (left and right):
        return None
    # No result has all 64 bits set, unless both sides do.
    common = np.where(is_known(left) & is_known(right), _bits(node, left) & _bits(node, right), np.uint64(_ALL_BITS))
    return NamedValues(common, {"fill_value": _ALL_BITS})


def _bits(node: Comparison | Bits, column: NamedValues) -> Array:
    if column.values.dtype.kind not in "biu":
        raise ConditionError(node.offset, "& takes the bits of integers; write `and` to join conditions")
    return column.values.astype(f"u{column.values.itemsize}").astype(np.uint64)
