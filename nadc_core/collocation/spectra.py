"""Reads the spectra of paired measurements, a block at a time."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from nadc_core import UsageError
from nadc_core.collocation.pairs import FIELD_OF_VIEW, Pairs
from nadc_core.collocation.pieces import SOURCE_ROW, middles_us
from nadc_core.collocation.reading import prepare
from nadc_core.collocation.sides import Side
from nadc_core.pipeline import open_headers, parse_options
from nadc_core.plugin import Array, Block, Group, Product, Variable
from nadc_core.tables import as_floats, column, pixel_dims, read_rows, row_count, tabulate, take_rows

SPECTRA_IN_A_BLOCK = 256
MOST_OPEN_PRODUCTS = 4
_AXES = ("wavelength", "wavenumber")
_NO_ROW = -1


@dataclass
class _Layout:
    """What is written of one data set. `blanks` has a missing row of each variable, as large as any file needs."""

    main: str
    blanks: Block = field(default_factory=dict)
    constants: Block = field(default_factory=dict)


@dataclass
class _OpenFile:
    """A processed product, and the groups of it that take part."""

    product: Product
    chosen: Mapping[str, Group]
    timetables: dict[str, Block] = field(default_factory=dict)


def spectra_groups(a: Side, b: Side, all_pairs: Pairs, resources: ExitStack) -> dict[str, Group]:
    """Return the groups `spectra_a/DATASET` and `spectra_b/DATASET`. `resources` closes the files that they open."""
    pairs = all_pairs.whole()
    first_pairs = pairs.fields_of_view()["first_pair"].data
    starts = np.flatnonzero(np.diff(first_pairs // SPECTRA_IN_A_BLOCK, prepend=-1)).tolist()
    readers = [] if a.is_ground else [_SpectraReader(a, pairs.a)]
    if not b.is_ground and a.settings.spectra == "mean":
        readers.append(_SpectraReader(b, pairs.b, first_pairs))
    elif not b.is_ground:
        readers.append(_SpectraReader(b, take_rows(pairs.b, first_pairs)))
    groups = {}
    for reader in readers:
        resources.enter_context(closing(reader))
        side, layouts = reader.side, reader.layouts()
        for dataset, layout in layouts.items():
            load, attrs = partial(reader.load, dataset, layout), {"main_variable": layout.main}
            groups[f"spectra_{side.letter.lower()}/{dataset.rpartition('/')[2]}"] = Group(
                len(first_pairs), load, starts, FIELD_OF_VIEW, constants=layout.constants, attrs=attrs, order=starts
            )
        if not layouts:
            all_pairs.warnings.append(f"--spectra: {side.type} has no spectra with a wavelength or a wavenumber")
    if not groups:
        raise UsageError(f"--spectra: neither {a.type} nor {b.type} has spectra with a wavelength or a wavenumber")
    return groups


class _SpectraReader:
    """Reads the spectrum of each row of a side's table, or else the mean from each of `first_rows` to the next."""

    def __init__(self, side: Side, table: Block, first_rows: Array | None = None) -> None:
        self.side, self._table, self._is_mean = side, table, first_rows is not None
        self._edges = np.append(np.arange(row_count(table)) if first_rows is None else first_rows, row_count(table))
        # While one thread reads from a product, another must not close it to make room.
        self._lock = Lock()
        self._open_files: dict[str, _OpenFile] = {}

    def layouts(self) -> dict[str, _Layout]:
        """Return the layout of each data set that has spectra."""
        layouts: dict[str, _Layout] = {}
        for path in dict.fromkeys(self._table["file"].data.tolist()):
            file = self._open(path)
            for name in file.chosen:
                group = file.product[name]
                axis = next((axis for axis in _AXES if axis in group), None)
                if axis and (main := _spectrum(group, axis)):
                    _widen(layouts.setdefault(name, _Layout(main)), f"{path}: {name}", group, axis, self._is_mean)
        return layouts

    def load(self, dataset: str, layout: _Layout, rows: slice) -> Block:
        """Return a data set's spectra for some fields of view."""
        edges = self._edges[rows.start : rows.stop + 1]
        wanted = take_rows(self._table, np.arange(edges[0], edges[-1]))
        values = {name: blank.data[None].repeat(row_count(wanted), axis=0) for name, blank in layout.blanks.items()}
        for path in dict.fromkeys(wanted["file"].data.tolist()):
            in_file, in_dataset = wanted["file"].data == path, wanted["dataset"].data == dataset
            with self._lock:
                file = self._open(path)
                if (own := in_file & in_dataset).any():
                    _copy_rows(file.chosen[dataset], np.where(own, wanted[SOURCE_ROW].data, _NO_ROW), values)
                if (others := in_file & ~in_dataset).any() and dataset in file.chosen:
                    simultaneous = _integrating_at(file, dataset, middles_us(wanted))
                    _copy_rows(file.product[dataset], np.where(others, simultaneous, _NO_ROW), values)
        if self._is_mean:
            spectra = np.split(values[layout.main], edges[1:-1] - edges[0])
            values[layout.main] = np.array([part.mean(axis=0, dtype=float) for part in spectra], spectra[0].dtype)
        return {name: Variable(values[name], blank.dims, blank.attrs) for name, blank in layout.blanks.items()}

    def close(self, keep: int = 0) -> None:
        while len(self._open_files) > keep:
            self._open_files.pop(next(iter(self._open_files))).product.close()

    def _open(self, name: str) -> _OpenFile:
        """Open a product again by its name in the column `file`. The latest few stay open."""
        if name not in self._open_files:
            self.close(keep=MOST_OPEN_PRODUCTS - 1)
            path, member = Path(name), None
            if path not in self.side.paths:
                path = next(path for path in self.side.paths if name.startswith(f"{path} ("))
                member = name.removeprefix(f"{path} (").removesuffix(")")
            options = parse_options({**self.side.settings.reading, "member": member})
            with ExitStack() as on_failure:
                product = on_failure.enter_context(open_headers(path, options))
                self._open_files[name] = _OpenFile(product, prepare(product, self.side.request).groups)
                on_failure.pop_all()
        return self._open_files[name]


def _spectrum(group: Group, axis: str) -> str | None:
    """Name the main variable if it runs along the spectral axis, or else the radiance if that does."""
    along = set(group.variables[axis].dims) - set(pixel_dims(group))
    names = (group.attrs.get("main_variable", ""), "radiance")
    return next((name for name in names if name in group and along & set(group.variables[name].dims)), None)


def _widen(layout: _Layout, label: str, group: Group, axis: str, is_mean: bool) -> None:
    """Widen a layout so that it holds the spectra of another file too."""
    main, dims = _spectrum(group, axis) or "", set(pixel_dims(group))
    along = set(group.variables[main].dims) - dims
    constants = {name: v for name, v in group.constants.items() if v.dims and set(v.dims) <= along}
    if is_mean and axis not in constants:
        raise UsageError(f"{label} has a {axis} for each spectrum, so they cannot be averaged\nUse --spectra nearest.")
    earlier = layout.constants.get(axis)
    same_grid = (earlier and np.array_equal(earlier.data, group[axis])) if axis in constants else not earlier
    if layout.blanks and (layout.main != main or not same_grid):
        raise UsageError(f"{label} differs from the files before it in its {axis} or in what it measures")
    for name, variable in constants.items():
        if name not in layout.constants or variable.data.size > layout.constants[name].data.size:
            layout.constants[name] = Variable(variable.data, variable.dims, variable.attrs)
    names = ["time", "integration_time", "latitude", "longitude", axis, main, f"{main}_uncertainty"]
    for name in (name for name in ([main] if is_mean else names) if name in group and name not in constants):
        variable = group.variables[name]
        further = {dim: size for dim, size in zip(variable.dims, variable.data.shape, strict=True) if dim not in dims}
        shape = np.maximum(list(further.values()), layout.blanks[name].data.shape if name in layout.blanks else 0)
        # Counts become floats, so that a missing one can be NaN.
        dtype = variable.data.dtype if variable.data.dtype.kind in "fM" else np.dtype(float)
        attrs = {key: value for key, value in variable.attrs.items() if key != "fill_value"}
        if is_mean:
            attrs["long_name"] = f"mean over the pairs of a field of view: {attrs.get('long_name', name)}"
        missing = np.full(shape.astype(int), "NaT" if dtype.kind == "M" else np.nan, dtype)
        layout.blanks[name] = Variable(missing, (FIELD_OF_VIEW, *further), attrs)


def _integrating_at(file: _OpenFile, dataset: str, moments_us: Array) -> Array:
    """Return the row of a data set's valid measurement that was integrating at each moment, or else _NO_ROW."""
    if dataset not in file.timetables:
        group = file.product[dataset]
        table = read_rows(tabulate(group, [name for name in ("time", "integration_time", "valid") if name in group]))
        rows = np.flatnonzero(~np.isnat(table["time"].data) & (table["valid"].data != 0 if "valid" in table else True))
        rows = rows[np.argsort(table["time"].data[rows], kind="stable")]
        file.timetables[dataset] = take_rows(table, rows) | {SOURCE_ROW: column(rows, SOURCE_ROW)}
    table = file.timetables[dataset]
    starts_us = table["time"].data.astype(np.int64)
    if "integration_time" not in table or not len(starts_us):
        return np.full(len(moments_us), _NO_ROW)
    row = starts_us.searchsorted(moments_us, "right") - 1
    covers = (row >= 0) & (moments_us < starts_us[row] + table["integration_time"].data[row] * 1e6)
    return np.where(covers, table[SOURCE_ROW].data[row], _NO_ROW)


def _copy_rows(group: Group, rows: Array, values: dict[str, Array]) -> None:
    """Copy a measurement of the group into each row of `values` for which `rows` names one."""
    targets = np.flatnonzero(rows != _NO_ROW)
    for name, variable in read_rows(tabulate(group, [name for name in values if name in group]), rows[targets]).items():
        data = as_floats(variable) if "fill_value" in variable.attrs else variable.data
        unpadded: tuple[Any, ...] = (targets, *map(slice, data.shape[1:]))
        values[name][unpadded] = data
