"""Fetches the spectra of paired measurements, a block at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from math import prod
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from nadc_core.collocation.measurements import PLACE, middles_us, tabulate
from nadc_core.collocation.sides import Side
from nadc_core.errors import UsageError
from nadc_core.model.group import Group
from nadc_core.model.pixels import pixel_dims, pixel_shape, spread
from nadc_core.model.product import Product
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.tables.columns import column, length, take

FIELD_OF_VIEW = "field_of_view"
SPECTRA_IN_A_BLOCK = 256
MOST_OPEN_PRODUCTS = 4
_AXES = ("wavelength", "wavenumber")
_ABSENT = -1


class _Opened(NamedTuple):
    product: Product
    chosen: Mapping[str, Group]
    timetables: dict[str, Block]
    resources: ExitStack


@dataclass
class Shelf:
    """The products of a side, of which a few are open at a time. Close it when all is written."""

    side: Side
    _open: dict[str, _Opened] = field(default_factory=dict)
    _lock: Lock = field(default_factory=Lock)

    @contextmanager
    def borrow(self, file: str) -> Iterator[_Opened]:
        with self._lock:
            if file not in self._open:
                if len(self._open) == MOST_OPEN_PRODUCTS:
                    self._open.pop(next(iter(self._open))).resources.close()
                resources = ExitStack()
                product, chosen = resources.enter_context(self.side.open(Path(file)))
                self._open[file] = _Opened(product, chosen, {}, resources)
            yield self._open[file]

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].resources.close()


@dataclass
class _Layout:
    """What is written of one data set: a model of each variable, with the largest shape of all files."""

    main: str
    models: Block = field(default_factory=dict)
    constants: Block = field(default_factory=dict)


def block_starts(firsts: Array) -> list[int]:
    """Blocks of fields of view that have a few hundred pairs. `firsts` has the first pair of each."""
    return np.flatnonzero(np.diff(firsts // SPECTRA_IN_A_BLOCK, prepend=-1)).tolist()


def spectra_groups(shelf: Shelf, table: Block, starts: list[int], firsts: Array | None = None) -> dict[str, Group]:
    """By data set, the spectrum of each row of `table`; with `firsts`, the mean of the rows from each to the next."""
    groups = {}
    for name, layout in _layouts(shelf, table, averaged=firsts is not None).items():
        edges = np.arange(length(table) + 1) if firsts is None else np.append(firsts, length(table))
        load = partial(_load, shelf, name, layout, table, edges, firsts is not None)
        attrs = {"main_variable": layout.main}
        groups[name] = Group(
            len(edges) - 1, load, starts, FIELD_OF_VIEW, constants=layout.constants, attrs=attrs, order=starts
        )
    return groups


def _layouts(shelf: Shelf, table: Block, *, averaged: bool) -> dict[str, _Layout]:
    layouts: dict[str, _Layout] = {}
    for file in dict.fromkeys(table["file"].data.tolist()):
        with shelf.borrow(file) as opened:
            for name in opened.chosen:
                group = opened.product[name]
                axis = next((axis for axis in _AXES if axis in group), None)
                if axis and (main := _spectrum(group, axis)):
                    _add(layouts.setdefault(name, _Layout(main)), f"{file}: {name}", group, axis, averaged)
    return layouts


def _spectrum(group: Group, axis: str) -> str | None:
    """The main variable if it runs along the spectral axis, or else the radiance if that does."""
    along = set(group.variables[axis].dims) - set(pixel_dims(group))
    names = (group.attrs.get("main_variable", ""), "radiance")
    return next((name for name in names if name in group and along & set(group.variables[name].dims)), None)


def _add(layout: _Layout, label: str, group: Group, axis: str, averaged: bool) -> None:
    """Widen a layout to hold a file's spectra too."""
    main, dims = _spectrum(group, axis) or "", set(pixel_dims(group))
    along = set(group.variables[main].dims) - dims
    constants = {name: v for name, v in group.constants.items() if v.dims and set(v.dims) <= along}
    if averaged and axis not in constants:
        raise UsageError(f"{label} has a {axis} for each spectrum, so they cannot be averaged\nUse --spectra nearest.")
    earlier = layout.constants.get(axis)
    same_grid = (earlier and np.array_equal(earlier.data, group[axis])) if axis in constants else not earlier
    if layout.models and (layout.main != main or not same_grid):
        raise UsageError(f"{label} differs from the files before it in its {axis} or in what it measures")
    for name, variable in constants.items():
        if name not in layout.constants or variable.data.size > layout.constants[name].data.size:
            layout.constants[name] = Variable(variable.data, variable.dims, variable.attrs)
    names = (
        [main] if averaged else ["time", "integration_time", "latitude", "longitude", axis, main, f"{main}_uncertainty"]
    )
    for name in (name for name in names if name in group and name not in constants):
        variable = group.variables[name]
        further = {dim: size for dim, size in zip(variable.dims, variable.data.shape, strict=True) if dim not in dims}
        shape = np.maximum(list(further.values()), layout.models[name].data.shape if name in layout.models else 0)
        # Counts become floats, to have a value for what is missing.
        dtype = variable.data.dtype if variable.data.dtype.kind in "fM" else np.dtype(float)
        attrs = {key: value for key, value in variable.attrs.items() if key != "fill_value"}
        if averaged:
            attrs["long_name"] = f"mean over the pairs of a field of view: {attrs.get('long_name', name)}"
        missing = np.full(shape.astype(int), "NaT" if dtype.kind == "M" else np.nan, dtype)
        layout.models[name] = Variable(missing, (FIELD_OF_VIEW, *further), attrs)


def _load(
    shelf: Shelf, dataset: str, layout: _Layout, table: Block, edges: Array, averaged: bool, rows: slice
) -> Block:
    edges = edges[rows.start : rows.stop + 1]
    wanted = take(table, np.arange(edges[0], edges[-1]))
    values = {name: np.repeat(model.data[None], edges[-1] - edges[0], axis=0) for name, model in layout.models.items()}
    for file in dict.fromkeys(wanted["file"].data.tolist()):
        here = wanted["file"].data == file
        own = here & (wanted["dataset"].data == dataset)
        with shelf.borrow(file) as opened:
            if own.any():
                _fetch(opened.chosen[dataset], np.where(own, wanted[PLACE].data, _ABSENT), values)
            if (here & ~own).any() and dataset in opened.chosen:
                covering = _covering(opened, dataset, middles_us(wanted))
                _fetch(opened.product[dataset], np.where(here & ~own, covering, _ABSENT), values)
    if averaged:
        spectra = np.split(values[layout.main], edges[1:-1] - edges[0])
        values[layout.main] = np.array([part.mean(axis=0, dtype=float) for part in spectra], spectra[0].dtype)
    return {name: Variable(values[name], model.dims, model.attrs) for name, model in layout.models.items()}


def _covering(opened: _Opened, dataset: str, moments_us: Array) -> Array:
    """The valid measurement of another data set that was integrating at each moment."""
    if dataset not in opened.timetables:
        table = tabulate(opened.product[dataset], (), with_bounds=False)
        table[PLACE] = column(np.arange(length(table)), PLACE)
        usable = ~np.isnat(table["time"].data) & (table["valid"].data != 0 if "valid" in table else True)
        table = take(table, np.flatnonzero(usable))
        opened.timetables[dataset] = take(table, np.argsort(table["time"].data, kind="stable"))
    table = opened.timetables[dataset]
    starts_us = table["time"].data.astype(np.int64)
    if "integration_time" not in table or not len(starts_us):
        return np.full(len(moments_us), _ABSENT)
    row = starts_us.searchsorted(moments_us, "right") - 1
    covers = (row >= 0) & (moments_us < starts_us[row] + table["integration_time"].data[row] * 1e6)
    return np.where(covers, table[PLACE].data[row], _ABSENT)


def _fetch(group: Group, places: Array, values: dict[str, Array]) -> None:
    """Copy the pixels at `places` into `values`, reading each block of the group that has any once."""
    dims, across = pixel_dims(group), pixel_shape(group)[1:]
    lines = np.where(places == _ABSENT, _ABSENT, places // prod(across))
    blocks = np.searchsorted(group.starts, lines, "right")
    for number in np.unique(blocks[lines != _ABSENT]):
        targets = np.flatnonzero(blocks == number)
        first, stop = int(lines[targets].min()), int(lines[targets].max()) + 1
        shape, block = (stop - first, *across), group.load(slice(first, stop)) | group.constants
        index = np.unravel_index(places[targets] - first * prod(across), shape)
        for name in values.keys() & block.keys():
            found = spread(block[name], dims, shape)[index]
            corner: tuple[Any, ...] = (targets, *map(slice, found.shape[1:]))
            values[name][corner] = found
