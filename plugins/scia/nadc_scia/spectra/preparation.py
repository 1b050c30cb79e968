"""Chooses the states and the calibration for spectra."""

from typing import Any

from nadc_core import UsageError
from nadc_core.plugin import Options, Product
from nadc_scia.calibration import notation
from nadc_scia.calibration.window import MARGIN_NM
from nadc_scia.l1.file import Level1File
from nadc_scia.l1.selection import kinds_of


def prepare(product: Product, options: Options) -> dict[str, Any]:
    """Return the options with which the product is processed for `nadc spectra`."""
    label, (low, high) = product.source.label, options["wave"]
    kinds = set(kinds_of(options)) if options["kind"] else {"nadir"}
    if kinds not in ({"nadir"}, {"limb"}):
        advice = "`nadc convert --wave` takes the other states."
        raise UsageError(f"{label}: --kind: SCIAMACHY's spectra are either nadir or limb\n{advice}")
    is_level_1c = product.native_as(Level1File).is_level_1c
    return {
        "kind": kinds.pop(),
        "cal": _steps_of_level_1c(options["cal"]) if is_level_1c else _steps_of_level_1b(label, options["cal"]),
        # A stored reflectance is multiplied by its cosine again, which holds at night too. So no average loses a part.
        "legacy_reflectance": True,
        # `convert` keeps the pixels that are in the window in all states. A spectrum takes all that are in its own.
        "wave": (low - MARGIN_NM, high + MARGIN_NM),
    }


def _steps_of_level_1b(label: str, cal: str | None) -> str:
    """Return steps that end in radiances with wavelengths. Reflectances are made later, from the averages."""
    if cal is None:
        return "atbd"
    steps = notation.parse(f"{cal},{'reflectance' if notation.names_result(cal) else 'wavelength'}")
    if "7" not in steps:
        cause = f"spectra need {notation.describe('7')}, which --cal {cal} lacks"
        raise UsageError(f"{label}: {cause}\nAdd it, or leave --cal out for atbd.")
    return ",".join(code + letters for code, letters in steps.items() if code != "8")


def _steps_of_level_1c(cal: str | None) -> str | None:
    """Return the steps for level 1c. It is calibrated already, so the name of a result alone asks for none."""
    return None if cal and cal.lower() in notation.RESULTS else cal
