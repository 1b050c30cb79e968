"""Converts many products, on local processes or a Dask cluster."""
