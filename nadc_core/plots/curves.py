"""Spectra, profiles and time series: a few measurements, each a line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from nadc_core import sphere
from nadc_core.model.pixels import pixel_shape
from nadc_core.plots.reading import columns
from nadc_core.plots.subject import HEIGHTS, SPECTRAL_AXES, Subject, label, literal
from nadc_core.plugin import Array, Block, Product

SPECTRA_PER_FILE, PROFILES_PER_FILE = 4, 10
MOST_IN_LEGEND = 12
# How many measurements are tried for each line, before it is left out for want of values.
_TRIES = 8


@dataclass(frozen=True)
class Curve:
    """One measurement, in a piece of (x, y) for each band."""

    name: str
    pieces: list[tuple[Array, Array]]
    x_label: str
    y_label: str


class _Measurements:
    """When and where the measurements of a group are, and their values one at a time."""

    def __init__(self, product: Product, subject: Subject, rejected: bool) -> None:
        self.subject, self._rejected = subject, rejected
        blanks = {"time": np.datetime64("NaT", "us"), "integration_time": 0.0, "latitude": np.nan, "longitude": np.nan}
        self._across = int(np.prod(pixel_shape(subject.group)[1:]))

        def read(block: Block, rows: int) -> list[Array]:
            count = rows * self._across
            return [
                subject.per_pixel(block, name, rows).reshape(count, -1)[:, 0]
                if name in block
                else np.full(count, blank)
                for name, blank in (blanks | {"valid": 1}).items()
            ]

        self.time, self.duration_s, self.latitude, self.longitude, valid = columns(product, subject, read)
        self.usable = np.flatnonzero((valid != 0) | rejected)

    def name(self, index: int) -> str:
        time, latitude, longitude = self.time[index], self.latitude[index], self.longitude[index]
        when = f"measurement {index}" if np.isnat(time) else str(time.astype("datetime64[s]")).replace("T", " ")
        where = f"  {abs(latitude):.1f}°{'NS'[int(latitude < 0)]} {abs(longitude):.1f}°{'EW'[int(longitude < 0)]}"
        return when + where * bool(np.isfinite(latitude + longitude))

    def piece(self, index: int, axis: str | None) -> tuple[Array, Array] | None:
        """The places along `axis` and the values of one measurement, unless it has none."""
        row, place = divmod(index, self._across)
        block = self.subject.group.read(row, row + 1) | self.subject.group.constants
        values = self.subject.values(block, 1, self._rejected)[place]
        along = self.subject.per_pixel(block, axis, 1)[place] if axis else np.arange(len(values))
        # Of layers, the middle.
        along = along.mean(axis=-1) if along.ndim > 1 else along
        return (along, values) if np.isfinite(along + values).any() else None

    def during(self, other: "_Measurements", index: int) -> int | None:
        """The measurement that was going on at the start of another's, and of several the nearest."""
        since_s = (other.time[index] - self.time[self.usable]) / np.timedelta64(1, "s")
        going_on = self.usable[(since_s == 0) | ((since_s > 0) & (since_s < self.duration_s[self.usable]))]
        if not len(going_on):
            return None
        point = sphere.to_vectors(other.latitude[index], other.longitude[index])
        apart_km = sphere.distance_km(sphere.to_vectors(self.latitude[going_on], self.longitude[going_on]), point)
        return int(going_on[np.nan_to_num(apart_km).argmin()])


def _spread_out(measurements: _Measurements, axis: str | None, count: int) -> list[tuple[int, tuple[Array, Array]]]:
    """From each of `count` stretches of the group, the measurement nearest its middle that has values."""
    found = []
    for stretch in filter(len, np.array_split(measurements.usable, count)):
        tried = np.unique(stretch[np.linspace(0, len(stretch) - 1, _TRIES).astype(int)])
        for index in sorted(tried.tolist(), key=lambda index: abs(index - np.median(stretch))):
            if piece := measurements.piece(index, axis):
                found.append((index, piece))
                break
    return found


def gather_spectra(product: Product, subject: Subject, rejected: bool) -> list[Curve]:
    """The other bands of a measurement are in the groups with the same variable, unit and kind of axis."""
    axis = subject.along(SPECTRAL_AXES)
    first = _Measurements(product, subject, rejected)
    others = [
        Subject(name, group, subject.name, subject.places)
        for name, group in product.groups.items()
        if axis and name != subject.dataset and group.rows and subject.name in group
    ]
    if axis == SPECTRAL_AXES[-1]:  # pixel numbers may start again in the next folder of groups
        others = [other for other in others if other.dataset.rpartition("/")[0] == subject.dataset.rpartition("/")[0]]
    bands = [
        _Measurements(product, other, rejected)
        for other in others
        if other.units == subject.units and other.along(SPECTRAL_AXES) == axis
    ]
    x_label = label(subject.group.variables[axis], axis) if axis else literal(f"place along {subject.axes[0]}")
    curves = []
    for index, piece in _spread_out(first, axis, SPECTRA_PER_FILE):
        more = [band.piece(match, axis) for band in bands if (match := band.during(first, index)) is not None]
        curves.append(Curve(first.name(index), _side_by_side([piece, *filter(None, more)]), x_label, subject.label))
    return curves


def _side_by_side(pieces: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
    """Without those that mostly repeat the range of finer ones, as broad-band detectors do."""
    kept: list[tuple[Array, Array]] = []
    for x, y in sorted(pieces, key=lambda piece: -len(piece[0])):
        repeated = np.zeros(len(x), bool)
        for other, _ in kept:
            repeated |= (x >= np.nanmin(other)) & (x <= np.nanmax(other))
        if repeated.mean() <= 0.5:
            kept.append((x, y))
    return sorted(kept, key=lambda piece: np.nanmin(piece[0]))


def gather_profiles(product: Product, subject: Subject, rejected: bool) -> list[Curve]:
    axis = subject.along(HEIGHTS) or ""
    units = subject.group.variables[axis].attrs.get("units", "")
    measurements = _Measurements(product, subject, rejected)
    return [
        Curve(measurements.name(index), [(values, heights)], subject.label, literal(f"height [{units}]"))
        for index, (heights, values) in _spread_out(measurements, axis, PROFILES_PER_FILE)
    ]


def gather_series(product: Product, subject: Subject, rejected: bool) -> list[Curve]:
    time, values = columns(
        product,
        subject,
        lambda block, rows: [subject.per_pixel(block, "time", rows), subject.values(block, rows, rejected)],
    )
    known = ~np.isnat(time) & np.isfinite(values)
    curve = Curve(literal(product.source.name), [(time[known], values[known])], "time, UTC", subject.label)
    return [curve] if known.any() else []


def draw(figure: Figure, picture: str, curves: Sequence[Curve], limits: tuple[float, float] | None) -> None:
    figure.set_size_inches((9, 7) if picture == "profiles" else (11, 6))
    figure.set_layout_engine("constrained")
    axes: Axes = figure.add_subplot()
    styles: dict[str, dict[str, object]] = {
        "spectra": {"linewidth": 0.7},
        "profiles": {"linewidth": 1.2, "marker": "o", "markersize": 3},
        "series": {"linestyle": "none", "marker": ".", "markersize": 3, "rasterized": True},
    }
    for number, curve in enumerate(curves):
        colour = colormaps["tab10"](number % 10)
        for place, (x, y) in enumerate(curve.pieces):
            axes.plot(x, y, color=colour, label=None if place else f" {curve.name}", **styles[picture])  # type: ignore[arg-type]
    axes.set(xlabel=curves[0].x_label, ylabel=curves[0].y_label)
    axes.grid(alpha=0.3)
    if limits:
        axes.set(**{"xlim" if picture == "profiles" else "ylim": limits})
    if picture == "series":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    if len(curves) <= MOST_IN_LEGEND:
        figure.legend(loc="outside lower center", ncols=2, fontsize=9, frameon=False)
