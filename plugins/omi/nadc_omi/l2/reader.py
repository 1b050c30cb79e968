"""Opens OMI level 2 swaths and level 3 grids: HDF-EOS5, or netCDF-4 subsets of it."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import h5py
import numpy as np

from nadc_core import ProductError
from nadc_core.hdf5 import hdf5_errors, open_hdf5
from nadc_core.plugin import Dataset, Group, Options, Product, Source
from nadc_omi import odl, swath, tai93
from nadc_omi.final_zeros import check_final_zeros
from nadc_omi.grouping import group_of, header_group
from nadc_omi.hdf5 import attributes, datasets, is_bare_dimension, members, plain, safe_name
from nadc_omi.l2.fields import Field
from nadc_omi.l2.grid import grid_group
from nadc_specs.omi import l2


def layouts(version: str) -> dict[str, Any]:
    return {"swath": l2.COMMON_FIELDS}


def recognises(source: Source) -> bool:
    with hdf5_errors(source.label), open_hdf5(source) as file:
        attrs = file[l2.FILE_ATTRIBUTES].attrs if l2.FILE_ATTRIBUTES in file else {}
        instrument, level = (str(plain(attrs.get(key, ""))).strip() for key in ("InstrumentName", "ProcessLevel"))
        # DOMINO, made outside the mission's ground segment, does not name its instrument.
        return bool(instrument == "OMI" and re.match("L?[23]", level)) or f"{l2.SWATHS}/DominoNO2" in file


def open_product(source: Source, options: Options) -> Product:
    with hdf5_errors(source.label):
        file = _File(source)
        if not file.nodes:
            raise ProductError(source.label, "this OMI file has no swath and no grid")
        start, stop = file.time_range()
        listed = [Dataset(name, 1) for name in file.headers]
        listed += [Dataset(safe_name(name), *_size(node)) for name, node in file.nodes.items()]
        product = Product(
            source,
            file.product_type(),
            partial(_load_groups, file),
            format_version=odl.inventory_value(file.inventory, "VERSIONID") or "",
            instrument="OMI",
            orbit=file.orbit(),
            start=start,
            stop=stop,
            attrs={"processor_version": str(file.attr("PGEVersion") or "").strip('"')},
            datasets=listed,
        )
    check_final_zeros(product, file.h5)
    return product


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.h5 = source.resources.enter_context(open_hdf5(source))
        self.nodes: dict[str, h5py.Group] = {
            name: node
            for folder in (l2.SWATHS, l2.GRIDS)
            for name, node in members(self.h5, folder).items()
            if isinstance(node, h5py.Group)
        }
        self.file_attrs = attributes(self.h5[l2.FILE_ATTRIBUTES]) if l2.FILE_ATTRIBUTES in self.h5 else {}
        information = self.h5[l2.INFORMATION] if l2.INFORMATION in self.h5 else None  # noqa: SIM401 (get hides damage)
        texts = {safe_name(d.name.rpartition("/")[2]): plain(d[()]) for _, d in datasets(information)}
        texts |= attributes(information) if information else {}
        texts |= {key: value for key, value in attributes(self.h5).items() if not key.startswith("_")}
        self.headers = {
            name: values for name, values in (("file_attributes", self.file_attrs), ("metadata", texts)) if values
        }
        self.structure, self.inventory = odl.texts_of(texts)

    def attr(self, name: str) -> Any:
        return self.file_attrs.get(swath.find(self.file_attrs, name) or "")

    def product_type(self) -> str:
        if name := odl.inventory_value(self.inventory, "SHORTNAME"):
            return name
        level = str(self.attr("ProcessLevel") or "2").strip().removeprefix("L")
        kind = next((l2.KINDS[name] for name in self.nodes if name in l2.KINDS), None)
        return kind.name + {"3": "d", "3e": "e", "2G": "G"}.get(level, "") if kind else f"OMI_L{level}"

    def orbit(self) -> int | None:
        if l2.GRIDS in self.h5:
            return None
        # A subset has lost its inventory, but its history names the file it was cut from.
        named = re.search(
            r"OMI-Aura_\S*?-o(\d+)_v", f"{self.headers.get('metadata', {}).get('history')} {self.source.name}"
        )
        candidates = (odl.inventory_value(self.inventory, "ORBITNUMBER"), self.attr("OrbitNumber"), named and named[1])
        return next((int(str(number)) for number in candidates if str(number).isdecimal()), None)

    def day(self) -> np.datetime64 | None:
        with suppress(TypeError, ValueError):
            year, month, day = (int(self.attr(f"Granule{part}")) for part in ("Year", "Month", "Day"))
            return np.datetime64(f"{year:04d}-{month:02d}-{day:02d}", "us")
        return None

    def time_range(self) -> tuple[np.datetime64 | None, np.datetime64 | None]:
        clocks = [d for node in self.nodes.values() if _is_swath(node) and (d := _dataset(node, "Time"))]
        values = [Field(self.source.label, clock, "", None).read(list(range(clock.ndim))).ravel() for clock in clocks]
        times = tai93.to_utc(np.concatenate(values or [np.zeros(0)]))
        if len(known := times[~np.isnat(times)]):
            return known.min(), known.max() + np.timedelta64(int(swath.LINE_S), "s")
        with suppress(ValueError):
            start, stop = (
                np.datetime64(str(self.attr(key)).strip().rstrip("Z"), "us") for key in ("StartUTC", "EndUTC")
            )
            return start, stop
        day = self.day()
        return day, None if day is None else day + np.timedelta64(1, "D")


def _is_swath(node: h5py.Group) -> bool:
    return bool(node.name.startswith(f"/{l2.SWATHS}"))


def _dataset(node: h5py.Group, wanted: str) -> h5py.Dataset | None:
    for folder in (node.get(name, {}) for name in (l2.GEOLOCATION_FIELDS, l2.DATA_FIELDS)):
        if name := swath.find(folder, wanted):
            return folder[name]
    return None


def _size(node: h5py.Group) -> tuple[int, int]:
    """The number of scan lines or of latitudes, and the bytes of all fields."""
    fields = [dataset for _, dataset in datasets(node) if dataset.shape]
    shapes = [d.shape for d in ([_dataset(node, "Latitude")] if _is_swath(node) else fields) if d and d.ndim >= 2]
    return shapes[0][-2] if shapes else 1, sum(dataset.nbytes for dataset in fields)


def _load_groups(file: _File, product: Product) -> dict[str, Group]:
    groups = {name: header_group(values) for name, values in file.headers.items()}
    for name, node in file.nodes.items():
        with hdf5_errors(file.source.label, name):
            structure = odl.structure(file.structure, name)
            fields = _fields(product, node, structure)
            attrs = attributes(node)
        if _is_swath(node):
            group = _swath_group(product, name, fields)
        else:
            group = grid_group(product, fields, file.file_attrs | attrs, structure, file.day())
        candidates = l2.KINDS.get(name, l2.Kind("")).main_fields
        main = next((found for field in candidates if (found := swath.find(group, field))), None)
        groups[safe_name(name)] = replace(group, attrs=attrs | ({"main_variable": main} if main else {}))
    return groups


def _fields(product: Product, node: h5py.Group, structure: str) -> list[Field]:
    axes = odl.field_dimensions(structure)
    fields = []
    for folder, dataset in sorted(datasets(node), key=lambda pair: pair[0] != l2.GEOLOCATION_FIELDS):
        field = Field(product.source.label, dataset, folder, axes.get(dataset.name.rpartition("/")[2]))
        if field.dtype.kind not in "iufSO" or dataset.shape is None:
            product.warn(f"{field.name} is left out: it holds neither numbers nor text")
        elif not is_bare_dimension(dataset):
            fields.append(field)
    return fields


def _swath_group(product: Product, name: str, fields: list[Field]) -> Group:
    by_name = {field.name.lower(): field for field in reversed(fields)}
    latitude, longitude, clock = (by_name.get(key) for key in ("latitude", "longitude", "time"))
    if not (latitude and longitude and clock):
        product.warn(f"{name} lacks Time, Latitude or Longitude: its fields are kept without time and position")
        return group_of(fields, {"record": 0}, {})
    if (
        len(latitude.shape) != 2
        or longitude.shape != latitude.shape
        or clock.shape not in (latitude.shape, latitude.shape[:1])
    ):
        shapes = f"Time {clock.shape}, Latitude {latitude.shape} and Longitude {longitude.shape}"
        raise ProductError(product.source.label, f"{shapes} make no swath", dataset=name)
    renames = {stated: dim for stated, dim in zip(latitude.dims, swath.PIXEL_DIMS, strict=True) if stated}
    group = group_of(fields, dict(zip(swath.PIXEL_DIMS, latitude.shape, strict=True)), renames)
    for field in (latitude, longitude, clock):
        variable = group.variables.get(swath.find(group, field.name.capitalize()) or "")
        if group.rows and (variable is None or variable.dims != swath.PIXEL_DIMS[: len(field.shape)]):
            cause = f"the axes {field.dims} of {field.name} are not those of the swath, {latitude.dims}"
            raise ProductError(product.source.label, cause, dataset=name)
    return group.assign(swath.standard_fields)
