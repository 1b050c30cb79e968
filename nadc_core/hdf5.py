"""For readers of products in HDF5 or netCDF-4."""

from nadc_core.netcdf.files import hdf5_errors, open_hdf5

__all__ = ["hdf5_errors", "open_hdf5"]
