"""A stored array of level 1B, whichever library reads it."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from nadc_core import netcdf
from nadc_core.plugin import Array, cached_stretches, shared_work

# A block of spectra has only a few lines. For the other fields, a read for each block would cost more than the rest.
STRETCH_BYTES = 128 << 10
FEWEST_STRETCH_LINES = 16


def is_small(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    """Say whether a field's lines are so small that many of them are read and cached at once."""
    return bool(shape) and prod(shape[1:]) * dtype.itemsize * FEWEST_STRETCH_LINES <= STRETCH_BYTES


class SwathField:
    """A stored array of a swath, and how to read it.

    `fetch` reads a range of the first axis, and `chunk_lines` is the number of lines that are compressed together. In
    measured values, the `fills` become NaN. Other integers stay as stored.
    """

    def __init__(
        self,
        name: str,
        dims: tuple[str, ...],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        fetch: Callable[[slice], Array],
        fills: list[Any],
        attrs: dict[str, Any],
        chunk_lines: int = 1,
    ) -> None:
        self.name, self.dims, self.shape, self.dtype = name, dims, shape, dtype
        self._fetch, self._fills, self._attrs = fetch, fills, attrs
        # A height is a measured value, although it is stored as an integer.
        self._is_measured = dtype.kind == "f" or attrs.get("units") == "m"
        self._whole = shared_work(lambda: self._values(slice(0, shape[0] if shape else 1)))
        lines = STRETCH_BYTES // max(prod(shape[1:]) * dtype.itemsize, 1)
        step = max(lines // chunk_lines, 1) * chunk_lines
        self._lines = cached_stretches(self._values, shape[0], step) if is_small(shape, dtype) else self._values

    def attrs(self) -> dict[str, Any]:
        fill = {"fill_value": self._fills[0]} if self._fills and not self._is_measured else {}
        return {"long_name": self.name} | self._attrs | fill

    def read(self, lines: slice | None = None) -> Array:
        """Read a range of the first axis, or the whole field."""
        return self._whole() if lines is None else self._lines(lines)

    def for_group(self) -> netcdf.Field:
        """Return the field as `group_of` takes it. Its values are decoded already, so they pass as codes."""

        def load(index: tuple[slice, ...]) -> Array:
            return self._lines(index[0]) if len(index) == 1 else np.asarray(self._whole()[index])

        return netcdf.Field("", self.name, self.dims, self.shape, self.dtype, None, load, self.attrs(), is_code=True)

    def _values(self, lines: slice) -> Array:
        stored = self._fetch(lines) if prod(self.shape) else np.zeros(self.shape, self.dtype)
        if not self._is_measured:
            return stored
        values = stored.astype(np.promote_types(self.dtype, np.float32), copy=False)
        for fill in self._fills:
            if (missing := stored == fill).any():
                values = np.where(missing, np.nan, values)
        return values
