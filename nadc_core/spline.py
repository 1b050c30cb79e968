"""The spline of H. Akima, J. ACM 17 (1970) 589, on which calibrations interpolate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["cubics", "derivatives", "interpolate"]

Array = NDArray[Any]


def derivatives(x: Array, y: Array, *, tie: float = 0.5) -> Array:
    """Give the spline's slope at each node.

    Parameters
    ----------
    x, y
        Three nodes at least, ascending along the last axis. Other axes hold further curves.
    tie
        Where two straight stretches meet, the method leaves the slope open. This is then the share of the later one.

    Returns
    -------
    ndarray
        The slopes, in the shape of `y`.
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


def cubics(x: Array, y: Array, *, tie: float = 0.5) -> tuple[Array, Array, Array]:
    """Give the spline as a cubic for each interval between two nodes.

    Parameters
    ----------
    x, y, tie
        As for `derivatives`.

    Returns
    -------
    tuple of ndarray
        The factors of d, d² and d³, where d is the distance from the start of the interval. The constant term is `y`.
    """
    widths, slopes = np.diff(x), derivatives(x, y, tie=tie)
    chords = np.diff(y) / widths
    early = slopes[..., :-1] - chords
    both = slopes[..., 1:] - chords + early
    return slopes[..., :-1], -(early + both) / widths, both / (widths * widths)


def interpolate(x: Array, y: Array, at: Array, *, tie: float = 0.5) -> Array:
    """Evaluate the spline. Beyond the nodes, the first and the last cubic continue.

    Parameters
    ----------
    x, y, tie
        As for `derivatives`, but `x` has one axis.
    at
        Where to evaluate it.

    Returns
    -------
    ndarray
        The values, with `at` in the place of the last axis of `y`.

    Examples
    --------
    >>> nodes = np.arange(5.0)
    >>> interpolate(nodes, nodes**2, np.array([2.5])).tolist()
    [6.25]
    """
    interval = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(x) - 2)
    linear, square, cube = (factor.take(interval, -1) for factor in cubics(x, y, tie=tie))
    distance = at - x[interval]
    return y.take(interval, -1) + distance * (linear + distance * (square + distance * cube))
