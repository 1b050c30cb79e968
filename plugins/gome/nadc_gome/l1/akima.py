"""Akima's interpolation, with the original's rule where both neighbouring pairs of slopes are equal."""

import numpy as np

from nadc_core.plugin import Array
from nadc_core.spline import derivatives


def cubics(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """For each interval along the last axis, the factors of d, d² and d³, d being the distance from its start."""
    widths, tangents = np.diff(x), derivatives(x, y, tie=1)
    return hermite(widths, np.diff(y) / widths, tangents[..., :-1], tangents[..., 1:])


def hermite(width: Array, slope: Array, first: Array, last: Array) -> tuple[Array, Array, Array]:
    """The same factors for the cubic that has the tangents `first` and `last` at the ends of an interval."""
    return first, (3 * slope - 2 * first - last) / width, (first + last - 2 * slope) / width**2


def interpolate(x: Array, y: Array, at: Array) -> Array:
    """Values between three or more rising nodes. Outside them the first or last cubic goes on."""
    place = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
    linear, square, cube = (factor[place] for factor in cubics(x, y))
    d = at - x[place]
    return y[place] + d * (linear + d * (square + d * cube))
