"""Turns the fields of an HDF-EOS5 swath or grid into variables: fills masked, scales applied."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from math import prod
from typing import Any

import h5py
import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Group, Variable, block_starts
from nadc_omi.swath import find
from nadc_specs.omi import l2

MAX_FIELD_BYTES = 16 << 30
# What the storage or the decoding uses up, and what would point to names that the output lacks.
_SPENT_ATTRS = frozenset(
    [
        "class",
        "name",
        "dimension_list",
        "reference_list",
        "dimension_labels",
        "coordinates",
        "bounds",
        "missingvalue",
        "missing_value",
        "scalefactor",
        "scale_factor",
        "offset",
        "add_offset",
        "units",
        "title",
        "valid_range",
        "valid_min",
        "valid_max",
        "origname",
        "fullnamepath",
    ]
)


@contextmanager
def hdf5_errors(label: str, dataset: str | None = None) -> Iterator[None]:
    """Report whatever the HDF5 library raises on a damaged file as a fault of the product."""
    try:
        yield
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        cause = f"the HDF5 data are damaged: {error}"
        if cut := re.search(r"truncated file: eof = (\d+).*stored_eof = (\d+)", cause):
            cause = f"the file is cut off: it has {cut[1]} of {cut[2]} bytes, and HDF5 cannot be salvaged"
        raise ProductError(label, cause, dataset=dataset, advice="Download it again.") from error


def safe_name(name: str) -> str:
    return re.sub(r"\W", "_", name)


def plain(value: Any) -> Any:
    """An attribute as text, a number, or an array of numbers."""
    if isinstance(value, h5py.Empty):
        return ""
    array = np.asarray(value)
    if array.dtype.kind in "iuf":
        return array.ravel()[0] if array.size == 1 else array.ravel()
    items = array.ravel().tolist()
    return "\n".join((item.decode("latin-1") if isinstance(item, bytes) else str(item)).rstrip("\0") for item in items)


def attributes(node: h5py.HLObject) -> dict[str, Any]:
    stored = node.attrs
    return {safe_name(key): plain(stored[key]) for key in stored if key not in ("DIMENSION_LIST", "REFERENCE_LIST")}


def datasets(node: h5py.Group) -> Iterator[tuple[str, h5py.Dataset]]:
    """The data sets of a swath or grid, each with the name of the group it is in."""
    for name in node:
        child = node[name] if isinstance(node.get(name, getlink=True), h5py.HardLink) else None
        if isinstance(child, h5py.Dataset):
            yield "", child
        elif isinstance(child, h5py.Group):
            members = (child[key] for key in child if isinstance(child.get(key, getlink=True), h5py.HardLink))
            yield from ((name, member) for member in members if isinstance(member, h5py.Dataset))


class Field:
    """One data set, with its axes in stored order."""

    def __init__(self, label: str, dataset: h5py.Dataset, folder: str, dims: tuple[str, ...] | None) -> None:
        self.label, self.dataset, self.folder = label, dataset, folder
        self.name = safe_name(dataset.name.rpartition("/")[2])
        self.shape: tuple[int, ...] = dataset.shape or ()
        self.dtype = dataset.dtype
        if prod(self.shape) * self.dtype.itemsize > MAX_FIELD_BYTES:
            raise ProductError(label, f"its shape {self.shape} is far beyond any product", dataset=self.name)
        self._stored_attrs = attributes(dataset)
        self.dims = tuple(map(safe_name, dims)) if dims and len(dims) == len(self.shape) else self._scale_names()
        self._scale, self._offset = (
            self._number("ScaleFactor", "scale_factor", 1),
            self._number("Offset", "add_offset", 0),
        )
        is_scaled = (self._scale, self._offset) != (1, 0)
        self._is_code = (
            self.dtype.kind in "iu" and not is_scaled and bool(re.search("flag|quality|_idx$", self.name, re.I))
        )
        self._is_code |= self._stored_attrs.get("CLASS") == "DIMENSION_SCALE" and self.dtype.kind in "iu"
        self._fills = self._find_fills()
        # Factors such as 1e47 need double precision.
        self._value_type = (
            np.dtype(np.float64)
            if is_scaled
            else np.promote_types(self.dtype, np.float32)
            if self.dtype.kind in "iuf"
            else self.dtype
        )

    @property
    def is_bare_dimension(self) -> bool:
        return str(self._stored_attrs.get("NAME", "")).startswith("This is a netCDF dimension")

    def _scale_names(self) -> tuple[str, ...]:
        """Axis names from netCDF's dimensions; '' where there are none."""
        if self._stored_attrs.get("CLASS") == "DIMENSION_SCALE" and len(self.shape) == 1:
            return (self.name,)
        if "DIMENSION_LIST" not in self.dataset.attrs:
            return ("",) * len(self.shape)
        file = self.dataset.file
        return tuple(
            safe_name(file[refs[0]].name.rpartition("/")[2]) if len(refs) else ""
            for refs in self.dataset.attrs["DIMENSION_LIST"]
        )

    def _attr(self, *names: str) -> Any:
        found = (find(self._stored_attrs, name) for name in names)
        return next((self._stored_attrs[key] for key in found if key), None)

    def _number(self, name: str, cf_name: str, default: float) -> float:
        value = self._attr(name, cf_name)
        try:
            return default if value is None else float(value)
        except (TypeError, ValueError):
            raise ProductError(self.label, f"its {name} is not one number: {value}", dataset=self.name) from None

    def _find_fills(self) -> list[Any]:
        if self.dtype.kind not in "iuf":
            return []
        stated = [self._attr("MissingValue", "missing_value"), self._attr("_FillValue")]
        fills: list[list[float]] = [
            [] if value is None or isinstance(value, str) else np.ravel(value).tolist() for value in stated
        ]
        # _FillValue is 0 where the writer never set it, and in one flag 0 is both "missing" and "good".
        values = [value for value in fills[0] if value or not self._is_code] + [value for value in fills[1] if value]
        if self.dtype.kind == "f":
            values += [l2.FILLS["float32"]]
            with np.errstate(over="ignore"):
                # The attribute's precision need not be the field's.
                return list(
                    {
                        self.dtype.type(v)
                        for value in values
                        for v in (value, np.float32(value), float(str(np.float32(value))))
                    }
                )
        return list(dict.fromkeys(np.array([int(v) for v in values if abs(v) < 2**63]).astype(self.dtype)))

    def attrs(self) -> dict[str, Any]:
        attrs = {k: v for k, v in self._stored_attrs.items() if k.lower() not in _SPENT_ATTRS and not k.startswith("_")}
        attrs["long_name"] = self._attr("long_name", "Title") or self.name
        if (units := str(self._attr("Units") or "").strip()) and not self._is_code:
            # A unit such as "seconds since 1993-01-01" would be decoded without its leap seconds.
            attrs["units"] = "s" if re.match(r"s(ec\w*)? since", units) else l2.UNITS.get(units.lower(), units)
        common = l2.COMMON_FIELDS.get(find(l2.COMMON_FIELDS, self.name) or "", {})
        if "flag_masks" in common:
            attrs |= common if self._is_code else {}
        elif common.get("units", "m") != "m":
            attrs |= common
        if self._is_code and self._fills:
            attrs["fill_value"] = self._fills[0]
        return attrs | (
            {"field_group": "data" if self.folder == l2.DATA_FIELDS else "geolocation"} if self.folder else {}
        )

    def read(self, order: list[int], rows: slice | None = None) -> Array:
        """The values with their axes in `order`, cut to `rows` along the first of them."""
        index = (*[slice(None)] * order[0], rows) if rows else ()
        with hdf5_errors(self.label, self.name):
            stored = np.asarray(self.dataset[index]).transpose(order)
        if stored.dtype.kind in "SO":
            return np.array([plain(item) for item in stored.ravel()], f"U{max(stored.itemsize, 256)}").reshape(
                stored.shape
            )
        if self._is_code or (stored.dtype.kind != "f" and not self._fills and self._scale == 1 and not self._offset):
            return stored.astype(stored.dtype.newbyteorder("="), copy=False)
        with np.errstate(all="ignore"):
            values = stored.astype(self._value_type)
            for fill in self._fills:
                values[stored == fill] = np.nan
            return values * self._scale + self._offset if (self._scale, self._offset) != (1, 0) else values


def group_of(fields: list[Field], leading: Mapping[str, int], renames: Mapping[str, str]) -> Group:
    """The fields as a group. `leading` has the two axes that come first, with their lengths."""
    dimension = next(iter(leading))
    sizes = dict(leading)
    streamed, constants = {}, {}
    row_bytes = 0
    for number, field in enumerate(fields, 1):
        axes = _name_axes(field, renames, leading, sizes)
        order = sorted(range(len(axes)), key=lambda axis: [*leading, axes[axis]].index(axes[axis]))
        dims = tuple(axes[axis] for axis in order)
        name = renames.get(field.name, field.name) if field.dims == (field.name,) else field.name
        while name in streamed or name in constants or (name in sizes and dims != (name,)):
            name += "_"
        if dims[:1] == (dimension,):
            streamed[name] = field, order, dims, field.attrs(), number
            row_bytes += prod(field.shape) // max(sizes[dimension], 1) * 4
        else:
            constants[name] = Variable(partial(field.read, order), dims, field.attrs(), number=number)

    def load(rows: slice) -> Block:
        return {
            name: Variable(partial(field.read, order, rows), dims, attrs, number=number)
            for name, (field, order, dims, attrs, number) in streamed.items()
        }

    rows = sizes[dimension]
    # Blocks end where chunks do, or each chunk would be inflated several times.
    step = block_starts(rows, row_bytes).step
    chunk = max((f.dataset.chunks[order[0]] for f, order, *_ in streamed.values() if f.dataset.chunks), default=1)
    return Group(rows, load, range(0, max(rows, 1), max(step // chunk, 1) * chunk), dimension, constants=constants)


def _name_axes(
    field: Field, renames: Mapping[str, str], leading: Mapping[str, int], sizes: dict[str, int]
) -> list[str]:
    """A distinct name for each axis, with one length in the whole group. New names go into `sizes`."""
    dims: list[str] = []
    for stated, size in zip(field.dims, field.shape, strict=True):
        by_length = next((dim for dim, length in leading.items() if length == size and dim not in dims), f"n{size}")
        dim = renames.get(stated, stated) or by_length
        while dim in dims or sizes.setdefault(dim, size) != size:
            dim += "_2"
        dims.append(dim)
    return dims
