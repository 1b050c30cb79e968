"""The commands scia_ol2 and scia_nl2."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from nadc_core.legacy import Flag, Program, Request, kind_flags

_GLOBAL = ("static_param*",)
_ANNOTATION = ("summary_quality*", "state*", "geolocation*")
# Each kind of measurement has the original's word for it in -show_param, and then the patterns of its data sets.
_MEASUREMENTS = {
    "cld": ("CLD", "clouds*"),
    "bias": ("BIAS", "bias_*"),
    "doas": ("DOAS", "doas_*"),
    "limb": ("Limb", "lim_*"),
    "nadir": ("Nadir", "nad_*", "lnm_*"),
    "occ": ("Occ", "occ_*"),
}
_CLOUDS = {"cld": "the clouds and aerosols"}
_NEAR_REAL_TIME = {"bias": "the BIAS columns", "doas": "the DOAS columns"}
_ANNOTATION_FLAGS = (
    Flag("no_gads", "leave out the global annotation, which this layout lacks in any case"),
    Flag("no_ads", "leave out the annotation: quality, states and geolocation"),
)


def _translate_flags(request: Request) -> None:
    """Exclude the data sets that the flags leave out."""
    if not request.writers:
        return
    # The original's layout has no fields for the effective pixels.
    request.options["geolocation"] = False
    if "no_gads" in request.given:
        request.add("exclude", *_GLOBAL)
    if "no_ads" in request.given:
        request.add("exclude", *_ANNOTATION)
    chosen = request.kinds(_MEASUREMENTS)
    for kind, (_, *patterns) in _MEASUREMENTS.items():
        if kind not in chosen:
            request.add("exclude", *patterns)


def _settings(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the labels and values that -show_param prints."""

    def left_out(first_patterns: Mapping[str, str]) -> str:
        excluded = options["exclude"] or ()
        return ",".join(f"No{word}" for word, pattern in first_patterns.items() if pattern in excluded) or "All"

    yield "KeyDataSets", left_out({"ADS": _ANNOTATION[0], "GADS": _GLOBAL[0]})
    yield "MeasurementDataSets", left_out({word: pattern for word, pattern, *_ in _MEASUREMENTS.values()})


def _record_counts(product: Any, request: Request) -> Iterator[str]:
    """Yield the original's line with the number of records of each chosen species, even one that the product lacks."""
    from nadc_specs.scia.l2 import data_sets

    if request.writers == ["meta-legacy"]:
        return
    others = ["clouds*", "lim_clouds", *_ANNOTATION, *request.options.get("exclude", "").split(",")]
    for name in data_sets(product.type, int(product.format_version)):
        if not any(fnmatchcase(name, pattern) for pattern in others):
            yield f"{name.upper()}:\t{product[name].rows if name in product.groups else 0:6d}"


_OFFLINE_PROGRAM = Program(
    "scia_ol2",
    "Extracts SCIAMACHY off-line level 2.",
    ("SCI_OL__2P",),
    [
        *_ANNOTATION_FLAGS,
        *kind_flags(_CLOUDS),
        *(Flag(kind, "", refusal="only SCI_NL__2P has such data sets. Use scia_nl2") for kind in _NEAR_REAL_TIME),
        *(Flag(f"no_{kind}", f"leave out {what}, which SCI_OL__2P lacks") for kind, what in _NEAR_REAL_TIME.items()),
    ],
    _translate_flags,
    _settings,
    summary=_record_counts,
)

_NEAR_REAL_TIME_PROGRAM = Program(
    "scia_nl2",
    "Extracts SCIAMACHY near-real-time level 2.",
    ("SCI_NL__2P",),
    [*_ANNOTATION_FLAGS, *kind_flags(_CLOUDS | _NEAR_REAL_TIME)],
    _translate_flags,
    _settings,
    summary=_record_counts,
    has_catalogue=False,
)


def scia_ol2(arguments: Sequence[str] | None = None) -> int:
    """Run scia_ol2 with these arguments, or else those of the command line. Return its exit status."""
    return _OFFLINE_PROGRAM.run(arguments)


def scia_nl2(arguments: Sequence[str] | None = None) -> int:
    """Run scia_nl2 with these arguments, or else those of the command line. Return its exit status."""
    return _NEAR_REAL_TIME_PROGRAM.run(arguments)
