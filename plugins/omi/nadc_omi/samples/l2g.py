"""A simulated level 2G product: the pixels of two overlapping orbits, sorted into cells."""

from pathlib import Path
from typing import Any

import numpy as np

from nadc_core.plugin import Array
from nadc_omi.samples.common import DAY, ORBIT_LINES, ORBIT_NUMBER, PERIOD_S, ROWS, aura
from nadc_omi.samples.l2 import swath_fields, write_hdf_eos
from nadc_specs.omi import l2

CANDIDATES = 15
SMALL_LINES, SMALL_START_S = 12, 11 * 3600
_KEPT = ("Latitude", "Longitude", "Time", "SolarZenithAngle", "ViewingZenithAngle", "GroundPixelQualityFlags")
_RESULTS = ("ColumnAmountO3", "ColumnAmountO3Precision", "CloudFraction", "XTrackQualityFlags")


def write(path: Path, orbits: int, seed: int) -> None:
    """Write whole orbits on the globe, or for 0 a few lines of two orbits in a subset over Europe."""
    random = np.random.default_rng(seed)
    lines = ORBIT_LINES if orbits else SMALL_LINES
    south, north, west, east = (-90, 90, -180, 180) if orbits else (44, 60, -2, 26)
    parts: list[dict[str, Any]] = []
    for index in range(orbits or 2):
        over_europe = aura(DAY + np.timedelta64(SMALL_START_S + index * PERIOD_S, "s"), 51.0)
        folders = swath_fields(aura(DAY, -80.0).successive(index) if orbits else over_europe, lines, random)
        fields = folders[l2.GEOLOCATION_FIELDS] | folders[l2.DATA_FIELDS]
        part = {name: fields[name].reshape(lines, -1) for name in (*_KEPT, *_RESULTS)}
        line, row = np.indices((lines, ROWS), np.int32) + 1
        parts.append(part | {"LineNumber": line, "SceneNumber": row, "OrbitNumber": np.int32(ORBIT_NUMBER + index)})
    pixels = {
        name: np.concatenate([np.broadcast_to(part[name], (lines, ROWS)).ravel() for part in parts])
        for name in parts[0]
    }
    step_deg = 0.25
    shape = round((north - south) / step_deg), round((east - west) / step_deg)
    y, x = (pixels["Latitude"] - south) // step_deg, (pixels["Longitude"] - west) // step_deg
    inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
    cells = (y * shape[1] + x)[inside].astype(np.int64)
    candidate = _index_in_cell(cells)
    fits = candidate < CANDIDATES
    grids = {}
    for name, values in pixels.items():
        grid = np.full((candidate[fits].max() + 1, shape[0] * shape[1]), l2.FILLS[values.dtype.name], values.dtype)
        grid[candidate[fits], cells[fits]] = values[inside][fits]
        grids[name] = grid.reshape(-1, *shape)
    # As in the archive's subsets, the extent is still that of the globe.
    extent = {"GridSpan": "(-180,180,-90,90)", "GridSpacing": f"({step_deg},{step_deg})"}
    about = {"ProcessLevel": "2G", "Period": "Daily", "StartUTC": f"{DAY}T00:00:00Z", "EndUTC": f"{DAY + 1}T00:00:00Z"}
    node, dims = f"{l2.GRIDS}/ColumnAmountO3", ("nCandidate", "YDim", "XDim")
    write_hdf_eos(path, "OMDOAO3G", node, {l2.DATA_FIELDS: grids}, dims, extent, about, compression="gzip")


def _index_in_cell(cells: Array) -> Array:
    """Return for each pixel how many before it lie in the same cell."""
    order = np.argsort(cells, kind="stable")
    indices = np.empty(len(cells), np.int64)
    indices[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return indices
