"""Reads files that describe themselves: HDF5 and netCDF-4."""
