"""Makes zlib streams (RFC 1950 and 1951) of rows, without searching where the outcome is known."""

import struct
from functools import lru_cache
from typing import Any

import numpy as np
from isal import isal_zlib

from nadc_core.engine.variable import Array, repeats_one_row

PROBE_BYTES = 4096
WORTHWHILE_RATIO = 0.85
MAX_STORED_BYTES = 0xFFFF
WINDOW_BYTES, LONGEST_COPY_BYTES = 32 << 10, 258
ADLER_MODULUS = 65521
_START, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"


def noisy_planes(pieces: list[Array], planes: int) -> int:
    """How many of the first planes of bytes are not worth deflating, to judge by the first values."""
    longest = max(pieces, key=len)
    rows = -(-PROBE_BYTES * len(longest) * planes // longest.nbytes)
    sample, noisy = _shuffled([longest[:rows]], planes)[:, :PROBE_BYTES], 0
    while noisy < planes - 1 and len(isal_zlib.compress(sample[noisy].data, 1)) > WORTHWHILE_RATIO * PROBE_BYTES:
        noisy += 1
    return noisy


def deflate_shuffled(pieces: list[Array], planes: int, noisy: int) -> bytes:
    """The `noisy` first planes are stored as they are."""
    shuffled = _shuffled(pieces, planes)
    if not noisy:
        return isal_zlib.compress(shuffled.data, 1)
    stored, parts = shuffled[:noisy].reshape(-1).data, list[Any]([_START])
    for block in (stored[start : start + MAX_STORED_BYTES] for start in range(0, len(stored), MAX_STORED_BYTES)):
        parts += b"\0" + _lengths(block), block
    rest = isal_zlib.compress(shuffled[noisy:].data, 1, -isal_zlib.MAX_WBITS)
    return b"".join([*parts, rest, struct.pack(">I", isal_zlib.adler32(shuffled.data))])


def _shuffled(pieces: list[Array], planes: int) -> Array:
    shuffled, start = np.empty((planes, sum(piece.nbytes for piece in pieces) // planes), np.uint8), 0
    for piece in pieces:
        octets = np.ascontiguousarray(piece).reshape(-1).view(np.uint8).reshape(-1, planes)
        part, start = shuffled[:, start : start + len(octets)], start + len(octets)
        if planes in (2, 4, 8) and len(octets) > 1:
            # The low bytes of the words that begin at each byte: numpy has vector code for that, but not for strides.
            part[:, :-1] = np.ndarray((planes, len(octets) - 1), f"<u{planes}", octets, strides=(1, planes))
            part[:, -1] = octets[-1]
        else:
            part[...] = octets.T
    return shuffled


def _lengths(block: Any) -> bytes:
    """What stands before the bytes of a stored block."""
    return struct.pack("<HH", len(block), len(block) ^ 0xFFFF)


def can_repeat(piece: Array) -> bool:
    return repeats_one_row(piece) and piece.nbytes <= WINDOW_BYTES * len(piece)


def deflate_repeating(pieces: list[Array]) -> bytes:
    """Of pieces that each repeat one row: that row is stored, and the others are copies of what went before."""
    parts, low, high = [_START], 1, 0
    for piece in pieces:
        row, count = piece[0].tobytes(), len(piece)
        copies, left = divmod(len(row) * (count - 1), LONGEST_COPY_BYTES)
        end = (row * (left // len(row) + 1))[-left:] if left else b""
        parts += b"\0", _lengths(row), row, _copies(len(row), copies), _lengths(end), end
        # The checksum of `count` rows follows from the two sums of one.
        weighted, total = divmod(isal_zlib.adler32(row, 0), 1 << 16)
        high += count * (len(row) * low + weighted) + len(row) * total * (count * (count - 1) // 2)
        low, high = (low + count * total) % ADLER_MODULUS, high % ADLER_MODULUS
    return b"".join([*parts, _LAST_BLOCK, struct.pack(">HH", high, low)])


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
