"""Words the options of a run as scia_nl1 does in -show_param and in its HDF5 attributes."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any

KINDS = {"nadir": "nadir", "limb": "limb", "occ": "occultation", "moni": "monitoring"}
"""Each flag has nadc's name for its kind of state."""

_ABSENT_KINDS = {"limb": "NoLimb", "moni": "NoMonitoring", "nadir": "NoNadir", "occ": "NoOcc"}
_CHANNELS, _CLUSTERS = range(1, 9), range(1, 65)


def _commas(items: Iterable[object] | None) -> str:
    return ",".join(map(str, items or ()))


def _settings(options: Mapping[str, Any]) -> dict[str, str | bool]:
    """Return the settings by label. The text is empty where no selection is made."""
    # This imports numpy, which must wait until the command has set up the process.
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
    """Return the root attributes of the HDF5 file."""
    return {name: "ALL" if value == "" else value for name, value in _settings(options).items()}


def shown_settings(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the labels and values that -show_param prints."""
    words: dict[str | bool, str] = {"": "All", True: "True", False: "None"}
    lines = [(name, words.get(value, str(value))) for name, value in _settings(options).items()]
    return [("lv1cOutput", str(options["cal"] is not None)), *lines]
