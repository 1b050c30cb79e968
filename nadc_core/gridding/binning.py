"""What one product adds to the maps. This is the work of a worker."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nadc_core import NothingSelected
from nadc_core.gridding.grid import Grid
from nadc_core.gridding.reading import LocatedValues, MappedVariable, read, select
from nadc_core.gridding.settings import GridSettings
from nadc_core.gridding.statistics import CellTotals, summarise
from nadc_core.gridding.weights import Weights, footprint_weights, mend_corners, point_weights
from nadc_core.pipeline import open_headers
from nadc_core.plugin import Array, Product

MEASUREMENTS_AT_ONCE = 32768
WEIGHTS_AT_ONCE = 1 << 18
PERIOD_TYPES = {"day": "datetime64[D]", "month": "datetime64[M]"}

Period = np.datetime64 | None
"""A day or a month, or None for all times."""


@dataclass
class Binned:
    """The totals of one product, and what it reports. `times` has the first and the last time of each block."""

    label: str
    name: str
    subject: MappedVariable
    product_type: str
    instrument: str
    parts: list[tuple[Period, CellTotals]] = field(default_factory=list)
    times: list[np.datetime64] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)
    auxiliary_files: list[str] = field(default_factory=list)


def bin_file(settings: GridSettings, path: Path) -> Binned:
    with open_headers(path, settings.options()) as product:
        return bin_product(settings, product)


def bin_product(settings: GridSettings, product: Product) -> Binned:
    """Read a whole product before anything of it counts, so that one which fails half-way adds nothing."""
    subject = select(product, settings)
    binned, cornerless = Binned(product.source.label, product.source.name, subject, product.type, product.instrument), 0
    for block in read(product, subject, settings.keep_flagged):
        is_footprint = _has_footprints(block)
        cornerless += 0 if block.latitude_corners is None else int((~is_footprint).sum())
        for period, is_chosen in _by_period(block.time, settings.period):
            footprints, points = np.flatnonzero(is_chosen & is_footprint), np.flatnonzero(is_chosen & ~is_footprint)
            for weights in _gathered(_weights(settings.grid, block, footprints, points)):
                value = block.value.take(weights.measurement)
                binned.parts.append((period, summarise(weights.cell, weights.weight, value)))
                times = block.time.view(np.int64).take(weights.measurement)
                binned.times += list(np.array([times.min(), times.max()]).view(block.time.dtype))
    if not binned.parts:
        advice = "" if settings.keep_flagged else "\n--keep-flagged also takes what the product's flags reject."
        raise NothingSelected(f"{product.source.label}: no valid {subject.name} lies in the grid{advice}")
    if cornerless:
        product.warn(f"{cornerless} measurements lack a footprint, and count as points")
    if subject.is_grid and product.stop is not None and "time" not in settings.reading:
        binned.times.append(product.stop)  # a cell's own time is only the start of its period
    binned.warnings, binned.steps, binned.auxiliary_files = product.warnings, product.steps, product.auxiliary_files
    return binned


def _has_footprints(block: LocatedValues) -> Array:
    if block.latitude_corners is None or block.longitude_corners is None:
        return np.zeros(len(block.value), bool)
    return mend_corners(block.latitude_corners, block.longitude_corners)


def _by_period(times: Array, period: str) -> Iterator[tuple[Period, Array]]:
    """Yield each period that has measurements, and a mask of them."""
    if period not in PERIOD_TYPES:
        yield None, np.ones(len(times), bool)
        return
    first, last = (time.astype(PERIOD_TYPES[period]) for time in (times.min(), times.max()))
    for start in [first] if first == last else np.unique(times.astype(first.dtype)):
        yield start, (times >= start) & (times < start + 1)


def _weights(grid: Grid, block: LocatedValues, footprints: Array, points: Array) -> Iterator[Weights]:
    """Yield the weights of some of a block's measurements, numbered as they are in the block."""
    with np.errstate(invalid="ignore"):
        weights = point_weights(grid, block.latitude[points], block.longitude[points])
    yield weights._replace(measurement=points[weights.measurement])
    if block.latitude_corners is not None and block.longitude_corners is not None:
        for start in range(0, len(footprints), MEASUREMENTS_AT_ONCE):
            chosen = footprints[start : start + MEASUREMENTS_AT_ONCE]
            corners = block.latitude_corners.take(chosen, axis=1), block.longitude_corners.take(chosen, axis=1)
            for weights in footprint_weights(grid, *corners):
                yield weights._replace(measurement=chosen.take(weights.measurement))


def _gathered(batches: Iterator[Weights]) -> Iterator[Weights]:
    """Join small batches, so that the measurements of one cell mostly get into one part. None comes out empty."""
    waiting: list[Weights] = []
    count = 0
    for batch in batches:
        waiting.append(batch)
        count += len(batch.cell)
        if count >= WEIGHTS_AT_ONCE:
            yield Weights(*map(np.concatenate, zip(*waiting, strict=True)))
            waiting, count = [], 0
    if count:
        yield Weights(*map(np.concatenate, zip(*waiting, strict=True)))
