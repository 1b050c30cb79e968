"""Draws an empty map with its shoreline and grid, and puts footprints on it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter, MaxNLocator

from nadc_core.plots.polygons import line, polygons
from nadc_core.plots.shoreline import Shoreline
from nadc_core.plots.views import Cap, Globe, View
from nadc_core.plugin import Array

BATCH_FOOTPRINTS = 10_000
MAX_MAP_INCHES = (10.5, 7.0)
MIN_FIGURE_WIDTH_INCHES = 8.0
PAINTED_DOTS_PER_INCH = 150
LOW_RESOLUTION_FROM_DEG = 60
_SIDE_INCHES, _TOP_INCHES, _TICKS_INCHES = 0.7, 0.55, 0.4


class Canvas:
    """A map that sizes its figure to the view, with `room_inches` free below. A `dark` one suits colour pictures."""

    def __init__(self, figure: Figure, view: View, room_inches: float, *, dark: bool = False) -> None:
        self.view = view
        x, y = view.outline()
        shape = np.array([np.ptp(x), np.ptp(y) * view.aspect])
        width, height = self._inches = shape * (MAX_MAP_INCHES / shape).min()
        bottom = room_inches + _TICKS_INCHES
        size = max(width + 2 * _SIDE_INCHES, MIN_FIGURE_WIDTH_INCHES), bottom + height + _TOP_INCHES
        figure.set_size_inches(size)
        rectangle = (1 - width / size[0]) / 2, bottom / size[1], width / size[0], height / size[1]
        self.axes: Axes = figure.add_axes(rectangle)
        self.axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        self._edge = Polygon(np.column_stack([x, y]), facecolor="black" if dark else "0.94", zorder=0)
        self.axes.add_artist(self._edge)
        self._ink = "white" if dark else "0.15"
        self._shoreline()
        if isinstance(view, Globe | Cap):
            self.axes.set_axis_off()
            self.axes.plot(np.append(x, x[0]), np.append(y, y[0]), color="0.15", linewidth=0.8, clip_on=False, zorder=5)
            self._graticule()
        else:
            self._ticks()

    def fill(self, latitude_bounds: Array, longitude_bounds: Array, colours: Callable[[Array], Array]) -> None:
        """Fill footprints, later ones on top. `colours` takes their indices and returns RGBA."""

        def batches() -> Iterator[PolyCollection]:
            for first in range(0, len(latitude_bounds), BATCH_FOOTPRINTS):
                part = slice(first, first + BATCH_FOOTPRINTS)
                for vertices, index in polygons(self.view, latitude_bounds[part], longitude_bounds[part]):
                    # Smoothed edges would let the background shine through between neighbours.
                    style = {"linewidths": 0, "antialiaseds": False, "snap": False}
                    yield PolyCollection(vertices, facecolors=colours(first + index), **style)  # type: ignore[arg-type]

        self.axes.add_artist(_Batches(batches, self._edge))

    def paint(self, colours: Callable[[Array, Array], Array]) -> None:
        """Colour each dot of the map. `colours` takes latitudes and longitudes, and returns RGBA."""
        limits = self.axes.get_xlim(), self.axes.get_ylim()
        counts = np.ceil(self._inches * PAINTED_DOTS_PER_INCH).astype(int)
        centres = [np.linspace(*ends, 2 * count + 1)[1::2] for ends, count in zip(limits, counts, strict=True)]
        latitude, relative = self.view.unproject(*np.meshgrid(*centres))
        style: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest", "zorder": 1}
        image = self.axes.imshow(
            colours(latitude, relative + self.view.centre), extent=(*limits[0], *limits[1]), **style
        )
        image.set_clip_path(self._edge)

    def outlines(self, latitude_bounds: Array, longitude_bounds: Array, **style: Any) -> None:
        for vertices, _ in polygons(self.view, latitude_bounds, longitude_bounds):
            shapes = PolyCollection(vertices, facecolors="none", zorder=2, **style)  # type: ignore[arg-type]
            self.axes.add_collection(shapes, autolim=False).set_clip_path(self._edge)

    def dots(self, latitude: Array, longitude: Array, **style: Any) -> None:
        x, y = self.view.project(latitude, self.view.relative(longitude))
        # The more dots there are, the smaller they get, so that they stay apart.
        style = {"s": float(np.clip(40_000 / max(len(x), 1), 1.5, 45)), "linewidths": 0, "zorder": 2.5} | style
        self.axes.scatter(x, y, rasterized=len(x) > BATCH_FOOTPRINTS, **style).set_clip_path(self._edge)

    def _line(self, latitude: Array, longitude: Array, **style: Any) -> None:
        x, y = line(self.view, latitude, longitude)
        self.axes.plot(x, y, color=self._ink, zorder=3, **style)[0].set_clip_path(self._edge)

    def _shoreline(self) -> None:
        box = self.view.box
        height_deg = box.north - box.south
        size_deg = 2 * height_deg if isinstance(self.view, Cap) else max(height_deg, box.width / self.view.aspect / 1.5)
        is_wide = size_deg > LOW_RESOLUTION_FROM_DEG
        # Islands and lakes of a dot or two would only speckle the map.
        smallest_km2 = (size_deg / 3) ** 2
        latitude, longitude = Shoreline("low" if is_wide else "intermediate").lines(smallest_km2)
        self._line(latitude, longitude, linewidth=0.45 if is_wide else 0.7)

    def _graticule(self) -> None:
        box, style = self.view.box, {"linewidth": 0.4, "alpha": 0.3}
        step = 10 if isinstance(self.view, Cap) else 30
        for longitude in range(-180, 180, 30):
            self._line(np.linspace(box.south, box.north, 91), np.full(91, float(longitude)), **style)
        for latitude in range(-90 + step, 90, step):
            self._line(np.full(361, float(latitude)), np.linspace(-179.99, 179.99, 361) + self.view.centre, **style)
            if box.south < latitude < box.north:
                is_cap = isinstance(self.view, Cap)
                position = self.view.project(np.array(float(latitude)), np.array(45.0 if is_cap else -180.0))
                self.axes.annotate(
                    _degrees("NS", latitude),
                    (float(position[0]), float(position[1])),
                    (0, 0) if is_cap else (-5 - abs(latitude) / 6, latitude / 12),
                    textcoords="offset points",
                    ha="center" if is_cap else "right",
                    va="center",
                    size=8,
                    color=self._ink if is_cap else "0.15",
                    annotation_clip=False,
                )

    def _ticks(self) -> None:
        for axis, sides in ((self.axes.xaxis, "EW"), (self.axes.yaxis, "NS")):
            axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 5, 10]))
            axis.set_major_formatter(FuncFormatter(partial(_degrees, sides)))
        self.axes.set_axisbelow(False)
        self.axes.grid(color=self._ink, linewidth=0.4, alpha=0.3)
        self.axes.tick_params(labelsize=9)


def _degrees(sides: str, value: float, tick: int | None = None) -> str:
    value = round((float(value) + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value in (0, -180) else sides[value < 0])


class _Batches(Artist):
    """Makes its polygons while it is drawn, a few at a time: Matplotlib needs half a kilobyte for each."""

    zorder = 1

    def __init__(self, batches: Callable[[], Iterator[PolyCollection]], edge: Polygon) -> None:
        super().__init__()
        self._batches, self._edge = batches, edge
        self.set_rasterized(True)

    @allow_rasterization  # type: ignore[untyped-decorator]
    def draw(self, renderer: RendererBase) -> None:
        for shapes in self._batches():
            shapes.set_figure(self.figure)
            shapes.set_transform(self.get_transform())
            shapes.set_clip_path(self._edge)
            shapes.draw(renderer)
