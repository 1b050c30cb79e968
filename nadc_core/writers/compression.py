"""Compresses chunks on threads, as HDF5's own filters would on one, and stores them."""

from collections import deque
from concurrent.futures import Executor, Future
from itertools import groupby
from typing import NamedTuple

from nadc_core.plugin import Array
from nadc_core.writers import library
from nadc_core.writers.deflating import can_repeat, deflate_repeating, deflate_shuffled

TASK_BYTES = 4 << 20
MAX_QUEUED_TASKS = 3

Address = tuple[int, int]
"""The identifier of a group, and the reference to a data set in it."""


class Chunk(NamedTuple):
    """Rows to be shuffled into so many `planes` of bytes, of which the first are `noisy`."""

    pieces: list[Array]
    planes: int
    noisy: int


Place = tuple[Address, tuple[int, ...]]


class ChunkQueue:
    def __init__(self, pool: Executor) -> None:
        self._pool = pool
        self._places: list[Place] = []
        self._chunks: list[Chunk] = []
        self._bytes = 0
        self._waiting: deque[tuple[list[Place], Future[list[bytes]]]] = deque()

    def put(self, dataset: Address, corner: tuple[int, ...], chunk: Chunk) -> None:
        if chunk.planes == 1 and all(map(can_repeat, chunk.pieces)):
            return _store([(dataset, corner)], [deflate_repeating(chunk.pieces)])
        self._places.append((dataset, corner))
        self._chunks.append(chunk)
        self._bytes += sum(piece.nbytes for piece in chunk.pieces)
        if self._bytes >= TASK_BYTES:
            self.drain(MAX_QUEUED_TASKS)

    def drain(self, leave: int = 0) -> None:
        if self._chunks:
            self._waiting.append((self._places, self._pool.submit(_pack_all, self._chunks)))
        self._places, self._chunks, self._bytes = [], [], 0
        while len(self._waiting) > leave:
            places, packed = self._waiting.popleft()
            _store(places, packed.result())


def _store(places: list[Place], chunks: list[bytes]) -> None:
    for address, own in groupby(zip(places, chunks, strict=True), lambda pair: pair[0][0]):
        # Opened anew each time, since thousands of open data sets would take much memory.
        with library.opened(*address) as dataset:
            for (_, corner), chunk in own:
                library.write_chunk(dataset, corner, chunk)


def _pack_all(chunks: list[Chunk]) -> list[bytes]:
    packed = [deflate_shuffled(*chunk) for chunk in chunks]
    chunks.clear()
    return packed
