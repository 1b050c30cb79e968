"""For readers of products in HDF5 or netCDF-4."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import h5py

from nadc_core.errors import ProductError
from nadc_core.io.hdf5_heaps import check_heaps
from nadc_core.io.source import Source

METADATA_CACHE_BYTES = 512 << 10


def open_hdf5(source: Source, chunk_cache_bytes: int = 0) -> h5py.File:
    """Open an HDF5 or netCDF-4 file for reading, with caches that do not grow with the file.

    Parameters
    ----------
    source
        The file.
    chunk_cache_bytes
        The size of the cache that each data set has for its chunks. Without one, read chunks whole.

    Returns
    -------
    h5py.File
        The open file, which the caller closes.

    Raises
    ------
    OSError
        If the file is damaged. Open it within `hdf5_errors` to report that as a fault of the product.
    """
    file = _open(source, chunk_cache_bytes)
    try:
        check_heaps(source, file)
    except BaseException:
        file.close()
        raise
    return file


def _open(source: Source, chunk_cache_bytes: int) -> h5py.File:
    try:
        file = h5py.File(source.path, "r", locking=False, rdcc_nbytes=chunk_cache_bytes)
    except OSError as error:
        # The library shares a file that this process has open already, but only on the same terms.
        if "flag values don't match" in str(error):
            for locking in (None, True, "best-effort"):
                with suppress(OSError):
                    return h5py.File(source.path, "r", locking=locking)
        raise
    limit_metadata_cache(file)
    return file


def limit_metadata_cache(file: h5py.File, size_bytes: int = METADATA_CACHE_BYTES) -> None:
    """Fix the size of a file's cache. Headers and indices take many times their stored size, and are seldom reused."""
    config = file.id.get_mdc_config()
    config.set_initial_size = True
    config.initial_size = config.min_size = config.max_size = size_bytes
    file.id.set_mdc_config(config)


@contextmanager
def hdf5_errors(label: str, dataset: str | None = None, advice: str = "Download it again.") -> Iterator[None]:
    """Report whatever the HDF5 library raises on a damaged file as a fault of the product.

    Parameters
    ----------
    label
        The file's name in messages: `Source.label`.
    dataset
        The name of the data set that is being read, if there is one.
    advice
        What the user can do about it.

    Raises
    ------
    ProductError
        In place of any error that h5py raises within the context.
    """
    try:
        yield
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, IndexError) as error:
        cause = f"the HDF5 data are damaged: {error}"
        if cut := re.search(r"truncated file: eof = (\d+).*stored_eof = (\d+)", cause):
            cause = f"the file is cut off: it has {cut[1]} of {cut[2]} bytes, and HDF5 cannot be salvaged"
        raise ProductError(label, cause, dataset=dataset, advice=advice) from error
