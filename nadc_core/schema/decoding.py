"""Decodes many records at once, also where their arrays differ in length."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from math import prod
from typing import Any

import construct as cs
import numpy as np

from nadc_core.engine.variable import Array, Block, Variable
from nadc_core.schema.layout import Leaf, Slot, dtype_of, is_fixed, slots_of

Shapes = Mapping[str, tuple[int, ...]]
"""For each array of varying length, the shape to which it is padded."""

# Keeps products of counts from overflowing. Any record with such a count is too long already.
_HUGE_COUNT = 1 << 31


def decode(schema: cs.Construct, records: Array | bytes, dims: tuple[str, ...] = ("record",)) -> Block:
    """Lazy variables, in physical units, of fixed-size records: bytes, or an array of `dtype_of(schema)`.

    `dims` names the axes of that array.
    """
    array = np.frombuffer(records, dtype_of(schema)) if isinstance(records, bytes) else records

    def values(slot: Slot, leaf: Leaf) -> Array:
        return leaf.physical(leaf.stored(array[slot.key]))

    return {
        leaf.name: Variable(partial(values, slot, leaf), dims + leaf.dims, leaf.attrs, number=slot.number)
        for slot in slots_of(schema)
        for leaf in slot.leaves
    }


class Records:
    """Records that begin at `starts` in a buffer. All are walked together, a field at a time."""

    def __init__(self, schema: cs.Construct, read: Callable[[], bytes], starts: Array) -> None:
        self.schema, self._read, self.starts = schema, read, starts
        self._stored: dict[str, Array] = {}

    @cached_property
    def buffer(self) -> bytes:
        return self._read()

    @cached_property
    def walk(self) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """Where each field begins, the (record, axis) counts of each varying array, where each record ends."""
        places: dict[str, Array] = {}
        counts: dict[str, Array] = {}
        slots = {slot.key: slot for slot in slots_of(self.schema)}
        context = _Context(lambda key: self._gather(slots[key].element, places[key]).astype(np.int64))
        place = self.starts.astype(np.int64)
        for slot in slots.values():
            places[slot.key] = place
            if slot.is_fixed:
                place = place + prod(slot.shape(None)) * slot.element.itemsize
                continue
            shape = np.stack(np.broadcast_arrays(*slot.shape(context)), axis=-1)
            counts[slot.key] = shape = np.where(shape < 0, _HUGE_COUNT, shape)
            elements = np.minimum(shape.prod(axis=-1, dtype=np.float64), _HUGE_COUNT).astype(np.int64)
            place = place + elements * slot.element.itemsize
        return places, counts, place

    def stored(self, slot: Slot, shapes: Shapes) -> Array:
        """A field as stored, (record, ...). Beyond a record's own counts it holds arbitrary bytes."""
        if self._packed is not None:
            return self._packed[slot.key]
        if slot.key not in self._stored:
            places, counts, _ = self.walk
            if slot.is_fixed:
                stored = self._gather(np.dtype((slot.element, slot.shape(None))), places[slot.key])
            else:
                index, inside = _element_index(counts[slot.key], shapes[slot.key])
                first = places[slot.key].reshape(-1, *[1] * len(slot.counts))
                stored = self._gather(slot.element, first + index * inside * slot.element.itemsize)
            self._stored[slot.key] = stored
        return self._stored[slot.key]

    def values(self, slot: Slot, leaf: Leaf, shapes: Shapes) -> Array:
        """A leaf in physical units, padded with the missing value of its type."""
        stored = leaf.stored(self.stored(slot, shapes))
        if slot.is_fixed or (self.walk[1][slot.key] == shapes[slot.key]).all():
            return leaf.physical(stored)
        inside = _element_index(self.walk[1][slot.key], shapes[slot.key])[1]
        present = leaf.physical(stored[inside])
        values = np.full(inside.shape + present.shape[1:], padding_of(present.dtype), present.dtype)
        values[inside] = present
        return values

    def counts(self, slot: Slot, leaf: Leaf) -> Array:
        inner = np.array(leaf.counts[len(slot.counts) :], np.int64)
        return np.hstack([self.walk[1][slot.key], np.tile(inner, (len(self.starts), 1))])

    @cached_property
    def _packed(self) -> Array | None:
        """The records as one structured array, if they have one size and follow each other."""
        if not is_fixed(self.schema):
            return None
        dtype = dtype_of(self.schema)
        if len(self.buffer) != len(self.starts) * dtype.itemsize:
            return None
        return np.frombuffer(self.buffer, dtype)

    def _gather(self, dtype: np.dtype[Any], places: Array) -> Array:
        """Values at any byte offsets. Offsets past the end, which a damaged count gives, are clipped."""
        size = dtype.itemsize
        if not size or len(self.buffer) < size:
            return np.zeros(places.shape, dtype)
        everywhere = np.ndarray(len(self.buffer) - size + 1, f"V{size}", self.buffer, strides=(1,))
        picked = everywhere[np.minimum(places, len(everywhere) - 1).ravel()]
        return picked.view(dtype.base).reshape(places.shape + dtype.shape)


def padding_of(dtype: np.dtype[Any]) -> Any:
    if dtype.kind in "iu":
        return np.iinfo(dtype).max
    return {"f": np.nan, "M": np.datetime64("NaT", "us"), "U": ""}[dtype.kind]


def _element_index(counts: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """For each cell of a padded (record, *shape) array: its place in the stored one, and whether it exists."""
    index: Any = 0
    inside: Any = True
    for axis, along in enumerate(np.indices(shape, sparse=True)):
        count = counts[:, axis].reshape(-1, *[1] * len(shape))
        index, inside = index * count + along, inside & (along < count)
    return index, inside


class _Context(dict[str, Array]):
    """What `this.name` reads: the field in all records, fetched when first named."""

    def __init__(self, fetch: Callable[[str], Array]) -> None:
        self._fetch = fetch

    def __missing__(self, key: str) -> Array:
        return self.setdefault(key, self._fetch(key))
