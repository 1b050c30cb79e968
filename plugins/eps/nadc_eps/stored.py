"""Reads single fields of large records, so that the rest of each record stays on the disk."""

from collections.abc import Collection
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from construct import Construct, Struct

from nadc_core.plugin import Array, Block, Source, Variable
from nadc_core.schema import decode, dtype_of


class Member(NamedTuple):
    """A member of a record as a record of its own, and a model of its variables."""

    schema: Construct
    dtype: np.dtype[Any]
    offset: int
    place: int
    model: Block


@cache
def members(schema: Construct) -> dict[str, Member]:
    found, offset = {}, 0
    for place, member in enumerate(schema.subcons):
        alone = Struct(member)
        found[member.name] = Member(alone, dtype_of(alone), offset, place, decode(alone, b"", ()))
        offset += found[member.name].dtype.itemsize
    return found


def read_fields(
    source: Source, schema: Construct, offsets: Array, keys: Collection[str] = (), dimension: str = "", number: int = 1
) -> Block:
    """Lazy variables of the members `keys`, or of all, of the records at `offsets`. The first has `number`."""
    block = {}
    for key, member in members(schema).items():
        if not keys or key in keys:
            stored = Variable(partial(_read, source, member, offsets))
            for name, model in member.model.items():
                values = partial(decoded, member.schema, stored, name)
                block[name] = Variable(values, (dimension, *model.dims), model.attrs, number=number + member.place)
    return block


def read_field(source: Source, schema: Construct, offsets: Array, key: str) -> Array:
    return read_fields(source, schema, offsets, [key])[key].data


def _read(source: Source, member: Member, offsets: Array) -> Array:
    size = member.dtype.itemsize
    return np.frombuffer(b"".join([source.read(at, size) for at in (offsets + member.offset).tolist()]), member.dtype)


def decoded(schema: Construct, stored: Variable, name: str) -> Array:
    """Return one variable of stored records."""
    return decode(schema, stored.data)[name].data
