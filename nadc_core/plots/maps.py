"""Draws a map of one variable. Each measurement fills its footprint, or else is a dot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nadc_core import sphere
from nadc_core.plots.canvas import Canvas
from nadc_core.plots.subject import Subject, literal
from nadc_core.plots.views import view_of_data, view_of_region
from nadc_core.plugin import Array, Block, Box, Product
from nadc_core.tables import BOUNDS

COLOUR_BAR_INCHES = 0.85
CLIPPED_PERCENT = 2
MOST_CLASSES = 10
# Centres in single precision would leave hairlines between cells.
CELL_OVERLAP = 1.01


@dataclass(frozen=True)
class Layer:
    """The measurements of one file that have a position and a value. The bounds of a dot are NaN."""

    latitude: Array
    longitude: Array
    latitude_bounds: Array
    longitude_bounds: Array
    values: Array
    label: str = ""
    classes: tuple[tuple[int, str], ...] = ()
    spots: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """Latitude and longitude of further points that the view must hold."""
    cell_deg: tuple[float, float] | None = None
    """The height and width of the cells, if the measurements are those of a grid."""


def gather(product: Product, subject: Subject, rejected: bool) -> list[Layer]:
    cells_deg = None if BOUNDS[0] in subject.group else _cell_size(subject)

    def read(block: Block) -> list[Array]:
        latitude, longitude = block["latitude"].data, block["longitude"].data
        if subject.is_colour:
            values, drawn = block[subject.name].data, block.get(f"{subject.name}_drawn")
            shown = drawn.data != 0 if drawn else values.any(axis=1)
        else:
            values = _mean(subject.values(block, rejected))
            shown = np.isfinite(values)
        if BOUNDS[0] in block:
            bounds = [block[name].data for name in BOUNDS]
        elif cells_deg:
            up, aside = cells_deg[0] / 2 * np.array([-1, -1, 1, 1]), cells_deg[1] / 2 * np.array([-1, 1, 1, -1])
            bounds = [(latitude[:, None] + up).clip(-90, 90), longitude[:, None] + aside]
        else:
            bounds = [np.full((len(values), 4), np.nan)] * 2
        shown = shown & np.isfinite(latitude + longitude)
        return [*(part[shown].astype(np.float32) for part in (latitude, longitude, *bounds)), values[shown]]

    latitude, longitude, latitude_bounds, longitude_bounds, values = subject.read(product, read)
    text = f"mean of {subject.label}" if subject.axes else subject.label
    layer = Layer(latitude, longitude, latitude_bounds, longitude_bounds, values, text, _classes(subject))
    return [replace(layer, cell_deg=cells_deg)] if len(values) else []


def _classes(subject: Subject) -> tuple[tuple[int, str], ...]:
    """Return each value of a flag with its meaning. Bit masks and other variables have no classes."""
    attrs = subject.variable.attrs
    codes = [] if "flag_masks" in attrs else np.ravel(attrs.get("flag_values", [])).tolist()
    return tuple(sorted(zip(codes, str(attrs.get("flag_meanings", "")).split(), strict=False)))


def _mean(values: Array) -> Array:
    if values.ndim == 1:
        return values
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return values.sum(axis=1, where=known, dtype=np.float64) / known.sum(axis=1)


def _cell_size(subject: Subject) -> tuple[float, float] | None:
    """Return the height and width of the cells in degrees, if the group is a grid."""
    if not subject.is_grid:
        return None
    steps = [np.abs(sphere.wrap_longitude(np.diff(subject.group[name]))) for name in ("latitude", "longitude")]
    known = [float(gaps.min()) for gaps in steps if len(gaps)] or [subject.group.attrs.get("step_degrees", 0)]
    return (known[0], known[-1]) if all(known) else None


def draw(figure: Figure, layers: Sequence[Layer], region: Box | None, limits: tuple[float, float] | None) -> Canvas:
    latitude, longitude, latitude_bounds, longitude_bounds, values, spots = (
        np.concatenate([getattr(layer, name) for layer in layers])
        for name in ("latitude", "longitude", *BOUNDS, "values", "spots")
    )
    filled = np.flatnonzero(np.isfinite(latitude_bounds + longitude_bounds).all(axis=1))
    dotted = np.setdiff1d(np.arange(len(values)), filled, assume_unique=True)
    if region:
        view = view_of_region(region)
    else:
        north, east = (latitude_bounds, latitude, spots[:, 0]), (longitude_bounds, longitude, spots[:, 1])
        view = view_of_data(np.concatenate(north, axis=None), np.concatenate(east, axis=None))
    is_colour = values.ndim == 2
    canvas = Canvas(figure, view, 0 if is_colour else COLOUR_BAR_INCHES, dark=is_colour)
    colours = _from_rgb if is_colour else _bar(figure, layers[0], values, limits)

    # A grid's cells lie between parallels, which are no great circles, and a million polygons would be slow.
    for layer in (layer for layer in layers if layer.cell_deg):
        canvas.paint(partial(_colours_of_cells, layer, colours))
    is_cell = np.repeat([bool(layer.cell_deg) for layer in layers], [len(layer.values) for layer in layers])
    filled = filled[~is_cell[filled]]
    filled = filled[_largest_first(latitude_bounds[filled], longitude_bounds[filled])]
    canvas.fill(latitude_bounds[filled], longitude_bounds[filled], lambda index: colours(values[filled[index]]))
    if len(dotted):
        canvas.dots(latitude[dotted], longitude[dotted], c=colours(values[dotted]))
    return canvas


def _colours_of_cells(layer: Layer, colours: Callable[[Array], Array], latitude: Array, longitude: Array) -> Array:
    """Return the RGBA bytes of the cell at each point, which are clear where a grid has no value."""
    height, width = layer.cell_deg or (0, 0)
    west = float(layer.longitude[0]) - width / 2
    row, rows = _nearest(layer.latitude.astype(float), latitude, height)
    column, columns = _nearest((layer.longitude - west) % 360, (longitude - west) % 360, width)
    # The last row and the last column are for the points that lie in no cell.
    table = np.zeros((rows.max() + 2, columns.max() + 2, 4), np.uint8)
    rgb = np.rint(255 * colours(layer.values)[:, :3])
    table[rows, columns] = np.column_stack([rgb, np.full(len(rgb), 255)])
    return table[row, column]


def _nearest(centres: Array, points: Array, size: float) -> tuple[Array, Array]:
    """Number the distinct centres along an axis. Return the cell of each point, or -1, and that of each centre."""
    axis = np.unique(centres)
    nearest = np.searchsorted((axis[1:] + axis[:-1]) / 2, points)
    return np.where(np.abs(points - axis[nearest]) <= size / 2 * CELL_OVERLAP, nearest, -1), axis.searchsorted(centres)


def _from_rgb(rgb: Array) -> Array:
    return rgb / 255


def _largest_first(latitude_bounds: Array, longitude_bounds: Array) -> Array:
    """Return an order in which small pixels cover large ones, such as back scans and the edges of a swath."""
    north, east = (bounds[:, 2:] - bounds[:, :2] for bounds in (latitude_bounds, longitude_bounds))
    east = sphere.wrap_longitude(east) * np.cos(np.radians(latitude_bounds[:, :1]))
    area = np.abs(north[:, 0] * east[:, 1] - north[:, 1] * east[:, 0])
    # The areas are rounded, so that among pixels of much the same size those of the later file stay on top.
    return np.argsort(-np.rint(8 * np.log2(area + 1e-12)).astype(np.int16), kind="stable")


def _bar(figure: Figure, layer: Layer, values: Array, limits: tuple[float, float] | None) -> Callable[[Array], Array]:
    """Draw the colour bar, and return a function that gives values their colour."""
    height = figure.get_figheight()
    axes = figure.add_axes((0.2, 0.65 / height, 0.6, 0.16 / height))
    codes = np.array([code for code, _ in layer.classes])
    if 0 < len(codes) <= MOST_CLASSES and not limits and np.isin(values, codes).all():
        edges = np.arange(len(codes) + 1) - 0.5
        classes = ScalarMappable(BoundaryNorm(edges, len(codes)), colormaps["viridis"].resampled(len(codes)))
        bar = figure.colorbar(classes, axes, orientation="horizontal", label=layer.label)
        bar.set_ticks(range(len(codes)), labels=[literal(meaning) for _, meaning in layer.classes], size=8)
        bar.minorticks_off()
        return lambda some: classes.to_rgba(np.searchsorted(codes, some))
    low, high = limits or _colour_range(values)
    scale = ScalarMappable(Normalize(low, high), "viridis")
    extend = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10], integer=bool((values % 1 == 0).all()))
    figure.colorbar(scale, axes, orientation="horizontal", extend=extend, ticks=ticks, label=layer.label)
    return scale.to_rgba


def _colour_range(values: Array) -> tuple[float, float]:
    """Return the range of the values without the few extremes that would leave all others in one colour."""
    for percent in (CLIPPED_PERCENT, 0):
        low, high = np.percentile(values.astype(np.float64), [percent, 100 - percent])
        if low < high:
            return low, high
    return low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
