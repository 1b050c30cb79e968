"""Holds a header of every packet in a fraction of its size."""

from functools import lru_cache

import numpy as np
from isal import isal_zlib

from nadc_core.plugin import Array

PAGE_ROWS = 4096
PAGES_KEPT = 2


class DeflatedColumn:
    """Rows of one type, in deflated pages: most words of a header are those of the one before."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self.dtype = dtype
        self._row = np.dtype(f"V{dtype.itemsize}")
        self._pages: list[bytes] = []
        self._last = bytearray()
        self._inflated = lru_cache(PAGES_KEPT)(self._inflate)

    def extend(self, rows: bytes) -> None:
        self._last += rows
        while len(self._last) >= (size := PAGE_ROWS * self.dtype.itemsize):
            by_place = np.frombuffer(self._last[:size], np.uint16).reshape(PAGE_ROWS, -1).T
            self._pages.append(isal_zlib.compress(by_place.tobytes(), 1))
            del self._last[:size]

    def __getitem__(self, rows: Array) -> Array:
        pages, places = np.divmod(rows, PAGE_ROWS)
        taken = np.empty(len(rows), self._row)
        for page in np.flatnonzero(np.bincount(pages)).tolist():
            is_in_page = pages == page
            taken[is_in_page] = self._inflated(page).take(places[is_in_page])
        return taken.view(self.dtype)

    def _inflate(self, page: int) -> Array:
        if page == len(self._pages):
            return np.frombuffer(bytes(self._last), self._row)
        by_place = np.frombuffer(isal_zlib.decompress(self._pages[page]), np.uint16).reshape(-1, PAGE_ROWS)
        return np.frombuffer(by_place.T.tobytes(), self._row)
