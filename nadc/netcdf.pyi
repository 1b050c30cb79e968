from nadc_core.netcdf import *
