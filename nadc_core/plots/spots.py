"""Draws a collocation: A's fields of view, with B's spots in them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from nadc_core import UsageError
from nadc_core.plots import maps
from nadc_core.plots.subject import FIELDS_OF_VIEW, PAIRS, Subject
from nadc_core.plugin import Box, Product

# More outlines than this, or rims around more spots, would blacken the map.
MOST_OUTLINED = 3000


def gather(product: Product, subject: Subject, rejected: bool) -> list[maps.Layer]:
    if PAIRS not in product.groups:
        raise UsageError(f"{product.source.label}: the spots are in {PAIRS}, which is left out\nUse --picture map.")
    pairs = product[PAIRS]
    # A selection crops the fields of view, and leaves the pairs whole.
    kept = np.isin(pairs["field_of_view"], product[FIELDS_OF_VIEW]["field_of_view_index"])
    spots = np.unique(np.column_stack([pairs["b_latitude"], pairs["b_longitude"]])[kept], axis=0)
    return [replace(layer, spots=spots) for layer in maps.gather(product, subject, rejected)]


def draw(figure: Figure, layers: Sequence[maps.Layer], region: Box | None, limits: tuple[float, float] | None) -> None:
    canvas = maps.draw(figure, layers, region, limits)
    for layer in layers if sum(len(layer.values) for layer in layers) <= MOST_OUTLINED else ():
        whole = np.isfinite(layer.latitude_bounds + layer.longitude_bounds).all(axis=1)
        canvas.outlines(layer.latitude_bounds[whole], layer.longitude_bounds[whole], edgecolors="white", linewidths=0.5)
    spots = np.concatenate([layer.spots for layer in layers])
    style = {"s": 30 if len(spots) < 50 else 9, "linewidths": 0.4} if len(spots) <= MOST_OUTLINED else {"s": 0.3}
    canvas.dots(spots[:, 0], spots[:, 1], color="red", edgecolors="white", zorder=4, label="centres of B", **style)
    canvas.axes.legend(loc="lower right", fontsize=9, framealpha=0.9)
