"""Crops a product to a time, a place and a choice of data sets and fields."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from nadc_core.errors import NothingSelected, UsageError, unknown
from nadc_core.model.group import Group
from nadc_core.model.pixels import flatten, index_name, pixel_dims, pixel_shape, spread
from nadc_core.model.product import Product
from nadc_core.model.standard import BOUNDS, COORDINATES
from nadc_core.model.times import iso
from nadc_core.model.variable import Array, Block
from nadc_core.selection.region import Box, Circle


@dataclass(frozen=True)
class Selection:
    """The criteria on time and place. A reader may use it to skip what cannot match."""

    time: tuple[np.datetime64, np.datetime64] | None = None
    region: Box | None = None
    near: Circle | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Selection:
        return cls(options["time"], options["region"], options["near"])

    @property
    def places(self) -> list[Box | Circle]:
        return [place for place in (self.region, self.near) if place]

    def __bool__(self) -> bool:
        return bool(self.time or self.places)

    def mask(self, group: Group) -> Array | None:
        """Which measurements of a group match; None if it has nothing to judge them by."""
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
        for place in self.places if _is_located(block) else ():
            if not mask.any():
                break
            inside = place.holds(values("latitude"), values("longitude"))
            if all(name in block for name in BOUNDS):
                unsure = mask & ~inside
                inside[unsure] = place.meets(*(values(name)[unsure] for name in BOUNDS))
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
    # A group without positions cannot answer for a place, whatever its times.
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
    """Cut along the dimensions where that is exact; elsewhere list the matching pixels."""
    by_place = bool(selection.places) and _is_located(group)
    is_grid = by_place and len(group.variables["latitude"].dims) == len(group.variables["longitude"].dims) == 1
    time_varies_across = selection.time and "time" in group and len(group.variables["time"].dims) > 1
    if time_varies_across or (by_place and (selection.near or not is_grid)):
        return flatten(group, mask)
    for axis, dim in enumerate(pixel_dims(group)):
        group = group.take(np.flatnonzero(_any_but(mask, axis)), dim)
    return group


def nothing_selected(product: Product, groups: Iterable[Group]) -> NothingSelected:
    """The error for an empty selection, with the product's time range and extent."""
    measured = [group for group in groups if group.role == "measurement"]
    covered = [f"{iso(product.start)} to {iso(product.stop)}"] if iso(product.start) else []
    for name in ("latitude", "longitude"):
        values = np.concatenate([group[name].ravel() for group in measured if name in group] or [np.zeros(0)])
        if np.isfinite(values).any():
            covered.append(f"{name} {np.nanmin(values):.2f} to {np.nanmax(values):.2f}")
    extent = f"\nThe product covers {', '.join(covered)}." if covered else ""
    return NothingSelected(f"{product.source.label}: the selection matches nothing{extent}")


def choose_datasets(product: Product, wanted: Iterable[str] | None, unwanted: Iterable[str] | None) -> None:
    """Keep the groups that `wanted` names, and the headers, less those that `unwanted` names."""
    groups = product.groups
    # A name also stands for the groups nested under it.
    names = [*groups, *(name[:end] for name in groups for end, letter in enumerate(name) if letter == "/")]

    def named(patterns: Iterable[str]) -> set[str]:
        found = _matching(product, "data set", patterns, names)
        return {name for name in groups if any(f"{name}/".startswith(f"{parent}/") for parent in found)}

    kept = named(wanted) | {name for name in groups if groups[name].role == "header"} if wanted else set(groups)
    # Not every product has the data sets that `occ_*` is to leave out.
    kept -= named(pattern for pattern in unwanted or () if "*" not in pattern or _matches(pattern, names))
    product.groups = {name: group for name, group in groups.items() if name in kept}


def choose_fields(product: Product, wanted: Iterable[str]) -> None:
    """Keep these variables, with what locates them, in the groups that have any. Headers stay whole."""
    data = {name: group for name, group in product.groups.items() if group.role != "header"}
    chosen = _matching(product, "field", wanted, [name for group in data.values() for name in group])
    for name, group in data.items():
        if chosen.isdisjoint(group):
            del product.groups[name]
            continue
        indices = {field for field in group if field.endswith(index_name(""))}
        product.groups[name] = group.keep({*chosen, *COORDINATES, *BOUNDS, *indices, "valid"}.__contains__)


def _matching(product: Product, what: str, patterns: Iterable[str], names: list[str]) -> set[str]:
    found: set[str] = set()
    for pattern in patterns:
        if not (matches := _matches(pattern, names)):
            raise UsageError(f"{product.source.label}: {unknown(what, pattern, names)}")
        found |= matches
    return found


def _matches(pattern: str, names: list[str]) -> set[str]:
    return {name for name in names if fnmatchcase(name.lower(), pattern.lower())}
