"""Puts the fields of a swath or grid, and the attributes of a file, into groups."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import prod
from typing import Any, Protocol

import numpy as np

from nadc_core.plugin import Array, Block, Group, Variable, block_starts

MAX_FIELD_BYTES = 16 << 30
# What the corners and the other derived variables of a pixel take while they are computed.
PIXEL_WORK_BYTES = 200


class Field(Protocol):
    """A stored array, with its axes in stored order. An axis without a name has ''."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...] | None

    def attrs(self) -> dict[str, Any]: ...

    def read(self, order: list[int], rows: slice | None = None) -> Array:
        """The values with their axes in `order`, cut to `rows` along the first of them."""


def header_group(values: Mapping[str, Any]) -> Group:
    constants = {key: Variable(np.asarray(value), ("value",) * np.ndim(value)) for key, value in values.items()}
    return Group(role="header", constants=constants)


def group_of(fields: Sequence[Field], leading: Mapping[str, int], renames: Mapping[str, str]) -> Group:
    """The fields as a group. `leading` has the two axes that come first, with their lengths."""
    dimension = next(iter(leading))
    sizes = dict(leading)
    streamed, constants = {}, {}
    row_bytes = 0
    for number, field in enumerate(fields, 1):
        axes = _name_axes(field, renames, leading, sizes)
        order = sorted(range(len(axes)), key=lambda axis: [*leading, axes[axis]].index(axes[axis]))
        dims = tuple(axes[axis] for axis in order)
        name = renames.get(field.name, field.name) if field.dims == (field.name,) else field.name
        while name in streamed or name in constants or (name in sizes and dims != (name,)):
            name += "_"
        if dims[:1] == (dimension,):
            streamed[name] = field, order, dims, field.attrs(), number
            row_bytes += prod(field.shape) // max(sizes[dimension], 1) * 4
        else:
            constants[name] = Variable(partial(field.read, order), dims, field.attrs(), number=number)

    def load(rows: slice) -> Block:
        return {
            name: Variable(partial(field.read, order, rows), dims, attrs, number=number)
            for name, (field, order, dims, attrs, number) in streamed.items()
        }

    rows = sizes[dimension]
    # Blocks end where chunks do, or each chunk would be inflated several times.
    step = block_starts(rows, row_bytes + list(leading.values())[-1] * PIXEL_WORK_BYTES).step
    chunk = max((f.chunks[order[0]] for f, order, *_ in streamed.values() if f.chunks), default=1)
    return Group(rows, load, range(0, max(rows, 1), max(step // chunk, 1) * chunk), dimension, constants=constants)


def _name_axes(
    field: Field, renames: Mapping[str, str], leading: Mapping[str, int], sizes: dict[str, int]
) -> list[str]:
    """A distinct name for each axis, with one length in the whole group. New names go into `sizes`."""
    dims: list[str] = []
    for stated, size in zip(field.dims, field.shape, strict=True):
        by_length = next((dim for dim, length in leading.items() if length == size and dim not in dims), f"n{size}")
        dim = renames.get(stated, stated) or by_length
        while dim in dims or sizes.setdefault(dim, size) != size:
            dim += "_2"
        dims.append(dim)
    return dims
