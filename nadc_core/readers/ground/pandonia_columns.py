"""Tells what a column of a Pandonia file is from its description. Its number differs between products and versions."""

import re
from dataclasses import dataclass
from typing import Any

from nadc_core.plugin import flag_values

GASES = {
    "nitrogen dioxide": "no2",
    "formaldehyde": "hcho",
    "sulfur dioxide": "so2",
    "sulphur dioxide": "so2",
    "glyoxal": "chocho",
    "nitrous acid": "hono",
    "bromine monoxide": "bro",
    "bromine oxide": "bro",
    "iodine monoxide": "io",
    "chlorine dioxide": "oclo",
    "ozone": "o3",
    "water vapour": "h2o",
    "water vapor": "h2o",
}
"""The main gas of a file is the first of these that it has."""

UNITS = {
    "moles per square meter": "mol/m2",
    "molecules per square centimeter": "molecules/cm2",
    "molc/cm2": "molecules/cm2",
    "dobson units": "DU",
    **dict.fromkeys(("deg", "degree", "degrees"), "degree"),
    "seconds": "s",
    "mbar": "hPa",
    **{units.lower(): units for units in ("s", "ms", "nm", "cm", "m", "km", "K", "hPa", "DU", "%", "ppb", "ppm")},
    **{units: units for units in ("mol/m2", "mol/m3", "mol2/m5", "mol2/m6", "molecules/cm2")},
}
TIME = "time"
_MIDDLE = "for (?:measurement center|center of measurement)"
_EXCEEDS = r"sum over 2\^i .* corresponding (l1|l2fit|l2) data quality parameter (?:for GAS )?exceeds the dq(\d) limit"
# The names of the columns, by their descriptions in lower case. Any other is named after its own words.
_NAMES = {
    rf"ut date and time(?: {_MIDDLE})?": TIME,
    "fractional days since 1-jan-2000.*": "days_since_2000",
    "effective duration of measurement": "duration",
    rf"(solar|lunar|pointing) (zenith|azimuth)(?: angle)?(?: {_MIDDLE})?": r"\1_\2_angle",
    "(latitude|longitude|altitude)(?: .*)?": r"platform_\1",
    # This is the detector's; the standard name would move the middle of the measurement.
    "integration time": "exposure_time",
    "rms of unweighted (?:spectral )?fitting residuals": "rms",
    "normalized rms of (?:spectral )?fitting residuals weighted .*": "weighted_rms",
    "expected rms of unweighted .*": "expected_rms",
    "expected normalized rms of .*": "expected_weighted_rms",
    r"estimated aerosol optical depth at (\w+) wavelength.*": r"aerosol_optical_depth_\1",
    "(l1|l2fit) data quality flag": r"\1_quality_flag",
    "level 1 data quality flag": "l1_quality_flag",
    "level 2 fit data quality flag": "l2fit_quality_flag",
    "(?:l2|level 2) data quality flag for GAS": "quality_flag",
    _EXCEEDS: r"\1_dq\2_exceeded",
    "GAS (total|tropospheric) vertical column(?: amount)?": r"\1_column",
    "climatological GAS stratospheric column(?: amount)?": "stratospheric_climatology",
    "direct GAS air mass factor": "air_mass_factor",
    "diffuse correction .* for GAS": "diffuse_correction",
    "maximum (horizontal|vertical) distance for GAS tropospheric column": r"\1_distance",
    "top height of GAS layer 1": "layer_top",
    "partial GAS vertical column amount in layer 1": "layer_column",
}
_GAS = re.compile(rf"\b({'|'.join(GASES)})\b")
_UNCERTAINTY = re.compile(r"(?:total |([\w-]+) )?uncertainty of (?:the )?(.*)")
_CODE = re.compile(r"[,:;] *(-?\d{1,4}(?:\.\d+)?(?:e\d+)?) ?= ?")
_STATED_UNITS = re.compile(r" *\[([^\]]*)\]| in (seconds|degrees?)\b")
_WHOLE_NUMBERS = re.compile(r"(_flag|_exceeded|_index|_version|_date|_cycles|filterwheel_\d)$")
MOST_NAME_LETTERS = 60
FILL = -1


@dataclass(frozen=True)
class PandoniaColumn:
    """A column. `index` counts from 0, `gas` is empty for what all gases share, and `missing` are its fill codes."""

    index: int
    name: str
    gas: str
    attrs: dict[str, Any]
    missing: tuple[float, ...]

    @property
    def is_integer(self) -> bool:
        return "fill_value" in self.attrs


def parse_column(index: int, description: str) -> PandoniaColumn:
    text, *listed = _CODE.split(description)
    codes = {float(code): meaning for code, meaning in zip(listed[::2], listed[1::2], strict=True)}
    stated = _STATED_UNITS.search(text)
    label = re.split(r", yyyy| \(", text[: stated.start()] if stated else text)[0].strip(" ,")
    gas = _GAS.search(label.lower())
    name = _name(_GAS.sub("GAS", label.lower()))
    name = f"{GASES[gas[1]]}_{name}" if gas else name
    attrs: dict[str, Any] = {"long_name": label or name, "description": description}
    if stated and (units := _units(stated[1] or stated[2])):
        attrs["units"] = units
    elif stated:
        attrs["long_name"] += stated[0]
    if _WHOLE_NUMBERS.search(name):
        attrs["fill_value"] = FILL
    if name.endswith("_flag") and (meanings := {int(code): _words(codes[code]) for code in codes if 0 <= code < 999}):
        attrs |= flag_values(meanings) if all(meanings.values()) else {}
    # Other codes explain a value, as `0=north` does.
    missing = [code for code in codes if code < 0 or code >= 999 or (code == 0 and attrs.get("units") == "K")]
    return PandoniaColumn(index, name, GASES[gas[1]] if gas else "", attrs, tuple(missing))


def _name(label: str) -> str:
    if uncertainty := _UNCERTAINTY.fullmatch(label):
        return "_".join(filter(None, [_name(uncertainty[2]), _words(uncertainty[1] or ""), "uncertainty"]))
    for pattern, name in _NAMES.items():
        if match := re.fullmatch(pattern, label):
            return match.expand(name)
    return _words(label.replace("GAS", "")) or "column"


def _words(text: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", text.lower()))[:MOST_NAME_LETTERS].rstrip("_")


def _units(text: str) -> str | None:
    # The degree sign comes in Latin-1, in UTF-8, and in what editors have made of those.
    if re.fullmatch(r"([^ -~]*|deg ?)C", text):
        return "degC"
    return UNITS.get(text.strip().lower().replace("metre", "meter"))
