"""Draws spectra, profiles and time series. Each of a few measurements is a line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from nadc_core import sphere
from nadc_core.plots.subject import HEIGHTS, SPECTRAL_AXES, STATION, Subject, label, literal
from nadc_core.plugin import Array, Block, Product

SPECTRA_PER_FILE, PROFILES_PER_FILE = 4, 10
MOST_IN_LEGEND, MOST_LARGE_DOTS = 12, 500
# How many measurements are tried for each line, before it is left out for want of values.
_TRIES = 8
_DEFAULTS = {
    "time": np.datetime64("NaT", "us"),
    "integration_time": 0.0,
    "latitude": np.nan,
    "longitude": np.nan,
    "valid": 1,
}


@dataclass(frozen=True)
class Curve:
    """The line of one measurement, with a piece of (x, y) for each band."""

    name: str
    pieces: list[tuple[Array, Array]]
    x_label: str
    y_label: str


class _Band:
    """The times and positions of a subject's measurements. Their values are read one at a time."""

    def __init__(self, product: Product, subject: Subject, rejected: bool) -> None:
        self.subject, self._rejected = subject, rejected
        names = [name for name in _DEFAULTS if name in subject.group]
        # Where a measurement has several values, such as a position at each height, the first counts.
        arrays = subject.read(product, lambda block: [_first_values(block[name].data) for name in names])
        columns = {name: np.full(subject.table.rows, default) for name, default in _DEFAULTS.items()}
        columns |= zip(names, arrays, strict=True)
        self.time, self.duration_s, self.latitude, self.longitude, valid = columns.values()
        self.usable = np.flatnonzero((valid != 0) | rejected)

    def name(self, index: int) -> str:
        time, latitude, longitude = self.time[index], self.latitude[index], self.longitude[index]
        when = f"measurement {index}" if np.isnat(time) else str(time.astype("datetime64[s]")).replace("T", " ")
        where = f"  {abs(latitude):.1f}°{'NS'[int(latitude < 0)]} {abs(longitude):.1f}°{'EW'[int(longitude < 0)]}"
        return when + where if np.isfinite(latitude + longitude) else when

    def piece(self, index: int, axis: str | None) -> tuple[Array, Array] | None:
        """Return the coordinates along `axis` and the values of one measurement, or None if it has no values."""
        block = self.subject.table.read(index, index + 1)
        values = self.subject.values(block, self._rejected)[0]
        along = block[axis].data[0] if axis else np.arange(len(values))
        # A layer is drawn at the middle of its bounds.
        along = along.mean(axis=-1) if along.ndim > 1 else along
        return (along, values) if np.isfinite(along + values).any() else None

    def during(self, other: "_Band", index: int) -> int | None:
        """Return the measurement that was going on at the start of another band's, and of several the nearest."""
        since_s = (other.time[index] - self.time[self.usable]) / np.timedelta64(1, "s")
        going_on = self.usable[(since_s == 0) | ((since_s > 0) & (since_s < self.duration_s[self.usable]))]
        if not len(going_on):
            return None
        point = sphere.to_vectors(other.latitude[index], other.longitude[index])
        apart_km = sphere.distance_km(sphere.to_vectors(self.latitude[going_on], self.longitude[going_on]), point)
        return int(going_on[np.nan_to_num(apart_km).argmin()])


def _first_values(values: Array) -> Array:
    return values.reshape(len(values), -1)[:, 0]


def _spread_out(band: _Band, axis: str | None, count: int) -> list[tuple[int, tuple[Array, Array]]]:
    """Cut a band into `count` stretches, and take from each the measurement with values that is nearest its middle."""
    pieces = []
    for stretch in filter(len, np.array_split(band.usable, count)):
        tried = np.unique(stretch[np.linspace(0, len(stretch) - 1, _TRIES).astype(int)])
        for index in sorted(tried.tolist(), key=lambda index: abs(index - np.median(stretch))):
            if piece := band.piece(index, axis):
                pieces.append((index, piece))
                break
    return pieces


def gather_spectra(product: Product, subject: Subject, rejected: bool) -> list[Curve]:
    """Read some spectra. A measurement's other bands are the groups with the same variable, unit and kind of axis."""
    axis = subject.along(SPECTRAL_AXES)
    first = _Band(product, subject, rejected)
    others = [
        Subject(name, group, subject.name, subject.indices)
        for name, group in product.groups.items()
        if axis and name != subject.dataset and group.rows and subject.name in group
    ]
    if axis == SPECTRAL_AXES[-1]:  # pixel numbers may start again in the next folder of groups
        others = [other for other in others if other.dataset.rpartition("/")[0] == subject.dataset.rpartition("/")[0]]
    bands = [
        _Band(product, other, rejected)
        for other in others
        if other.units == subject.units and other.along(SPECTRAL_AXES) == axis
    ]
    x_label = label(subject.group.variables[axis], axis) if axis else literal(f"index along {subject.axes[0]}")
    curves = []
    for index, piece in _spread_out(first, axis, SPECTRA_PER_FILE):
        more = [band.piece(match, axis) for band in bands if (match := band.during(first, index)) is not None]
        curves.append(Curve(first.name(index), _side_by_side([piece, *filter(None, more)]), x_label, subject.label))
    return curves


def _side_by_side(pieces: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
    """Sort the pieces, and drop those that mostly repeat the range of finer ones, as broad-band detectors do."""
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
    band = _Band(product, subject, rejected)
    return [
        Curve(band.name(index), [(values, heights)], subject.label, literal(f"height [{units}]"))
        for index, (heights, values) in _spread_out(band, axis, PROFILES_PER_FILE)
    ]


def gather_series(product: Product, subject: Subject, rejected: bool) -> list[Curve]:
    """Return a curve for the file, or for each of its stations."""

    def arrays(block: Block) -> list[Array]:
        time = block["time"].data
        names = block[STATION].data if subject.is_of_stations else np.zeros(len(time), "U1")
        return [time, subject.values(block, rejected), names]

    time, values, names = subject.read(product, arrays)
    known = ~np.isnat(time) & np.isfinite(values)
    rows = {name: known & (names == name) for name in np.unique(names[known]).tolist()}
    return [
        Curve(literal(name or product.source.name), [(time[own], values[own])], "time, UTC", subject.label)
        for name, own in rows.items()
    ]


def _joined_by_name(curves: Sequence[Curve]) -> list[Curve]:
    """Give the files of one station one colour."""
    joined: dict[str, Curve] = {}
    for curve in curves:
        joined.setdefault(curve.name, replace(curve, pieces=[])).pieces.extend(curve.pieces)
    return list(joined.values())


def draw(figure: Figure, picture: str, curves: Sequence[Curve], limits: tuple[float, float] | None) -> None:
    figure.set_size_inches((9, 7) if picture == "profiles" else (11, 6))
    figure.set_layout_engine("constrained")
    axes: Axes = figure.add_subplot()
    styles: dict[str, dict[str, object]] = {
        "spectra": {"linewidth": 0.7},
        "profiles": {"linewidth": 1.2, "marker": "o", "markersize": 3},
        "series": {"linestyle": "none", "marker": ".", "markersize": 3, "rasterized": True},
    }
    if picture == "series":
        curves = _joined_by_name(curves)
        if sum(len(x) for curve in curves for x, _ in curve.pieces) <= MOST_LARGE_DOTS:
            styles[picture]["markersize"] = 8
    for number, curve in enumerate(curves):
        colour = colormaps["tab10"](number % 10)
        for band, (x, y) in enumerate(curve.pieces):
            axes.plot(x, y, color=colour, label=None if band else f" {curve.name}", **styles[picture])  # type: ignore[arg-type]
    axes.set(xlabel=curves[0].x_label, ylabel=curves[0].y_label)
    axes.grid(alpha=0.3)
    if limits:
        axes.set(**{"xlim" if picture == "profiles" else "ylim": limits})
    if picture == "series":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    if len(curves) <= MOST_IN_LEGEND:
        figure.legend(loc="outside lower center", ncols=2, fontsize=9, frameon=False)
