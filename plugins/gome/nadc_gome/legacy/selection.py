"""Selects by the original's rules, which judge a ground pixel by its stored time, corners and centre."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nadc_core import NothingSelected
from nadc_core.plugin import Array, Options, Product
from nadc_gome import LEVEL_2
from nadc_gome.l1.file import GomeLevel1File
from nadc_gome.l1.geolocation import POSITION
from nadc_gome.l1.measurements import EARTHSHINE, MEASUREMENT_TABLES, MeasurementRecords
from nadc_gome.l1.selection import keep_measurements
from nadc_gome.l1.spectra import PMD
from nadc_gome.legacy.common import stored_results
from nadc_specs.gome.l1 import SCIENCE_BANDS


def keep_period_and_box(product: Product, options: Options) -> str | None:
    """Keep the measurements that end in the period and have a point in the box. Return a note for the history."""
    if product.type == LEVEL_2:
        return _select_level_2(product, options)
    return _select_level_1(product, options)


def _select_level_2(product: Product, options: Options) -> str | None:
    stored = stored_results(product)
    if not stored.rows:
        return None
    chosen = _in_period(stored["glr_datetime"], options) & _in_box(stored, options) & (stored["glr_pix_nr"] != 0)
    product.groups["ddr"] = product["ddr"].take(np.flatnonzero(chosen))
    return f"kept {chosen.sum()} of {len(chosen)} ground pixels"


def _select_level_1(product: Product, options: Options) -> str:
    kept, sources = {}, product.native_as(GomeLevel1File).measurements
    for source, measurements in sources.items():
        chosen = _in_period(measurements.end, options)
        if source == EARTHSHINE:
            chosen &= _in_box(measurements, options)
        kept[source] = chosen
    # A box leaves the Sun and Moon alone, so those are no match for it.
    if options["legacy_region"] and not np.any(kept.get(EARTHSHINE, False)):
        raise _no_ground_pixel(product, sources.get(EARTHSHINE))
    for source, chosen in kept.items():
        keep_measurements(product, source, chosen)
    return "kept " + ", ".join(
        f"{chosen.sum()} of {len(chosen)} in {MEASUREMENT_TABLES[name]}" for name, chosen in kept.items()
    )


def _in_period(end: Array, options: Options) -> Array:
    if not options["legacy_time"]:
        return np.ones(len(end), bool)
    first, last = options["legacy_time"]
    return (end >= first) & (end <= last)


def _in_box(pixels: Mapping[str, Array] | MeasurementRecords, options: Options) -> Array:
    if not (box := options["legacy_region"]):
        return np.array(True)
    # The edges get the precision and the convention of the stored points, so that a point on an edge is inside.
    west, east = (box.west % 360, box.east % 360) if box.width < 360 else (0, 360)
    edges = np.array([box.south, box.north, west, east], np.float32).tolist()
    return type(box)(*edges).holds(pixels["glr_corners_lat"], pixels["glr_corners_lon"]).any(axis=1)


def _no_ground_pixel(product: Product, pixels: MeasurementRecords | None) -> NothingSelected:
    """Return the error for a selection without ground pixels, which says what the product does cover."""
    hint = "The product has no ground pixels."
    if pixels:
        spans = {"from": pixels.end, "latitude": pixels["glr_corners_lat"], "longitude": pixels["glr_corners_lon"]}
        ends = {name: (np.fmin.reduce(values, None), np.fmax.reduce(values, None)) for name, values in spans.items()}
        start, stop = ends.pop("from")
        extent = ", ".join(f"{name} {low:.2f} to {high:.2f}" for name, (low, high) in ends.items())
        hint = f"Its ground pixels end from {start}Z to {stop}Z, and cover {extent}."
    return NothingSelected(f"{product.source.label}: the selection matches nothing\n{hint}")


def keep_parts(product: Product, options: Options) -> str:
    """Keep the chosen parts. Unlike --kind, this keeps the records of all three sources, as gome_lv1 does."""
    parts = options["legacy_parts"]
    has_other_bands = bool({word.lower() for word in options["band"] or ()} & {"blind", "stray"})
    for name, group in list(product.groups.items()):
        source, _, band = name.partition("/")
        if band in SCIENCE_BANDS:
            is_wanted = source.replace(EARTHSHINE, "nadir") in parts
        elif band == PMD:
            is_wanted = PMD in parts
        else:  # Blind and stray-light pixels are written for earthshine alone, and only if bands are named.
            is_wanted = source == EARTHSHINE and bool(options["band"])
        if band and not is_wanted:
            del product.groups[name]
        elif band == PMD and "pmd_geo" not in parts:
            product.groups[name] = group.keep(lambda field: field not in POSITION)
        elif name in MEASUREMENT_TABLES.values() and parts == ("none",) and not has_other_bands:
            # Nothing else is asked for, so the records are what a selection has to match.
            product.groups[name] = replace(group, role="measurement")
    return f"kept {', '.join(parts)}"
