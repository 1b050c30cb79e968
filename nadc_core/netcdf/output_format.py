"""The constants of nadc's HDF5 and netCDF output, which its writers and its reader share."""

import numpy as np

FORMAT_VERSION = 1
EPOCH = np.datetime64("2000-01-01", "us")
TIME_ATTRS = {
    "units": "microseconds since 2000-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
    "_FillValue": np.iinfo(np.int64).min,
}
AXIS_TIME_ATTRS = {"units": "seconds since 2000-01-01 00:00:00", "calendar": "proleptic_gregorian"}
"""Those of a time axis in netCDF without groups. Its values are doubles."""
EDGES = "start_end"
"""The second dimension of the bounds of an axis."""
DIMENSION_LABEL = "This is a netCDF dimension but not a netCDF variable."
NON_COORDINATE_PREFIX = "_nc4_non_coord_"
"""netCDF puts this before the name of a variable that is named after a dimension but is not that dimension's axis."""
