"""Level 2G: derives the corners of listed pixels, by putting them back into their swaths."""

import numpy as np

from nadc_core.netcdf import checked_corners
from nadc_core.plugin import Array, Block, Group, shared_work, standard_variables
from nadc_omi import mesh
from nadc_omi.swath import PIXEL
from nadc_specs.omi.l2 import ROWS

_NUMBERS = ("OrbitNumber", "LineNumber", "SceneNumber")
# An orbit has some 1,650 lines by day.
MOST_LINES = 4000


def with_listed_corners(group: Group, always_derive: bool) -> tuple[Group, str]:
    """Return the list with corners if it can have any, and a note on where they come from."""
    has_own = "latitude_bounds" in group
    if (has_own and not always_derive) or not all(name in group and name not in group.constants for name in _NUMBERS):
        return group, "the product's own" if has_own else "none, as the pixels have no numbers of line and row"
    corners = shared_work(lambda: _derive(*(group[name] for name in ("latitude", "longitude", *_NUMBERS))))

    def variables(block: Block, rows: slice) -> Block:
        return standard_variables(
            (PIXEL,), latitude_bounds=lambda: corners()[0, rows], longitude_bounds=lambda: corners()[1, rows]
        )

    return group.assign(variables), "derived from the centres"


def _derive(latitude: Array, longitude: Array, orbit: Array, line: Array, scene: Array) -> Array:
    """Return the corners as (latitude/longitude, pixel, corner). Lines and scenes, which are the rows, count from 1."""
    corners = np.full((2, len(latitude), 4), np.nan, latitude.dtype)
    is_numbered = (line >= 1) & (line <= MOST_LINES) & (scene >= 1) & (scene <= ROWS) & np.isfinite(orbit)
    for number in np.unique(orbit[is_numbered]):
        pixels = np.flatnonzero(is_numbered & (orbit == number))
        lines, rows = (values[pixels].astype(int) - int(values[pixels].min()) for values in (line, scene))
        centres = np.full((2, lines.max() + 1, rows.max() + 1), np.nan, latitude.dtype)
        centres[:, lines, rows] = latitude[pixels], longitude[pixels]
        no_breaks = np.zeros(0, int)
        derived = np.stack(mesh.derive_bounds(centres[0], centres[1], no_breaks, no_breaks))[:, lines, rows]
        corners[:, pixels] = checked_corners(latitude[pixels], longitude[pixels], derived)[0]
    return corners
