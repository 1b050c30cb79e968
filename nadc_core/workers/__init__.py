"""Runs a function on many products at once: on threads, in processes, or on a Dask cluster.

This is what `--jobs` and `--scheduler` do. Within one product, `nadc.plugin.map_blocks` does the same for its blocks.
"""

from nadc_core.workers.pool import Workers

__all__ = ["Workers"]
