from nadc_core.hdf5 import *
