"""Cuts an orbit into coastal scenes, and fits each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nadc_core import sphere
from nadc_core.plots import Shoreline
from nadc_core.plugin import Array, Block, Group, Product
from nadc_omi.geocheck.fit import OffsetFit, Refusal, fit_offset
from nadc_omi.swath import LINE, PIXEL_DIMS, anomaly_flags, is_usable_row

CENTRAL_ROWS = range(20, 40)
MAX_LATITUDE_DEG = 40
SCENE_LINES = 48
MIN_COASTAL_PIXELS = 5
SEARCH_CELL_DEG = 0.03
# A scene is 7 degrees long. One that is far larger has wrong positions, and its raster would not fit in memory.
MAX_SCENE_DEG = 12


@dataclass(frozen=True)
class CoastalScene:
    """Some lines of the central rows around a coast, with their `fit` or else the `reason` for its refusal."""

    file: str
    orbit: int | None
    lines: tuple[int, int]
    time: np.datetime64
    latitude: float
    longitude: float
    latitude_bounds: Array
    longitude_bounds: Array
    integrals: Array
    fit: OffsetFit | None = None
    reason: str = ""


def visible_swaths(product: Product) -> list[Group]:
    """Return the groups that have a false colour. Raise Refusal if there is none."""
    needed = {"band_integral", "latitude_bounds", "time"}
    groups = [group for group in product.groups.values() if group.rows and needed <= set(group)]
    if not groups:
        raise Refusal(f"this {product.type} has no false colour; OMI's visible radiances, such as OML1BRVG, are needed")
    if any(group.dimension != LINE for group in groups):
        raise Refusal("its pixels are a list, not a swath: convert the product without --region and --near")
    return groups


def scenes(product: Product, group: Group, shoreline: Shoreline) -> Iterator[CoastalScene]:
    """Yield the coastal scenes of a swath, fitted or refused. Raise Refusal if it has no coast at all."""
    rows = np.flatnonzero(np.isin(group["row_index"], CENTRAL_ROWS))
    if not len(rows):
        raise Refusal(f"it has none of the rows {CENTRAL_ROWS[0]} to {CENTRAL_ROWS[-1]}")
    central = group.take(rows, PIXEL_DIMS[1])
    whole = central.read()
    bounds = [whole[name].data.astype(np.float64) for name in ("latitude_bounds", "longitude_bounds")]
    usable = (np.abs(bounds[0]) <= MAX_LATITUDE_DEG).all(axis=-1) & np.isfinite(bounds[1]).all(axis=-1)
    usable &= ~np.isnat(whole["time"].data)[:, None]
    if "solar_zenith_angle" in whole:
        usable &= ~(whole["solar_zenith_angle"].data > 90)
    if not usable.any():
        raise Refusal(f"its central rows have no daylight between {MAX_LATITUDE_DEG} S and {MAX_LATITUDE_DEG} N")
    windows = _windows(_coastal_pixels(bounds[0], bounds[1], usable, shoreline))
    if not windows:
        raise Refusal(f"its central rows cross no coast between {MAX_LATITUDE_DEG} S and {MAX_LATITUDE_DEG} N")
    for lines in windows:
        yield _scene(product, central.read(lines.start, lines.stop), usable[lines], shoreline)


def _unwrapped(longitude: Array) -> Array:
    """Return longitudes that do not jump at the date line, but run on past it."""
    first = longitude[np.isfinite(longitude)][0]
    return first + sphere.wrap_longitude(longitude - first)


def _coastal_pixels(latitude_bounds: Array, longitude_bounds: Array, usable: Array, shoreline: Shoreline) -> Array:
    """Return for each line the number of pixels that have corners both on land and at sea."""
    coastal = np.zeros(usable.shape, bool)
    points = latitude_bounds[usable], _unwrapped(longitude_bounds[usable])
    cells = [np.rint((values - values.min()) / SEARCH_CELL_DEG).astype(int) for values in points]
    axes = [
        values.min() + SEARCH_CELL_DEG * np.arange(cell.max() + 1) for values, cell in zip(points, cells, strict=True)
    ]
    on_land = shoreline.land(*axes)[*cells]
    coastal[usable] = on_land.any(axis=1) & ~on_land.all(axis=1)
    return coastal.sum(axis=1)


def _windows(coastal: Array) -> list[slice]:
    """Choose the lines of each scene: first those with the most coast, then likewise before and after them."""
    if coastal.sum() < MIN_COASTAL_PIXELS:
        return []
    length = min(SCENE_LINES, len(coastal))
    sums = np.convolve(coastal, np.ones(length, int), "valid")
    if sums.max() < MIN_COASTAL_PIXELS:
        return []
    # Neighbouring windows may hold the same coast. The middle one of them has it in its centre.
    first = int(sums.argmax())
    equally_good = int(np.argmin(np.append(sums[first:], -1) == sums.max()))
    start = first + (equally_good - 1) // 2
    stop = start + length
    after = [slice(stop + lines.start, stop + lines.stop) for lines in _windows(coastal[stop:])]
    return [*_windows(coastal[:start]), slice(start, stop), *after]


def _scene(product: Product, block: Block, usable: Array, shoreline: Shoreline) -> CoastalScene:
    latitude = np.where(usable[..., None], block["latitude_bounds"].data.astype(np.float64), np.nan)
    longitude = _unwrapped(np.where(usable[..., None], block["longitude_bounds"].data.astype(np.float64), np.nan))
    trusted = usable & (block["valid"].data != 0)
    if anomaly := anomaly_flags(block):
        trusted &= is_usable_row(anomaly.data, "strict")
    integrals = np.where(trusted[..., None], block["band_integral"].data, np.nan)
    fit, reason = None, ""
    try:
        if max(np.ptp(latitude[usable]), np.ptp(longitude[usable])) > MAX_SCENE_DEG:
            raise Refusal("its scan lines do not adjoin")
        fit = fit_offset(integrals[..., 0], integrals[..., 2], latitude, longitude, shoreline.land)
    except Refusal as refusal:
        reason = str(refusal)
    numbers, times = block["scanline_index"].data, block["time"].data[usable.any(axis=1)]
    return CoastalScene(
        product.source.label,
        product.orbit,
        (int(numbers[0]), int(numbers[-1])),
        times[len(times) // 2],
        float(np.nanmean(latitude)),
        float(sphere.wrap_longitude(np.asarray(np.nanmean(longitude)))),
        latitude,
        longitude,
        integrals,
        fit,
        reason,
    )
