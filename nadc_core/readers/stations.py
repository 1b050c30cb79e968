"""Lets a file that stores one position for all its measurements, as a station's does, be read as a list."""

from dataclasses import replace

import numpy as np

from nadc_core.netcdf import Field


def repeated_along(field: Field, dim: str, count: int) -> Field:
    """Return a field with a new first axis, along which it has the same values."""
    shape = (count, *field.shape)
    return replace(
        field,
        dims=(dim, *field.dims),
        shape=shape,
        chunks=None,
        load=lambda index: np.broadcast_to(field.load(()), shape)[index],
    )
