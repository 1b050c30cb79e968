"""The processor that gives the pixels of a swath their corners."""

from functools import cache

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, Block, Group, Options, Product, cached_stretches, shared_work, standard_variables
from nadc_omi import mesh
from nadc_omi.swath import LINE, PIXEL_DIMS, find
from nadc_specs.omi.l2 import OWN_CORNERS

# Lines further apart than this many times the usual step have lost one between them.
GAP_STEPS = 1.5
# A block of spectra has too few lines to be worth a mesh of its own.
STRETCH_LINES = 256


def run(product: Product, options: Options) -> str:
    notes = []
    for name, group in product.groups.items():
        if group.dimension != LINE or "latitude" not in group:
            continue
        own = None if options["derive_corners"] else _own_corners(group)
        if not own and min(group.rows, group.variables["latitude"].data.shape[1]) < 2:
            product.warn(f"{name}: corners cannot be derived for a swath one pixel wide or long")
        product.groups[name] = _with_corners(group, own)
        notes.append(f"from {own[0]} and {own[1]}" if own else "derived from the centres")
    return "; ".join(dict.fromkeys(notes))


def _own_corners(group: Group) -> tuple[str, str] | None:
    rows = group.variables["latitude"].data.shape[1]

    def fits(name: str | None) -> bool:
        if name is None:
            return False
        expected = (group.rows + 1, rows + 1) if name in group.constants else (1, rows, 4)
        return bool(group.variables[name].data.shape == expected)

    for pair in (("latitude_bounds", "longitude_bounds"), *OWN_CORNERS):
        latitude, longitude = (find(group, name) for name in pair)
        if latitude and longitude and fits(latitude) and fits(longitude):
            return latitude, longitude
    return None


def _with_corners(group: Group, own: tuple[str, str] | None) -> Group:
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
            located = np.isfinite(block["latitude"].data + block["longitude"].data)
            if own is None:
                return _anticlockwise(derived(rows).swapaxes(0, 1), located)
            corners = np.stack([stored(name, block, rows) for name in own]).astype(block["latitude"].data.dtype)
            corners[1] = sphere.wrap_longitude(corners[1])
            if (lacking := located & np.isnan(corners).any(axis=(0, 3))).any():
                corners[:, lacking] = derived(rows).swapaxes(0, 1)[:, lacking]
            return _anticlockwise(corners, located)

        return standard_variables(PIXEL_DIMS, latitude_bounds=lambda: bounds()[0], longitude_bounds=lambda: bounds()[1])

    return group.assign(variables)


def _anticlockwise(corners: Array, located: Array) -> Array:
    """Mend (latitude/longitude, line, row, corner) in place: no corners without a centre, and one sense."""
    corners[:, ~located] = np.nan
    # Sines and cosines in single precision are enough for the sense, and many times quicker.
    phi, lam = np.radians(corners, dtype=np.float32)
    cos_phi = np.cos(phi)
    clockwise = sphere.is_clockwise(np.stack([cos_phi * np.cos(lam), cos_phi * np.sin(lam), np.sin(phi)], axis=-1))
    corners[:, clockwise] = corners[:, clockwise][..., [0, 3, 2, 1]]
    return corners


def _breaks(group: Group) -> tuple[Array, Array]:
    """The lines and the rows that do not adjoin the one before: after lost lines, or in a subset."""
    steps = np.diff(group["time"]) / np.timedelta64(1, "s")
    known = np.sort(steps[steps > 0])
    lines = np.flatnonzero(steps > GAP_STEPS * known[(len(known) - 1) // 2]) + 1 if len(known) else np.zeros(0, int)
    numbers = group["nXtrack_idx"].astype(int) if "nXtrack_idx" in group else np.zeros(1)
    return lines, np.flatnonzero(np.diff(numbers) != 1) + 1
