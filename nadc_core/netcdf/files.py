"""For readers of products in HDF5 or netCDF-4."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import h5py

from nadc_core.errors import ProductError
from nadc_core.io.source import Source

METADATA_CACHE_BYTES = 512 << 10


def open_hdf5(source: Source, chunk_cache_bytes: int = 0) -> h5py.File:
    """The file, with caches that do not grow with it. Without a cache for each data set, read chunks whole."""
    file = h5py.File(source.path, "r", locking=False, rdcc_nbytes=chunk_cache_bytes)
    limit_metadata_cache(file)
    return file


def limit_metadata_cache(file: h5py.File, size_bytes: int = METADATA_CACHE_BYTES) -> None:
    """Headers and indices take many times their stored size in memory, and are seldom needed again."""
    config = file.id.get_mdc_config()
    config.set_initial_size = True
    config.initial_size = config.min_size = config.max_size = size_bytes
    file.id.set_mdc_config(config)


@contextmanager
def hdf5_errors(label: str, dataset: str | None = None, advice: str = "Download it again.") -> Iterator[None]:
    """Report whatever the HDF5 library raises on a damaged file as a fault of the product."""
    try:
        yield
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, IndexError) as error:
        cause = f"the HDF5 data are damaged: {error}"
        if cut := re.search(r"truncated file: eof = (\d+).*stored_eof = (\d+)", cause):
            cause = f"the file is cut off: it has {cut[1]} of {cut[2]} bytes, and HDF5 cannot be salvaged"
        raise ProductError(label, cause, dataset=dataset, advice=advice) from error
