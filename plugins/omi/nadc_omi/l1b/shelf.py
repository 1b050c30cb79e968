"""Keeps what a first pass over a file has computed, without holding more than an orbit of it in memory."""

from contextlib import suppress
from tempfile import SpooledTemporaryFile, gettempdir
from threading import Lock
from typing import NamedTuple

import numpy as np

from nadc_core import OutputError
from nadc_core.plugin import Array, Source

IN_MEMORY_BYTES = 3 << 20


class Place(NamedTuple):
    offset: int
    size: int
    shape: tuple[int, ...]
    dtype: str


class Shelf:
    """Arrays that last until the source is closed. Safe on any thread."""

    def __init__(self, source: Source) -> None:
        self._source, self._lock, self._size = source, Lock(), 0
        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        source.resources.callback(self._close)

    def put(self, values: Array) -> Place:
        with self._lock:
            place = Place(self._size, values.nbytes, values.shape, values.dtype.str)
            self._seek(place)
            try:
                self._file.write(values.tobytes())
                self._file.flush()
            except OSError as error:
                cause = f"{self._source.label}: cannot keep results in {gettempdir()}: {error.strerror}"
                raise OutputError(f"{cause}\nSet TMPDIR to a folder with more room.") from error
            self._size += place.size
        return place

    def get(self, place: Place) -> Array:
        with self._lock:
            self._seek(place)
            return np.frombuffer(self._file.read(place.size), place.dtype).reshape(place.shape)

    def _seek(self, place: Place) -> None:
        self._source.read(0, 0)  # says so if it has been closed
        self._file.seek(place.offset)

    def _close(self) -> None:
        with self._lock, suppress(OSError):  # `put` has reported a full disk
            self._file.close()
