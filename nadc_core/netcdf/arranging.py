"""Finds the fields of a layout and the axes of its measurements, and refuses those that contradict each other."""

from dataclasses import replace
from math import prod

import numpy as np

from nadc_core.errors import ProductError
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.standard import STANDARD
from nadc_core.model.variable import Array
from nadc_core.netcdf.fields import Field
from nadc_core.netcdf.grouping import group_of, misfits, without_first_axis
from nadc_core.netcdf.layout import GRID_DIMS, Layout
from nadc_core.netcdf.names import find, safe_name
from nadc_core.netcdf.tree import File

MOST_UNSTORED_PIXELS = 1_000_000
# Deflate packs at most 1,032 bytes into one, so a file cannot hold much more than a thousand times its size.
MOST_INFLATION, ALWAYS_PLAUSIBLE_BYTES = 2000, 256 << 20
MOST_NAMED_FIELDS = 3


def fields_of(file: File, layout: Layout) -> list[Field]:
    """Return the layout's fields, each with a name of its own and the declared attributes."""
    stored = list(dict.fromkeys(field for folder in layout.folders for field in file.fields(folder)))
    stored = list(filter(None, map(layout.prepare, stored))) if layout.prepare else stored
    declared_bytes = sum(prod(field.shape) * max(field.dtype.itemsize, 1) for field in stored)
    if declared_bytes > max(MOST_INFLATION * file.source.size, ALWAYS_PLAUSIBLE_BYTES):
        largest = max(stored, key=lambda field: prod(field.shape))
        cause = f"its shape {largest.shape} is far beyond what the file stores: its group declares {declared_bytes:,}"
        cause += f" bytes, and the limit is {MOST_INFLATION:,} times the size of the file"
        raise ProductError(file.source.label, cause, dataset=largest.name)
    fields: dict[str, Field] = {}
    for field in stored:
        name = field.name
        if name in fields:
            name = safe_name("_".join([*field.path.split("/")[-2:-1], name]))
        while name in fields:
            name += "_"
        attrs = {**field.attrs, **layout.fields.get(find(layout.fields, name) or "", {})}
        fields[name] = replace(field, name=name, attrs=attrs)
    return list(fields.values())


def arrange(file: File, layout: Layout, fields: list[Field], product: Product) -> tuple[Group, tuple[int, ...] | None]:
    """Return the stored fields as a group, and the shape of its measurements if they have a position."""
    latitude, longitude = (_centres(fields, origin) for origin in (layout.latitude, layout.longitude))
    if not layout.dims or latitude is None or longitude is None:
        if layout.dims:
            product.warn(f"{layout.name} lacks latitude or longitude: its fields are kept without time and position")
        return group_of(fields, {"record": 0}, {}), None
    label = file.source.label
    shape: tuple[int, ...]
    if layout.dims == GRID_DIMS:
        if len(latitude.shape) != 1 or len(longitude.shape) != 1:
            cause = f"coordinates of the shapes {latitude.shape} and {longitude.shape} make no grid"
            raise ProductError(label, cause, dataset=layout.name)
        shape, stated = latitude.shape + longitude.shape, latitude.dims + longitude.dims
        fields = [without_first_axis(f) if _starts_with_one(f, "time") else f for f in fields]
    else:
        surplus = len(latitude.shape) - len(layout.dims)
        if surplus < 0 or longitude.shape != latitude.shape or set(latitude.shape[:surplus]) - {1}:
            shapes = f"{latitude.name} {latitude.shape} and {longitude.name} {longitude.shape}"
            kind = "swath" if len(layout.dims) > 1 else "list"
            raise ProductError(label, f"{shapes} make no {kind}", dataset=layout.name)
        _refuse_unstored(file, latitude)
        shape, stated = latitude.shape[surplus:], latitude.dims[surplus:]
        for dim in latitude.dims[:surplus]:
            fields = [without_first_axis(f) if _starts_with_one(f, dim) else f for f in fields]
    leading = dict(zip(layout.dims, shape, strict=True))
    renames = {name: dim for name, dim in zip(stated, layout.dims, strict=True) if name}
    if layout.dims == GRID_DIMS:
        # HDF-EOS names the axes of a grid, but stores no coordinates.
        renames = {"YDim": "latitude", "XDim": "longitude"} | renames
    group = group_of(_clear_of_standard_names(fields, layout), leading, renames)
    _check_fit(layout, group, misfits(fields, leading, renames), shape, product)
    return group, shape


def _centres(fields: list[Field], origin: str | Array) -> Field | None:
    if isinstance(origin, str):
        name = find((field.name for field in fields), origin)
        return next((field for field in fields if field.name == name), None)
    values = np.asarray(origin)
    return Field("", "", ("",) * values.ndim, values.shape, values.dtype, None, values.__getitem__)


def _starts_with_one(field: Field, dim: str) -> bool:
    return field.shape[:1] == (1,) and field.dims[0].lower() == dim.lower()


def _refuse_unstored(file: File, latitude: Field) -> None:
    count = prod(latitude.shape)
    # A field that `prepare` has made, as a list from a sparse grid, has only the values that were found.
    if count > MOST_UNSTORED_PIXELS and (stored := file.field(latitude.path)) and stored.shape == latitude.shape:
        unstored = file._container.unstored_values(latitude.path)
        if unstored > max(MOST_UNSTORED_PIXELS, count // 2):
            cause = f"its shape {latitude.shape} is far beyond what the file stores: {unstored:,} pixels were never"
            cause += f" written, and the limit is {MOST_UNSTORED_PIXELS:,}"
            raise ProductError(file.source.label, cause, dataset=latitude.name)


def _clear_of_standard_names(fields: list[Field], layout: Layout) -> list[Field]:
    """Rename the fields that a standard variable with other values would hide, or that only seem to be one."""
    names = [field.name for field in fields]
    origins = {"latitude": layout.latitude, "longitude": layout.longitude, **layout.variables}
    own = {name for name, origin in origins.items() if isinstance(origin, str) and find(names, origin) == name}
    taken = {"time", "valid", "latitude", "longitude", "latitude_bounds", "longitude_bounds"}
    taken = (taken | (layout.variables.keys() & STANDARD.keys())) - own
    return [replace(field, name=f"stored_{field.name}") if field.name in taken else field for field in fields]


def _check_fit(layout: Layout, group: Group, wrong: list[Field], shape: tuple[int, ...], product: Product) -> None:
    main = find(group, layout.main) if layout.main and group.rows else None
    advice = "A subsetter may have cut some fields and not others. Download the whole product."
    if main and not set(layout.dims) <= set(group.variables[main].dims):
        cause = f"the data do not fit their geolocation: {main} is not on the {shape} measurements that have a position"
        raise ProductError(product.source.label, cause, dataset=layout.name, advice=advice)
    if wrong:
        names = ", ".join(f"{field.name} {field.shape}" for field in wrong[:MOST_NAMED_FIELDS])
        names += " and more" if len(wrong) > MOST_NAMED_FIELDS else ""
        product.warn(f"{layout.name}: data that do not fit the geolocation {shape} have no position: {names}")
