"""Monthly means of the offsets, weighted as in the paper."""

from typing import Any

import numpy as np

from nadc_core.plugin import Array

AXES = ("latitude", "longitude")
KM_PER_DEG = 40_000 / 360
"""The paper uses this on both axes, without the cosine of the latitude."""

# No shoreline is that good, and a perfect fit must not take all the weight.
MIN_UNCERTAINTY_DEG = 1e-4


def weighted(offsets: Array, ranges: Array) -> tuple[float, float]:
    """Return the weighted mean and deviation of some offsets d.

    As in the paper, the weight is w = 1 / range, and not its square. mean = sum(w d) / sum(w), and deviation =
    sqrt(sum(w (d - mean)^2) / sum(w)); the paper does not state that denominator.
    """
    weights = 1 / np.maximum(ranges, MIN_UNCERTAINTY_DEG)
    mean = np.average(offsets, weights=weights)
    return float(mean), float(np.sqrt(np.average((offsets - mean) ** 2, weights=weights)))


def months(scenes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the weighted mean and deviation of the scenes of each month, in degrees and in km."""
    by_month = []
    for month in sorted({scene["time"][:7] for scene in scenes}):
        members = [scene for scene in scenes if scene["time"].startswith(month)]
        degrees = {}
        for axis in AXES:
            columns = (np.array([scene[f"{axis}_{key}"] for scene in members]) for key in ("offset", "uncertainty"))
            degrees[f"{axis}_offset"], degrees[f"{axis}_deviation"] = weighted(*columns)
        by_month.append(
            {"month": month, "scenes": len(members)}
            | {key: round(value, 6) for key, value in degrees.items()}
            | {f"{key}_km": round(value * KM_PER_DEG, 3) for key, value in degrees.items()}
        )
    return by_month


def overall(by_month: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the plain mean of the months, as the paper does."""
    figures = [key for key in by_month[0] if key.startswith(AXES)]
    means = {key: round(float(np.mean([month[key] for month in by_month])), 3 if "km" in key else 6) for key in figures}
    return {"scenes": sum(month["scenes"] for month in by_month), **means}
