"""Parses `--cal`, which takes presets, the codes of scia_nl1 and readable names."""

import re
from functools import lru_cache

from nadc_core import UsageError
from nadc_core.plugin import Options

Request = dict[str, str]
"""The letters of each step that is asked for, by its code. The usual ones are filled in."""

# The letters that may follow the code of each step.
LETTERS = {"0": "ml+", "1": "acvsLD+", "2": "+", "3": "", "4": "+", "5": "+", "6": "+", "7": "k+", "8": "+", "9": "+"}
LETTERS |= {"E": "", "M": "+", "p": ""}
_USUAL_LETTERS = {"0": "ml", "1": "acv"}
_ATBD = "0,1,2,3,4,5,6,7,9,E"
NAMES = {
    "none": "",
    "atbd": _ATBD,
    "all": _ATBD,
    "sron": "0+,1+,2+,3,4,5+,6,7,9+,E",
    "memory": "0m",
    "nonlinearity": "0l",
    "dark": "1",
    "ppg": "2",
    "etalon": "3",
    "straylight": "4",
    "wavelength": "5",
    "polarisation": "6",
    "radiance": "7",
    "reflectance": "8",
    "mask": "9",
    "errors": "E",
    "degradation": "M",
    "factors": "p",
}
_SPELLINGS = {"polarization": "polarisation", "gain": "ppg", "stray": "straylight", "error": "errors"}
NO_PMD_CALIBRATION = "SCIAMACHY's PMD calibration has no published algorithm"
_NEEDED_STEPS = {"6": "5", "8": "57", "M": "7"}
RESULTS = {"radiance", "reflectance"}
_CORRECTIONS = set("012346")
_REFUSED = {
    "8+": "the way to take the Sun spectrum from SRON's monitoring database is not published",
    "1D+": "the state darks of SRON's monitoring database are not supported; use 1D or 1+",
    "7k+": "7k and 7+ both replace the sensitivity tables; choose one",
}


def requested(options: Options) -> Request:
    """Return the steps that `--cal` asks for."""
    value = options["cal"]
    return {} if value is None else parse(value)


def describe(code: str) -> str:
    """Name a step for a message, as in "step 1 (dark)"."""
    name = "memory,nonlinearity" if code == "0" else next(name for name, codes in NAMES.items() if codes == code)
    return f"step {code} ({name})"


@lru_cache(maxsize=64)
def parse(text: str) -> Request:
    """Return the steps that a value of `--cal` asks for. Raise a UsageError if they do not go together."""
    if not (words := _words(text)):
        raise UsageError("--cal: name the steps, such as atbd, or none")
    request = _request(words)
    lacking = [other for code in request for other in _NEEDED_STEPS.get(code, "") if other not in request]
    if lacking and names_result(text):
        # A result that is asked for by name brings its steps: all the usual ones, unless the user chose corrections.
        request = _request([*words, *(lacking if _CORRECTIONS & request.keys() else ["atbd"])])
    for codes, reason in _REFUSED.items():
        if codes[0] in request and set(codes[1:]) <= set(request[codes[0]]):
            raise UsageError(f"--cal {codes}: {reason}")
    for code, needed in _NEEDED_STEPS.items():
        if code in request and (missing := [describe(other) for other in needed if other not in request]):
            raise UsageError(f"--cal: {describe(code)} needs {' and '.join(missing)}")
    return request


def names_result(text: str) -> bool:
    """Return whether `radiance` or `reflectance` is asked for by its name."""
    return not RESULTS.isdisjoint(map(_normalised, _words(text)))


def _words(text: str) -> list[str]:
    # A Python caller may pass a list, which arrives here as its text.
    return re.findall(r"[^\s,\[\]()'\"]+", text)


def _normalised(word: str) -> str:
    name = re.sub("[-_]", "", word.lower())
    return _SPELLINGS.get(name, name)


def _request(words: list[str]) -> Request:
    """Merge the steps of all words. A step without any of its usual letters gets them all."""
    request: Request = {}
    for word in words:
        for code, letters in _steps(NAMES.get(_normalised(word), word), word):
            if code in _USUAL_LETTERS and not set(letters) & set(_USUAL_LETTERS[code]):
                letters += _USUAL_LETTERS[code]
            request[code] = "".join(letter for letter in LETTERS[code] if letter in letters + request.get(code, ""))
    return request


def _steps(codes: str, word: str) -> list[tuple[str, str]]:
    """Split codes such as "0m,1s" into pairs of a code and its letters. `word` is what the user wrote."""
    if word == "P":
        raise UsageError(f"--cal P: {NO_PMD_CALIBRATION}")
    if codes == "N":  # an example in the manual of nadc_tools writes N for p
        codes = "p"
    steps = re.findall(r"([0-9EMp])([^0-9EMp,]*)", codes)
    if "".join(map("".join, steps)) != codes.replace(",", ""):
        raise UsageError(f"--cal: no step '{word}'. There are: {', '.join(LETTERS)}, {', '.join(NAMES)}")
    for code, letters in steps:
        if not set(letters) <= set(LETTERS[code]):
            takes = f"the letters {', '.join(LETTERS[code])}" if LETTERS[code] else "no letters"
            raise UsageError(f"--cal: no step '{word}': {describe(code)} takes {takes}")
    return steps
