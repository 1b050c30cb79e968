"""Gives a level 3 grid its coordinates."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nadc_core import ProductError, UnsupportedProduct, sphere
from nadc_core.plugin import Array, Block, Group, Product, standard_variables
from nadc_omi import odl
from nadc_omi.grouping import group_of
from nadc_omi.l2.fields import Field

DAY_S = 86400.0


def grid_group(
    product: Product, fields: list[Field], attrs: Mapping[str, Any], structure: str, day: np.datetime64 | None
) -> Group:
    label = product.source.label
    if (projection := odl.setting(structure, "Projection")) not in (None, "HE5_GCTP_GEO"):
        raise UnsupportedProduct(label, f"the grid's projection is {projection}; only geographic grids are read")
    rows, columns = _shape(label, fields, attrs)
    (west, east), (first, last) = _extent(product, attrs, structure)
    latitude, longitude = _centres(first, last, rows), sphere.wrap_longitude(_centres(west, east, columns))
    group = group_of(fields, {"latitude": rows, "longitude": columns}, {"YDim": "latitude", "XDim": "longitude"})
    # A subset has coordinates of its own, which then hold.
    if "latitude" in group and "longitude" in group:
        latitude, longitude = group["latitude"], sphere.wrap_longitude(group["longitude"])
    constants = standard_variables(("longitude",), longitude=longitude)
    if day is not None:
        constants |= standard_variables((), time=np.asarray(day))
        if attrs.get("Period") == "Daily":
            constants |= standard_variables((), integration_time=np.asarray(DAY_S))

    def coordinate(block: Block, span: slice) -> Block:
        return standard_variables(("latitude",), latitude=latitude[span])

    return replace(group.assign(coordinate), constants=group.constants | constants)


def _centres(first_edge: float, last_edge: float, count: int) -> Array:
    return first_edge + (np.arange(count) + 0.5) * (last_edge - first_edge) / count


def _shape(label: str, fields: list[Field], attrs: Mapping[str, Any]) -> tuple[int, int]:
    for field in fields:
        if "YDim" in field.dims and "XDim" in field.dims:
            return field.shape[field.dims.index("YDim")], field.shape[field.dims.index("XDim")]
    stated = attrs.get("NumberOfLatitudesInGrid"), attrs.get("NumberOfLongitudesInGrid")
    for field in fields:
        if len(field.shape) >= 2 and field.shape[-2:] == stated and not any(field.dims):
            return field.shape[-2], field.shape[-1]
    raise ProductError(label, "no field has the axes of the grid")


def _numbers(text: Any) -> list[float]:
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", str(text or ""))]


def _extent(product: Product, attrs: Mapping[str, Any], structure: str) -> tuple[list[float], list[float]]:
    """The longitudes and latitudes of the edges, in stored order."""
    corners = [
        _packed_degrees(n)
        for key in ("UpperLeftPointMtrs", "LowerRightMtrs")
        for n in _numbers(odl.setting(structure, key))
    ]
    from_bottom = odl.setting(structure, "GridOrigin") in ("HE5_HDFE_GD_LL", "HE5_HDFE_GD_LR")
    described = (corners[::2], corners[1::2][:: -1 if from_bottom else 1]) if len(corners) == 4 else None
    span = _numbers(attrs.get("GridSpan"))
    if len(span) != 4:
        if described is None:
            raise ProductError(product.source.label, "the grid does not say where it lies")
        return described
    # The mission's grids start in the south-west, as GridSpan lists it, and HARP reads them so.
    if described and described != (span[:2], span[2:]):
        product.warn(f"GridSpan {attrs['GridSpan']} is used for the coordinates, though StructMetadata disagrees")
    return span[:2], span[2:]


def _packed_degrees(value: float) -> float:
    """HDF-EOS writes angles as DDDMMMSSS.SS."""
    degrees, rest = divmod(abs(value), 1e6)
    minutes, seconds = divmod(rest, 1e3)
    return float(np.copysign(degrees + minutes / 60 + seconds / 3600, value))
