"""The xarray engine `nadc`: any product as lazy data sets, with the options of `nadc convert` as keywords."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint, CachingFileManager
from xarray.core import indexing

import nadc_core
from nadc_core import Group, Product
from nadc_core.errors import unknown_name
from nadc_core.io.archives import open_source
from nadc_core.model.standard import COORDINATES, with_cf_name
from nadc_core.pipeline import is_product

# xarray passes these to every engine. Values come decoded, so a request to leave them raw cannot be met.
_DECODERS = ("mask_and_scale", "decode_times", "concat_characters", "decode_coords")
# Durations are numbers and times are numpy's in any case.
_IGNORED = ("decode_timedelta", "use_cftime")


class NadcBackend(BackendEntrypoint):
    """The engine. Its keywords are `group`, and the options of `nadc.open`."""

    description = "Products of atmospheric spectrometers: all that nadc's plugins read"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "group")
    supports_groups = True

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """Recognise a product by its content. xarray asks its own engines first, so netCDF files stay theirs."""
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        try:
            with closing(open_source(Path(filename_or_obj).expanduser(), is_product)) as source:
                return is_product(source)
        except nadc_core.NadcError:
            return False

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, **options: Any
    ) -> xr.Dataset:
        """Open one `group`, or else the root, whose attribute `groups` names the others."""
        name = (options.pop("group", None) or "").strip("/")
        manager = _manage(filename_or_obj, options)
        try:
            return _dataset(manager, name, drop_variables)
        except BaseException:
            manager.close()
            raise

    def open_groups_as_dict(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, **options: Any
    ) -> dict[str, xr.Dataset]:
        top = (options.pop("group", None) or "").strip("/")
        manager = _manage(filename_or_obj, options)
        try:
            below = [name for name in _product(manager).groups if not top or name.startswith(f"{top}/")]
            names = {"/": top} | {"/" + name.removeprefix(top).lstrip("/"): name for name in below}
            return {path: _dataset(manager, name, drop_variables) for path, name in names.items()}
        except BaseException:
            manager.close()
            raise

    def open_datatree(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, **options: Any
    ) -> xr.DataTree:
        groups = self.open_groups_as_dict(filename_or_obj, drop_variables=drop_variables, **options)
        tree = xr.DataTree.from_dict(groups)
        for path, dataset in groups.items():
            tree[path].set_close(dataset.close)
        return tree


def _manage(path: Any, options: dict[str, Any]) -> Any:
    """xarray's manager opens the product again wherever it is needed, such as on a Dask worker."""
    for name in _DECODERS:
        if options.pop(name, None) is False:
            raise nadc_core.UsageError(f"{name}=False: the nadc engine gives physical values only")
    options = {name: value for name, value in options.items() if name not in _IGNORED}
    # The manager needs keywords that can be hashed.
    keywords = {name: tuple(value) if isinstance(value, list | set) else value for name, value in options.items()}
    return CachingFileManager(_open, Path(os.fspath(path)).expanduser().absolute(), mode="r", kwargs=keywords)


def _open(path: Path, mode: str, **options: Any) -> Product:
    return nadc_core.open(path, **options)


def _product(manager: Any) -> Product:
    return manager.acquire()


def _dataset(manager: Any, name: str, drop_variables: str | Iterable[str] | None) -> xr.Dataset:
    from nadc_core.writers.provenance import header_attrs, provenance

    product = _product(manager)
    group = product.groups.get(name)
    if group is None:
        below = [other for other in product.groups if not name or other.startswith(f"{name}/")]
        if name and not below:
            raise unknown_name("group", name, product.groups)
        dataset = xr.Dataset(attrs=({} if name else provenance(product)) | {"groups": " ".join(below)})
    elif group.role == "header":
        dataset = xr.Dataset(attrs=header_attrs(group) | dict(group.attrs))
    else:
        dropped = {drop_variables} if isinstance(drop_variables, str) else set(drop_variables or ())
        chunks = tuple(span.stop - span.start for span in group.spans())
        variables = {field: _variable(manager, name, group, field, chunks) for field in group if field not in dropped}
        located = [field for field, v in variables.items() if field in COORDINATES or v.dims == (field,)]
        # Without indexes, nothing is read yet. xarray adds them to the coordinates of dimensions.
        coordinates = xr.Coordinates({field: variables.pop(field) for field in located}, indexes={})
        dataset = xr.Dataset(variables, coordinates, dict(group.attrs))
    dataset.set_close(manager.close)
    return dataset


def _variable(manager: Any, name: str, group: Group, field: str, chunks: tuple[int, ...]) -> xr.Variable:
    model = group.variables[field]
    attrs = with_cf_name(field, model.attrs)
    if field in group.constants:
        return xr.Variable(model.dims, model.data, attrs)
    rows = _Rows(manager, name, field, (group.rows, *model.data.shape[1:]), model.data.dtype)
    encoding = {"preferred_chunks": {group.dimension: chunks}}
    return xr.Variable(model.dims, indexing.LazilyIndexedArray(rows), attrs, encoding)


class _Rows(BackendArray):
    """A variable of which only the rows that are asked for are read."""

    def __init__(self, manager: Any, group: str, field: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.manager, self.group, self.field, self.shape, self.dtype = manager, group, field, shape, dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        wanted = np.arange(self.shape[0])[key[0]]
        rows, positions = np.unique(wanted, return_inverse=True)
        group = _product(self.manager)[self.group].take(rows)

        def across(values: Any) -> Any:
            # From the last axis to the first, since a plain number removes its axis.
            for axis in range(len(key) - 1, 0, -1):
                values = values[(*[slice(None)] * axis, key[axis])]
            return values

        # Cut each block down at once, so that one channel of an orbit needs the memory of one channel.
        parts = [across(group.load(span)[self.field].data).copy() for span in group.spans()]
        values = np.concatenate(parts) if parts else across(np.zeros((0, *self.shape[1:]), self.dtype))
        return values if np.array_equal(wanted, rows) else np.asarray(values[positions.reshape(np.shape(wanted))])
