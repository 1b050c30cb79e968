"""Reads single fields of large records, so that the rest of each record stays on the disk."""

from collections.abc import Collection
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from construct import Construct, Struct

from nadc_core.plugin import Array, Block, Source, Variable
from nadc_core.schema import decode, dtype_of


class RecordMember(NamedTuple):
    """One member of a record's schema, prepared so that it can be read alone.

    `schema` is a record of only this member. `offset` counts bytes from the start of the whole record, and
    `member_index` counts its members from 0. `empty_variables` have no rows, and show the names, dimensions and
    attributes.
    """

    schema: Construct
    dtype: np.dtype[Any]
    offset: int
    member_index: int
    empty_variables: Block


@cache
def members(schema: Construct) -> dict[str, RecordMember]:
    """Return the members of a record of fixed size, by name."""
    by_name, offset = {}, 0
    for index, member in enumerate(schema.subcons):
        alone = Struct(member)
        dtype = dtype_of(alone)
        by_name[member.name] = RecordMember(alone, dtype, offset, index, decode(alone, b"", ()))
        offset += dtype.itemsize
    return by_name


def read_fields(
    source: Source,
    schema: Construct,
    offsets: Array,
    keys: Collection[str] = (),
    dimension: str = "",
    first_number: int = 1,
) -> Block:
    """Return lazy variables for the members `keys`, or for all members, of the records at `offsets`.

    `first_number` is the field number of the schema's first member, for a schema that is only a part of a record.
    """
    block = {}
    for key, member in members(schema).items():
        if keys and key not in keys:
            continue
        stored = Variable(partial(_read, source, member, offsets))
        for name, empty in member.empty_variables.items():
            values = partial(decoded, member.schema, stored, name)
            block[name] = Variable(
                values, (dimension, *empty.dims), empty.attrs, number=first_number + member.member_index
            )
    return block


def read_field(source: Source, schema: Construct, offsets: Array, key: str) -> Array:
    """Read one field of the records at `offsets`."""
    return read_fields(source, schema, offsets, [key])[key].data


def _read(source: Source, member: RecordMember, offsets: Array) -> Array:
    pieces = [source.read(offset, member.dtype.itemsize) for offset in (offsets + member.offset).tolist()]
    return np.frombuffer(b"".join(pieces), member.dtype)


def decoded(schema: Construct, stored: Variable, name: str) -> Array:
    """Return one variable of stored records."""
    return decode(schema, stored.data)[name].data
