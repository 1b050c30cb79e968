"""Joins nadir records to their sub-pixels.

The sub-pixels are read in stretches of `STRETCH_SUBPIXELS`, so that memory does not grow with the product.
"""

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

# An orbit has a little fewer at the shortest integration time, so a usual product is one stretch.
STRETCH_SUBPIXELS = 18_000
PIXEL_SETS_KEPT = 2


def lacks_corner(product: Product, geolocation: Group) -> bool:
    """Tell whether this is an early meteo product, which stores three corners and the centre."""
    if "coor_grd_latitude" not in geolocation:
        return False
    early = early_versions.is_early(product)
    if early is None:
        cause = f"SOFTWARE_VER '{product.attrs['processor_version']}' does not tell how corners are stored"
        raise ProductError(product.source.label, cause, advice="--no-geolocation converts the records as they are.")
    return early


class _SubPixelJoin:
    """Holds the `first` sub-pixel of each record of a group, and their `count`.

    The blocks of `group` are cut so that each lies in one stretch, and `stretches` has the number of that stretch.
    """

    def __init__(self, group: Group, sub_times: coadding.TimeIndex, sub_lengths_s: Array) -> None:
        self.first, self.count = np.arange(group.rows, dtype=np.int32), np.ones(group.rows, np.int32)
        starts, stretches = [], []
        for rows in group.spans():
            if group.role == "measurement":
                times, lengths_s = _integrations(group.load(rows))
                self.first[rows], self.count[rows] = coadding.find_subpixels(times, lengths_s, sub_times, sub_lengths_s)
            numbers = _stretch_numbers(self.first[rows])
            changes = np.flatnonzero(np.diff(numbers, prepend=-1))
            starts += (rows.start + changes).tolist()
            stretches += numbers[changes].tolist()
        self.group, self.stretches = replace(group, starts=starts or [0]), stretches
        # The smallest signed type that holds the counts saves memory.
        self.count = self.count.astype(np.min_scalar_type(-int(self.count.max(initial=0)) - 1))


def _stretch_numbers(first: Array) -> Array:
    """Return the stretch of each record, from its first sub-pixel. A record without any joins the one before it."""
    has_subpixels = first >= 0
    latest_with_subpixels = np.maximum.accumulate(
        np.where(has_subpixels, np.arange(len(first)), has_subpixels.argmax())
    )
    return np.maximum(first[latest_with_subpixels], 0) // STRETCH_SUBPIXELS


def locate(product: Product, names: list[str], geolocation: Group, restore_corner: bool) -> dict[str, Group]:
    """Return the named groups, with the variables of their effective pixels added."""
    parts = zip(*(_integrations(geolocation.load(rows)) for rows in geolocation.spans()), strict=True)
    times, lengths_s = map(np.concatenate, parts)
    sub_times = coadding.TimeIndex(times)
    joins = {name: _SubPixelJoin(product.groups[name], sub_times, lengths_s) for name in names}
    overlap = max(int(join.count.max(initial=0)) for join in joins.values())
    clouds = product.groups.get("clouds_aerosol", Group())
    # The clouds are joined by time, since their records may be missing.
    cloud_rows = coadding.TimeIndex(clouds["dsr_time"]).find(times).astype(np.int32) if clouds.rows else None

    @shared_work
    def stretch(number: int) -> Stretch:
        start, stop = number * STRETCH_SUBPIXELS, (number + 1) * STRETCH_SUBPIXELS + overlap
        its_clouds = {} if cloud_rows is None else clouds_of(clouds, cloud_rows[start:stop])
        return Stretch(start, geolocation.read(start, stop), its_clouds, restore_corner)

    def pixel_variables(number: int, first_and_count: bytes, is_species: bool) -> Block:
        # The two arrays come as bytes because they are the key of a cache.
        first, count = np.split(np.frombuffer(first_and_count, np.int32), 2)
        return stretch(number).variables(first, count, is_species)

    # Species that are measured together have the same sub-pixels, and so share their variables.
    shared_variables, groups = shared_work(pixel_variables, PIXEL_SETS_KEPT), {}
    # A stretch is done for all groups before the next is read. Species that may share their pixels follow each other.
    for rank, (name, join) in enumerate(sorted(joins.items(), key=lambda item: -item[1].group.rows)):
        order = [number + rank / len(joins) for number in join.stretches]
        groups[name] = replace(_with_pixels(join, shared_variables), order=order)
    _report_missing_positions(product, joins, stretch)
    return groups


def _integrations(block: Block) -> tuple[Array, Array]:
    """Return when each record's integration starts, and how many seconds it lasts."""
    return block["dsr_time"].data, block["integr_time"].data


def _with_pixels(join: _SubPixelJoin, pixel_variables: Callable[[int, bytes, bool], Block]) -> Group:
    """Return the joined group with the variables of its pixels, which are computed when one is first read."""
    is_species = "vertical_column" in join.group
    # Listing the variables must not hold on to a stretch, so only their descriptions are kept.
    example = pixel_variables(0, b"", is_species)
    described = {name: (variable.dims, variable.attrs) for name, variable in example.items() if name not in join.group}

    def variables(block: Block, rows: slice) -> Block:
        number = join.stretches[bisect_right(join.group.starts, rows.start) - 1]

        @cache
        def computed() -> Block:
            first_and_count = np.append(join.first[rows], join.count[rows])
            return pixel_variables(number, first_and_count.tobytes(), is_species)

        def values(name: str) -> Array:
            return computed()[name].data

        return {name: Variable(partial(values, name), *description) for name, description in described.items()}

    return join.group.assign(variables)


def _report_missing_positions(
    product: Product, joins: dict[str, _SubPixelJoin], stretch: Callable[[int], Stretch]
) -> None:
    """Warn of the records that have no sub-pixels, and of the mixed pixels that are no whole scan."""
    blocks = [
        (number, name, rows)
        for name, join in joins.items()
        for number, rows in zip(join.stretches, join.group.spans(), strict=True)
    ]
    lacks_footprint = {name: np.zeros(join.group.rows, bool) for name, join in joins.items()}
    for number, name, rows in sorted(blocks, key=lambda block: block[0]):
        first, count = joins[name].first[rows], joins[name].count[rows]
        several = np.flatnonzero(count > 1)
        lacks_footprint[name][rows.start + several] = (
            ~stretch(number).pixels(first[several], count[several]).has_footprint
        )
    for name, join in joins.items():
        report_missing(product, name, join.first < 0, "no geolocation records cover them")
        report_missing(product, name, lacks_footprint[name], "they span both scan directions but no whole scan")
