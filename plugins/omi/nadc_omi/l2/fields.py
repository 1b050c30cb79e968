"""Turns the fields of an HDF-EOS5 swath or grid into variables: fills masked, scales applied."""

import re
from math import prod
from typing import Any

import h5py
import numpy as np

from nadc_core import ProductError
from nadc_core.hdf5 import hdf5_errors
from nadc_core.plugin import Array
from nadc_omi.grouping import MAX_FIELD_BYTES
from nadc_omi.hdf5 import attributes, axis_names, plain, safe_name
from nadc_omi.swath import find
from nadc_specs.omi import l2

_STORAGE_ATTRS = {"class", "name", "dimension_list", "reference_list", "dimension_labels", "origname", "fullnamepath"}
_DECODING_ATTRS = {"missingvalue", "missing_value", "scalefactor", "scale_factor", "offset", "add_offset", "units"}
# The title becomes the long name. The others would point to names that the output lacks, or to unscaled values.
_OUTDATED_ATTRS = {"title", "coordinates", "bounds", "valid_range", "valid_min", "valid_max"}
_SPENT_ATTRS = _STORAGE_ATTRS | _DECODING_ATTRS | _OUTDATED_ATTRS


class Field:
    """One data set, with its axes in stored order."""

    def __init__(self, label: str, dataset: h5py.Dataset, folder: str, dims: tuple[str, ...] | None) -> None:
        self.label, self.dataset, self.folder = label, dataset, folder
        self.name = safe_name(dataset.name.rpartition("/")[2])
        self.shape: tuple[int, ...] = dataset.shape or ()
        self.dtype, self.chunks = dataset.dtype, dataset.chunks
        if prod(self.shape) * self.dtype.itemsize > MAX_FIELD_BYTES:
            raise ProductError(label, f"its shape {self.shape} is far beyond any product", dataset=self.name)
        self._stored_attrs = attributes(dataset)
        self.dims = tuple(map(safe_name, dims)) if dims and len(dims) == len(self.shape) else axis_names(dataset)
        self._scale = self._number("ScaleFactor", "scale_factor", 1)
        self._offset = self._number("Offset", "add_offset", 0)
        self._is_scaled = (self._scale, self._offset) != (1, 0)
        is_flag = not self._is_scaled and bool(re.search("flag|quality|_idx$", self.name, re.I))
        self._is_code = self.dtype.kind in "iu" and (is_flag or self._stored_attrs.get("CLASS") == "DIMENSION_SCALE")
        self._fills = self._find_fills()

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
                spellings = [(value, np.float32(value), float(str(np.float32(value)))) for value in values]
                return list({self.dtype.type(value) for same in spellings for value in same})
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
        if self.name in l2.CF_NAMES:
            attrs.setdefault("standard_name", l2.CF_NAMES[self.name])
        if self._is_code and self._fills:
            attrs["fill_value"] = self._fills[0]
        if self.folder:
            attrs["field_group"] = "data" if self.folder == l2.DATA_FIELDS else "geolocation"
        return attrs

    def read(self, order: list[int], rows: slice | None = None) -> Array:
        """The values with their axes in `order`, cut to `rows` along the first of them."""
        index = (*[slice(None)] * order[0], rows) if rows else ()
        with hdf5_errors(self.label, self.name):
            stored = np.asarray(self.dataset[index]).transpose(order)
        if stored.dtype.kind in "SO":
            return np.array(list(map(plain, stored.ravel())), f"U{max(stored.itemsize, 256)}").reshape(stored.shape)
        if self._is_code or (stored.dtype.kind != "f" and not self._fills and not self._is_scaled):
            return stored.astype(stored.dtype.newbyteorder("="), copy=False)
        with np.errstate(all="ignore"):
            # Factors such as 1e47 need double precision.
            values = stored.astype(np.float64 if self._is_scaled else np.promote_types(self.dtype, np.float32))
            for fill in self._fills:
                values[stored == fill] = np.nan
            return values * self._scale + self._offset if self._is_scaled else values
