"""Finds where the cells of a level 3 grid lie.

A subset still states the extent of the whole globe, so that alone is not trusted. In order of preference, the centres
are the grid's own coordinates, the whole stated extent, the part of it that a subset's indices or pixels show, or what
lies between the corners in StructMetadata.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from nadc_core import ProductError, UnsupportedProduct
from nadc_core.netcdf import Field
from nadc_core.plugin import Array
from nadc_omi import odl
from nadc_omi.l2.edition import SwathOrGrid

FEWEST_PIXELS = 10


class GridAxisNames(NamedTuple):
    """The names that belong to one axis of a grid."""

    dim: str
    coordinate: str
    position: str
    stated_count: str


AXES = (
    GridAxisNames("YDim", "lat|YDim|latitude", "Latitude", "NumberOfLatitudesInGrid"),
    GridAxisNames("XDim", "lon|XDim|longitude", "Longitude", "NumberOfLongitudesInGrid"),
)


class AxisCoordinates(NamedTuple):
    """The centres along one axis, as an array or the name of a field, and the size of a cell if it is known."""

    centres: str | Array
    step_deg: float | None


def coordinates(
    label: str, node: SwathOrGrid, attrs: Mapping[str, Any], structure: str, warn: Callable[[str], None]
) -> list[AxisCoordinates]:
    """Return the latitudes and the longitudes, or raise ProductError if the file does not tell them."""
    if (projection := odl.setting(structure, "Projection")) not in (None, "HE5_GCTP_GEO"):
        raise UnsupportedProduct(label, f"the grid's projection is {projection}; only geographic grids are read")
    span, described = _span(attrs), _described_span(structure)
    if (
        span
        and described
        and span != described
        and _described_counts(structure) in (_stated_counts(attrs), (None, None))
    ):
        # The mission's grids start in the south-west, as GridSpan lists it, and HARP reads them so.
        warn(f"GridSpan {attrs['GridSpan']} is used for the coordinates, though StructMetadata disagrees")
    by_axis = []
    for axis_index, axis in enumerate(AXES):
        corners = described[axis_index] if described else None
        edges = span[axis_index] if span else corners
        own = _own_coordinate(node, axis)
        count = own.shape[0] if own else _shape(label, node, attrs)[axis_index]
        stated = [_count_by_spacing(attrs, edges), _stated_counts(attrs)[axis_index]] if span else []
        whole_count = (
            count if count in stated else next(filter(None, [*stated, _described_counts(structure)[axis_index]]), None)
        )
        step = abs(edges[1] - edges[0]) / whole_count if edges and whole_count else None
        if own:
            by_axis.append(AxisCoordinates(own.name, _checked_step(own, edges, step, warn)))
            continue
        if edges is None:
            raise ProductError(label, "the grid does not say where it lies")
        whole = _centres(edges, whole_count or count)
        if len(whole) == count:
            by_axis.append(AxisCoordinates(whole, step))
        elif (indices := _subset_indices(node, axis, axis_index, count, whole)) is not None:
            by_axis.append(AxisCoordinates(whole[indices], step))
        elif corners and step and abs(abs(corners[1] - corners[0]) / step - count) < 0.01:
            by_axis.append(AxisCoordinates(_centres(sorted(corners), count), step))
        else:
            cause = f"the grid has {count} of the {whole_count} {axis.position.lower()}s of its stated extent"
            advice = "Download the whole grid and use --region, or ask for a subset with its coordinates."
            raise ProductError(label, f"{cause}, and does not say which", dataset=node.name, advice=advice)
    return by_axis


def _own_coordinate(node: SwathOrGrid, axis: GridAxisNames) -> Field | None:
    """Return the coordinate that a server has added. One of integers only numbers the cells."""
    fields = (node.field(name) for name in axis.coordinate.split("|"))
    return next((field for field in fields if field and len(field.shape) == 1 and field.dtype.kind == "f"), None)


def _checked_step(own: Field, edges: list[float] | None, step: float | None, warn: Callable[[str], None]) -> Any:
    """Return the stated size of a cell, unless the stored coordinates contradict it."""
    centres = own.read()
    if edges and abs(edges[1] - edges[0]) < 360 and ((centres < min(edges)) | (centres > max(edges))).any():
        warn(f"{own.name} is used for the coordinates, though it leaves the stated extent of the grid")
    return None if step and len(centres) > 1 and np.abs(np.diff(centres)).min() < 0.99 * step else step


def _subset_indices(node: SwathOrGrid, axis: GridAxisNames, axis_index: int, count: int, whole: Array) -> Array | None:
    """Return the indices of a subset's cells in the whole grid: as listed, or from the pixel that each cell holds."""
    if (listed := node.field(f"{axis.dim}_idx")) and listed.shape == (count,) and listed.is_code:
        indices = listed.read().astype(np.int64)
    elif (position := node.field(axis.position)) and len(position.shape) == 2 and position.shape[axis_index] == count:
        degrees = np.moveaxis(position.read(), axis_index, -1)
        firsts = ((degrees - whole[0]) / (whole[1] - whole[0]) - np.arange(count))[np.isfinite(degrees)]
        # Each pixel gives a rough estimate of the first cell's index, so it takes many to be sure.
        if len(firsts) < FEWEST_PIXELS:
            return None
        first, uncertainty = firsts.mean(), 3 * firsts.std() / len(firsts) ** 0.5
        if abs(first - round(first)) + uncertainty > 0.5:
            return None
        indices = round(first) + np.arange(count)
    else:
        return None
    return indices if ((indices >= 0) & (indices < len(whole))).all() else None


def _centres(edges: list[float], count: int) -> Array:
    """Return the centres of `count` equal cells between two edges."""
    return edges[0] + (np.arange(count) + 0.5) * (edges[1] - edges[0]) / count


def _shape(label: str, node: SwathOrGrid, attrs: Mapping[str, Any]) -> tuple[int, ...]:
    for field in node.fields:
        if all(axis.dim in field.dims for axis in AXES):
            return tuple(field.shape[field.dims.index(axis.dim)] for axis in AXES)
    shapes = [field.shape[-2:] for field in node.fields if len(field.shape) >= 2]
    if not shapes:
        raise ProductError(label, "no field has the axes of the grid")
    return next((shape for shape in shapes if shape == _stated_counts(attrs)), max(shapes, key=shapes.count))


def _count(text: Any) -> int | None:
    return int(str(text)) if re.fullmatch(r"[1-9]\d{0,5}", str(text)) else None


def _stated_counts(attrs: Mapping[str, Any]) -> tuple[int | None, ...]:
    return tuple(_count(attrs.get(axis.stated_count)) for axis in AXES)


def _described_counts(structure: str) -> tuple[int | None, ...]:
    return tuple(_count(odl.setting(structure, axis.dim)) for axis in AXES)


def _count_by_spacing(attrs: Mapping[str, Any], edges: list[float] | None) -> int | None:
    steps = set(_numbers(attrs.get("GridSpacing"))) - {0.0}
    return _count(round(abs(edges[1] - edges[0]) / steps.pop())) if edges and len(steps) == 1 else None


def _numbers(text: Any) -> list[float]:
    return [float(axis_index) for axis_index in re.findall(r"-?\d+\.?\d*", str("" if text is None else text))]


def _span(attrs: Mapping[str, Any]) -> list[list[float]] | None:
    """Return the edges of the latitudes and of the longitudes."""
    span = _numbers(attrs.get("GridSpan"))
    return [span[2:], span[:2]] if len(span) == 4 else None


def _described_span(structure: str) -> list[list[float]] | None:
    """Return the edges as StructMetadata has them, in stored order."""
    keys = ("UpperLeftPointMtrs", "LowerRightMtrs")
    corners = [_packed_degrees(axis_index) for key in keys for axis_index in _numbers(odl.setting(structure, key))]
    if len(corners) != 4:
        return None
    left, top, right, bottom = corners
    from_bottom = odl.setting(structure, "GridOrigin") in ("HE5_HDFE_GD_LL", "HE5_HDFE_GD_LR")
    return [[bottom, top] if from_bottom else [top, bottom], [left, right]]


def _packed_degrees(value: float) -> float:
    """Convert an angle that HDF-EOS writes as DDDMMMSSS.SS to degrees."""
    degrees, rest = divmod(abs(value), 1e6)
    minutes, seconds = divmod(rest, 1e3)
    return float(np.copysign(degrees + minutes / 60 + seconds / 3600, value))
