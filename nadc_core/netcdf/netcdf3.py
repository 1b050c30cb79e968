"""netCDF-3 files, through the netCDF4 library."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from threading import RLock
from typing import Any

import numpy as np

from nadc_core.errors import ProductError, UnsupportedProduct
from nadc_core.extras import install_advice
from nadc_core.io.source import Source
from nadc_core.model.variable import Array
from nadc_core.netcdf.fields import Field
from nadc_core.netcdf.names import plain, safe_name

# The C library is not thread-safe, even across files.
_LOCK = RLock()


class Netcdf3Container:
    """See `tree.Container`."""

    def __init__(self, source: Source) -> None:
        try:
            import netCDF4
        except ImportError:
            cause, advice = "a netCDF-3 file, which needs the library netCDF4", install_advice("netcdf3")
            raise UnsupportedProduct(source.label, cause, advice=advice) from None
        self._source = source
        with self._library():
            self._file = netCDF4.Dataset(source.fresh_name())
            self._file.set_auto_maskandscale(False)
            self._file.set_auto_chartostring(False)
            needed = self._least_size()
        # The library would give zeros for what is missing.
        if source.size < needed:
            self.close()
            cause = f"the file is cut off: it has {source.size} of at least {needed} bytes"
            raise ProductError(source.label, cause, advice="Download it again.")

    @contextmanager
    def _library(self, name: str | None = None) -> Iterator[None]:
        try:
            with _LOCK:
                yield
        except (OSError, RuntimeError, AttributeError, KeyError, ValueError, IndexError) as error:
            cause = f"the netCDF data are damaged: {getattr(error, 'strerror', None) or error}"
            raise ProductError(self._source.label, cause, dataset=name, advice="Download it again.") from error

    def _least_size(self) -> int:
        """Add up the header and the values, as the first version of the format stores them."""

        def counted(size: int) -> int:
            return 4 + -(-size // 4) * 4

        def attributes(node: Any) -> int:
            values = {key: node.getncattr(key, encoding="latin-1") for key in node.ncattrs()}
            sizes = {key: len(v) if isinstance(v, str) else np.asarray(v).nbytes for key, v in values.items()}
            return 8 + sum(counted(len(key)) + 4 + counted(size) for key, size in sizes.items())

        size = 24 + sum(counted(len(name)) + 4 for name in self._file.dimensions) + attributes(self._file)
        for name, variable in self._file.variables.items():
            size += counted(len(name)) + 16 + 4 * variable.ndim + attributes(variable)
            size += prod(variable.shape) * variable.dtype.itemsize
        return size

    def members(self, path: str) -> dict[str, bool]:
        return dict.fromkeys(self._file.variables, False)

    def attributes(self, path: str) -> dict[str, Any]:
        with self._library(path or None):
            node = self._file.variables[path] if path else self._file
            return {key: plain(node.getncattr(key)) for key in node.ncattrs()}

    def array(self, path: str) -> Field:
        variable = self._file.variables[path]

        def load(index: tuple[slice, ...]) -> Array:
            with self._library(path):
                return np.asarray(variable[(*index, ...)])

        attrs = {safe_name(key): value for key, value in self.attributes(path).items()}
        with self._library(path):
            dims = tuple(map(safe_name, variable.dimensions))
            return Field(path, safe_name(path), dims, variable.shape, variable.dtype, None, load, stored_attrs=attrs)

    def unstored_values(self, path: str) -> int:
        return 0

    def final_zeros(self) -> Iterator[ProductError | str]:
        return iter(())

    def close(self) -> None:
        with _LOCK:
            if self._file.isopen():
                self._file.close()
