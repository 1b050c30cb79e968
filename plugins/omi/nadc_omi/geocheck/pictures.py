"""The plot of the months, and the picture of a scene before and after its correction."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure

from nadc_core import sphere
from nadc_core.plots import Shoreline
from nadc_omi.geocheck.scenes import CoastalScene
from nadc_omi.geocheck.statistics import AXES, KM_PER_DEG
from nadc_omi.l1b.colours import false_colour, level_edges

# The offsets are a few km, so the picture shows only this much around the middle of the coast.
CLOSE_UP_DEG = 2.0


def draw_months(figure: Figure, report: dict[str, Any]) -> None:
    """Plot the offset of each scene and the mean of each month against time."""
    scenes, months = report["scenes"], report["months"]
    starts = np.array([month["month"] for month in months], "datetime64[M]")
    times = np.array([scene["time"].rstrip("Z") for scene in scenes], "datetime64[s]")
    figure.set_layout_engine("constrained")
    for axes, name in zip(figure.subplots(2, sharex=True), AXES, strict=True):
        axes.axhline(0, color="0.3", linewidth=0.8)
        axes.plot(times, [scene[f"{name}_offset"] * KM_PER_DEG for scene in scenes], ".", color="0.65", label="scene")
        means, deviations = ([month[f"{name}_{key}_km"] for month in months] for key in ("offset", "deviation"))
        middles = starts.astype("datetime64[D]") + 15
        axes.errorbar(middles, means, deviations, fmt="o", capsize=3, label="weighted mean and deviation of the month")
        axes.set(ylabel=f"{name} offset [km]", xlim=(starts[0], starts[-1] + 1))
        axes.grid(alpha=0.3)
    step = next((n for n in (1, 2, 3, 6) if (starts[-1] - starts[0]).astype(int) < 12 * n), 12)
    axes.xaxis.set_major_locator(MonthLocator(range(1, 13, step)))  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(DateFormatter("%Y" if step == 12 else "%Y-%m"))  # type: ignore[no-untyped-call]
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(f"OMI geolocation, reported minus true\nShoreline: {report['shoreline']}", size=11)


def draw_scene(figure: Figure, scene: CoastalScene, shoreline: Shoreline) -> None:
    """Draw a close-up of a scene under the shoreline, as reported and after its correction."""
    assert scene.fit is not None
    drawn = np.isfinite(scene.integrals.sum(axis=-1))
    edges = [level_edges(band) for band in scene.integrals[drawn].T]
    colours = false_colour(scene.integrals, drawn, edges)[drawn] / 255
    corners = np.stack([scene.longitude_bounds[drawn], scene.latitude_bounds[drawn]], axis=-1)
    middle = corners.mean(axis=(0, 1))
    latitude, longitude = shoreline.lines()
    coast = np.column_stack([middle[0] + sphere.wrap_longitude(longitude - middle[0]), latitude])
    coast[(np.abs(coast - middle) > 10).any(axis=1)] = np.nan
    reach = np.abs(corners - middle).max(axis=(0, 1))
    distance = np.nan_to_num((np.abs(coast - middle) / reach).max(axis=1), nan=np.inf)
    # The close-up is centred on the coast nearest to the middle, but stays inside the scene.
    leeway = np.maximum(reach - CLOSE_UP_DEG / 2, 0)
    x, y = np.clip(coast[distance.argmin()], middle - leeway, middle + leeway)

    north, east = scene.fit.offset_deg
    titles = "as reported", f"moved by {-north:+.3f}° in latitude and {-east:+.3f}° in longitude"
    figure.subplots_adjust(left=0.08, right=0.98, bottom=0.09, top=0.84, wspace=0.05)
    for axes, shift, title in zip(figure.subplots(1, 2, sharey=True), ((0, 0), (east, north)), titles, strict=True):
        axes.add_collection(PolyCollection(list(corners - shift), facecolors=colours, antialiaseds=False, linewidths=0))
        axes.plot(*coast.T, color="red", linewidth=1)
        half = CLOSE_UP_DEG / 2
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), facecolor="black", xlabel="longitude [degree]")
        axes.set_aspect(1 / np.cos(np.radians(y)))
        axes.set_title(title, size=10)
    figure.axes[0].set_ylabel("latitude [degree]")
    figure.suptitle(f"{scene.time.astype('datetime64[s]')} UTC\nShoreline: {shoreline.name}", size=11)
