"""Puts stored fields into a group of lazy blocks, with the axes of the measurements first."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from nadc_core.model.group import Group, block_starts
from nadc_core.model.standard import CORNER
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.netcdf.fields import Field

# What the corners and the other derived variables of a pixel take while they are computed.
PIXEL_WORK_BYTES = 200


def header_group(values: Mapping[str, Any]) -> Group:
    """Return attributes as a group of constants."""
    constants = {key: Variable(np.asarray(value), ("value",) * np.ndim(value)) for key, value in values.items()}
    return Group(role="header", constants=constants)


def without_first_axis(field: Field) -> Field:
    """Return a field without its first axis, which has a length of 1."""
    return replace(
        field,
        dims=field.dims[1:],
        shape=field.shape[1:],
        chunks=field.chunks and field.chunks[1:],
        load=lambda index: field.load((slice(None), *index))[0, ...],
    )


def misfits(fields: Sequence[Field], leading: Mapping[str, int], renames: Mapping[str, str]) -> list[Field]:
    """Return the fields that name an axis of the measurements, but have another length along it."""
    return [
        field
        for field in fields
        if any(leading.get(renames.get(dim, ""), n) != n for dim, n in zip(field.dims, field.shape, strict=True))
    ]


def group_of(fields: Sequence[Field], leading: Mapping[str, int], renames: Mapping[str, str]) -> Group:
    """Put fields into a group of lazy blocks, for a reader that needs more than a `Declaration` does.

    Parameters
    ----------
    fields
        The fields. An axis without a name is told by its length.
    leading
        The axes of the measurements, with their lengths. They come first in every variable.
    renames
        The name in the output for each of some stored axes.

    Returns
    -------
    Group
        The fields that have the first of the `leading` axes in blocks, and the others as constants.
    """
    dimension = next(iter(leading))
    sizes = dict(leading)
    streamed, constants = {}, {}
    row_bytes = 0
    for number, field in enumerate(fields, 1):
        axes = _name_axes(field, renames, leading, sizes)
        order = sorted(range(len(axes)), key=lambda axis: [*leading, axes[axis]].index(axes[axis]))
        dims = tuple(axes[axis] for axis in order)
        name = renames.get(field.name, field.name) if field.dims == (field.name,) else field.name
        while name in streamed or name in constants or (name in (*sizes, CORNER) and dims != (name,)):
            name += "_"
        attrs = {**field.attrs, "fill_value": field.fills[0]} if field.is_code and field.fills else field.attrs
        if dims[:1] == (dimension,):
            streamed[name] = field, order, dims, attrs, number
            row_bytes += prod(field.shape) // max(sizes[dimension], 1) * 4
        else:
            constants[name] = Variable(partial(_read, field, order), dims, attrs, number=number)

    def load(rows: slice) -> Block:
        return {
            name: Variable(partial(_read, field, order, rows), dims, attrs, number=number)
            for name, (field, order, dims, attrs, number) in streamed.items()
        }

    rows, *across = leading.values()
    # Blocks end where chunks do, or each chunk would be inflated several times.
    step = block_starts(rows, row_bytes + prod(across) * PIXEL_WORK_BYTES).step
    chunk = max((f.chunks[order[0]] for f, order, *_ in streamed.values() if f.chunks), default=1)
    return Group(rows, load, range(0, max(rows, 1), max(step // chunk, 1) * chunk), dimension, constants=constants)


def _read(field: Field, order: list[int], rows: slice | None = None) -> Array:
    """Return the values with their axes in `order`, cut to `rows` along the first of them."""
    return field.read((*[slice(None)] * order[0], rows) if rows else ()).transpose(order)


def _name_axes(
    field: Field, renames: Mapping[str, str], leading: Mapping[str, int], sizes: dict[str, int]
) -> list[str]:
    """Return a distinct name for each axis, with one length in the whole group. New names go into `sizes`."""
    stated = [renames.get(dim, dim) for dim in field.dims]
    # netCDF makes such names up for the axes of plain HDF5, anew in each group.
    is_unnamed = [not dim or dim.startswith("phony_dim_") for dim in stated]
    lengths = tuple(leading.values())
    # Axes that stand together go first: of (4, lines, 4 rows), the first is that of the corners.
    start = next((i for i in range(len(stated)) if field.shape[i : i + len(lengths)] == lengths), None)
    if start is not None and all(is_unnamed):
        stated[start : start + len(lengths)] = leading
    dims: list[str] = []
    for dim, size, lacks_name in zip(stated, field.shape, is_unnamed, strict=True):
        if lacks_name and dim not in leading:
            free = (name for name, length in leading.items() if length == size and name not in (*dims, *stated))
            dim = next(free, dim or f"n{size}")
        while dim in dims or sizes.setdefault(dim, size) != size:
            dim += "_2"
        dims.append(dim)
    return dims
