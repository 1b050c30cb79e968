"""Finds the shift between an image and a shoreline. Plain functions on (line, row) arrays.

The paper does this by eye. Here each pixel's colour gives its share of land, and the shift is the one
at which the shoreline gives the same shares.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nadc_core.plugin import Array

STEP_DEG, REACH_STEPS = 0.01, 10
CELLS_PER_STEP = 4
POINTS_ALONG, POINTS_ACROSS = 8, 14
CLEAR_PERCENTILE, CLEAR_FACTOR = 25, 1.12
# The darkest quarter of an overcast scene would pass for clear.
MIN_CLEAR_SHARE = 0.4
PURE_SHARE, MIN_VARIATION, MIN_CONTRAST = 0.02, 0.05, 0.1
SMOOTHING_LINES, SMOOTHING_ROWS = 2.0, 1.2
SHARE_ERROR = 0.1
ROUNDS = 3
MIN_PIXELS, MAX_SIGMA_DEG = 20, 0.005
# On simulated scenes the errors are about twice the fit's own sigma.
SIGMAS = 2

Land = Callable[[Array, Array], Array]
"""Says which points of a grid of latitudes and longitudes are on land."""


class Refusal(Exception):
    """The scene gives no offset that can be trusted. The message says why."""


class Fit(NamedTuple):
    """Latitude and longitude in degrees, reported minus true, and the number of coastal pixels behind them."""

    offset_deg: Array
    uncertainty_deg: Array
    pixels: int


def land_shares(latitude_bounds: Array, longitude_bounds: Array, land: Land) -> Array:
    """(pixel, latitude shift, longitude shift): how much of each (pixel, corner) footprint would be land.

    Longitudes must not jump at the date line.
    """
    along, across = np.meshgrid(*((np.arange(n) + 0.5) / n for n in (POINTS_ALONG, POINTS_ACROSS)))
    weights = np.reshape(
        [(1 - along) * (1 - across), (1 - along) * across, along * across, along * (1 - across)], (4, -1)
    )
    cell_deg, margin = STEP_DEG / CELLS_PER_STEP, REACH_STEPS * CELLS_PER_STEP
    y, x = (np.rint(bounds @ weights / cell_deg).astype(int) for bounds in (latitude_bounds, longitude_bounds))
    raster = land(*(np.arange(cells.min() - margin, cells.max() + margin + 1) * cell_deg for cells in (y, x)))
    places = (y - y.min() + margin) * raster.shape[1] + x - x.min() + margin
    steps = np.arange(-margin, margin + 1, CELLS_PER_STEP)
    shifts = steps[:, None] * raster.shape[1] + steps

    def shares(pixels: Array, shifts: Array) -> Array:
        return np.stack([raster.ravel()[pixels[:, None] - row[:, None]].mean(axis=-1) for row in shifts], axis=1)

    # Most pixels are far from any coast, which a few of the shifts are enough to show.
    rough = shares(places, shifts[::5, ::5])
    is_coastal = np.ptp(rough, axis=(1, 2)) > 0
    found = np.tile(rough[:, :1, :1], (1, *shifts.shape))
    found[is_coastal] = shares(places[is_coastal], shifts)
    return found


def fit_offset(red: Array, blue: Array, latitude_bounds: Array, longitude_bounds: Array, land: Land) -> Fit:
    """The offset of a scene whose unusable pixels are NaN. Raises Refusal."""
    with np.errstate(invalid="ignore", divide="ignore"):
        colour = np.where((red > 0) & (blue > 0), red / blue, np.nan)
    usable = np.isfinite(colour + (latitude_bounds + longitude_bounds).sum(axis=-1))
    if not usable.any():
        raise Refusal("no pixel has a colour, a place and an unaffected row")
    clear = _is_clear(np.where(usable, blue, np.nan))
    if (share := clear.sum() / usable.sum()) < MIN_CLEAR_SHARE:
        raise Refusal(f"it is too cloudy: {share:.0%} of the pixels look clear; {MIN_CLEAR_SHARE:.0%} are needed")
    expected = land_shares(latitude_bounds[clear], longitude_bounds[clear], land)
    is_coastal = np.ptp(expected, axis=(1, 2)) > MIN_VARIATION

    best = np.array([REACH_STEPS, REACH_STEPS])
    for _ in range(ROUNDS):
        on_land, at_sea = (
            _local_mean(colour, clear, pure)
            for pure in (expected[:, *best] > 1 - PURE_SHARE, expected[:, *best] < PURE_SHARE)
        )
        used = is_coastal & (on_land - at_sea > MIN_CONTRAST * at_sea)
        if is_coastal.sum() < MIN_PIXELS:
            raise Refusal(f"{is_coastal.sum()} clear pixels lie on the coast; {MIN_PIXELS} are needed")
        if used.sum() < MIN_PIXELS:
            raise Refusal(f"land and sea differ in colour at {used.sum()} pixels of the coast; {MIN_PIXELS} are needed")
        observed = (colour[clear] - at_sea)[used] / (on_land - at_sea)[used]
        misfit = (expected[used] - observed[:, None, None]) / SHARE_ERROR
        cost = np.log1p(misfit**2).sum(axis=0)
        best = np.array(np.unravel_index(cost.argmin(), cost.shape))
    if np.isin(best, (0, 2 * REACH_STEPS)).any():
        raise Refusal(f"no shift of under {REACH_STEPS * STEP_DEG:g} degrees fits")

    steps, sigma_steps = _refine(cost[best[0] - 1 : best[0] + 2, best[1] - 1 : best[1] + 2], misfit[:, *best])
    if not (sigma_steps * STEP_DEG <= MAX_SIGMA_DEG).all() or not (np.abs(steps) <= 1).all():
        raise Refusal("the coast is too straight or too indistinct to fix both latitude and longitude")
    return Fit((best - REACH_STEPS + steps) * STEP_DEG, SIGMAS * sigma_steps * STEP_DEG, int(used.sum()))


def _is_clear(blue: Array) -> Array:
    """Clouds are bright in the blue, where land and sea are both dark. Each row has its own brightness."""
    clear = np.zeros(blue.shape, bool)
    for row in np.flatnonzero(np.isfinite(blue).any(axis=0)):
        clear[:, row] = blue[:, row] < CLEAR_FACTOR * np.nanpercentile(blue[:, row], CLEAR_PERCENTILE)
    return clear


def _local_mean(values: Array, clear: Array, chosen: Array) -> Array:
    """At each clear pixel, the Gaussian mean over the `chosen` ones of them; NaN if none is near."""

    def kernel(size: int, sigma: float) -> Array:
        apart = np.subtract.outer(np.arange(size), np.arange(size)) / sigma
        return np.exp(-(apart**2) / 2) * (np.abs(apart) <= 4)

    mask = np.zeros(clear.shape, bool)
    mask[clear] = chosen
    along, across = kernel(clear.shape[0], SMOOTHING_LINES), kernel(clear.shape[1], SMOOTHING_ROWS)
    with np.errstate(invalid="ignore"):
        return ((along @ np.where(mask, values, 0) @ across) / (along @ mask @ across))[clear]


def _refine(cost: Array, misfit: Array) -> tuple[Array, Array]:
    """The minimum of the quadratic through 3 x 3 costs, in steps from their middle, and its sigma; else NaN."""
    y, x = np.mgrid[-1:2, -1:2].reshape(2, -1)
    terms = np.column_stack([np.ones(9), y, x, y * y / 2, y * x, x * x / 2])
    _, *slope, yy, yx, xx = np.linalg.lstsq(terms, cost.ravel())[0]
    # The scatter of a robust estimate: the mean square of the loss's slope, over its mean curvature.
    curvature = np.mean(2 * (1 - misfit**2) / (1 + misfit**2) ** 2)
    if min(yy, yy * xx - yx**2, curvature) <= 0:
        return np.full(2, np.nan), np.full(2, np.nan)
    inverse = np.linalg.inv([[yy, yx], [yx, xx]])
    scatter = np.mean((2 * misfit / (1 + misfit**2)) ** 2) / curvature
    return -inverse @ slope, np.sqrt(scatter * np.diag(inverse))
