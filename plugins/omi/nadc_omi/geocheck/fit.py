"""Finds the shift between an image and a shoreline, with plain functions on (line, row) arrays.

The paper does this by eye, and the automatic method here is nadc's own. Each clear pixel's colour y = red / blue gives
its observed share of land, f = (y - S) / (L - S), where L and S are the mean colours of land and sea nearby. The
shoreline, moved by a shift s, gives its expected share F(s). The offset is the shift that minimises the sum of ln(1 +
z^2) over the coastal pixels, with z = (F(s) - f) / SHARE_ERROR. That loss gives little weight to outliers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nadc_core.plugin import Array

# The shifts that are tried, and the cells of the land raster in one step.
STEP_DEG, REACH_STEPS = 0.01, 10
CELLS_PER_STEP = 4
# The points of a footprint at which the land raster is looked up.
POINTS_ALONG, POINTS_ACROSS = 8, 14
# A pixel is clear if its blue is under CLEAR_FACTOR times this percentile of its row.
CLEAR_PERCENTILE, CLEAR_FACTOR = 25, 1.12
# The darkest quarter of an overcast scene would pass for clear.
MIN_CLEAR_SHARE = 0.4
# A pixel is pure land or pure sea if it has less than this share of the other.
PURE_SHARE = 0.02
# A pixel is fitted if the shifts change its share of land by this much, and (L - S) / S reaches this contrast.
MIN_VARIATION, MIN_CONTRAST = 0.05, 0.1
# The sigmas of the Gaussian weights with which L and S are averaged.
SMOOTHING_LINES, SMOOTHING_ROWS = 2.0, 1.2
SHARE_ERROR = 0.1
ROUNDS = 3
MIN_PIXELS, MAX_SIGMA_DEG = 20, 0.005
# On simulated scenes the errors are about twice the fit's own sigma.
SIGMAS = 2

Land = Callable[[Array, Array], Array]
"""A function that says which points of a grid of latitudes and longitudes are on land."""


class Refusal(Exception):
    """The scene gives no offset that can be trusted. The message says why."""


class OffsetFit(NamedTuple):
    """The offset in latitude and longitude, reported minus true, and the number of coastal pixels that gave it."""

    offset_deg: Array
    uncertainty_deg: Array
    pixels: int


def land_shares(latitude_bounds: Array, longitude_bounds: Array, land: Land) -> Array:
    """Return the share of land in each footprint for each shift, as (pixel, latitude shift, longitude shift).

    The bounds are (pixel, corner). Their longitudes must not jump at the date line.
    """
    # Each point of a footprint is a bilinear mean of its four corners.
    along, across = np.meshgrid(*((np.arange(n) + 0.5) / n for n in (POINTS_ALONG, POINTS_ACROSS)))
    weights = np.reshape(
        [(1 - along) * (1 - across), (1 - along) * across, along * across, along * (1 - across)], (4, -1)
    )
    cell_deg, margin = STEP_DEG / CELLS_PER_STEP, REACH_STEPS * CELLS_PER_STEP
    y, x = (np.rint(bounds @ weights / cell_deg).astype(int) for bounds in (latitude_bounds, longitude_bounds))
    raster = land(*(np.arange(cells.min() - margin, cells.max() + margin + 1) * cell_deg for cells in (y, x)))
    cell_indices = (y - y.min() + margin) * raster.shape[1] + x - x.min() + margin
    steps = np.arange(-margin, margin + 1, CELLS_PER_STEP)
    shifts = steps[:, None] * raster.shape[1] + steps

    def shares(pixels: Array, shifts: Array) -> Array:
        return np.stack([raster.ravel()[pixels[:, None] - row[:, None]].mean(axis=-1) for row in shifts], axis=1)

    # Most pixels are far from any coast, which a few of the shifts are enough to show.
    rough = shares(cell_indices, shifts[::5, ::5])
    is_coastal = np.ptp(rough, axis=(1, 2)) > 0
    all_shares = np.tile(rough[:, :1, :1], (1, *shifts.shape))
    all_shares[is_coastal] = shares(cell_indices[is_coastal], shifts)
    return all_shares


def fit_offset(red: Array, blue: Array, latitude_bounds: Array, longitude_bounds: Array, land: Land) -> OffsetFit:
    """Fit the offset of a scene whose unusable pixels are NaN. Raise Refusal if the result cannot be trusted."""
    with np.errstate(invalid="ignore", divide="ignore"):
        colour = np.where((red > 0) & (blue > 0), red / blue, np.nan)
    usable = np.isfinite(colour + (latitude_bounds + longitude_bounds).sum(axis=-1))
    if not usable.any():
        raise Refusal("no pixel has a colour, a position and an unaffected row")
    clear = _is_clear(np.where(usable, blue, np.nan))
    if (share := clear.sum() / usable.sum()) < MIN_CLEAR_SHARE:
        raise Refusal(f"it is too cloudy: {share:.0%} of the pixels look clear; {MIN_CLEAR_SHARE:.0%} are needed")
    expected = land_shares(latitude_bounds[clear], longitude_bounds[clear], land)
    is_coastal = np.ptp(expected, axis=(1, 2)) > MIN_VARIATION

    best = np.array([REACH_STEPS, REACH_STEPS])
    for _ in range(ROUNDS):
        on_land = _local_mean(colour, clear, expected[:, *best] > 1 - PURE_SHARE)
        at_sea = _local_mean(colour, clear, expected[:, *best] < PURE_SHARE)
        is_used = is_coastal & (on_land - at_sea > MIN_CONTRAST * at_sea)
        if is_coastal.sum() < MIN_PIXELS:
            raise Refusal(f"{is_coastal.sum()} clear pixels lie on the coast; {MIN_PIXELS} are needed")
        if is_used.sum() < MIN_PIXELS:
            raise Refusal(
                f"land and sea differ in colour at {is_used.sum()} pixels of the coast; {MIN_PIXELS} are needed"
            )
        observed = (colour[clear] - at_sea)[is_used] / (on_land - at_sea)[is_used]
        misfit = (expected[is_used] - observed[:, None, None]) / SHARE_ERROR
        cost = np.log1p(misfit**2).sum(axis=0)
        best = np.array(np.unravel_index(cost.argmin(), cost.shape))
    if np.isin(best, (0, 2 * REACH_STEPS)).any():
        raise Refusal(f"no shift of under {REACH_STEPS * STEP_DEG:g} degrees fits")

    steps, sigma_steps = _refine(cost[best[0] - 1 : best[0] + 2, best[1] - 1 : best[1] + 2], misfit[:, *best])
    if not (sigma_steps * STEP_DEG <= MAX_SIGMA_DEG).all() or not (np.abs(steps) <= 1).all():
        raise Refusal("the coast is too straight or too indistinct to fix both latitude and longitude")
    return OffsetFit((best - REACH_STEPS + steps) * STEP_DEG, SIGMAS * sigma_steps * STEP_DEG, int(is_used.sum()))


def _is_clear(blue: Array) -> Array:
    """Say which pixels are free of clouds. Clouds are bright in the blue, where land and sea are both dark.

    Each row is judged alone, since the brightness changes across the swath.
    """
    clear = np.zeros(blue.shape, bool)
    for row in np.flatnonzero(np.isfinite(blue).any(axis=0)):
        clear[:, row] = blue[:, row] < CLEAR_FACTOR * np.nanpercentile(blue[:, row], CLEAR_PERCENTILE)
    return clear


def _local_mean(values: Array, clear: Array, chosen: Array) -> Array:
    """Return, at each clear pixel, the Gaussian mean over the `chosen` clear pixels, or NaN if none is near."""

    def kernel(size: int, sigma: float) -> Array:
        apart = np.subtract.outer(np.arange(size), np.arange(size)) / sigma
        return np.exp(-(apart**2) / 2) * (np.abs(apart) <= 4)

    mask = np.zeros(clear.shape, bool)
    mask[clear] = chosen
    along, across = kernel(clear.shape[0], SMOOTHING_LINES), kernel(clear.shape[1], SMOOTHING_ROWS)
    with np.errstate(invalid="ignore"):
        return ((along @ np.where(mask, values, 0) @ across) / (along @ mask @ across))[clear]


def _refine(cost: Array, misfit: Array) -> tuple[Array, Array]:
    """Return the minimum of the quadratic through 3 x 3 costs, in steps from their middle, and its sigma.

    sigma = sqrt(scatter x diag(H^-1)), where H is the quadratic's Hessian. Both results are NaN if it has no minimum.
    """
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
