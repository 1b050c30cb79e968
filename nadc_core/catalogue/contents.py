"""Reads a product's ground pixels, main results and states, through the standard names alone."""

from dataclasses import dataclass

import numpy as np

from nadc_core.catalogue import tables
from nadc_core.catalogue.cells import cells_of
from nadc_core.plugin import Array, Group, Product
from nadc_core.tables import BOUNDS, is_missing, pixel_dims, read_rows, tabulate

Columns = dict[str, Array]

STATES_GROUP = "states"
_NO_TIME = np.datetime64("NaT", "us")
_NO_NUMBER = -1
# About 2 m. A computed centre may differ in its last bit, or its last microdegree, from one data set to the next.
SAME_CENTRE_DEG = 2e-5
_NO_POSITION_DEG = 1000.0
# The value of each column where a group lacks it. It also gives the column's type, and its shape for one pixel.
_ABSENT: Columns = {
    "time": np.array(_NO_TIME),
    **dict.fromkeys(("integration_time", "latitude", "longitude", "solar_zenith_angle", "value"), np.array(np.nan)),
    **dict.fromkeys(BOUNDS, np.full(4, np.nan)),
    **dict.fromkeys(("state_id", "scan_direction", "together"), np.array(_NO_NUMBER)),
    "valid": np.array(1),
}


@dataclass(frozen=True)
class Contents:
    """A product's columns for each table of the catalogue, and the start of its first and its last measurement."""

    states: Columns
    pixels: Columns
    quantities: Columns
    results: Columns
    first_time: np.datetime64 | None
    last_time: np.datetime64 | None


def read_contents(product: Product) -> Contents:
    """Read all measurements of a processed product."""
    groups = {name: group for name, group in product.groups.items() if group.rows and group.role == "measurement"}
    quantities: list[tuple[str, str, str]] = []
    parts: list[Columns] = []
    for name, group in groups.items():
        sources = {field: field for field in _ABSENT if field not in ("value", "together")}
        sources["together"] = product.keep_together or ""
        quantity = _NO_NUMBER
        if main := _main_result(group):
            sources["value"], quantity = main, len(quantities)
            quantities.append((name, main, str(group.variables[main].attrs.get("units", ""))))
        part = _read(group, sources)
        part["quantity"] = np.full(len(part["time"]), quantity)
        # Most clusters and bands repeat another's measurements exactly, and need not be held again.
        if not any(_is_same(part, other) for other in parts):
            parts.append(part)
    nothing = {name: absent[None][:0] for name, absent in (_ABSENT | {"quantity": np.array(0)}).items()}
    rows = {name: np.concatenate([empty, *(part.pop(name) for part in parts)]) for name, empty in nothing.items()}

    times = rows["time"][~np.isnat(rows["time"])]
    pixels, results = _pixels(rows)
    described = dict(zip(("dataset", "variable", "units"), np.array(quantities, object).reshape(-1, 3).T, strict=True))
    described["quantity"] = np.arange(len(quantities))
    first_time, last_time = (times.min(), times.max()) if len(times) else (None, None)
    return Contents(_states(product.groups.get(STATES_GROUP), rows), pixels, described, results, first_time, last_time)


def _is_same(one: Columns, other: Columns) -> bool:
    return all(np.array_equal(one[name], other[name], equal_nan=True) for name in one)


def _main_result(group: Group) -> str | None:
    """Name the main variable if it is one number for each pixel, and so no spectrum or profile."""
    name = group.attrs.get("main_variable", "")
    if name not in group or "latitude" not in group or not set(group.variables[name].dims) <= set(pixel_dims(group)):
        return None
    return name if group.variables[name].data.dtype.kind in "iuf" else None


def _read(group: Group, sources: dict[str, str]) -> Columns:
    """Read a row for each measurement. `sources` names the variable for each column."""
    dims = set(pixel_dims(group))
    # A variable with further axes, such as an integration time for each channel, is not the pixel's.
    sources = {
        name: source
        for name, source in sources.items()
        if source in group and len(set(group.variables[source].dims) - dims) == _ABSENT[name].ndim
    }
    table = tabulate(group, list(sources.values()))
    stored = read_rows(table)
    columns = {name: np.broadcast_to(absent, (table.rows, *absent.shape)) for name, absent in _ABSENT.items()}
    for name, source in sources.items():
        columns[name] = stored[source].data.astype(_ABSENT[name].dtype)
        if name != "valid":
            columns[name][is_missing(stored[source])] = _ABSENT[name].flat[0]
    return columns


def _run_starts(*keys: Array) -> Array:
    """Say whether each row differs from the one before it. Bits are compared, so that NaN equals NaN."""
    starts = np.arange(len(keys[0])) == 0
    for key in keys:
        starts[1:] |= key.view(np.int64)[1:] != key.view(np.int64)[:-1]
    return starts


def _centre_numbers(time: Array, latitude: Array, longitude: Array) -> Array:
    """Number the measurements in order of time and position. Those with one time and one centre share a number."""
    numbers = np.unique(time, return_inverse=True)[1].astype(np.int64)
    # Rounding would part neighbours on either side of a step, so the gaps between sorted values are measured.
    for degrees in (latitude, np.where(longitude > 180 - SAME_CENTRE_DEG, longitude - 360, longitude)):
        known = np.where(np.isfinite(degrees), degrees, _NO_POSITION_DEG)
        order = np.lexsort([known, numbers])
        starts = _run_starts(numbers[order])
        starts[1:] |= np.diff(known[order]) > SAME_CENTRE_DEG
        numbers[order] = np.cumsum(starts)
    return numbers


def _pixels(rows: Columns) -> tuple[Columns, Columns]:
    """Return the pixels and their results. Measurements with one time and centre are one pixel, in any data set."""
    has_centre = np.isfinite(rows["latitude"] + rows["longitude"])
    has_corners = np.isfinite(rows["latitude_bounds"] + rows["longitude_bounds"]).all(axis=1)
    keys = ("time", "latitude", "longitude")
    centre = _centre_numbers(*(rows[key] for key in keys))
    order = np.argsort(centre, kind="stable")
    order = order[(has_centre | has_corners)[order]]
    centre = centre[order]
    # But a data set that has several results there keeps them all, each on a pixel of its own.
    quantity, count = rows["quantity"][order], np.arange(len(order))
    run_start = np.maximum.accumulate(np.where(_run_starts(centre, quantity), count, 0))
    repeat = np.where(quantity == _NO_NUMBER, 0, count - run_start)
    # A pixel takes its columns from the first of its measurements: one with a footprint, and the shortest integration.
    ranked = np.lexsort([rows["integration_time"][order], ~has_corners[order], repeat, centre])
    order, quantity, starts = order[ranked], quantity[ranked], _run_starts(centre[ranked], repeat[ranked])
    number, first = np.cumsum(starts) - 1, order[starts]

    pixels = {name: rows[name][first] for name in (*keys, "integration_time", "solar_zenith_angle")}
    pixels |= {name: np.ma.masked_equal(rows[name][first], _NO_NUMBER) for name in ("state_id", "scan_direction")}
    latitudes, longitudes = (rows[name][first] for name in BOUNDS)
    pixels |= dict(zip(tables.CORNER_LATITUDES + tables.CORNER_LONGITUDES, [*latitudes.T, *longitudes.T], strict=True))
    is_valid = rows["valid"][order] != 0
    pixels |= {
        "pixel": np.arange(len(first)),
        "cell": cells_of(pixels["latitude"], pixels["longitude"], latitudes, longitudes),
        "valid": (np.bincount(number[is_valid], minlength=len(first)) > 0).astype(np.int16),
    }
    kept = is_valid & np.isfinite(rows["value"][order])
    return pixels, {"pixel": number[kept], "quantity": quantity[kept], "value": rows["value"][order][kept]}


def _states(listing: Group | None, rows: Columns) -> Columns:
    """Return the states of the product's own list, or else the runs of `state_id` in its measurements."""
    timed = np.flatnonzero(~np.isnat(rows["time"]) & (rows["state_id"] != _NO_NUMBER))
    timed = timed[np.lexsort([rows["time"][timed], rows["together"][timed]])]
    time, state_id = rows["time"][timed], rows["state_id"][timed]
    if listing and listing.rows and "state_id" in listing and (clock := _clock(listing)):
        ids, start = listing["state_id"].astype(np.int64), listing[clock].astype(time.dtype)
        state = _listed_state(ids, start, state_id, time)
    else:
        starts = _run_starts(state_id, rows["together"][timed])
        ids, start, state = state_id[starts], time[starts], np.cumsum(starts) - 1
    length = np.rint(np.nan_to_num(rows["integration_time"][timed]) * 1e6).astype("timedelta64[us]")
    ends = {"last_time": time, "stop": time + length}
    states = {name: np.full(len(ids), _NO_TIME) for name in ends}
    for name, values in ends.items():
        np.fmax.at(states[name], state[state >= 0], values[state >= 0])
    return states | {"state": np.arange(len(ids)), "state_id": ids, "start": start}


def _clock(listing: Group) -> str | None:
    times = (name for name, variable in listing.read(0, 1).items() if variable.data.dtype.kind == "M")
    return "time" if "time" in listing else next(times, None)


def _listed_state(ids: Array, start: Array, state_id: Array, time: Array) -> Array:
    """Return each measurement's state: the last with its id that has begun, or else the first, or else -1."""
    state = np.full(len(time), _NO_NUMBER)
    for wanted in np.unique(ids):
        listed, mine = np.flatnonzero(ids == wanted), state_id == wanted
        listed = listed[np.argsort(start[listed])]
        state[mine] = listed[np.maximum(np.searchsorted(start[listed], time[mine], "right") - 1, 0)]
    return state
