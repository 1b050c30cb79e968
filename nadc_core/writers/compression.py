"""Shuffles and deflates chunks on threads, as HDF5's own filters would on one, and stores them."""

import struct
from collections import deque
from concurrent.futures import Executor, Future
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from isal import isal_zlib

from nadc_core.plugin import Array
from nadc_core.writers import library

TASK_BYTES = 4 << 20
MAX_QUEUED_TASKS = 3
PROBE_BYTES = 4096
WORTHWHILE_RATIO = 0.95
MAX_STORED_BYTES = 0xFFFF
_ZLIB_START = b"\x78\x01"

Address = tuple[int, bytes]
"""The identifier of a group, and the name of a data set in it."""


class Chunk:
    """Rows to be shuffled into so many `planes` of bytes. `row` is set where they are all the same."""

    def __init__(self, pieces: list[Array], planes: int, row: bytes = b"") -> None:
        self._pieces, self._planes, self.row = pieces, planes, row
        self.is_queued, self.packed = False, b""
        self.size = sum(piece.nbytes for piece in pieces)

    def pack(self) -> None:
        self.packed, self._pieces = _deflate(_shuffled(self._pieces, self._planes)), []


_Placed = tuple[Address, tuple[int, ...], Chunk]


class ChunkQueue:
    def __init__(self, pool: Executor) -> None:
        self._pool = pool
        self._places: list[_Placed] = []
        self._new: list[Chunk] = []
        self._bytes = 0
        self._waiting: deque[tuple[list[_Placed], Future[None]]] = deque()

    def put(self, dataset: Address, corner: tuple[int, ...], chunk: Chunk) -> None:
        """A chunk may be put in several places."""
        self._places.append((dataset, corner, chunk))
        if not chunk.is_queued:
            chunk.is_queued = True
            self._new.append(chunk)
        self._bytes += chunk.size
        if self._bytes >= TASK_BYTES:
            self.drain(MAX_QUEUED_TASKS)

    def drain(self, leave: int = 0) -> None:
        self._waiting.append((self._places, self._pool.submit(_pack_all, self._new)))
        self._places, self._new, self._bytes = [], [], 0
        while len(self._waiting) > leave:
            places, packing = self._waiting.popleft()
            packing.result()
            for address, own in groupby(places, itemgetter(0)):
                # Opened anew each time, since thousands of open data sets would take much memory.
                with library.opened(*address) as dataset:
                    for _, corner, chunk in own:
                        library.write_chunk(dataset, corner, chunk.packed)


def _pack_all(chunks: list[Chunk]) -> None:
    for chunk in chunks:
        chunk.pack()


def _shuffled(pieces: list[Array], planes: int) -> Array:
    joined = np.ascontiguousarray(pieces[0]) if len(pieces) == 1 else np.concatenate(pieces)
    return np.ascontiguousarray(joined.reshape(-1).view(np.uint8).reshape(-1, planes).T)


def _deflate(shuffled: Array) -> bytes:
    """A zlib stream. The first planes are stored as they are if they hold only noise."""
    noisy = 0
    while noisy < len(shuffled) - 1 and shuffled.shape[1] > PROBE_BYTES and _is_noise(shuffled[noisy]):
        noisy += 1
    if not noisy:
        return isal_zlib.compress(shuffled.data, 1)
    stored, parts = shuffled[:noisy].reshape(-1).data, list[Any]([_ZLIB_START])
    for block in (stored[start : start + MAX_STORED_BYTES] for start in range(0, len(stored), MAX_STORED_BYTES)):
        parts += struct.pack("<BHH", 0, len(block), len(block) ^ 0xFFFF), block
    rest = isal_zlib.compress(shuffled[noisy:].data, 1, -isal_zlib.MAX_WBITS)
    return b"".join([*parts, rest, struct.pack(">I", isal_zlib.adler32(shuffled.data))])


def _is_noise(plane: Array) -> bool:
    return len(isal_zlib.compress(plane[:PROBE_BYTES].data, 1)) > WORTHWHILE_RATIO * PROBE_BYTES
