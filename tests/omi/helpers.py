"""What the OMI tests share."""

import netCDF4
import numpy as np


def write_collection_4(path, modes, day):
    """Write level 1B with the netCDF library. Each mode has its fields by path, as values and dimensions after time."""
    with netCDF4.Dataset(path, "w") as file:
        if day:
            file.time_reference = f"{day}T00:00:00Z"
        for name, fields in modes.items():
            mode = file.createGroup(name)
            mode.createDimension("time", 1)
            for key, (values, dims) in fields.items():
                for dim, size in zip(dims, np.shape(values), strict=True):
                    if dim not in mode.dimensions:
                        mode.createDimension(dim, size)
                mode.createVariable(key, values.dtype, ("time", *dims))[0] = values
