"""Joins nadir records to their sub-pixels, of which a stretch is held at a time."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from nadc_core import ProductError
from nadc_core.plugin import Array, Block, Group, Product, Variable, shared_work
from nadc_scia.l2 import coadding, early_versions
from nadc_scia.l2.position import report_missing
from nadc_scia.l2.stretch import Stretch, clouds_of

# A little more than an orbit has at the shortest integration time, so that a usual product is one stretch.
STRETCH_SUBPIXELS = 18_000
PIXEL_SETS_KEPT = 2


def lacks_corner(product: Product, ground: Group) -> bool:
    """Whether this is a meteo product that stores three corners and the centre."""
    if "coor_grd_latitude" not in ground:
        return False
    early = early_versions.is_early(product)
    if early is None:
        cause = f"SOFTWARE_VER '{product.attrs['processor_version']}' does not tell how corners are stored"
        raise ProductError(product.source.label, cause, advice="--no-geolocation converts the records as they are.")
    return early


class _Join:
    """The sub-pixels of a group's records. Its blocks are cut so that each lies in one of the `stretches`."""

    def __init__(self, group: Group, sub_times: coadding.Times, sub_lengths_s: Array) -> None:
        self.first, self.count = np.arange(group.rows, dtype=np.int32), np.ones(group.rows, np.int32)
        starts, stretches = [], []
        for rows in group.spans():
            if group.role == "measurement":
                found = coadding.find_subpixels(*_integrations(group.load(rows)), sub_times, sub_lengths_s)
                self.first[rows], self.count[rows] = found
            first = self.first[rows]
            # A record without sub-pixels goes with the one before it.
            before = np.maximum.accumulate(np.where(first >= 0, np.arange(len(first)), (first >= 0).argmax()))
            numbers = np.maximum(first[before], 0) // STRETCH_SUBPIXELS
            changes = np.flatnonzero(np.diff(numbers, prepend=-1))
            starts += (rows.start + changes).tolist()
            stretches += numbers[changes].tolist()
        self.group, self.stretches = replace(group, starts=starts or [0]), stretches
        self.count = self.count.astype(np.min_scalar_type(-int(self.count.max(initial=0)) - 1))


def locate(product: Product, names: list[str], ground: Group, restore_corner: bool) -> dict[str, Group]:
    """These groups with their effective pixels."""
    parts = zip(*(_integrations(ground.load(rows)) for rows in ground.spans()), strict=True)
    times, lengths_s = map(np.concatenate, parts)
    sub_times = coadding.Times(times)
    joins = {name: _Join(product.groups[name], sub_times, lengths_s) for name in names}
    overlap = max(int(join.count.max(initial=0)) for join in joins.values())
    clouds = product.groups.get("clouds_aerosol", Group())
    # By time, since records may be missing.
    cloud_rows = coadding.Times(clouds["dsr_time"]).find(times).astype(np.int32) if clouds.rows else None

    @shared_work
    def stretch(number: int) -> Stretch:
        start, stop = number * STRETCH_SUBPIXELS, (number + 1) * STRETCH_SUBPIXELS + overlap
        its_clouds = {} if cloud_rows is None else clouds_of(clouds, cloud_rows[start:stop])
        return Stretch(start, ground.read(start, stop), its_clouds, restore_corner)

    def pixel_variables(number: int, subpixels: bytes, is_species: bool) -> Block:
        first, count = np.split(np.frombuffer(subpixels, np.int32), 2)
        return stretch(number).variables(first, count, is_species)

    # Species that are measured together have the same sub-pixels, and so share their variables.
    shared_variables, groups = shared_work(pixel_variables, PIXEL_SETS_KEPT), {}
    # A stretch is done for all groups before the next is read. Species that may share their pixels follow each other.
    for rank, (name, join) in enumerate(sorted(joins.items(), key=lambda item: -item[1].group.rows)):
        order = [number + rank / len(joins) for number in join.stretches]
        groups[name] = replace(_with_pixels(join, shared_variables), order=order)
    _report(product, joins, stretch)
    return groups


def _integrations(block: Block) -> tuple[Array, Array]:
    return block["dsr_time"].data, block["integr_time"].data


def _with_pixels(join: _Join, pixel_variables: Callable[[int, bytes, bool], Block]) -> Group:
    is_species = "vertical_column" in join.group
    # Listing the variables must not hold on to a stretch, so only their descriptions are kept.
    example = pixel_variables(0, b"", is_species)
    described = {name: (v.dims, v.attrs) for name, v in example.items() if name not in join.group}

    def variables(block: Block, rows: slice) -> Block:
        number = join.stretches[bisect_right(join.group.starts, rows.start) - 1]
        made = cache(
            lambda: pixel_variables(number, np.append(join.first[rows], join.count[rows]).tobytes(), is_species)
        )

        def values(name: str) -> Array:
            return made()[name].data

        return {name: Variable(partial(values, name), *description) for name, description in described.items()}

    return join.group.assign(variables)


def _report(product: Product, joins: dict[str, _Join], stretch: Callable[[int], Stretch]) -> None:
    blocks = [
        (number, name, rows)
        for name, join in joins.items()
        for number, rows in zip(join.stretches, join.group.spans(), strict=True)
    ]
    is_broken = {name: np.zeros(join.group.rows, bool) for name, join in joins.items()}
    for number, name, rows in sorted(blocks, key=lambda block: block[0]):
        first, count = joins[name].first[rows], joins[name].count[rows]
        several = np.flatnonzero(count > 1)
        is_broken[name][rows.start + several] = ~stretch(number).pixels(first[several], count[several]).has_footprint
    for name, join in joins.items():
        report_missing(product, name, join.first < 0, "no geolocation records cover them")
        report_missing(product, name, is_broken[name], "they span both scan directions but no whole scan")
