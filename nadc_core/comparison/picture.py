"""Draws a comparison: A against B, the differences in time, and the means of the groups."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from nadc_core.comparison.groups import Groups
from nadc_core.comparison.matches import CompleteMatches
from nadc_core.comparison.roles import Roles
from nadc_core.comparison.statistics import Statistics
from nadc_core.comparison.summary import Summary, group_label
from nadc_core.plugin import Array
from nadc_core.terminal import printable

MOST_DOTS = 20_000
MOST_TICK_LABELS = 40
MOST_LEGEND_ENTRIES = 10
ROW_INCHES = (11, 4.6)
_DOT = np.dtype([("a", "f8"), ("b", "f8"), ("time", "M8[us]"), ("lot", "f8")])


class Picture:
    """Gathers the daily means of all matches, and a random choice of the matches that does not grow with them."""

    def __init__(self, roles: Roles) -> None:
        self._roles, self._days = roles, Statistics()
        self._dots, self._random = np.zeros(0, _DOT), np.random.default_rng(0)

    def add(self, batch: CompleteMatches) -> None:
        a, b = self._roles.values(batch.whole)
        new = np.empty(len(a), _DOT)
        new["a"], new["b"], new["time"], new["lot"] = a, b, self._roles.times(batch.whole), self._random.random(len(a))
        self._days.add(a, b, [new["time"].astype("M8[D]")])
        self._dots = np.concatenate([self._dots, new])
        if len(self._dots) > MOST_DOTS:
            self._dots = self._dots[np.argpartition(self._dots["lot"], MOST_DOTS)[:MOST_DOTS]]

    def draw(self, figure: Figure, summary: Summary, titles: dict[str, str]) -> None:
        """Draw the panels. `titles` says what each side is, by its letter."""
        rows, about = 2 if len(summary.groups) else 1, summary.about()
        figure.set_size_inches(ROW_INCHES[0], ROW_INCHES[1] * rows)
        figure.set_layout_engine("constrained")
        panels = figure.subplots(rows, 2, squeeze=False, width_ratios=(2, 3))
        self._draw_a_against_b(panels[0, 0], about)
        self._draw_in_time(panels[0, 1], about)
        if rows == 2:
            _draw_groups(panels[1, 0], panels[1, 1], summary)
        for axes in panels.flat:
            axes.grid(alpha=0.3)
        sides = (f"{letter.upper()}: {about[f'variable_{letter}']} of {titles[letter]}" for letter in "ab")
        figure.suptitle(_plain(",  ".join(sides)), size=11)

    @property
    def _dot_style(self) -> dict[str, Any]:
        few = len(self._dots) < 500
        return {"s": 14 if few else 4, "alpha": 0.7 if few else 0.25, "linewidths": 0, "rasterized": not few}

    def _draw_a_against_b(self, axes: Axes, about: dict[str, Any]) -> None:
        axes.scatter(self._dots["b"], self._dots["a"], **self._dot_style)
        ends = np.array([min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])])
        axes.plot(ends, ends, color="0.3", linewidth=0.8, label="A = B")
        if np.isfinite(about["correlation"]):
            label = f"slope {about['slope']:.3f}, correlation {about['correlation']:.3f}"
            axes.plot(ends, about["intercept"] + about["slope"] * ends, color="C3", linewidth=1, label=label)
        shown = f", {len(self._dots)} of them drawn" if len(self._dots) < about["count"] else ""
        axes.set(xlim=ends, ylim=ends, xlabel=_in_units("B", about), ylabel=_in_units("A", about))
        axes.set_title(f"{about['count']} {'match' if about['count'] == 1 else 'matches'}{shown}", size=10)
        axes.legend(loc="upper left", fontsize=8)

    def _draw_in_time(self, axes: Axes, about: dict[str, Any]) -> None:
        axes.axhline(0, color="0.3", linewidth=0.8)
        axes.scatter(self._dots["time"], self._dots["a"] - self._dots["b"], **self._dot_style)
        axes.axhline(about["mean_difference"], color="C3", linewidth=1, label="mean")
        days, daily = self._days.keys[0], self._days.columns()
        if 1 < len(days) < about["count"]:
            noons, label = days + np.timedelta64(12, "h"), "mean of the UTC day, with its standard error"
            axes.errorbar(noons, daily["mean_difference"], daily["standard_error"], fmt="k.", linewidth=1, label=label)
        if self._dots["time"].min() == self._dots["time"].max():  # Matplotlib would show four years
            axes.set_xlim(days[0], days[0] + 1)
        _format_dates(axes)
        axes.margins(y=0.2)  # room for the legend
        spread = f", standard deviation {about['stddev']:.4g}" if about["count"] > 1 else ""
        axes.set(xlabel="time (UTC)", ylabel=_in_units("A minus B", about))
        axes.set_title(f"mean difference {about['mean_difference']:.4g}{spread}", size=10)
        axes.legend(loc="upper left", fontsize=8)


def _draw_groups(of_values: Axes, of_differences: Axes, summary: Summary) -> None:
    """Put the first key that is a scale along the axis, or else the first of all. The other keys make the curves."""
    keys, values, report = summary.keys, summary.key_values(), summary.as_json()
    scales = [i for i, key in enumerate(keys) if key.step or values[i].data.dtype.kind == "M"]
    along = scales[0] if scales else 0
    others = [i for i in range(len(keys)) if i != along]
    labels = [[group_label(key, group) for group in report["groups"]] for key in keys]
    curves = Groups([values[i].data for i in others], len(summary.groups))
    x = values[along].data
    if not scales:
        ticks = Groups([x], len(x))
        # Side by side, the curves' error bars do not hide each other.
        x = ticks.index + 0.4 * ((curves.index + 0.5) / len(curves.firsts) - 0.5)
    columns = summary.groups.columns()
    for curve, first in enumerate(curves.firsts):
        rows, name = curves.index == curve, ", ".join(labels[i][first] for i in others)
        for axes, series, style in (
            (of_values, "a", {"fmt": "o-" if scales else "o"}),
            (of_values, "b", {"fmt": "s--" if scales else "s", "markerfacecolor": "none", "markersize": 6}),
            (of_differences, "difference", {"fmt": "o-" if scales else "o"}),
        ):
            means, errors = columns[f"mean_{series}"][rows], summary.groups.standard_error(series)[rows]
            label = name if series == "difference" else series.upper() if curve == 0 else ""
            look: dict[str, Any] = {"color": f"C{curve}", "markersize": 4, "linewidth": 1, "capsize": 2, **style}
            axes.errorbar(x[rows], means, errors, label=_plain(label), **look)
    of_differences.axhline(0, color="0.3", linewidth=0.8)
    of_values.legend(fontsize=8)
    if others and len(curves.firsts) <= MOST_LEGEND_ENTRIES:
        of_differences.legend(title=_plain(", ".join(keys[i].name for i in others)), fontsize=8, title_fontsize=8)
    for axes, what in ((of_values, "mean"), (of_differences, "mean of A minus B")):
        axes.set(xlabel=_in_units(keys[along].name, values[along].attrs), ylabel=_in_units(what, report))
        axes.set_title("means, with their standard errors", size=10)
        if not scales:
            _name_ticks(axes, [labels[along][row] for row in ticks.firsts])
        elif not keys[along].step:
            _date_ticks(axes, np.unique(x))


def _name_ticks(axes: Axes, names: list[str]) -> None:
    every = -(-len(names) // MOST_TICK_LABELS)
    is_crowded = sum(map(len, names)) > 30
    style: dict[str, Any] = {"rotation": 90, "size": 7 if len(names) > 20 else 9} if is_crowded else {}
    axes.set_xticks(range(0, len(names), every), [_plain(name[:30]) for name in names[::every]], **style)
    axes.set_xlim(-0.5, len(names) - 0.5)


def _date_ticks(axes: Axes, periods: Array) -> None:
    """Name a few periods themselves, where Matplotlib would put hours between the days."""
    if (periods[-1] - periods[0]).astype(int) > 7:
        return _format_dates(axes)
    axes.set_xticks(periods, periods.astype(str), rotation=30, ha="right")
    axes.set_xlim(periods[0] - 1, periods[-1] + 1)


def _format_dates(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _in_units(name: str, attrs: Any) -> str:
    return _plain(name if attrs.get("units", "") in ("", "1") else f"{name} [{attrs['units']}]")


def _plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as a formula."""
    return printable(text).replace("$", r"\$")
