"""The processor that gives the pixels of a swath their corners."""

import re
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from nadc_core.netcdf import checked_corners
from nadc_core.plugin import Array, Block, Group, Options, Product, cached_stretches, shared_work, standard_variables
from nadc_omi import mesh
from nadc_omi.l2.neighbours import with_listed_corners
from nadc_omi.swath import LINE, PIXEL, PIXEL_DIMS, find_name
from nadc_specs.omi.l2 import OWN_CORNERS

# Lines further apart than this many times the usual step have lost one between them.
GAP_STEPS = 1.5
# A block of spectra has too few lines to be worth a mesh of its own.
STRETCH_LINES = 256


def run(product: Product, options: Options) -> str:
    """Give every swath and list of pixels its corners. Return a note on where they come from, for the history."""
    notes = []
    for name, group in product.groups.items():
        if group.dimension == PIXEL and "latitude" in group:
            product.groups[name], note = with_listed_corners(group, options["derive_corners"])
            notes.append(note)
        if group.dimension != LINE or "latitude" not in group:
            continue
        own_names = None if options["derive_corners"] else _own_corners(group)
        if not own_names and min(group.rows, group.variables["latitude"].data.shape[1]) < 2:
            product.warn(f"{name}: corners cannot be derived for a swath one pixel wide or long")
        product.groups[name] = _with_corners(group, own_names, product.warn)
        notes.append(f"from {own_names[0]} and {own_names[1]}" if own_names else "derived from the centres")
    return "; ".join(dict.fromkeys(notes))


def _own_corners(group: Group) -> tuple[str, str] | None:
    """Return the names of the product's own latitudes and longitudes of corners, if it has any that fit."""
    rows = group.variables["latitude"].data.shape[1]

    def fits(name: str | None) -> bool:
        if name is None:
            return False
        # Corners are stored as one mesh for the whole swath, or as four for each pixel.
        expected = (group.rows + 1, rows + 1) if name in group.constants else (1, rows, 4)
        return bool(group.variables[name].data.shape == expected)

    for pair in (*OWN_CORNERS, *_other_pairs(group)):
        latitude, longitude = (find_name(group, name) for name in pair)
        if latitude and longitude and fits(latitude) and fits(longitude):
            return latitude, longitude
    return None


def _other_pairs(group: Group) -> Iterator[tuple[str, str]]:
    """Yield each name that suggests the latitudes of corners, with the same name for longitudes."""
    for name in group:
        if re.search("lat", name, re.I) and re.search("corn|bound|bnds|vert", name, re.I):
            yield name, re.sub("lat(itude)?", lambda match: "longitude" if match[1] else "lon", name, flags=re.I)


def _with_corners(group: Group, own_names: tuple[str, str] | None, warn: Callable[[str], None]) -> Group:
    """Add the corners to a swath: its own where they are sound, and else those that `mesh` derives."""
    breaks = shared_work(lambda: _breaks(group))

    def derive_stretch(lines: slice) -> Array:
        """Return the corners of some lines as (line, latitude/longitude, row, corner)."""
        start, stop = max(lines.start - mesh.REACH_LINES, 0), min(lines.stop + mesh.REACH_LINES, group.rows)
        around = group.read(start, stop)
        line_breaks, row_breaks = breaks()
        inside = line_breaks[(line_breaks > start) & (line_breaks < stop)] - start
        bounds = mesh.derive_bounds(around["latitude"].data, around["longitude"].data, inside, row_breaks)
        return np.stack(bounds, axis=1)[lines.start - start : lines.stop - start]

    derived_corners = cached_stretches(derive_stretch, group.rows, STRETCH_LINES, keep=3)

    def stored(name: str, block: Block, lines: slice) -> Array:
        return block[name].data if name in block else mesh.rings(group[name][lines.start : lines.stop + 1])

    def variables(block: Block, lines: slice) -> Block:
        @cache
        def bounds() -> Array:
            latitude, longitude = block["latitude"].data, block["longitude"].data
            if own_names is None:
                return checked_corners(latitude, longitude, derived_corners(lines).swapaxes(0, 1))[0]
            corners = np.stack([stored(name, block, lines) for name in own_names]).astype(latitude.dtype)
            corners, stray = checked_corners(latitude, longitude, corners)
            if stray.any():
                warn(f"corners in {own_names[0]} that cannot belong to their centre are replaced by derived ones")
            if (is_missing := np.isfinite(latitude + longitude) & np.isnan(corners).any(axis=(0, 3))).any():
                estimates = derived_corners(lines).swapaxes(0, 1)[:, is_missing]
                corners[:, is_missing] = checked_corners(latitude[is_missing], longitude[is_missing], estimates)[0]
            return corners

        return standard_variables(PIXEL_DIMS, latitude_bounds=lambda: bounds()[0], longitude_bounds=lambda: bounds()[1])

    return group.assign(variables)


def _breaks(group: Group) -> tuple[Array, Array]:
    """Return the lines and the rows that do not adjoin the one before, because lines were lost or this is a subset."""
    times = group["time"] if "time" in group else np.zeros(0, "datetime64[us]")
    # A subset may have a time for each pixel, with fills beside the box.
    steps = np.diff(times if times.ndim == 1 else np.fmin.reduce(times, axis=1)) / np.timedelta64(1, "s")
    known = np.sort(steps[steps > 0])
    median_step = known[(len(known) - 1) // 2] if len(known) else np.inf
    line_breaks = np.flatnonzero(steps > GAP_STEPS * median_step) + 1
    row_numbers = group["nXtrack_idx"].astype(int) if "nXtrack_idx" in group else np.zeros(1)
    return line_breaks, np.flatnonzero(np.diff(row_numbers) != 1) + 1
