"""Makes zlib streams (RFC 1950 and 1951) out of segments that are compressed apart."""

import struct
from collections.abc import Iterable
from functools import lru_cache
from itertools import takewhile
from typing import Any

import numpy as np
from isal import isal_zlib

from nadc_core.model.variable import Array, repeats_one_row

PROBE_BYTES, LEAST_PROBE_BYTES = 4096, 64
# What shrinks less is deflated five times slower, and gains a few per cent of the file.
WORTHWHILE_RATIO = 0.6
MAX_STORED_BYTES = 0xFFFF
WINDOW_BYTES, LONGEST_COPY_BYTES = 32 << 10, 258
ADLER_MODULUS = 65521
_START, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"

Segment = tuple[bytes, int, int]
"""Whole deflate blocks, with the checksum and the length of what they stand for."""


def joined(parts: Iterable[Segment | Array]) -> bytes:
    """A stream of segments, and of arrays of bytes that are stored as they are."""
    stream, checksum = list[Any]([_START]), 1
    for part in parts:
        if isinstance(part, tuple):
            stream.append(part[0])
            checksum = _extended(checksum, part[1], part[2])
            continue
        for start in range(0, len(part), MAX_STORED_BYTES):
            block = part[start : start + MAX_STORED_BYTES].data
            stream += b"\0" + _lengths(block), block
            checksum = isal_zlib.adler32(block, checksum)
    return b"".join([*stream, _LAST_BLOCK, struct.pack(">I", checksum)])


def _extended(checksum: int, other: int, length: int, times: int = 1) -> int:
    """The Adler checksum after bytes with the `other` one have been added so many times."""
    (high, low), (weighted, total) = divmod(checksum, 1 << 16), divmod(other, 1 << 16)
    high += times * (weighted + length * (low - 1)) + length * (total - 1) * (times * (times - 1) // 2)
    return high % ADLER_MODULUS << 16 | (low + times * (total - 1)) % ADLER_MODULUS


def segment(octets: Array) -> Segment:
    data, packer = np.ascontiguousarray(octets).data, isal_zlib.compressobj(1, wbits=-isal_zlib.MAX_WBITS)
    return packer.compress(data) + packer.flush(isal_zlib.Z_SYNC_FLUSH), isal_zlib.adler32(data), data.nbytes


def noisy_planes(array: Array) -> int:
    """How many of the first planes of bytes are not worth deflating, to judge by the first values."""
    *planes, _ = shuffled(array.flat[:PROBE_BYTES], array.itemsize)
    return sum(1 for _ in takewhile(_is_noise, planes))


def _is_noise(plane: Array) -> bool:
    packed_bytes = len(isal_zlib.compress(plane.data, 1))
    return len(plane) >= LEAST_PROBE_BYTES and packed_bytes > WORTHWHILE_RATIO * len(plane)


def shuffled(array: Array, planes: int) -> Array:
    """The first bytes of all values, then the second, and so on: what HDF5's shuffle filter makes."""
    octets = np.ascontiguousarray(array).reshape(-1).view(np.uint8).reshape(-1, planes)
    if planes not in (2, 4, 8) or len(octets) < 2:
        return np.ascontiguousarray(octets.T)
    # The low bytes of the words that begin at each byte: numpy has vector code for that, but not for strides.
    result = np.empty(octets.shape[::-1], np.uint8)
    result[:, :-1] = np.ndarray((planes, len(octets) - 1), f"<u{planes}", octets, strides=(1, planes))
    result[:, -1] = octets[-1]
    return result


def _lengths(block: Any) -> bytes:
    """What stands before the bytes of a stored block."""
    return struct.pack("<HH", len(block), len(block) ^ 0xFFFF)


def can_repeat(array: Array) -> bool:
    return repeats_one_row(array) and array.nbytes <= WINDOW_BYTES * len(array)


def repeating_segment(row: bytes, count: int) -> Segment:
    """The row is stored, and the others are copies of what went before: there is no need to search for those."""
    copies, left = divmod(len(row) * (count - 1), LONGEST_COPY_BYTES)
    end = (row * (left // len(row) + 1))[-left:] if left else b""
    blocks = b"".join([b"\0", _lengths(row), row, _copies(len(row), copies), _lengths(end), end])
    return blocks, _extended(1, isal_zlib.adler32(row), len(row), count), len(row) * count


@lru_cache(maxsize=256)
def _copies(distance: int, count: int) -> bytes:
    """A block of the fixed codes with so many of the longest copies, and the first bits of a stored block."""
    extra_bits = max((distance - 1).bit_length() - 2, 0)
    high, extra = divmod(distance - 1, 1 << extra_bits)
    # Codes go in from their most significant bit, all else from the least.
    copy = int(f"11000101{2 * extra_bits + high:05b}"[::-1], 2) | extra << 13
    width = 13 + extra_bits
    copies = copy * ((1 << width * count) - 1) // ((1 << width) - 1)
    return (0b010 | copies << 3).to_bytes(-(-(3 + width * count + 7 + 3) // 8), "little")
