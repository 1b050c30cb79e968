"""Checks the lengths in an HDF4 file that the library trusts: a wrong one would end the process."""

import struct
from collections.abc import Iterable

from nadc_core import ProductError
from nadc_core.plugin import Source
from nadc_specs.omi import hdf4

# What the library reads into buffers of a fixed size.
MAX_ELEMENT_BYTES = {hdf4.VERSION_TAG: 92, hdf4.NUMBER_TYPE_TAG: 4}
MAX_TABLE_NAME_BYTES = 64
_TABLE_START = struct.Struct(">2xIHH")
_EMPTY = -1
_COUNT = struct.Struct(">H")


def check_elements(source: Source, elements: Iterable[tuple[int, int, int]]) -> None:
    """Raise ProductError if an element has an impossible length. Each is given as its tag, offset and size."""
    for tag, start, size in elements:
        try:
            is_sound = _is_sound(source, tag, start, size)
        except struct.error:
            is_sound = False
        if not is_sound:
            cause = f"the HDF4 data are damaged: an element of tag {tag} and {size} bytes has an impossible length"
            raise ProductError(source.label, cause, offset=start, advice="Download it again.")


def _is_sound(source: Source, tag: int, start: int, size: int) -> bool:
    if tag in MAX_ELEMENT_BYTES:
        return 0 < size <= MAX_ELEMENT_BYTES[tag]
    if size > 0 and tag == hdf4.VGROUP_TAG:
        return _is_vgroup(source.read(start, size))
    if size > 0 and tag == hdf4.VDATA_TAG:
        return _is_table_header(source.read(start, size), source.size)
    return size >= _EMPTY


def _is_vgroup(data: bytes) -> bool:
    """Say whether a Vgroup is whole. It has a count, a tag and a reference for each member, a name and a class."""
    (members,) = _COUNT.unpack_from(data)
    return bool(_text_lengths(data, _COUNT.size * (1 + 2 * members), 2))


def _is_table_header(data: bytes, file_bytes: int) -> bool:
    """Say whether a table's header is sound.

    It has its counts, four numbers for each field, the names of the fields, and then the table's name and class.
    """
    records, record_bytes, fields = _TABLE_START.unpack_from(data)
    lengths = _text_lengths(data, _TABLE_START.size + _COUNT.size * 4 * fields, fields + 2)
    return records * max(record_bytes, 1) <= file_bytes and max(lengths[-2:]) <= MAX_TABLE_NAME_BYTES


def _text_lengths(data: bytes, offset: int, count: int) -> list[int]:
    """Return the lengths of `count` texts that each follow their length. Raise struct.error if the data end there."""
    lengths: list[int] = []
    for _ in range(count):
        lengths += _COUNT.unpack_from(data, offset)
        offset += _COUNT.size + lengths[-1]
    _COUNT.unpack_from(data, offset)
    return lengths
