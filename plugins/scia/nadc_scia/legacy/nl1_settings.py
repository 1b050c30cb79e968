"""The options of a run of scia_nl1, in the words of its -show_param and its HDF5 attributes."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any

KINDS = {"nadir": "nadir", "limb": "limb", "occ": "occultation", "moni": "monitoring"}
"""By flag."""

_ABSENT_KINDS = {"limb": "NoLimb", "moni": "NoMonitoring", "nadir": "NoNadir", "occ": "NoOcc"}
_CHANNELS, _CLUSTERS = range(1, 9), range(1, 65)


def _commas(items: Iterable[object] | None) -> str:
    return ",".join(map(str, items or ()))


def _settings(options: Mapping[str, Any]) -> dict[str, str | bool]:
    """Text is empty where nothing is chosen."""
    # The command imports this module before numpy may be.
    from nadc_scia.calibration import notation

    def lacks(part: str, dataset: str) -> bool:
        is_excluded = any(fnmatchcase(dataset, pattern.lower()) for pattern in options["exclude"] or ())
        return is_excluded or part in (options["leave_out"] or ())

    kinds = {word.lower() for word in options["kind"] or KINDS}
    absent = [word for flag, word in _ABSENT_KINDS.items() if not {flag, KINDS[flag]} & kinds or lacks("", KINDS[flag])]
    tables = {"NoADS": lacks("annotation", "new_leakage"), "NoGADS": lacks("global", "instrument_params")}
    steps = notation.parse(options["cal"] or "none")
    return {
        "KeyDataSets": _commas(word for word, is_absent in tables.items() if is_absent),
        "MeasurementDataSets": _commas(absent),
        "PMD": not lacks("pmd", "nadir_pmd"),
        "FracPol": not lacks("polarisation", "nadir_frac_pol"),
        "Category": _commas(options["cat"]),
        "StateID": _commas(options["state"]),
        "Bands": _commas(options["chan"] or _CHANNELS),
        "Clusters": "".join(str(int(number in options["clus"])) for number in _CLUSTERS) if options["clus"] else "",
        "Calibration": _commas(code + steps[code] for code in notation.LETTERS if code in steps) or False,
    }


def attributes(options: Mapping[str, Any]) -> dict[str, str | bool]:
    return {name: "ALL" if value == "" else value for name, value in _settings(options).items()}


def shown(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    words: dict[str | bool, str] = {"": "All", True: "True", False: "None"}
    lines = [(name, words.get(value, str(value))) for name, value in _settings(options).items()]
    return [("lv1cOutput", str(options["cal"] is not None)), *lines]
