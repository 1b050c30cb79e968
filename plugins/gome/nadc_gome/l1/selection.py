"""Keeps the chosen parts of a level 1 product, after its calibration."""

from collections.abc import Mapping

import numpy as np

from nadc_core import NothingSelected, UsageError
from nadc_core.plugin import Array, Group, Options, Product, Selection
from nadc_gome.l1.file import GomeLevel1File
from nadc_gome.l1.measurements import EARTHSHINE, MEASUREMENT_TABLES
from nadc_gome.l1.spectra import PIXEL, PMD
from nadc_gome.selection import chosen_pixels
from nadc_specs.gome.l1 import BANDS, SCIENCE_BANDS

_KINDS = {"nadir": (EARTHSHINE,), "earth": (EARTHSHINE,), **{name: (name,) for name in (*MEASUREMENT_TABLES, PMD)}}
_STRAY = tuple(band for band in BANDS if band.startswith("strpix_"))
_BANDS = {
    **{band.removeprefix("band_"): (band,) for band in SCIENCE_BANDS},
    **{channel: (f"band_{channel}a", f"band_{channel}b") for channel in "12"},
    "blind": ("blnd_pix",),
    "stray": _STRAY,
    **{band.replace("strpix_", "stray"): (band,) for band in _STRAY},
    PMD: (PMD,),
}


def run(product: Product, options: Options) -> str | None:
    notes = []
    if options["kind"] or options["band"] or options["wave"]:
        _keep_groups(product, options)
    if options["ipixel"] or options["xpixel"]:
        notes.append(_keep_pixels(product, options))
    if options["wave"]:
        _keep_wavelengths(product, options)
    if options["kind"] or options["band"] or options["wave"]:
        notes.append(", ".join(name for name, group in product.groups.items() if group.role == "measurement"))
    return f"kept {'; '.join(notes)}" if notes else None


def _named(options: Options, option: str, known: Mapping[str, tuple[str, ...]]) -> set[str]:
    """Return the names that the words of an option stand for. A word may also be such a name itself."""
    names: set[str] = set()
    for word in options[option] or ():
        meant = known.get(word.lower()) or [name for group in known.values() for name in group if name == word.lower()]
        if not meant:
            raise UsageError(f"--{option}: GOME level 1 has no {option} '{word}'. There are: {', '.join(known)}")
        names.update(meant)
    return names


def _keep_groups(product: Product, options: Options) -> None:
    kinds = _named(options, "kind", _KINDS) or set(MEASUREMENT_TABLES)
    bands = _named(options, "band", _BANDS) or set(BANDS)
    # The PMDs have no spectrum to choose from, so with --band or --wave they stay only if they are named.
    if PMD in kinds or not (options["band"] or options["wave"]):
        bands.add(PMD)
    for name in list(product.groups):
        light, _, band = name.partition("/")
        is_chosen_kind = light in kinds or band in kinds or not options["kind"]
        if band and not (band in bands and is_chosen_kind):
            del product.groups[name]
    for light, table in MEASUREMENT_TABLES.items():
        if kinds.isdisjoint({light, PMD}):
            product.groups.pop(table, None)


def keep_measurements(product: Product, light: str, chosen: Array) -> None:
    """Keep the measurements of a light source where `chosen` is true, with their spectra and PMD samples."""
    for name, group in product.groups.items():
        if group.rows and (name == MEASUREMENT_TABLES[light] or name.startswith(f"{light}/")):
            indices = group["record_index" if name == MEASUREMENT_TABLES[light] else "measurement_index"]
            product.groups[name] = group.take(np.flatnonzero(chosen[indices]))


def _keep_pixels(product: Product, options: Options) -> str:
    file = product.native_as(GomeLevel1File)
    pixels = file.measurements.get(EARTHSHINE)
    subsets = pixels["sc_entry"][:, 0] if pixels else np.zeros(0)
    chosen = chosen_pixels(product, options, file.extents["pcd"].count, np.arange(len(subsets)), subsets)
    asked_for = [name for name in product.groups if name.startswith(f"{EARTHSHINE}/")]
    if not asked_for:
        cause = "--ipixel and --xpixel choose among earthshine, which the product or the selection lacks"
        raise UsageError(f"{product.source.label}: {cause}")
    keep_measurements(product, EARTHSHINE, chosen)
    # These options leave the Sun and Moon alone, so rows of those do not count as a match.
    if not any(product.groups[name].rows for name in asked_for):
        hint = f"{chosen.sum()} of the {len(chosen)} ground pixels are chosen"
        if chosen.any():
            hint += ", and none of the chosen kinds and bands was read out with them"
        raise NothingSelected(f"{product.source.label}: the selection matches nothing\n{hint}.")
    if emptied := [name.partition("/")[2] for name in asked_for if not product.groups[name].rows]:
        product.warn(f"no earthshine is left of {', '.join(emptied)}: no integration ends on a chosen ground pixel")
    return f"{chosen.sum()} of {len(chosen)} ground pixels"


def _keep_wavelengths(product: Product, options: Options) -> None:
    """Keep the detector pixels that lie in the range in every spectrum that the whole selection leaves."""
    low, high = options["wave"]
    selection = Selection.of(options)
    covered = []
    for name, group in list(product.groups.items()):
        if not group.rows or PIXEL not in group.constants:
            continue
        wavelengths = _distinct_wavelengths(product.native_as(GomeLevel1File), name, group, selection)
        covered += [wavelengths.min(), wavelengths.max()]
        if len(inside := np.flatnonzero(((wavelengths >= low) & (wavelengths <= high)).all(axis=0))):
            product.groups[name] = group.take(inside, PIXEL)
        else:
            del product.groups[name]
    if covered and not any(group.rows and group.role == "measurement" for group in product.groups.values()):
        extent = f"The chosen bands lie between {min(covered):.1f} and {max(covered):.1f} nm."
        raise NothingSelected(f"{product.source.label}: the selection matches nothing\n{extent}")


def _distinct_wavelengths(file: GomeLevel1File, name: str, group: Group, selection: Selection) -> Array:
    """Return each wavelength grid that occurs among the selected spectra of a group."""
    light, _, band = name.partition("/")
    indices, mask = group["measurement_index"], selection.mask(group)
    if mask is not None and mask.any():
        indices = indices[mask]
    return file.key_data.wavelengths(band, np.unique(file.measurements[light]["ind_spc"][indices]))
