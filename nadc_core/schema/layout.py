"""Compiles a construct Struct into numpy types and a flat list of its values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import construct as cs
import numpy as np

from nadc_core.model.standard import flag_values
from nadc_core.model.variable import Array
from nadc_core.schema.fields import Packed, SchemaField

Count = int | Callable[[Any], Any]
"""The length of an array: a number, or an expression in earlier fields such as `this.n * 2`."""


def _unchanged(values: Array) -> Array:
    return values


class Leaf(NamedTuple):
    """One variable. `path` leads to it in the structured type; nested names are joined with `_`."""

    kind: str
    name: str = ""
    path: tuple[str, ...] = ()
    dims: tuple[str, ...] = ()
    counts: tuple[Count, ...] = ()
    attrs: Mapping[str, Any] | None = None
    scale: float | None = None
    missing: float | None = None
    decode: Callable[[Array], Array] = _unchanged
    encode: Callable[[Array], Any] = _unchanged
    is_bits: bool = False

    def stored(self, values: Array) -> Array:
        for key in self.path:
            values = values[key]
        return values

    @np.errstate(invalid="ignore")
    def physical(self, stored: Array) -> Array:
        values = np.asarray(self.decode(stored))
        is_float = stored.dtype.kind == values.dtype.kind == "f"
        values = values.astype(values.dtype.newbyteorder("="), order="C", copy=is_float)
        if is_float:
            values *= 1  # makes a signalling NaN a quiet one, at which no later step warns
        if self.scale is None and self.missing is None:
            return values
        # Dividing by 1e6 rounds correctly, where multiplying by 1e-6 does not.
        divisor = 1 / (self.scale or 1)
        scaled = values / (float(round(divisor)) if abs(divisor - round(divisor)) < 1e-9 * divisor else divisor)
        if self.missing is not None and (absent := values == self.missing).any():
            return np.where(absent, np.nan, scaled)
        return scaled


@dataclass(frozen=True)
class Slot:
    """One member of a Struct: `counts` elements of one type. Padding and constants have no leaves."""

    key: str
    number: int
    counts: tuple[Count, ...]
    element: np.dtype[Any]
    leaves: tuple[Leaf, ...]
    constant: bytes | None = None

    @cached_property
    def is_fixed(self) -> bool:
        return all(isinstance(count, int) for count in self.counts)

    def shape(self, context: Any) -> tuple[Any, ...]:
        return tuple(count if isinstance(count, int) else count(context) for count in self.counts)


@lru_cache(maxsize=1024)
def slots_of(schema: cs.Construct) -> tuple[Slot, ...]:
    """The members of a Struct, in file order."""
    slots = []
    number = 0
    for index, member in enumerate(schema.subcons):
        counts, inner = _unwrap(member)
        element, leaves = _compile(inner)
        constant = inner.build(None) if isinstance(inner, cs.Const) else None
        # Spare bytes have a number in the format definitions; keywords and separators have none.
        number += constant is None or bool(member.name)
        leaves = [_named(leaf, member, counts) for leaf in leaves]
        slots.append(Slot(member.name or f"_{index}", number, counts, element, tuple(leaves), constant))
    return tuple(slots)


def dtype_of(schema: cs.Construct, **counts: int) -> np.dtype[Any]:
    """Give the numpy type of a record as it is stored.

    Parameters
    ----------
    schema
        A construct Struct.
    **counts
        The values of the fields that give the length of an array.

    Returns
    -------
    numpy.dtype
        A structured type, with a field for each member and the record's size as its `itemsize`.

    Raises
    ------
    TypeError
        If a member of the Struct has no numpy type.
    KeyError
        If the length of an array depends on a field that is not among the `counts`.

    Examples
    --------
    >>> record = cs.Struct("count" / cs.Int8ub, "values" / cs.Array(cs.this.count, cs.Int16ub))
    >>> dtype_of(record, count=3).itemsize
    7
    """
    context = cs.Container(counts)
    return np.dtype([(slot.key, slot.element, tuple(map(int, slot.shape(context)))) for slot in slots_of(schema)])


def variables_of(schema: cs.Construct) -> dict[str, Mapping[str, Any]]:
    """List the variables to which a record decodes.

    Parameters
    ----------
    schema
        A construct Struct.

    Returns
    -------
    dict
        The attributes of each variable by its name, in file order. The names of nested members are joined with `_`.

    Raises
    ------
    TypeError
        If a member of the Struct has no numpy type.
    """
    return {leaf.name: leaf.attrs or {} for slot in slots_of(schema) for leaf in slot.leaves}


def is_fixed(schema: cs.Construct) -> bool:
    """Say whether all records of a Struct have the same size."""
    return all(slot.is_fixed for slot in slots_of(schema))


def _unwrap(member: cs.Construct) -> tuple[tuple[Count, ...], cs.Construct]:
    counts = []
    while isinstance(member, cs.Renamed | cs.Array):
        if isinstance(member, cs.Array):
            counts.append(member.count)
        member = member.subcon
    return tuple(counts), member


def _named(leaf: Leaf, member: cs.Construct, counts: tuple[Count, ...]) -> Leaf:
    """A leaf as seen from one level up, from the member that holds it."""
    # construct needs a name for a BitStruct that the format does not name: `_word` keeps it out of the variables.
    name = "" if (member.name or "_").startswith("_") else member.name
    dims = member.dims if isinstance(member, SchemaField) else ()
    dims += tuple(f"{name}_dim{axis or ''}" for axis in range(len(dims), len(counts)))
    attrs, scale, missing = dict(leaf.attrs or {}), leaf.scale, leaf.missing
    if description := ": ".join(filter(None, [member.docs, attrs.get("long_name")])):
        attrs["long_name"] = description
    if isinstance(member, SchemaField):
        attrs |= member.attrs
        scale, missing = member.scale or scale, missing if member.missing is None else member.missing
    name = "_".join(filter(None, [name, leaf.name]))
    dims, counts = dims + leaf.dims, counts + leaf.counts
    return leaf._replace(name=name, dims=dims, counts=counts, attrs=attrs, scale=scale, missing=missing)


def _compile(member: cs.Construct) -> tuple[np.dtype[Any], list[Leaf]]:
    if isinstance(member, cs.Const) or (isinstance(member, cs.Padded) and member.subcon is cs.Pass):
        return np.dtype(f"V{member.sizeof()}"), []
    if isinstance(member, cs.FormatField):
        order, letter = member.fmtstr
        dtype = np.dtype(order + {"l": "i", "L": "I"}.get(letter, letter))
        return dtype, [Leaf(dtype.name)]
    if isinstance(member, cs.Enum):
        dtype, (leaf,) = _compile(member.subcon)
        return dtype, [leaf._replace(attrs=flag_values({v: str(k) for v, k in member.decmapping.items()}))]
    if isinstance(member, Packed):
        dtype = np.dtype(f"S{member.sizeof()}") if isinstance(member.subcon, cs.Bytes) else _compile(member.subcon)[0]
        return dtype, [Leaf(member.kind, decode=member.decode, encode=member.encode)]
    if isinstance(member, cs.Bytes) and isinstance(member.length, int):
        leaf = Leaf("uint8", path=("bytes",), dims=(f"bytes{member.length}",), counts=(member.length,))
        return _octets(member.length), [leaf]
    if isinstance(member, cs.BytesInteger) and not member.swapped:
        return _octets(member.length), [_bit_leaf(member.length, 0, 8 * member.length, member.signed)]
    if isinstance(member, cs.Transformed) and isinstance(member.subcon, cs.Struct):
        return _octets(member.sizeof()), _bit_fields(member.subcon, member.sizeof())
    if isinstance(member, cs.Struct) and is_fixed(member):
        leaves = [leaf._replace(path=(s.key, *leaf.path)) for s in slots_of(member) for leaf in s.leaves]
        return dtype_of(member), leaves
    raise TypeError(
        f"{member!r} has no numpy type. Only the arrays of a record itself may vary in length: "
        "for other shapes, write a function that returns the schema."
    )


def _octets(size: int) -> np.dtype[Any]:
    return np.dtype([("bytes", "u1", (size,))])


def _bit_fields(bits: cs.Struct, size: int) -> list[Leaf]:
    leaves, first = [], 0
    for member in bits.subcons:
        counts, inner = _unwrap(member)
        if member.name and (counts or not (isinstance(inner, cs.BitsInteger) or inner is cs.Flag)):
            raise TypeError(f"bit field '{member.name}' must be a BitsInteger or a Flag")
        if member.name:
            leaf = _bit_leaf(size, first, member.sizeof(), getattr(inner, "signed", False))
            leaves.append(_named(leaf, member, ()))
        first += member.sizeof()
    return leaves


def _bit_leaf(size: int, first: int, width: int, signed: bool) -> Leaf:
    """An integer of `width` bits that starts at bit `first`, from the most significant, of `size` bytes."""
    span = range(first // 8, (first + width + 7) // 8)
    if len(span) > 8:
        raise TypeError("a bit field may touch 8 bytes at most")
    shift = 8 * span.stop - first - width
    return Leaf(
        f"{'int' if signed else 'uint'}{width}",
        path=("bytes",),
        decode=partial(_read_bits, span, shift, width, signed),
        encode=partial(_write_bits, size, span, shift, width),
        is_bits=True,
    )


def _read_bits(span: range, shift: int, width: int, signed: bool, octets: Array) -> Array:
    word = octets[..., span.start].astype(np.min_scalar_type(256 ** len(span) - 1))
    for index in span[1:]:
        word = word << 8 | octets[..., index]
    mask = (1 << width) - 1
    value = np.asarray(word >> shift & mask).astype(np.min_scalar_type(mask))
    if not signed:
        return value
    unused = 8 * value.itemsize - width
    return np.asarray(value << unused).view(f"i{value.itemsize}") >> unused


def _write_bits(size: int, span: range, shift: int, width: int, values: Array) -> Array:
    word = (values.astype(np.int64).astype(np.uint64) & np.uint64((1 << width) - 1)) << np.uint64(shift)
    octets = np.zeros((*values.shape, size), np.uint8)
    for bytes_from_end, index in enumerate(reversed(span)):
        octets[..., index] = word >> np.uint64(8 * bytes_from_end) & np.uint64(255)
    return octets
