"""The processor that gives the pixels of a swath their corners."""

import re
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from nadc_core.netcdf import checked_corners
from nadc_core.plugin import Array, Block, Group, Options, Product, cached_stretches, shared_work, standard_variables
from nadc_omi import mesh
from nadc_omi.l2.neighbours import with_listed_corners
from nadc_omi.swath import LINE, PIXEL, PIXEL_DIMS, find
from nadc_specs.omi.l2 import OWN_CORNERS

# Lines further apart than this many times the usual step have lost one between them.
GAP_STEPS = 1.5
# A block of spectra has too few lines to be worth a mesh of its own.
STRETCH_LINES = 256


def run(product: Product, options: Options) -> str:
    notes = []
    for name, group in product.groups.items():
        if group.dimension == PIXEL and "latitude" in group:
            product.groups[name], note = with_listed_corners(group, options["derive_corners"])
            notes.append(note)
        if group.dimension != LINE or "latitude" not in group:
            continue
        own = None if options["derive_corners"] else _own_corners(group)
        if not own and min(group.rows, group.variables["latitude"].data.shape[1]) < 2:
            product.warn(f"{name}: corners cannot be derived for a swath one pixel wide or long")
        product.groups[name] = _with_corners(group, own, product.warn)
        notes.append(f"from {own[0]} and {own[1]}" if own else "derived from the centres")
    return "; ".join(dict.fromkeys(notes))


def _own_corners(group: Group) -> tuple[str, str] | None:
    rows = group.variables["latitude"].data.shape[1]

    def fits(name: str | None) -> bool:
        if name is None:
            return False
        expected = (group.rows + 1, rows + 1) if name in group.constants else (1, rows, 4)
        return bool(group.variables[name].data.shape == expected)

    for pair in (*OWN_CORNERS, *_other_pairs(group)):
        latitude, longitude = (find(group, name) for name in pair)
        if latitude and longitude and fits(latitude) and fits(longitude):
            return latitude, longitude
    return None


def _other_pairs(group: Group) -> Iterator[tuple[str, str]]:
    """Yield each name that suggests the latitudes of corners, with the same name for longitudes."""
    for name in group:
        if re.search("lat", name, re.I) and re.search("corn|bound|bnds|vert", name, re.I):
            yield name, re.sub("lat(itude)?", lambda match: "longitude" if match[1] else "lon", name, flags=re.I)


def _with_corners(group: Group, own: tuple[str, str] | None, warn: Callable[[str], None]) -> Group:
    breaks = shared_work(lambda: _breaks(group))

    def derive_stretch(rows: slice) -> Array:
        """Return the corners of some lines as (line, latitude/longitude, row, corner)."""
        start, stop = max(rows.start - mesh.REACH_LINES, 0), min(rows.stop + mesh.REACH_LINES, group.rows)
        around = group.read(start, stop)
        lines, across = breaks()
        inside = lines[(lines > start) & (lines < stop)] - start
        bounds = mesh.derive_bounds(around["latitude"].data, around["longitude"].data, inside, across)
        return np.stack(bounds, axis=1)[rows.start - start : rows.stop - start]

    derived = cached_stretches(derive_stretch, group.rows, STRETCH_LINES, keep=3)

    def stored(name: str, block: Block, rows: slice) -> Array:
        return block[name].data if name in block else mesh.rings(group[name][rows.start : rows.stop + 1])

    def variables(block: Block, rows: slice) -> Block:
        @cache
        def bounds() -> Array:
            latitude, longitude = block["latitude"].data, block["longitude"].data
            if own is None:
                return checked_corners(latitude, longitude, derived(rows).swapaxes(0, 1))[0]
            corners = np.stack([stored(name, block, rows) for name in own]).astype(latitude.dtype)
            corners, stray = checked_corners(latitude, longitude, corners)
            if stray.any():
                warn(f"corners in {own[0]} that cannot belong to their centre are replaced by derived ones")
            if (lacking := np.isfinite(latitude + longitude) & np.isnan(corners).any(axis=(0, 3))).any():
                estimates = derived(rows).swapaxes(0, 1)[:, lacking]
                corners[:, lacking] = checked_corners(latitude[lacking], longitude[lacking], estimates)[0]
            return corners

        return standard_variables(PIXEL_DIMS, latitude_bounds=lambda: bounds()[0], longitude_bounds=lambda: bounds()[1])

    return group.assign(variables)


def _breaks(group: Group) -> tuple[Array, Array]:
    """The lines and the rows that do not adjoin the one before: after lost lines, or in a subset."""
    times = group["time"] if "time" in group else np.zeros(0, "datetime64[us]")
    # A subset may have a time for each pixel, with fills beside the box.
    steps = np.diff(times if times.ndim == 1 else np.fmin.reduce(times, axis=1)) / np.timedelta64(1, "s")
    known = np.sort(steps[steps > 0])
    lines = np.flatnonzero(steps > GAP_STEPS * known[(len(known) - 1) // 2]) + 1 if len(known) else np.zeros(0, int)
    numbers = group["nXtrack_idx"].astype(int) if "nXtrack_idx" in group else np.zeros(1)
    return lines, np.flatnonzero(np.diff(numbers) != 1) + 1
