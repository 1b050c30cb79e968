"""Does the work of HDF5's shuffle and gzip filters on whole chunks, with ISA-L, which is quicker than zlib.

A plane is one byte of every value: the shuffle filter stores all first bytes, then all second bytes, and so on.
"""

import struct
import zlib
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from isal import isal_zlib

from nadc_core.model.variable import Array, repeats_one_row

PROBE_VALUES, MIN_PROBE_VALUES = 4096, 64
# A plane that shrinks less is deflated five times slower, and gains a few per cent of the file.
WORTHWHILE_RATIO = 0.6
# ISA-L may lose sight of a long row that repeats. If it leaves more of such a chunk than this, zlib does it again.
MAX_REPEATING_RATIO = 0.04
MAX_STORED_BLOCK_BYTES = 0xFFFF
_ZLIB_HEADER, _WITHOUT_HEADER = b"\x78\x01", -zlib.MAX_WBITS


def count_noisy_planes(array: Array) -> int:
    """Return how many of the first planes are not worth deflating, to judge by the first values."""
    planes = array.flat[:PROBE_VALUES].view(np.uint8).reshape(-1, array.itemsize).T.copy()
    return len(list(takewhile(_is_noise, planes[:-1])))


def _is_noise(plane: Array) -> bool:
    return len(plane) >= MIN_PROBE_VALUES and len(isal_zlib.compress(plane.data, 1)) > WORTHWHILE_RATIO * len(plane)


def _shuffle(array: Array, planes: Array) -> None:
    """Copy the bytes of an array that is not empty to `planes`, which has a row for each plane."""
    if repeats_one_row(array):
        by_row = planes.reshape(len(planes), len(array), -1)
        by_row[:] = np.ascontiguousarray(array[0]).view(np.uint8).reshape(1, -1, len(planes)).transpose(2, 0, 1).copy()
        return
    size, octets = array.itemsize, np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    # Plane n is the low bytes of the words that begin at byte n. numpy has vector code for that, but not for strides.
    planes[:, :-1] = np.ndarray((size, array.size - 1), f"<u{min(size, 8)}", octets, strides=(1, size))
    planes[:, -1] = octets[-size:]


def deflate_chunk(parts: Sequence[Array], noisy_planes: int) -> bytes:
    """Return a chunk as HDF5 stores it: a zlib stream (RFC 1950) of its planes.

    Parameters
    ----------
    parts
        The rows of the chunk, in one or more arrays.
    noisy_planes
        How many of the first planes go into the stream uncompressed.
    """
    planes, start = np.empty((parts[0].itemsize, sum(part.size for part in parts)), np.uint8), 0
    for part in parts:
        _shuffle(part, planes[:, start : start + part.size])
        start += part.size
    if not noisy_planes:
        chunk = isal_zlib.compress(planes.data, 1)
        missed_repeats = repeats_one_row(parts[0]) and len(chunk) > MAX_REPEATING_RATIO * planes.size
        return zlib.compress(planes.data, 1) if missed_repeats else chunk
    # ISA-L cannot leave a part of its input uncompressed, so the stored blocks (RFC 1951, 3.2.4) are made here.
    stream: list[bytes | memoryview] = [_ZLIB_HEADER]
    noise = planes[:noisy_planes].reshape(-1).data
    for start in range(0, len(noise), MAX_STORED_BLOCK_BYTES):
        block = noise[start : start + MAX_STORED_BLOCK_BYTES]
        stream += [struct.pack("<BHH", 0, len(block), len(block) ^ 0xFFFF), block]
    deflated = isal_zlib.compress(planes[noisy_planes:].data, 1, _WITHOUT_HEADER)
    return b"".join([*stream, deflated, isal_zlib.adler32(planes.data).to_bytes(4, "big")])
