"""HARP's own format, in which the name of a variable says what it is."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nadc_core.netcdf import Declaration, Field, File, Layout, decode_time
from nadc_core.plugin import Array, Block, Variable
from nadc_core.readers.stations import repeated_along

_GRID_DIMS = ("latitude", "longitude")
_COLUMN = re.compile(r"((?:tropospheric_|stratospheric_)?[A-Z][A-Za-z0-9]*)_column_(?:number_)?density")
_OTHER_QUANTITIES = {
    "cloud_fraction": "cloud_fraction",
    "cloud_top_pressure": "cloud_top_pressure|cloud_pressure",
    "surface_pressure": "surface_pressure",
    "aerosol_index": "absorbing_aerosol_index",
}
_SHARED = re.compile(r"(latitude|longitude)(_bounds)?|datetime(_start|_stop|_length)?")


def _metadata(file: File) -> dict[str, Any]:
    stored = file.field("orbit_index")
    orbit = int(stored.read()) if stored and not stored.shape and stored.dtype.kind == "i" else None
    return {"type": "HARP", "orbit": orbit, "attrs": {"product_name": file.attribute("source_product")}}


def _prepare(samples: int, field: Field) -> Field:
    """Follow HARP, which ignores fills and scales. Give what all of a list's `samples` share to each of them."""
    units = re.sub(r"\bmolec\b", "molecules", str(field.attrs.get("units", ""))).replace("ppv", "1")
    attrs = {**field.attrs, "long_name": field.stored_attrs.get("description") or field.name}
    attrs = {key: value for key, value in (attrs | {"units": units}).items() if key != "description" and str(value)}
    field = replace(field, attrs=attrs, fills=(), scale=1, offset=0, is_code=field.dtype.kind == "i")
    if field.is_code:
        field = _with_fill(field)
    if samples and _SHARED.fullmatch(field.name) and "time" not in field.dims:
        return repeated_along(field, "time", samples)
    return field


def _with_fill(field: Field) -> Field:
    """Give one fill value to the integers outside the valid range, which is how HARP marks them as missing."""
    limits = np.iinfo(field.dtype)
    low, high = field.stored_attrs.get("valid_min", limits.min), field.stored_attrs.get("valid_max", limits.max)
    if isinstance(low, str) or isinstance(high, str) or np.size(low) + np.size(high) != 2:
        return field
    if low <= limits.min and high >= limits.max:
        return field
    fill = field.dtype.type(int(low) - 1 if limits.min < low <= limits.max else limits.max)

    def load(index: tuple[slice, ...]) -> Array:
        stored = field.load(index)
        return np.where((stored < low) | (stored > high), fill, stored)

    return replace(field, load=load, fills=(fill,))


def _time(block: Block) -> Variable:
    try:
        return decode_time(block["datetime_start|datetime"])
    except KeyError:
        end, length = decode_time(block["datetime_stop"]), _seconds(block)
        return decode_time(length.apply(np.negative), after=end)


def _seconds(block: Block) -> Variable:
    if block["datetime_length"].attrs.get("units") != "s":
        raise KeyError("datetime_length in s")
    return block["datetime_length"]


_LIST = Layout(
    "measurements",
    dims=("measurement",),
    time=_time,
    variables={
        "integration_time": _seconds,
        "solar_zenith_angle": "solar_zenith_angle",
        "viewing_zenith_angle": "sensor_zenith_angle|viewing_zenith_angle",
        "relative_azimuth_angle": "relative_azimuth_angle",
        "scan_direction": "scan_direction_type",
    },
    azimuth_convention="that of the product which HARP read",
    valid={"valid": lambda valid, options: valid != 0},
    quantities={
        name: (field, f"{field}|".replace("|", "_uncertainty|")[:-1]) for name, field in _OTHER_QUANTITIES.items()
    },
)


def _centres(file: File, name: str) -> str | Array:
    """HARP's gridding gives the edges of the cells, and no centres."""
    edges = file.field(f"{name}_bounds")
    return edges.read().mean(axis=-1) if edges and not file.field(name) else name


def _layouts(file: File) -> list[Layout]:
    fields = file.fields()
    sizes = {dim: size for field in fields for dim, size in zip(field.dims, field.shape, strict=True)}
    # The same names with a vertical axis are partial columns.
    single = [field.name for field in fields if set(field.dims) <= {"time", *_GRID_DIMS}]
    columns = {f"{m[1].lower()}_column": (m[0], f"{m[0]}_uncertainty") for m in map(_COLUMN.fullmatch, single) if m}
    main = next((name for name, _ in columns.values()), "")
    layout = replace(_LIST, main=main, quantities={**columns, **_LIST.quantities})
    if "valid" not in file:
        # HARP has no such variable, but keeps the one that nadc writes.
        layout = replace(layout, valid={})
    if sizes.keys() >= set(_GRID_DIMS):
        latitude, longitude = (_centres(file, name) for name in _GRID_DIMS)
        grid = replace(layout, name="grid", dims=_GRID_DIMS, latitude=latitude, longitude=longitude)
        return [replace(grid, prepare=partial(_prepare, 0))]
    return [replace(layout, prepare=partial(_prepare, sizes.get("time", 1)))]


def schemas(version: str) -> dict[str, Any]:
    columns = {"GAS_column": ("GAS_column_number_density|GAS_column_density", "GAS_column_number_density_uncertainty")}
    described = replace(_LIST, time="datetime_start|datetime", quantities={**columns, **_LIST.quantities})
    return {_LIST.name: described.schema()}


PRODUCT = Declaration({"Conventions": r".*\bHARP-1\.\d.*"}, _metadata, _layouts, netcdf3=True)
