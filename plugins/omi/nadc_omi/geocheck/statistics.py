"""Monthly means of the offsets, weighted as in the paper."""

from typing import Any

import numpy as np

from nadc_core.plugin import Array

AXES = ("latitude", "longitude")
KM_PER_DEG = 40_000 / 360
"""On both axes, with no cosine of the latitude: the paper's convention."""

# No shoreline is that good, and a perfect fit must not take all the weight.
MIN_UNCERTAINTY_DEG = 1e-4


def weighted(offsets: Array, ranges: Array) -> tuple[float, float]:
    """The mean and the deviation, with each offset weighted by one over its range, not over the square."""
    weights = 1 / np.maximum(ranges, MIN_UNCERTAINTY_DEG)
    mean = np.average(offsets, weights=weights)
    return float(mean), float(np.sqrt(np.average((offsets - mean) ** 2, weights=weights)))


def months(scenes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    found = []
    for month in sorted({scene["time"][:7] for scene in scenes}):
        members = [scene for scene in scenes if scene["time"].startswith(month)]
        degrees = {}
        for axis in AXES:
            columns = (np.array([scene[f"{axis}_{key}"] for scene in members]) for key in ("offset", "uncertainty"))
            degrees[f"{axis}_offset"], degrees[f"{axis}_deviation"] = weighted(*columns)
        found.append(
            {"month": month, "scenes": len(members)}
            | {key: round(value, 6) for key, value in degrees.items()}
            | {f"{key}_km": round(value * KM_PER_DEG, 3) for key, value in degrees.items()}
        )
    return found


def overall(by_month: list[dict[str, Any]]) -> dict[str, Any]:
    """The plain mean of the months."""
    figures = [key for key in by_month[0] if key.startswith(AXES)]
    means = {key: round(float(np.mean([m[key] for m in by_month])), 3 if "km" in key else 6) for key in figures}
    return {"scenes": sum(month["scenes"] for month in by_month), **means}
