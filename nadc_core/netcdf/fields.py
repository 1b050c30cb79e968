"""A stored array and its meaning: fills, scales, text and units."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from nadc_core.errors import ProductError
from nadc_core.model.variable import Array
from nadc_core.netcdf.names import find, safe_name, text_of
from nadc_core.netcdf.times import split_time_units

NETCDF_FLOAT_FILL = 9.969209968386869e36
# UDUNITS spellings of the units that products use, by their lower-case text.
_UNITS = {
    **dict.fromkeys(("nounits", "no units", "none", "unitless", "dimensionless"), "1"),
    **dict.fromkeys(("deg", "degrees", "deg(eastofnorth)"), "degree"),
    **dict.fromkeys(("molec/cm2", "molec/cm^2", "molec./cm2", "molec cm^-2", "molec cm-2"), "molecules/cm2"),
    **dict.fromkeys(("molecule/cm^2", "molecules/cm^2", "molecules cm-2", "molec./cm^2"), "molecules/cm2"),
    **dict.fromkeys(("dobson unit", "dobson units"), "DU"),
}
_STORAGE_ATTRS = {"class", "name", "dimension_list", "reference_list", "dimension_labels", "origname", "fullnamepath"}
_DECODING_ATTRS = {"missingvalue", "missing_value", "fillvalue", "scalefactor", "scale_factor", "offset", "add_offset"}
# The title becomes the long name. The others would point to names that the output lacks, or to unscaled values.
_OUTDATED_ATTRS = {"title", "coordinates", "bounds", "valid_range", "valid_min", "valid_max", "ancillary_variables"}
_SPENT_ATTRS = _STORAGE_ATTRS | _DECODING_ATTRS | _OUTDATED_ATTRS | {"units", "unit"}


@dataclass(frozen=True, eq=False)
class Field:
    """A stored array, with its axes in stored order. `File` makes it; change it with `dataclasses.replace`.

    Characters along a last axis are one text, and each member of a compound is a field `NAME_MEMBER`. The parameters
    are kept as attributes.

    Parameters
    ----------
    path
        Where it is in the file, without a leading `/`.
    name
        Its name in the output.
    dims
        The name of each axis, from netCDF's dimensions or HDF-EOS's StructMetadata. It is empty if there is none.
    shape, dtype, chunks
        How it is stored. Without chunks, `chunks` is None.
    load
        Takes a tuple of slices, and returns those stored values.
    attrs
        Its attributes in the output. Units such as `seconds since 2010-01-01` become `units` and `epoch`.
    stored_attrs
        Its attributes in the file.
    fills
        The stored values that mean missing.
    scale, offset
        A value is the stored one times `scale`, plus `offset`.
    is_code
        Whether it holds flags or indices. Those stay integers, with a `fill_value`. Other integers that have a fill or
        a scale become floats.
    """

    path: str
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None
    load: Callable[[tuple[slice, ...]], Array]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    stored_attrs: Mapping[str, Any] = field(default_factory=dict)
    fills: tuple[Any, ...] = ()
    scale: float = 1
    offset: float = 0
    is_code: bool = False

    def read(self, index: tuple[slice, ...] = ()) -> Array:
        """Read values in physical units.

        Parameters
        ----------
        index
            A slice for each of the first axes. By default all values are read.

        Returns
        -------
        ndarray
            The values, with NaN for the fills of anything but codes.
        """
        stored = self.load(index)
        is_scaled = (self.scale, self.offset) != (1, 0)
        if stored.dtype.kind not in "iuf":
            return stored
        if self.is_code or (stored.dtype.kind != "f" and not self.fills and not is_scaled):
            return stored.astype(stored.dtype.newbyteorder("="), copy=False)
        with np.errstate(all="ignore"):
            # Factors such as 1e47 need double precision.
            values = stored.astype(np.float64 if is_scaled else np.promote_types(stored.dtype, np.float32))
            for fill in self.fills:
                values[stored == stored.dtype.type(fill)] = np.nan
            return values * self.scale + self.offset if is_scaled else values


def interpreted(raw: Field, label: str) -> Iterator[Field]:
    """Yield what a stored array means. One that holds neither numbers nor text gives nothing."""
    if raw.dtype.names:
        for member in raw.dtype.names:
            dtype = raw.dtype[member]
            shape, dims = raw.shape + dtype.shape, raw.dims + ("",) * dtype.ndim
            name, load = f"{raw.name}_{safe_name(member)}", partial(_member, raw.load, len(raw.shape), member)
            chunks = raw.chunks and raw.chunks + dtype.shape
            part = replace(raw, name=name, dims=dims, shape=shape, dtype=dtype.base, chunks=chunks, load=load)
            yield from interpreted(part, label)
    elif raw.dtype.kind in "iuf":
        yield _described(_numeric(raw, label))
    elif raw.dtype.kind in "SO":
        yield _described(_textual(raw))


def _member(load: Callable[[tuple[slice, ...]], Array], rank: int, member: str, index: tuple[slice, ...]) -> Array:
    within: tuple[Any, ...] = (*[slice(None)] * rank, *index[rank:], ...)
    return load(index[:rank])[member][within]


def _attr(raw: Field, wanted: str) -> Any:
    return raw.stored_attrs.get(find(raw.stored_attrs, wanted) or "")


def _numeric(raw: Field, label: str) -> Field:
    def number(wanted: str, default: float) -> float:
        value = _attr(raw, wanted)
        try:
            return default if value is None else float(value)
        except (TypeError, ValueError):
            name = wanted.partition("|")[0]
            raise ProductError(label, f"its {name} is not one number: {value}", dataset=raw.name) from None

    scale, offset = number("ScaleFactor", 1), number("Offset|add_offset", 0)
    is_flag = bool(re.search("flag|quality|_idx$", raw.name, re.I)) or "flag_meanings" in raw.stored_attrs
    is_axis = raw.dims == (raw.name,)
    is_code = raw.dtype.kind in "iu" and (scale, offset) == (1, 0) and (is_flag or is_axis)
    return replace(raw, scale=scale, offset=offset, is_code=is_code, fills=_fills(raw, is_code))


def _fills(raw: Field, is_code: bool) -> tuple[Any, ...]:
    def stated(wanted: str) -> list[Any]:
        value = _attr(raw, wanted)
        return [] if value is None or isinstance(value, str) else np.ravel(value).tolist()

    missing, fills = stated("MissingValue"), stated("_FillValue")
    if raw.path.startswith("HDFEOS") or "MissingValue" in raw.stored_attrs:
        # In HDF-EOS _FillValue is 0 where the writer never set it, and in some flags 0 is both "missing" and "good".
        missing, fills = [value for value in missing if value or not is_code], [value for value in fills if value]
    values = missing + fills
    if raw.dtype.kind != "f":
        return tuple(dict.fromkeys(np.array([int(v) for v in values if abs(v) < 2**63]).astype(raw.dtype)))
    with np.errstate(over="ignore"):
        # The attribute's precision need not be the field's.
        spellings = [(v, np.float32(v), float(str(np.float32(v)))) for v in values or [NETCDF_FLOAT_FILL]]
        return tuple({raw.dtype.type(value) for same in spellings for value in same})


def _textual(raw: Field) -> Field:
    is_characters = raw.dtype == "S1" and (len(raw.shape) > 1 or any(re.search("str|char", dim) for dim in raw.dims))
    rank = len(raw.shape) - is_characters

    def decode(index: tuple[slice, ...], width: int) -> Array:
        stored = raw.load(index)
        if is_characters:
            items = [row.tobytes() for row in stored.reshape(int(np.prod(stored.shape[:-1])), stored.shape[-1])]
        else:
            items = stored.ravel().tolist()
        return np.array([text_of(item) for item in items], f"U{width or ''}").reshape(stored.shape[:rank])

    # Every block must have the same type, and only the whole of a field tells how long its texts of varying length are.
    whole = cache(lambda: decode((), 0))

    def load(index: tuple[slice, ...]) -> Array:
        if raw.dtype.kind == "O":
            return np.asarray(whole()[index])
        return decode(index, raw.shape[-1] if is_characters else raw.dtype.itemsize)

    chunks = raw.chunks and raw.chunks[:rank]
    return replace(raw, dims=raw.dims[:rank], shape=raw.shape[:rank], dtype=np.dtype(str), chunks=chunks, load=load)


def _described(raw: Field) -> Field:
    attrs = {k: v for k, v in raw.stored_attrs.items() if k.lower() not in _SPENT_ATTRS and not k.startswith("_")}
    for key in ("flag_values", "flag_masks"):
        # HARP and others write these numbers as text, such as "0b, 1b".
        if isinstance(attrs.get(key), str):
            attrs[key] = tuple(map(int, re.findall(r"-?\d+", attrs[key])))
    # Some titles end in stray bytes.
    attrs["long_name"] = re.split(r"[\x01-\x08\x0e-\x1f]", str(_attr(raw, "long_name|Title") or ""))[0] or raw.name
    # A subsetter that rewrites a time states the new `units`, and leaves the old `Units` beside it.
    units = str(_attr(raw, "units|Unit") or "").strip()
    if time_units := split_time_units(units):
        # Tools that open the output would decode these numbers, rightly or not. `time` is for that.
        attrs["units"], attrs["epoch"] = time_units
    elif units and not raw.is_code:
        attrs["units"] = _UNITS.get(units.lower(), units)
    return replace(raw, attrs=attrs)
