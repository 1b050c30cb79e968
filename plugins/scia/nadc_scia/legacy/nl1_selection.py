"""Chooses states for a period and a box, by the rules of scia_nl1."""

from typing import Any

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Options, Product
from nadc_scia.l1.by_state import keep_states
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.geolocation import MICRODEGREES
from nadc_scia.l1.states import TICK, State

TURN_MICRODEGREES = 360_000_000
WIDEST_STATE_MICRODEGREES = 210_000_000
"""Corners further apart than this lie on both sides of the date line."""


def select(product: Product, options: Options) -> str | None:
    """Keep the states that lie wholly in the period and meet the box. Return a note for the history."""
    period, box = options["legacy_time"], options["legacy_region"]
    if not (period or box):
        return None
    file = product.native_as(Level1File)
    states, corners = file.states, file.stored("geolocation")["coord_grd"]
    if box and len(corners) <= max(states, default=-1):
        cause = "a region is judged by the corners in the data set GEOLOCATION, which the product lacks"
        raise ProductError(product.source.label, cause, advice="`nadc convert --region` does without.")
    wanted = [
        index
        for index, state in states.items()
        if (not period or _lies_inside(state, *period)) and (not box or _meets(corners[index], box))
    ]
    keep_states(product, wanted)
    return f"{len(wanted)} of {len(states)} states meet the rules of scia_nl1"


def _lies_inside(state: State, first: np.datetime64, last: np.datetime64) -> bool:
    return bool(first <= state.start and state.start + int(state.entry["dur_scan_phase"]) * TICK <= last)


def _meets(corners: Array, box: Any) -> bool:
    """Tell whether a corner lies in the box, or the box around the corners overlaps it. Edges count as inside."""
    south, north, west, width = (round(edge * MICRODEGREES) for edge in (box.south, box.north, box.west, box.width))
    latitudes, longitudes = (corners[axis].astype(np.int64) for axis in ("latitude", "longitude"))
    east_of_edge = (longitudes - west) % TURN_MICRODEGREES
    if ((south <= latitudes) & (latitudes <= north) & (east_of_edge <= width)).any():
        return True
    westmost, eastmost = int(longitudes.min()), int(longitudes.max())
    if westmost < 0 and eastmost - westmost > WIDEST_STATE_MICRODEGREES:
        westmost, eastmost = eastmost, westmost + TURN_MICRODEGREES
    overlaps = (westmost - west) % TURN_MICRODEGREES <= width or (
        west - westmost
    ) % TURN_MICRODEGREES <= eastmost - westmost
    return bool(overlaps and latitudes.min() <= north and latitudes.max() >= south)
