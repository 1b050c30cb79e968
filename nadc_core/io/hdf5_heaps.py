"""Finds the damage in an HDF5 file on which the library would loop for ever.

Text of varying length and netCDF's lists of dimensions lie in global heaps. The library steps through a heap by the
sizes of its objects, and never ends if a step is zero. No table lists the heaps, so they are found by their signature.
"""

from collections.abc import Iterator
from contextlib import suppress
from weakref import WeakSet

import h5py

from nadc_core.io.source import Source

SEARCH_BYTES = 1 << 20
# To search a smaller file whole is quicker than to ask where its values lie.
WHOLE_SEARCH_BYTES = 16 << 20
# A data set with fewer bytes is searched with the rest, for the same reason.
SKIPPED_DATASET_BYTES = 256 << 10

_SIGNATURE = b"GCOL\x01"
# Both a heap and each of its objects start with a header that has their size at the same offset.
_HEADER_BYTES, _SIZE_OFFSET, _ALIGNMENT_BYTES = 16, 8, 8
_FREE_SPACE_INDEX = b"\0\0"
# From here on, a size makes the library's pointer wrap round, and so step back.
_WRAPPING_BYTES = 1 << 63

_sound: WeakSet[Source] = WeakSet()
"""Several readers open a file to see whether it is theirs, and one check serves them all."""


def check_heaps(source: Source, file: h5py.File) -> None:
    """Raise OSError, as the library does for other damage, if a heap of a file that was just opened has no end."""
    if source in _sound:
        return
    size_width = file.id.get_create_plist().get_sizes()[1]
    values = _value_extents(file) if source.size > WHOLE_SEARCH_BYTES else []
    start = 0
    for offset, size in (*sorted(values), (source.size, 0)):
        for heap in _signatures(source, start, min(offset, source.size)):
            if _is_endless(source, heap, size_width):
                raise OSError(f"the global heap at byte {heap} has an object of an impossible size")
        start = max(start, offset + size)
    _sound.add(source)


def _value_extents(file: h5py.File) -> list[tuple[int, int]]:
    """Return the offset and size of the values of large data sets, as far as the library tells. It reads no heap."""
    extents: list[tuple[int, int]] = []

    def add(name: bytes, info: h5py.h5o.ObjInfo) -> None:
        if info.type != h5py.h5o.TYPE_DATASET:
            return
        dataset = h5py.h5d.open(file.id, name)
        if (size := dataset.get_storage_size()) < SKIPPED_DATASET_BYTES:
            return
        if (offset := dataset.get_offset()) is not None:
            extents.append((offset, size))
        elif not file.userblock_size:  # versions of the library differ on whether a chunk's offset counts that
            dataset.chunk_iter(lambda chunk: extents.append((chunk.byte_offset, chunk.size)))

    # Other damage is for the reader to report. An old library has no `chunk_iter`.
    with suppress(OSError, RuntimeError, KeyError, ValueError, TypeError, AttributeError):
        h5py.h5o.visit(file.id, add, info=True)
    return extents


def _signatures(source: Source, start: int, end: int) -> Iterator[int]:
    for offset in range(start, end, SEARCH_BYTES):
        data = source.read(offset, min(SEARCH_BYTES + len(_SIGNATURE) - 1, end - offset))
        index = -1
        while (index := data.find(_SIGNATURE, index + 1)) >= 0:
            yield offset + index


def _is_endless(source: Source, heap: int, size_width: int) -> bool:
    if heap + _HEADER_BYTES > source.size:
        return False
    end = heap + int.from_bytes(source.read(heap + _SIZE_OFFSET, size_width), "little")
    if end > source.size:  # the library refuses this itself, and values that only look like a heap end here
        return False
    offset = heap + _HEADER_BYTES
    while offset + _HEADER_BYTES <= end:
        data, index = source.read(offset, min(SEARCH_BYTES, end - offset)), 0
        while index + _HEADER_BYTES <= len(data):
            step = int.from_bytes(data[index + _SIZE_OFFSET : index + _SIZE_OFFSET + size_width], "little")
            if not data.startswith(_FREE_SPACE_INDEX, index):  # only the free space counts its own header
                step += _HEADER_BYTES + -step % _ALIGNMENT_BYTES
            if not 0 < step < _WRAPPING_BYTES:
                return True
            index += step
        offset += index
    return False
