"""Merges geolocations for longer integrations, and splits them for the PMDs.

Geolocations are structured arrays, as the product stores them. Most angles have three values, for the start, the middle
and the end of the integration. Points are averaged and interpolated as unit vectors on a sphere. The rules are those of
scia_nl1 in nadc_tools 2.0.2, except where a function says otherwise. A tick is 1/16 s.
"""

import numpy as np

from nadc_core import sphere
from nadc_core.plugin import Array, ScanDirection

MICRODEGREES = 1e6
HORIZON_DEG = 90
SCAN_TICKS, FORWARD_TICKS = 80, 64  # a nadir scan takes 5 s, of which the last is the back scan

_ANGLES = ("sol_zen_ang", "sol_azi_ang", "los_zen_ang", "los_azi_ang")
_SCALARS = ("pos_esm", "pos_asm", "sat_h", "earth_rad", "dopp_shift")


def _fields(geo: Array, *names: str) -> list[str]:
    """Return those of these fields that this type of geolocation has."""
    return [name for name in names if name in (geo.dtype.names or ())]


def _vectors(points: Array) -> Array:
    return sphere.to_vectors(points["latitude"] / MICRODEGREES, points["longitude"] / MICRODEGREES)


def _store(points: Array, vectors: Array) -> None:
    """Write vectors into `points` as whole microdegrees. A vector without a direction becomes 0, 0."""
    for axis, degrees in zip(("latitude", "longitude"), sphere.to_degrees(vectors), strict=True):
        points[axis] = np.rint(np.where(np.isnan(degrees), 0, degrees) * MICRODEGREES)


def _centre(corners: Array) -> Array:
    """Return a vector towards the point midway between the middles of a footprint's first and last edge."""
    edges = sphere.midpoint(corners[..., ::2, :], corners[..., 1::2, :])
    return edges[..., 0, :] + edges[..., 1, :]


def enclosing_circle(geo: Array) -> tuple[Array, float]:
    """Return the centre and the radius in km of a circle around all observed points, however merged or split."""
    names = _fields(geo, "corner_coord", "center_coord", "tang_ground_point") or ["sub_sat_point"]
    points = np.concatenate([_vectors(geo[name]).reshape(-1, 3) for name in names])
    centre = sphere.normalise(points.sum(axis=0))
    return centre, float(sphere.distance_km(points, centre).max())


def scan_direction(count: int, ticks: float, starts: Array | None = None) -> Array:
    """Return the scan direction of `count` nadir integrations that each last `ticks`.

    `starts` has their ticks since the start of the state. Without it, they follow each other from there. scia_nl1
    counts from the start of each record instead, and so misses the back scan if the records are shorter than 1 s.
    """
    start = (np.arange(count) * ticks if starts is None else starts) % SCAN_TICKS
    is_back = (start >= FORWARD_TICKS) & (start + ticks <= SCAN_TICKS)
    others = np.where(is_back, ScanDirection.BACK.value, ScanDirection.MIXED.value)
    return np.where(start + ticks <= FORWARD_TICKS, ScanDirection.FORWARD.value, others).astype(np.int8)


def correct_line_of_sight(geo: Array) -> Array:
    """Subtract 180 degrees from each azimuth above 180, and negate its zenith angle, as SCIA_CORR_LOS does."""
    corrected, other_side = geo.copy(), geo["los_azi_ang"] > 180
    corrected["los_azi_ang"][other_side] -= 180
    corrected["los_zen_ang"][other_side] *= -1
    return corrected


def merge(geo: Array, count: int, ticks: float, starts: Array | None = None) -> Array:
    """Merge every `count` geolocations of a state into one. `ticks` and `starts` describe the given ones.

    Mirror positions, heights and the Doppler shift become their mean. Angles and tangent points take the start of the
    first geolocation, the middle of the whole span, and the end of the last. The footprint runs from the first edge of
    the first to the last edge of the last. For an odd count, scia_nl1 takes a middle that is half a step early.

    An integration over both scan directions ends, for this purpose, with its last forward geolocation. Its middle
    angles are the means of all start angles.
    """
    if count == 1:
        return geo
    parts = geo.reshape(-1, count)
    merged, rows = parts[:, 0].copy(), np.arange(len(parts))
    last, mixed = np.full(len(parts), count - 1), np.zeros(len(parts), bool)
    if _fields(geo, "corner_coord"):
        # An integration over both directions gets the footprint of its forward scan.
        forward = (scan_direction(len(geo), ticks, starts) != ScanDirection.BACK.value).reshape(parts.shape)
        mixed = forward.any(axis=1) & ~forward.all(axis=1)
        last[mixed] -= forward[mixed, ::-1].argmax(axis=1)
    middle = np.where(mixed, last // 2, count // 2)
    at_middle, at_last = parts[rows, middle], parts[rows, last]

    with np.errstate(invalid="ignore", over="ignore"):
        for name in _fields(geo, *_SCALARS):
            merged[name] = parts[name].mean(axis=1, dtype=np.float64)
        for name in _fields(geo, *_ANGLES, "tan_h", "tang_ground_point"):
            if geo[name].ndim == 1:
                merged[name] = at_middle[name]
                continue
            # The middle of the span is the start of a geolocation if the count is even, and else the middle of one.
            merged[name][:, 1] = at_middle[name][:, count % 2]
            merged[name][:, 2] = at_last[name][:, 2]
            if mixed.any():
                merged[name][mixed, 1] = parts[name][mixed, :, 0].mean(axis=1, dtype=np.float64)
    merged["sub_sat_point"] = at_middle["sub_sat_point"]
    if count % 2 == 0:
        before = parts["sub_sat_point"][rows, np.maximum(middle - 1, 0)]
        _store(merged["sub_sat_point"], _vectors(before) + _vectors(at_middle["sub_sat_point"]))
    if _fields(geo, "corner_coord"):
        merged["corner_coord"][:, 2:] = at_last["corner_coord"][:, 2:]
        _store(merged["center_coord"], _centre(_vectors(merged["corner_coord"])))
    return merged


def split(geo: Array, count: int) -> Array:
    """Split each geolocation in an array of (record, read-out) into `count` equal parts.

    Angles, tangent points and corners run linearly from their start to their end. What has only one value, such as a
    mirror position, runs linearly towards the nearer neighbouring read-out. scia_nl1 takes the farther one.
    """
    parts = np.empty((*geo.shape, count), geo.dtype)
    edges = np.arange(count + 1) / count
    start_middle_end = np.column_stack([edges[:-1], edges[:-1] + 0.5 / count, edges[1:]])
    offsets = start_middle_end[:, 1] - 0.5

    with np.errstate(invalid="ignore", over="ignore"):
        for name in _fields(geo, *_ANGLES, "tan_h"):
            if geo[name].ndim == geo.ndim:  # monitoring has a single angle
                parts[name] = geo[name][..., None]
                continue
            start, end = (geo[name][..., index, None, None].astype(np.float64) for index in (0, 2))
            parts[name] = start + (end - start) * start_middle_end
        for name in _fields(geo, *_SCALARS):
            parts[name] = _towards_neighbours(geo[name][..., None].astype(np.float64), offsets)[..., 0]
    _store(parts["sub_sat_point"], _towards_neighbours(_vectors(geo["sub_sat_point"]), offsets))

    if not _fields(geo, "corner_coord", "tang_ground_point"):
        return parts.ravel()
    name = "corner_coord" if _fields(geo, "corner_coord") else "tang_ground_point"
    points = _vectors(geo[name])[:, :, None]
    first, final = points[..., :-2, :], points[..., 2:, :]
    between = sphere.normalise(first + (final - first) * edges[:, None, None])
    stored = np.empty(between.shape[:-1], geo[name].dtype)
    _store(stored, between)
    parts[name][..., :-2], parts[name][..., 2:] = stored[:, :, :-1], stored[:, :, 1:]
    middles = sphere.midpoint(between[..., 0, :], between[..., -1, :])
    centre = parts["center_coord"] if name == "corner_coord" else parts[name][..., 1]
    _store(centre, middles[:, :, :-1] + middles[:, :, 1:])
    return parts.ravel()


def _towards_neighbours(values: Array, offsets: Array) -> Array:
    """Interpolate values of (record, read-out, axis) at `offsets`, which are fractions of a read-out.

    Only neighbours in the same record count, since there may be a pause between records.
    """
    steps = np.diff(values, axis=1) if values.shape[1] > 1 else np.zeros_like(values)
    readout = np.arange(values.shape[1])[:, None]
    slopes = steps[:, np.clip(readout - (offsets < 0), 0, steps.shape[1] - 1)]
    return values[:, :, None] + offsets[:, None] * slopes
