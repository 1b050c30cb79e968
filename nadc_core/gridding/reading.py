"""Reads the measurements of one product that go into a map."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nadc_core import NothingSelected, UsageError, sphere
from nadc_core.gridding.settings import GridSettings
from nadc_core.pipeline import parse_options, process
from nadc_core.plugin import Array, Group, Product
from nadc_core.tables import (
    BOUNDS,
    as_floats,
    choose_dataset,
    is_located,
    measurement_table,
    pixel_dims,
    with_cell_corners,
)

STEP_ATTRIBUTE = "step_degrees"
"""The attribute of a map that has the size of its cells."""

# A grid is evenly spaced if the steps along each axis differ by at most this fraction.
EVEN_WITHIN = 0.01
OWN_NAMES = ("time", "latitude", "longitude", "weight", "count")
_KEPT_ATTRS = ("long_name", "standard_name", "units")


class LocatedValues(NamedTuple):
    """Measurements that have a value and a time. The corners are (corner, measurement), or None for points."""

    value: Array
    time: Array
    latitude: Array
    longitude: Array
    latitude_corners: Array | None
    longitude_corners: Array | None


@dataclass(frozen=True)
class MappedVariable:
    """The variable of a product that is mapped."""

    dataset: str
    name: str
    attrs: dict[str, str]
    is_quantity: bool
    is_grid: bool

    @property
    def units(self) -> str:
        return self.attrs.get("units", "1")


def select(product: Product, settings: GridSettings) -> MappedVariable:
    """Process a product for a map, and find the variable in it. Raise NothingSelected if nothing of it is left."""
    wanted, label = settings.variable.lower(), product.source.label
    declared = [
        quantity.group for quantity in product.quantities if wanted.removesuffix("_uncertainty") == quantity.name
    ]
    narrowed = {}
    if declared and not {"datasets", "exclude"} & settings.reading.keys():
        # The data set is chosen first. If a selection emptied it, another retrieval of the gas would take its place.
        filled = [name for name in declared if name in product and product[name].rows]
        if not filled and any(name in product for name in declared):
            # Damage may be why it is empty, and that must not pass unnoticed.
            process(product, parse_options({"salvage": settings.options()["salvage"]}))
            raise NothingSelected(f"{label}: it has no measurements of {wanted}")
        narrowed = {"datasets": filled[:1]} if filled else {}
    process(product, settings.options(fields=[settings.variable], **narrowed))

    dataset = choose_dataset(product, fields=[settings.variable])
    group = product[dataset]
    names = [name for name in group if name.lower() == wanted]
    if not names or not is_located(group):
        raise UsageError(f"{label}: {settings.variable} has no time and position")
    name = settings.variable if settings.variable in names else names[0]
    variable = group.variables[name]
    if name in OWN_NAMES:
        raise UsageError(f"--variable: a map has a variable {name} of its own")
    if further := [dim for dim in variable.dims if dim not in pixel_dims(group)]:
        raise UsageError(f"{label}: {name} has several values for each measurement, along {', '.join(further)}")
    if variable.data.dtype.kind not in "iufb":
        raise UsageError(f"{label}: {name} holds no numbers")
    attrs = {key: str(variable.attrs[key]) for key in _KEPT_ATTRS if key in variable.attrs}
    return MappedVariable(dataset, name, attrs, bool(declared), _is_grid(group))


def read(product: Product, subject: MappedVariable, keep_flagged: bool) -> Iterator[LocatedValues]:
    """Yield the measurements a block at a time."""
    group = product[subject.dataset]
    table = measurement_table(
        product, subject.dataset, [subject.name], group=_with_cells(group) if subject.is_grid else group
    )
    for block in map(table.load, table.spans()):
        value, time = as_floats(block[subject.name]), block["time"].data
        is_used = np.isfinite(value) & ~np.isnat(time)
        if "valid" in block and not keep_flagged:
            is_used &= block["valid"].data != 0
        if len(used := np.flatnonzero(is_used)):
            north, east = (block[name].data.T.take(used, axis=1) if name in block else None for name in BOUNDS)
            latitude, longitude = (block[name].data[used] for name in ("latitude", "longitude"))
            yield LocatedValues(value[used].astype(np.float64), time[used], latitude, longitude, north, east)


def _is_grid(group: Group) -> bool:
    north, east = (group.variables[name].dims for name in ("latitude", "longitude"))
    return len(north) == len(east) == 1 and north != east


def _with_cells(grid: Group) -> Group:
    """Give each cell corners half a step from its centre. An unevenly spaced grid keeps any corners that it stores."""
    gaps = np.diff(grid["latitude"].astype(float)), sphere.wrap_longitude(np.diff(grid["longitude"].astype(float)))
    if all(np.allclose(np.abs(gap), np.abs(gap[:1]), rtol=EVEN_WITHIN) for gap in gaps):
        # Stored edges may be rounded, and would then not meet those of the map.
        grid = grid.keep(lambda name: name not in BOUNDS)
    return with_cell_corners(grid, grid.attrs.get(STEP_ATTRIBUTE, 0.0))
