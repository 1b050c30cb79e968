"""Akima's spline of 1970, on which calibrations interpolate."""

import numpy as np

from nadc_core.model.variable import Array


def derivatives(x: Array, y: Array, *, tie: float = 0.5) -> Array:
    """The spline's slope at each node. There must be three at least, ascending along the last axis.

    Where two straight stretches meet, the method leaves it open; `tie` is then the share of the later one.
    """
    inner = np.diff(y) / np.diff(x)
    slopes = np.empty_like(inner, shape=(*inner.shape[:-1], inner.shape[-1] + 4))
    slopes[..., 2:-2] = inner
    for outer, inward in ((1, 1), (0, 1), (-2, -1), (-1, -1)):
        slopes[..., outer] = 2 * slopes[..., outer + inward] - slopes[..., outer + 2 * inward]
    changes = np.abs(np.diff(slopes))
    left, right, total = slopes[..., 1:-2], slopes[..., 2:-1], changes[..., 2:] + changes[..., :-2]
    share = np.divide(changes[..., :-2], total, out=np.full_like(total, tie), where=total != 0)
    return left + share * (right - left)
