"""The calibration steps by letter and name, and which of them a user's options ask for.

A target is the part of a product that one of the options --cal-nadir, --cal-sun, --cal-moon and --cal-pmd is for.
"""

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
"""The steps by letter, in the order in which they run."""

ORDER = {letter: 10 * index for index, letter in enumerate("LAFSNPBIaU")} | {"R": 85}
"""The order of each step's processor, from Stage.CALIBRATE. Plugins put theirs in between, so these never change."""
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
    """Turn an option's letters and names into a set of letters. The member GDP stands for the default chain."""
    letters: set[str] = set()
    for word in words(value):
        if word.lower() in _BY_NAME:
            letters.update(_BY_NAME[word.lower()])
        elif set(word) <= STEPS.keys():
            letters.update(word)
        elif word.lower() in _REFUSED:
            raise ValueError(_REFUSED[word.lower()])
        elif set(word) <= {*STEPS, "j", "d"}:
            raise ValueError(_REFUSED["j" if "j" in word else "d"])
        else:
            names = ", ".join(step.name for step in STEPS.values())
            raise ValueError(f"no GOME step '{word}'. Use gdp, none, letters of {''.join(STEPS)}, or {names}")
    if "a" in letters and not letters & {"I", GDP}:
        raise ValueError("the albedo (a) needs the radiance response (I) too, as in LAFSNPIa or gdp,albedo")
    if "R" in letters and "a" not in letters:
        raise ValueError("step R needs the albedo (a) too, as in LAFSNPIaR, which is the same as reflectance")
    return frozenset(letters)


def is_bare_radiance(value: Any) -> bool:
    """Say whether an option is the one word `radiance`, which looks like a preset but has always named step I."""
    return value is not None and [word.lower() for word in words(value)] == ["radiance"]


def asked(options: Options, target: str) -> frozenset[str]:
    """Return the steps that the target's own option names, or else those of --cal."""
    try:
        general = parse(options["cal"] if options["cal"] is not None else "none")
    except ValueError as error:
        raise UsageError(f"--cal: {error}") from error
    own: frozenset[str] | None = options[f"cal_{target}"]
    return general if own is None else own


def plan(options: Options, target: str) -> str:
    """Return the letters of the steps to apply to a target, in order. An albedo is a ratio, so it excludes step U."""
    wanted = set(asked(options, target))
    if GDP in wanted:
        wanted |= set(APPLICABLE[target]) - {"a", "R"}
    if "a" in wanted:
        wanted.discard("U")
    return "".join(letter for letter in APPLICABLE[target] if letter in wanted)


def is_planned(letter: str, options: Options) -> bool:
    """Say whether a step is to be applied to any target."""
    return any(letter in plan(options, target) for target in APPLICABLE)
