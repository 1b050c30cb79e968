"""Words the options of a run as the original does in -show_param and in its root attributes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nadc_core import __version__
from nadc_core.plugin import Options
from nadc_gome.calibration import steps
from nadc_gome.legacy.commands import SCIENCE_BANDS
from nadc_gome.legacy.register import PARTS
from nadc_gome.options import SCAN_LETTERS

_LETTER_ORDER = "LAFSNPIBaRU"
_CALIBRATIONS = {"EarthCalibration": "nadir", "MoonCalibration": "moon", "SunCalibration": "sun"}
_LEVEL_2_RANGES = {"SunZenithAngle": ("sunz", (-90, 90)), "CloudCover": ("cloud", (0, 1))}
_ALL_WAVELENGTHS_NM = (0, 5000)


def spelled(letters: str) -> str:
    """List calibration steps as the original does: in its order, with commas between them."""
    return ",".join(letter for letter in _LETTER_ORDER if letter in letters)


def _bands(options: Mapping[str, Any]) -> set[str]:
    return {word.lower().removeprefix("band_") for word in options["band"] or ()}


def _parts(options: Mapping[str, Any]) -> set[str]:
    """Return the parts that are written, whether the flags of gome_lv1 chose them or nadc's own options."""
    parts = set(options["legacy_parts"] or PARTS)
    kinds = {"nadir" if word.lower().startswith("earth") else word.lower() for word in options["kind"] or ()}
    if (options["band"] or options["wave"]) and "pmd" not in _bands(options) | kinds:
        parts.discard("pmd")
    if kinds:
        parts &= kinds | {"pmd", "pmd_geo"}
    return parts if "pmd" in parts else parts - {"pmd_geo"}


def _pixel_range(options: Options) -> str:
    given = options.given.get("ipixel", "ALL")
    return given if isinstance(given, str) else ",".join(map(str, np.ravel(given)))


def _attributes_of_both_levels(options: Options) -> dict[str, Any]:
    return {"libnadc_gome": f"nadc version {__version__}", "GroundPixelRange": _pixel_range(options)}


def attributes_of_level_1(options: Options) -> dict[str, Any]:
    parts, named = _parts(options), _bands(options)
    bands = [band for band in SCIENCE_BANDS.split(",") if not named or named & {band, band[0]}]
    left_out = [f"No{kind.title()}" for kind in ("moon", "nadir", "sun") if kind not in parts]
    return _attributes_of_both_levels(options) | {
        "GroundPixelType": "".join(SCAN_LETTERS[subset] for subset in options["xpixel"] or ()) or "ALL",
        "MeasurementDataSets": ",".join(left_out) or "ALL",
        "Bands": ",".join(bands if parts & {"moon", "nadir", "sun"} else ()) or False,
        "Blind": any(name.startswith("bl") for name in named),
        "Straylight": any(name.startswith("str") for name in named),
        "Wavelengths": np.array(options["wave"] or _ALL_WAVELENGTHS_NM, np.float32),
        **{label: spelled(steps.plan(options, target)) or False for label, target in _CALIBRATIONS.items()},
        "PMD": "pmd" in parts,
        "PMD_Calibration": ("pmd" in parts and spelled(steps.plan(options, "pmd"))) or False,
        "PMD_Geolocation": "pmd_geo" in parts,
    }


def attributes_of_level_2(options: Options) -> dict[str, Any]:
    ranges = {
        label: np.array(options[name] or full_range, np.float32)
        for label, (name, full_range) in _LEVEL_2_RANGES.items()
    }
    return _attributes_of_both_levels(options) | ranges


def shown_for_level_1(options: Options) -> Iterator[tuple[str, Any]]:
    """Yield the labels and values that gome_lv1 -show_param prints."""
    attrs = attributes_of_level_1(options)
    yield "MeasurementDataSets", attrs["MeasurementDataSets"].replace("ALL", "All")
    if attrs["PMD"]:
        yield "PMD", "True"
        yield "PMD_Calibration", attrs["PMD_Calibration"] or "None"
        yield "PMD_Geolocation", str(attrs["PMD_Geolocation"])
    for label in ("GroundPixelRange", "GroundPixelType", "Bands"):
        if attrs[label] not in ("ALL", False):
            yield label, attrs[label]
    yield from ((label, str(attrs[label])) for label in ("Blind", "Straylight"))
    if options["wave"]:
        yield "wave", attrs["Wavelengths"]
    for label in _CALIBRATIONS:
        if attrs[label]:
            yield label, attrs[label]
        else:  # The original has another label for earthshine that is not calibrated.
            yield label.replace("Earth", "Band"), "None"


def shown_for_level_2(options: Options) -> Iterator[tuple[str, Any]]:
    """Yield the labels and values that gome_lv2 -show_param prints."""
    if options["ipixel"]:
        yield "GroundPixelRange", _pixel_range(options)
    for label, (name, _) in _LEVEL_2_RANGES.items():
        if options[name]:
            yield label, options[name]
