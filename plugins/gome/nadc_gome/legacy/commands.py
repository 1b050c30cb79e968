"""The commands gome_lv1 and gome_lv2."""

from collections.abc import Sequence
from contextlib import suppress
from pkgutil import resolve_name

from nadc_core import UsageError
from nadc_core.legacy import REGION, TIME, Flag, Program, Request, kind_flags
from nadc_gome import LEVEL_1, LEVEL_2

SCIENCE_BANDS = "1a,1b,2a,2b,3,4"
NO_BANDS = "none"
META_PMD_STEPS = "LPI"
_KINDS = {"nadir": "earthshine spectra", "sun": "Sun spectra", "moon": "Moon spectra", "pmd": "PMD samples"}
_DEFAULT_STEPS = {"nadir": "LAFSNPIU", "moon": "LAFSNIU", "sun": "LAFSNBIU", "pmd": "LPIU"}

_PIXELS = (
    TIME,
    REGION,
    Flag(
        "ipixel",
        "only these ground pixels, from 0; -1 and * are the last",
        "ipixel",
        "MIN:MAX:STEP,...",
        aliases=("p",),
    ),
)
_LEVEL_1_FLAGS = (
    *kind_flags(_KINDS),
    Flag("no_pmd_geo", "leave out the geolocation of the PMD samples"),
    Flag("blind", "add the blind pixels of earthshine"),
    Flag("stray", "add the stray-light pixels of earthshine"),
    Flag("band", "only these bands; none without a value", "band", SCIENCE_BANDS, bare=NO_BANDS),
    Flag("wave", "only these wavelengths, in nm", "wave", "MIN,MAX"),
    *_PIXELS,
    Flag("xpixel", "only the east, centre, west or back-scan pixels", "xpixel", "ECWB"),
    *(
        Flag(f"cal_{kind}", f"calibrate the {_KINDS[kind]}, by default with these steps", f"cal_{kind}", chain, chain)
        for kind, chain in _DEFAULT_STEPS.items()
    ),
)
_LEVEL_2_FLAGS = (
    *_PIXELS,
    Flag("cloud", "only this range of cloud fraction, from 0 to 1", "cloud", "MIN,MAX"),
    Flag("sunz", "only this range of solar zenith angle, in degrees", "sunz", "MIN,MAX"),
)


def _translate_flags(request: Request) -> None:
    """Turn the flags of gome_lv1 that choose measurements into --legacy-parts and --band."""
    given, options = request.given, request.options
    _refuse_reflectance(request)
    parts = request.kinds(_KINDS)
    if options.get("band") == NO_BANDS:
        del options["band"]
        parts = [part for part in parts if part == "pmd"]
    if "pmd" in parts and "no_pmd_geo" not in given:
        parts.append("pmd_geo")
    if parts != [*_KINDS, "pmd_geo"]:
        options["legacy_parts"] = ",".join(parts) or "none"

    # To nadc the PMDs, blind and stray-light pixels are bands, and it has all of them unless bands are named.
    if given.keys() & {"band", "wave", "blind", "stray", "ipixel", "xpixel"}:
        options.setdefault("band", SCIENCE_BANDS)
        request.add("band", "pmd", *(band for band in ("blind", "stray") if band in given))
    if request.writers == ["meta-legacy"]:
        options.setdefault("cal_pmd", META_PMD_STEPS)
    _warn_of_idle_flags(request, parts)


def _refuse_reflectance(request: Request) -> None:
    from nadc_gome.calibration import steps  # which imports numpy, and so must wait until the process is set up

    for name in request.given.keys() & set(steps.OPTIONS):
        with suppress(ValueError):  # a wrong step is reported when the options are parsed
            if "R" in steps.parse(request.options[name]):
                raise UsageError(f"--{name}: gome_lv1 gives no reflectance. Use: nadc convert --cal reflectance")


def _warn_of_idle_flags(request: Request, parts: list[str]) -> None:
    """Warn of the flags that apply only to measurements which are not written."""
    is_meta = request.writers == ["meta-legacy"]
    written = {"pmd"} & set(parts) if is_meta else set(parts)
    idle = [f"--cal_{kind}" for kind in _KINDS if kind not in written]
    if is_meta:
        idle += ["-blind", "-stray", "--band", "--wave"]
    if given := [flag for flag in idle if flag.lstrip("-") in request.given]:
        request.warnings.append(f"{', '.join(given)}: no effect, as those measurements are not written")


GOME_LV1 = Program(
    "gome_lv1",
    "Extracts, selects and calibrates GOME level 1.",
    (LEVEL_1,),
    _LEVEL_1_FLAGS,
    _translate_flags,
    lambda options: resolve_name("nadc_gome.legacy.settings:shown_for_level_1")(options),
)
GOME_LV2 = Program(
    "gome_lv2",
    "Extracts and selects GOME level 2.",
    (LEVEL_2,),
    _LEVEL_2_FLAGS,
    settings=lambda options: resolve_name("nadc_gome.legacy.settings:shown_for_level_2")(options),
)


def gome_lv1(arguments: Sequence[str] | None = None) -> int:
    """Run gome_lv1 with these arguments, or else those of the command line. Return its exit status."""
    return GOME_LV1.run(arguments)


def gome_lv2(arguments: Sequence[str] | None = None) -> int:
    """Run gome_lv2 with these arguments, or else those of the command line. Return its exit status."""
    return GOME_LV2.run(arguments)
