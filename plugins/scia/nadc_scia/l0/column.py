"""Keeps one header of every packet in memory, compressed."""

from functools import lru_cache

import numpy as np
from isal import isal_zlib

from nadc_core.plugin import Array

PAGE_ROWS = 4096
CACHED_PAGES = 2


class DeflatedColumn:
    """An array of headers that can grow, and is stored in deflated pages.

    Most words of a header repeat those of the header before, so a page is transposed before it is compressed.
    """

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self.dtype = dtype
        self._row = np.dtype(f"V{dtype.itemsize}")
        self._pages: list[bytes] = []
        self._unfinished_page = bytearray()
        self._inflated = lru_cache(CACHED_PAGES)(self._inflate)

    def extend(self, rows: bytes) -> None:
        self._unfinished_page += rows
        while len(self._unfinished_page) >= (size := PAGE_ROWS * self.dtype.itemsize):
            transposed = np.frombuffer(self._unfinished_page[:size], np.uint16).reshape(PAGE_ROWS, -1).T
            self._pages.append(isal_zlib.compress(transposed.tobytes(), 1))
            del self._unfinished_page[:size]

    def __getitem__(self, rows: Array) -> Array:
        pages, rows_in_page = np.divmod(rows, PAGE_ROWS)
        taken = np.empty(len(rows), self._row)
        for page in np.flatnonzero(np.bincount(pages)).tolist():
            is_in_page = pages == page
            taken[is_in_page] = self._inflated(page).take(rows_in_page[is_in_page])
        return taken.view(self.dtype)

    def _inflate(self, page: int) -> Array:
        if page == len(self._pages):
            return np.frombuffer(bytes(self._unfinished_page), self._row)
        transposed = np.frombuffer(isal_zlib.decompress(self._pages[page]), np.uint16).reshape(-1, PAGE_ROWS)
        return np.frombuffer(transposed.T.tobytes(), self._row)
