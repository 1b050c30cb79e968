"""Adds the standard variables that a layout declares to its group of stored fields, and finds its quantities."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from nadc_core.errors import ProductError
from nadc_core.extension.options import Options
from nadc_core.model.group import Group
from nadc_core.model.pixels import spread
from nadc_core.model.product import Product
from nadc_core.model.quantities import Quantity
from nadc_core.model.standard import BOUNDS, CORNER, STANDARD, standard_variables
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.netcdf.corners import cell_corners, checked_corners, mesh_rings, wrapped
from nadc_core.netcdf.layout import GRID_DIMS, Layout, Origin
from nadc_core.netcdf.names import find
from nadc_core.netcdf.times import decode_time

Step = Callable[[Block, slice], Block]


class _AnySpelling(dict[str, Variable]):
    """A block in which a field is by_stored_name as a layout names it."""

    def name_of(self, wanted: str) -> str | None:
        return _stored_name(tuple(self), wanted)

    def __missing__(self, wanted: str) -> Variable:
        if name := self.name_of(wanted):
            return super().__getitem__(name)
        raise KeyError(wanted)


@cache
def _stored_name(names: tuple[str, ...], wanted: str) -> str | None:
    return find(names, "|".join(f"stored_{name}|{name}" for name in wanted.split("|")))


def _variable(origin: Origin, block: Block) -> Variable:
    return _AnySpelling(block)[origin] if isinstance(origin, str) else origin(_AnySpelling(block))


def standardised(layout: Layout, group: Group, shape: tuple[int, ...], product: Product, options: Options) -> Group:
    """Return the group with its time, position, corners, validity and other declared variables."""
    if not group.rows:
        return group
    stored, is_grid = group.constants, layout.dims == GRID_DIMS
    sample = _AnySpelling(group.variables)
    steps: list[Step] = []
    constants = dict(stored)

    def add(step: Step) -> None:
        """Try a step on the first row. What it gives without the first dimension is a constant."""
        added = step(sample, slice(0, 1))
        sample.update(added)
        constants.update({name: v for name, v in added.items() if v.dims[:1] != layout.dims[:1]})
        if added.keys() - constants.keys():
            steps.append(step)

    # A function of the layout may replace a field by name, so each gets the fields as they are stored.
    fields = _AnySpelling(group.variables)
    declared = {"time": layout.time, **layout.variables, "latitude": layout.latitude, "longitude": layout.longitude}
    makers = {name: partial(_declared, layout, name, origin) for name, origin in declared.items()}
    made: Block = {}
    for name, make in makers.items():
        try:
            if declared[name] is not None:
                made[name] = make(fields, slice(0, 1))
                _check_axes(layout, name, made[name], product)
        except (KeyError, ValueError) as error:
            if name == "time":
                reason = f"the file lacks {error}" if isinstance(error, KeyError) else error
                product.warn(f"{layout.name} has no time: {reason}")
    streamed = [name for name, variable in made.items() if variable.dims[:1] == layout.dims[:1]]
    constants |= {name: variable for name, variable in made.items() if name not in streamed}
    sample.update(made)
    if layout.valid or not is_grid:
        add(_validity(layout, sample, shape, options))
    if is_grid:
        add(_cells(layout, makers["latitude"](group.read() | stored, slice(None)).data, made["longitude"].data))
    elif corners := _stored_corners(layout, sample, shape):
        add(partial(_corners, layout, corners, product))
    spent = {f"stored_{name}" for name in BOUNDS if name in sample and not is_grid}

    def load(rows: slice) -> Block:
        block = group.load(rows)
        fields = _AnySpelling(block | stored)
        block |= {name: makers[name](fields, rows) for name in streamed}
        for step in steps:
            block |= step(block | constants, rows)
        return {name: variable for name, variable in block.items() if name not in constants and name not in spent}

    return replace(group, load=load, constants={name: v for name, v in constants.items() if name not in streamed})


def _declared(layout: Layout, name: str, origin: Any, fields: Block, rows: slice) -> Variable:
    """Return one of the variables that a layout declares, for some rows."""
    if isinstance(origin, str) and name in layout.dims:
        source = _variable(f"{origin}|{name}", fields)  # a coordinate has taken the name of its axis
    elif isinstance(origin, str) or callable(origin):
        source = _variable(origin, fields)
        source = decode_time(source) if name == "time" and isinstance(origin, str) else source
    elif name in GRID_DIMS:
        source = Variable(np.asarray(origin)[rows if name == "latitude" else slice(None)], (name,))
    elif layout.dims == GRID_DIMS:
        source = Variable(np.asarray(origin))
    else:
        source = Variable(np.full(rows.stop - rows.start, origin), layout.dims[:1])
    if name not in STANDARD:
        return source
    attrs = STANDARD[name] | ({"convention": layout.azimuth_convention} if name == "relative_azimuth_angle" else {})
    mend = {"latitude": _latitude, "longitude": _longitude}.get(name, np.asarray)
    return Variable(lambda: mend(source.data), source.dims, attrs)


def _latitude(degrees: Array) -> Array:
    return np.where(np.abs(degrees) <= 90, degrees, np.nan)


def _longitude(degrees: Array) -> Array:
    return wrapped(np.where(np.abs(degrees) <= 720, degrees, np.nan))


def _check_axes(layout: Layout, name: str, variable: Variable, product: Product) -> None:
    if layout.dims == GRID_DIMS or name not in ("time", *GRID_DIMS):
        return
    if variable.dims != (layout.dims[: len(variable.dims)] if name == "time" else layout.dims):
        cause = f"the axes {variable.dims} of its {name} are not those of the swath, {layout.dims}"
        raise ProductError(product.source.label, cause, dataset=layout.name)


def _validity(layout: Layout, sample: _AnySpelling, shape: tuple[int, ...], options: Options) -> Step:
    by_stored_name = {sample.name_of(wanted): test for wanted, test in layout.valid.items()}
    tests = {name: test for name, test in by_stored_name.items() if name and sample[name].dims[:1] == layout.dims[:1]}
    attrs = STANDARD["valid"] | {"flags": " ".join(tests)}

    def step(block: Block, rows: slice) -> Block:
        def valid() -> Array:
            good = np.ones((rows.stop - rows.start, *shape[1:]), bool)
            for name, test in (dict.fromkeys(GRID_DIMS, lambda degrees, _: np.isfinite(degrees)) | tests).items():
                passed = np.asarray(test(block[name].data, options), bool)
                good &= spread(Variable(passed, block[name].dims[: passed.ndim]), layout.dims, good.shape)
            return good.astype(np.uint8)

        return {"valid": Variable(valid, layout.dims, attrs)}

    return step


def _cells(layout: Layout, latitude: Array, longitude: Array) -> Step:
    corners = cell_corners(latitude, longitude, layout.cell_size)

    def step(block: Block, rows: slice) -> Block:
        if corners is None:
            return {}
        along_longitude = standard_variables(("longitude",), longitude_bounds=corners[1])
        return standard_variables(("latitude",), latitude_bounds=corners[0][rows]) | along_longitude

    return step


def _stored_corners(layout: Layout, sample: _AnySpelling, shape: tuple[int, ...]) -> list[list[str]] | None:
    """Return the names of the fields with the latitudes and with the longitudes of the corners."""

    def fitting(wanted: str | Sequence[str]) -> list[str]:
        names = [sample.name_of(name) or "" for name in ([wanted] if isinstance(wanted, str) else wanted)]
        if not all(names):
            return []
        first = sample[names[0]]
        if len(names) > 1:
            return names if len(names) == 4 and all(sample[name].dims == layout.dims for name in names) else []
        if first.dims[:-1] == layout.dims:
            return names if first.data.shape[-1] == 4 else []
        is_mesh = len(shape) == len(first.dims) == 2 and first.data.shape == (shape[0] + 1, shape[1] + 1)
        return names if is_mesh else []

    return next((halves for pair in layout.corners if all(halves := [fitting(half) for half in pair])), None)


def _corners(layout: Layout, halves: list[list[str]], product: Product, block: Block, rows: slice) -> Block:
    def stored(names: list[str]) -> Array:
        if len(names) > 1:
            return np.stack([block[name].data for name in names], axis=-1)
        field = block[names[0]]
        return field.data if field.dims[:-1] == layout.dims else mesh_rings(field.data[rows.start : rows.stop + 1])

    @cache
    def rings() -> Array:
        corners = np.stack([stored(names) for names in halves])
        corners, stray = checked_corners(block["latitude"].data, block["longitude"].data, corners)
        if stray.any():
            product.warn(f"{layout.name}: stored corners that cannot belong to their centre are left out")
        return corners

    dims = (*layout.dims, CORNER)
    return {name: Variable(lambda half=half: rings()[half], dims, STANDARD[name]) for half, name in enumerate(BOUNDS)}  # type: ignore[misc]


def quantities_of(layout: Layout, group: Group) -> Iterator[Quantity]:
    """Yield the declared quantities that the group has."""
    sample = _AnySpelling(group.variables)

    def present(origin: Origin | None) -> tuple[Origin, Variable] | None:
        try:
            variable = _variable(origin or "", sample)
        except KeyError:
            return None
        if variable.dims[:1] != layout.dims[:1]:
            return None
        return (sample.name_of(origin) or "" if isinstance(origin, str) else partial(_variable, origin or "")), variable

    for name, declared in layout.quantities.items():
        value, uncertainty = map(present, declared if isinstance(declared, tuple) else (declared, None))
        if value and uncertainty:
            is_relative = str(uncertainty[1].attrs.get("units")) in ("%", "percent")
            yield Quantity(name, layout.name, value[0], uncertainty[0], is_relative)
        elif value:
            yield Quantity(name, layout.name, value[0])
