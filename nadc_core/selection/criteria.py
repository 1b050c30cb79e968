"""Selects measurements by time and by area."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nadc_core.errors import NothingSelected, UsageError
from nadc_core.model.group import Group
from nadc_core.model.pixels import flatten, pixel_dims, pixel_shape, spread
from nadc_core.model.product import Product
from nadc_core.model.standard import BOUNDS
from nadc_core.model.times import format_time
from nadc_core.model.variable import Array, Block, Variable
from nadc_core.selection.region import Box, Circle, overlapped_cells


@dataclass(frozen=True)
class Selection:
    """The criteria on time and position. A reader may use them to skip what cannot match.

    It is false if there are none.

    Parameters
    ----------
    time
        Measurements must start at or after the first time, and before the second.
    region
        Their footprint, or else their centre, must meet this box.
    near
        Their centre must lie in this circle, or their footprint cover its middle.
    """

    time: tuple[np.datetime64, np.datetime64] | None = None
    region: Box | None = None
    near: Circle | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Selection:
        """Take the criteria from the options.

        Parameters
        ----------
        options
            The parsed options, as a reader or processor gets them.

        Returns
        -------
        Selection
            What `--time`, `--region` and `--near` ask for.
        """
        return cls(options["time"], options["region"], options["near"])

    @property
    def places(self) -> list[Box | Circle]:
        """The areas that a measurement must meet: none, the box, the circle, or both."""
        return [area for area in (self.region, self.near) if area]

    def __bool__(self) -> bool:
        return bool(self.time or self.places)

    def mask(self, group: Group) -> Array | None:
        """Test the measurements of a group.

        Parameters
        ----------
        group
            A group with the standard names.

        Returns
        -------
        ndarray or None
            True for each measurement that matches, on the dimensions of time and position. None if the group has
            nothing to judge them by.
        """
        if not group.rows or not ((self.time and "time" in group) or (self.places and _is_located(group))):
            return None
        dims, across = pixel_dims(group), pixel_shape(group)[1:]
        return np.concatenate(
            [
                self._block_mask(group.load(rows) | group.constants, dims, (rows.stop - rows.start, *across))
                for rows in group.spans()
            ]
        )

    def _block_mask(self, block: Block, dims: tuple[str, ...], shape: tuple[int, ...]) -> Array:
        def values(name: str) -> Array:
            return spread(block[name], dims, shape)

        mask = np.ones(shape, bool)
        if self.time and "time" in block:
            mask &= (values("time") >= self.time[0]) & (values("time") < self.time[1])
        for area in self.places if _is_located(block) else ():
            if not mask.any():
                break
            inside = area.holds(values("latitude"), values("longitude"))
            has_corners = all(name in block for name in BOUNDS)
            if has_corners and isinstance(area, Box) and block[BOUNDS[0]].dims != block[BOUNDS[1]].dims:
                along = zip(overlapped_cells(area, *(block[name].data for name in BOUNDS)), BOUNDS, strict=True)
                rows, columns = (spread(Variable(met, block[name].dims[:-1]), dims, shape) for met, name in along)
                inside |= rows & columns
            elif has_corners:
                unsure = mask & ~inside
                inside[unsure] = area.meets(*(values(name)[unsure] for name in BOUNDS))
            mask &= inside
        return mask


def _is_located(variables: Group | Block) -> bool:
    return "latitude" in variables and "longitude" in variables


def crop(product: Product, selection: Selection) -> None:
    """Keep what matches. Groups without time or position, such as calibration tables, stay whole."""
    groups = product.groups
    masks = {name: mask for name, group in groups.items() if (mask := selection.mask(group)) is not None}
    measured = [name for name, group in groups.items() if group.role == "measurement"]
    if selection.places and measured and not any(_is_located(groups[name]) for name in measured):
        raise UsageError(f"{product.source.label}: the measurements have no positions to select by")
    if selection.time and measured and not any("time" in groups[name] for name in measured):
        raise UsageError(f"{product.source.label}: the measurements have no times to select by")
    # A group without positions cannot answer for an area, whatever its times.
    judges = [n for n in measured or groups if n in masks and (not selection.places or _is_located(groups[n]))]
    if not any(masks[name].any() for name in judges):
        raise nothing_selected(product, groups.values())

    if key := product.keep_together:
        keys = {name: group[key] for name, group in groups.items() if group.rows and key in group}
        matched = [keys[name][_any_but(masks[name], 0)] for name in judges if name in keys]
        for name, values in keys.items():
            groups[name] = groups[name].take(np.flatnonzero(np.isin(values, np.concatenate(matched or [np.zeros(0)]))))
            masks.pop(name, None)
    for name, mask in masks.items():
        groups[name] = _crop_group(groups[name], mask, selection)


def _any_but(mask: Array, axis: int) -> Array:
    return np.asarray(mask.any(axis=tuple(other for other in range(mask.ndim) if other != axis)))


def _crop_group(group: Group, mask: Array, selection: Selection) -> Group:
    """Cut a group along its dimensions where that is exact, and otherwise list the matching pixels."""
    by_area = bool(selection.places) and _is_located(group)
    is_grid = by_area and len(group.variables["latitude"].dims) == len(group.variables["longitude"].dims) == 1
    time_varies_across = selection.time and "time" in group and len(group.variables["time"].dims) > 1
    if time_varies_across or (by_area and (selection.near or not is_grid)):
        return flatten(group, mask)
    for axis, dim in enumerate(pixel_dims(group)):
        group = group.take(np.flatnonzero(_any_but(mask, axis)), dim)
    return group


def nothing_selected(product: Product, groups: Iterable[Group]) -> NothingSelected:
    """Return the error for an empty selection, with the product's time range and extent."""
    measured = [group for group in groups if group.role == "measurement"]
    covered = [f"{format_time(product.start)} to {format_time(product.stop)}"] if format_time(product.start) else []
    for name in ("latitude", "longitude"):
        values = np.concatenate([group[name].ravel() for group in measured if name in group] or [np.zeros(0)])
        if np.isfinite(values).any():
            covered.append(f"{name} {np.nanmin(values):.2f} to {np.nanmax(values):.2f}")
    extent = f"\nThe product covers {', '.join(covered)}." if covered else ""
    return NothingSelected(f"{product.source.label}: the selection matches nothing{extent}")
