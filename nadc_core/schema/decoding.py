"""Decodes many records at once, also where their arrays differ in length."""

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial, reduce
from math import prod
from typing import Any

import construct as cs
import numpy as np

from nadc_core.model.variable import Array, Block, Variable
from nadc_core.schema.layout import Leaf, Slot, dtype_of, is_fixed, slots_of

Shapes = Mapping[str, tuple[int, ...]]
"""For each array of varying length, the shape to which it is padded."""

# Keeps products of counts from overflowing. Any record with such a count is too long already.
_HUGE_COUNT = 1 << 31
_END = ""


def decode(schema: cs.Construct, records: Array | bytes, dims: tuple[str, ...] = ("record",)) -> Block:
    """Decode records of a fixed size into physical units. `Table` also reads records whose size varies.

    Parameters
    ----------
    schema
        A construct Struct.
    records
        Whole records as bytes, or as an array of `dtype_of(schema)`.
    dims
        The names of the axes of that array.

    Returns
    -------
    Block
        A lazy variable for each field. Using one raises ValueError if its stored text is no value.

    Raises
    ------
    ValueError
        If the bytes are not a whole number of records.
    TypeError
        If a member of the Struct has no numpy type.

    Examples
    --------
    >>> record = cs.Struct("channel" / cs.Int8ub, "counts" / cs.Int16ub)
    >>> decode(record, bytes([1, 0, 5, 2, 1, 0]))["counts"].data.tolist()
    [5, 256]
    """
    array = np.frombuffer(records, dtype_of(schema)) if isinstance(records, bytes) else records

    def values(slot: Slot, leaf: Leaf) -> Array:
        return leaf.physical(leaf.stored(array[slot.key]))

    return {
        leaf.name: Variable(partial(values, slot, leaf), dims + leaf.dims, leaf.attrs, number=slot.number)
        for slot in slots_of(schema)
        for leaf in slot.leaves
    }


class RecordDecoder:
    """Records that begin at `starts` in a buffer. All are walked together, a field at a time."""

    def __init__(self, schema: cs.Construct, read: Callable[[], bytes], starts: Array) -> None:
        self.schema, self._read, self.starts = schema, read, starts
        self._buffer: bytes | None = None
        self._stored: dict[str, Array] = {}
        self._counts: dict[str, Array] = {}
        self._ends: dict[str, Array] = {}

    @property
    def buffer(self) -> bytes:
        if self._buffer is None:
            self._buffer = self._read()
        return self._buffer

    def offsets_of(self, key: str) -> Array:
        """Where a field begins in each record. The records are walked only as far as that needs."""
        before, distance = _field_anchors(self.schema)[key]
        return (self.starts if before is None else self._end_of(before)) + distance

    def ends(self) -> Array:
        return self.offsets_of(_END)

    def counts(self, slot: Slot) -> Array:
        """The (record, axis) lengths of a varying array."""
        if slot.key not in self._counts:
            slots = {other.key: other for other in slots_of(self.schema)}
            # With the records on the last axis, `this.lengths[2]` means what it does in construct.
            context = _Context(lambda key: np.moveaxis(self.stored(slots[key], {}).astype(np.int64), 0, -1))
            counts = np.stack(np.broadcast_arrays(*slot.shape(context)), axis=-1)
            self._counts[slot.key] = np.where((counts < 0) | (counts > _HUGE_COUNT), _HUGE_COUNT, counts)
        return self._counts[slot.key]

    def _end_of(self, slot: Slot) -> Array:
        if slot.key not in self._ends:
            elements = reduce(lambda total, count: np.minimum(total * count, _HUGE_COUNT), self.counts(slot).T)
            self._ends[slot.key] = self.offsets_of(slot.key) + elements * slot.element.itemsize
        return self._ends[slot.key]

    def stored(self, slot: Slot, shapes: Shapes) -> Array:
        """A field as stored, (record, ...). Beyond a record's own counts it holds arbitrary bytes."""
        if self._packed is not None:
            return self._packed[slot.key]
        if slot.key not in self._stored:
            if slot.is_fixed:
                stored = self._gather(slot.element, self.offsets_of(slot.key), slot.shape(None))
            else:
                stored = self._gather_padded(
                    slot.element, self.offsets_of(slot.key), self.counts(slot), shapes[slot.key]
                )
            self._stored[slot.key] = stored
        return self._stored[slot.key]

    def values(self, slot: Slot, leaf: Leaf, shapes: Shapes) -> Array:
        """A leaf in physical units, padded with the missing value of its type."""
        stored = leaf.stored(self.stored(slot, shapes))
        if slot.is_fixed or (self.counts(slot) == shapes[slot.key]).all():
            return leaf.physical(stored)
        inside = _inside(self.counts(slot), shapes[slot.key])
        if stored.dtype.kind == "S":  # what lies beyond the counts may not parse
            present = leaf.physical(stored[inside])
            values = np.zeros(stored.shape, present.dtype)
            values[inside] = present
        else:
            values = leaf.physical(stored)
        inside = inside.reshape(inside.shape + (1,) * (values.ndim - inside.ndim))
        return np.where(inside, values, np.array(padding_of(values.dtype), values.dtype))

    def leaf_counts(self, slot: Slot, leaf: Leaf) -> Array:
        inner = np.array(leaf.counts[len(slot.counts) :], np.int64)
        return np.hstack([self.counts(slot), np.tile(inner, (len(self.starts), 1))])

    @cached_property
    def _packed(self) -> Array | None:
        """The records as one structured array, if they have one size and follow each other."""
        if not is_fixed(self.schema):
            return None
        dtype = dtype_of(self.schema)
        if len(self.buffer) != len(self.starts) * dtype.itemsize:
            return None
        return np.frombuffer(self.buffer, dtype)

    def _gather_padded(self, element: np.dtype[Any], offsets: Array, counts: Array, shape: tuple[int, ...]) -> Array:
        """Arrays with these (record, axis) counts, fetched a line of the last axis at a time."""
        line: Any = np.zeros((len(offsets), *[1] * (len(shape) - 1)), np.int64)
        per_record = counts.T.reshape(-1, *line.shape)
        for count, along in zip(per_record, np.indices(shape[:-1], sparse=True), strict=False):
            line = line * count + along
        starts = offsets.reshape(per_record[0].shape) + line * per_record[-1] * element.itemsize
        return self._gather(element, starts, shape[-1:])

    def _gather(self, element: np.dtype[Any], offsets: Array, shape: tuple[int, ...] = ()) -> Array:
        """Values at any byte offsets. Past the end of the buffer, where a damaged count can lead, are zeros."""
        size, length = element.itemsize * prod(shape), len(self.buffer)
        if not size:
            return np.zeros(offsets.shape + shape, element)
        flat, last = offsets.ravel(), length - size
        if flat.max(initial=0) <= last:
            picked = _windows(self.buffer, size)[flat]
        else:
            picked = (
                np.zeros(len(flat), f"V{size}") if last < 0 else _windows(self.buffer, size)[np.minimum(flat, last)]
            )
            late, tail = flat > last, max(last, 0)
            picked[late] = _windows(self.buffer[tail:] + bytes(size), size)[np.minimum(flat[late], length) - tail]
        return picked.view(element).reshape(offsets.shape + shape)


@lru_cache(maxsize=1024)
def _field_anchors(schema: cs.Construct) -> dict[str, tuple[Slot | None, int]]:
    """For each field, and for the record's end: the last varying array before it, and the bytes in between."""
    anchors: dict[str, tuple[Slot | None, int]] = {}
    before, distance = None, 0
    for slot in slots_of(schema):
        anchors[slot.key] = before, distance
        if slot.is_fixed:
            distance += prod(slot.shape(None)) * slot.element.itemsize
        else:
            before, distance = slot, 0
    return anchors | {_END: (before, distance)}


def _windows(buffer: bytes, size: int) -> Array:
    """The `size` bytes that start at each byte."""
    return np.ndarray(len(buffer) - size + 1, f"V{size}", buffer, strides=(1,))


def padding_of(dtype: np.dtype[Any]) -> Any:
    if dtype.kind in "iu":
        return np.iinfo(dtype).max
    return {"f": np.nan, "M": np.datetime64("NaT", "us"), "U": ""}[dtype.kind]


def _inside(counts: Array, shape: tuple[int, ...]) -> Array:
    """Which cells of a padded (record, *shape) array exist."""
    per_record = counts.T.reshape(len(shape), -1, *[1] * len(shape))
    return reduce(np.logical_and, map(np.less, np.indices(shape, sparse=True), per_record))


class _Context(dict[str, Array]):
    """What `this.name` reads: the field in all records, fetched when first named."""

    def __init__(self, fetch: Callable[[str], Array]) -> None:
        self._fetch = fetch

    def __missing__(self, key: str) -> Array:
        return self.setdefault(key, self._fetch(key))
