"""The calibration steps by letter and name, and which of them a user's options ask for."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from nadc_core import UsageError
from nadc_core.plugin import Options, words


class Step(NamedTuple):
    name: str
    description: str


STEPS = {
    "L": Step("dark", "subtracts the dark signal"),
    "A": Step("peltier", "removes the cross-talk of the coolers from earthshine in band 1a"),
    "F": Step("gain", "evens out the gain of the detector pixels"),
    "S": Step("straylight", "subtracts uniform stray light and ghosts"),
    "N": Step("normalise", "divides by the integration time"),
    "P": Step("polarisation", "corrects earthshine for its polarisation"),
    "B": Step("bsdf", "divides the Sun by the scattering function of the diffuser"),
    "I": Step("response", "divides by the radiance response, and PMDs by their solar signal"),
    "a": Step("albedo", "divides by the solar reference"),
    "R": Step("reflectance", "multiplies the albedo of earthshine by pi over the cosine of the solar zenith angle"),
    "U": Step("photons", "turns energy into photons"),
}
"""In the order in which they run."""

ORDER = {letter: 10 * place for place, letter in enumerate("LAFSNPBIaU")} | {"R": 85}
"""The places of their processors after Stage.CALIBRATE. Other plugins put theirs in between, so these never move."""
END_ORDER = 100

GDP = "gdp"
APPLICABLE = {"nadir": "LAFSNPIaRU", "sun": "LFSNBIaU", "moon": "LFSNIaU", "pmd": "LPIU"}
"""The steps that mean something for each target. Without `a` and `R` they are the chain of GDP."""
OPTIONS = ("cal", *(f"cal_{target}" for target in APPLICABLE))

_BY_NAME: dict[str, Iterable[str]] = {step.name: letter for letter, step in STEPS.items()} | {
    GDP: [GDP],
    "reflectance": [GDP, "a", "R"],
    "leakage": "L",
    "ppg": "F",
    "stray": "S",
    "normalize": "N",
    "polarization": "P",
    "radiance": "I",
    "none": "",
}
_REFUSED = {
    "j": "step j, the correction of jumps between channels, is not available: its method is in documents of DLR "
    "that were not at hand, and nadc_tools never had it, so it could be neither built faithfully nor tested",
    "d": "step d, the correction of degradation, is not available: its coefficients are not in the product but in "
    "a separate file of DLR, whose layout is unknown",
}
_REFUSED |= {"jump": _REFUSED["j"], "degradation": _REFUSED["d"]}


def parse(value: Any) -> frozenset[str]:
    """Letters, and GDP for the default chain, from letters and names."""
    found: set[str] = set()
    for word in words(value):
        if word.lower() in _BY_NAME:
            found.update(_BY_NAME[word.lower()])
        elif set(word) <= STEPS.keys():
            found.update(word)
        elif word.lower() in _REFUSED:
            raise ValueError(_REFUSED[word.lower()])
        elif not set(re.sub("[jd]", "", word)) - STEPS.keys():
            raise ValueError(_REFUSED["j" if "j" in word else "d"])
        else:
            names = ", ".join(step.name for step in STEPS.values())
            raise ValueError(f"no GOME step '{word}'. Use gdp, none, letters of {''.join(STEPS)}, or {names}")
    if "a" in found and not found & {"I", GDP}:
        raise ValueError("the albedo (a) needs the radiance response (I) too, as in LAFSNPIa or gdp,albedo")
    if "R" in found and "a" not in found:
        raise ValueError("step R needs the albedo (a) too, as in LAFSNPIaR, which is the same as reflectance")
    return frozenset(found)


def is_bare_radiance(value: Any) -> bool:
    """Say whether an option is the one word `radiance`, which looks like a preset but has always named step I."""
    return value is not None and [word.lower() for word in words(value)] == ["radiance"]


def asked(options: Options, target: str) -> frozenset[str]:
    """What the target's own option, or else --cal, names."""
    try:
        general = parse(options["cal"] if options["cal"] is not None else "none")
    except ValueError as error:
        raise UsageError(f"--cal: {error}") from error
    own: frozenset[str] | None = options[f"cal_{target}"]
    return general if own is None else own


def plan(options: Options, target: str) -> str:
    """The letters to apply to a target, in order. An albedo is a ratio, and has no photons to count."""
    wanted = set(asked(options, target))
    if GDP in wanted:
        wanted |= set(APPLICABLE[target]) - {"a", "R"}
    if "a" in wanted:
        wanted.discard("U")
    return "".join(letter for letter in APPLICABLE[target] if letter in wanted)


def is_planned(letter: str, options: Options) -> bool:
    """Say whether a step is to be applied to any target."""
    return any(letter in plan(options, target) for target in APPLICABLE)
