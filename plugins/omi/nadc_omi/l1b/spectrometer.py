"""Describes the radiances to `nadc spectra`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Block, Group, Options, Product, SpectralPiece, Variable
from nadc_omi.l1b import sun
from nadc_omi.l1b.radiances import GLOBAL, BandSwath, BandSwaths
from nadc_omi.swath import PIXEL_DIMS, ROW
from nadc_specs.omi.l1b import RANGES_NM

NO_SUN = (
    "OMI's radiances hold no solar irradiance, which a reflectance needs\n"
    "Give a product of type OML1BIRR, best of the same day and collection, with --sun FILE."
)
_ROW_INDEX = f"{ROW}_index"
# UV-2 takes over from UV-1 in the middle of their overlap.
_UV1_TO_UV2_NM = (RANGES_NM["uv1"][1] + RANGES_NM["uv2"][0]) / 2


def prepare(product: Product, options: Options) -> dict[str, Any]:
    """Refuse any kind but nadir, and return the options with which to read the product."""
    if {kind.lower() for kind in options["kind"] or ()} - {"nadir"}:
        raise UsageError(f"{product.source.label}: --kind: OMI's spectra are all nadir")
    # UV-1 has half as many rows as UV-2, so it is `pieces` that applies --row.
    return {"false_colour": False, "kind": None, "row": None}


def pieces(product: Product, options: Options) -> Iterator[SpectralPiece]:
    """Yield the swaths that fill the window, with their solar irradiance if --sun is given."""
    _warn_of_other_product(product, *options["wave"])
    with ExitStack() as stack:
        solar = stack.enter_context(sun.open_sun(options["sun"], product)) if options["sun"] else None
        for series, swaths in _series(product, *options["wave"]).items():
            for name, group in _chosen_rows(product, swaths, options["row"]).items():
                piece = SpectralPiece(
                    name,
                    group.assign(_usable_radiance),
                    detector=RANGES_NM[swaths[name].band],
                    series=series,
                    across=(_ROW_INDEX, swaths[name].fields.shape[1]),
                )
                if solar:
                    yield replace(
                        piece, group=_with_sun_index(piece.group), sun=sun.irradiance_for(name, product, solar)
                    )
                else:
                    yield replace(piece, no_reflectance=NO_SUN)


def _warn_of_other_product(product: Product, low_nm: float, high_nm: float) -> None:
    bands = {swath.band for swath in product.native_as(BandSwaths).values()}
    if "vis" not in bands and high_nm > (end_nm := RANGES_NM["uv2"][1]):
        product.warn(f"the spectra end near {end_nm:g} nm: the rest of the window is in the visible product")
    if "uv2" not in bands and "vis" in bands and low_nm < (start_nm := RANGES_NM["vis"][0]):
        product.warn(f"the spectra begin near {start_nm:g} nm: the rest of the window is in the ultraviolet product")


def _series(product: Product, low_nm: float, high_nm: float) -> dict[str, dict[str, BandSwath]]:
    """Sort the swaths that fill the window into those that were measured together."""
    series: dict[str, dict[str, BandSwath]] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for name, swath in product.native_as(BandSwaths).items():
        seen[swath.band, swath.mode] += 1
        if product.groups.get(name, Group()).rows:
            series.setdefault(f"{swath.mode} {seen[swath.band, swath.mode]}", {})[name] = swath
    for swaths in series.values():
        names = {swath.band: name for name, swath in swaths.items()}
        if not {"uv1", "uv2"} <= names.keys():
            continue
        if not low_nm < _UV1_TO_UV2_NM <= high_nm:
            del swaths[names["uv2" if high_nm < _UV1_TO_UV2_NM else "uv1"]]
        elif (mode := swaths[names["uv1"]].mode) != GLOBAL:
            cause = f"it is not known which rows of UV-1 and UV-2 see the same ground in {mode} mode"
            advice = f"Choose one with --band, or keep the window on one side of {_UV1_TO_UV2_NM:g} nm."
            raise UsageError(f"{product.source.label}: {cause}\n{advice}")
    return series


def _chosen_rows(product: Product, swaths: dict[str, BandSwath], rows: tuple[int, ...] | None) -> dict[str, Group]:
    """Keep the given rows. They are counted in the swath with the widest pixels, whose footprints the spectra get."""
    groups = {name: product[name] for name in swaths}
    if rows is None:
        return groups
    count = min(swath.fields.shape[1] for swath in swaths.values())
    if min(rows) >= count:
        cause = f"the selection matches nothing\nThe spectra of this window have the rows 0 to {count - 1}."
        raise NothingSelected(f"{product.source.label}: {cause}")
    wide_rows = {name: group[_ROW_INDEX] * count // swaths[name].fields.shape[1] for name, group in groups.items()}
    return {name: group.take(np.flatnonzero(np.isin(wide_rows[name], rows)), ROW) for name, group in groups.items()}


def _usable_radiance(block: Block, lines: slice) -> Block:
    """Return the radiance and its uncertainty, with NaN for the samples that their flags reject."""

    def usable(values: Array) -> Array:
        return np.where(block["radiance_valid"].data, values, np.nan)

    stored = {"radiance": block["radiance"], "radiance_uncertainty": block.get("radiance_precision")}
    return {name: variable.apply(usable) for name, variable in stored.items() if variable}


def _with_sun_index(group: Group) -> Group:
    """Give each pixel the solar spectrum of its own row."""
    rows, attrs = group[_ROW_INDEX], {"long_name": "row of the solar irradiance"}

    def sun_index(block: Block, lines: slice) -> Block:
        return {"sun_index": Variable(np.tile(rows, (lines.stop - lines.start, 1)), PIXEL_DIMS, attrs)}

    return group.assign(sun_index)
