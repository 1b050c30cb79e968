"""The processors that apply the calibration steps to the groups, and give the signal its units and description."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nadc_core.plugin import Array, Block, Group, Options, Product, Variable
from nadc_gome.calibration import corrections, pmd_corrections, steps
from nadc_gome.calibration.corrections import Correction, GroupToCalibrate
from nadc_gome.l1.measurements import EARTHSHINE, MEASUREMENT_TABLES
from nadc_gome.l1.spectra import PMD
from nadc_specs.gome.l1 import SCIENCE_BANDS

# numpy copies rows that are shorter than its buffer before it broadcasts over them.
_BUFFER_VALUES = 512
_UNITS = ("count", "W", "s", "cm", "sr", "nm")
# What each step adds to the powers of the units.
_UNIT_CHANGES = {
    "N": {"s": -1},
    "B": {"sr": 1},
    "I": {"count": -1, "s": 1, "W": 1, "cm": -3, "sr": -1},
    "a": {"W": -1, "cm": 3},
    "R": {"sr": 1},
    "U": {"W": -1, "s": -1, "cm": 1, "nm": -1},
}
_PMD_UNIT_CHANGES = {"I": {"count": -1}, "U": _UNIT_CHANGES["U"]}


def run(letter: str, product: Product, options: Options) -> str | None:
    """Apply one step to every group whose plan has it."""
    before, done = dict(product.groups), []
    polarisation_curves: dict[bool, Array] = {}
    for light, band, plan in _plans(product, options):
        if letter not in plan:
            continue
        target = GroupToCalibrate(product, before, light, band, polarisation_curves)
        by_letter = pmd_corrections.FOR_PMDS if band == PMD else corrections.FOR_SPECTRA
        with np.errstate(all="ignore"):
            correction = by_letter[letter](target)
        if correction:
            product.groups[f"{light}/{band}"] = _corrected_group(
                target, _applied_steps(target.group, plan, letter), correction
            )
            done.append(f"{light} PMDs" if band == PMD else light)
    return f"step {letter} on {', '.join(dict.fromkeys(done))}" if done else None


def finish(product: Product, options: Options) -> None:
    """Warn of the steps that were left out. Name the last steps in a group's attributes, if their plugin did not."""
    _warn_of_ignored_steps(product, options)
    if any(steps.is_bare_radiance(options.given.get(name)) for name in steps.OPTIONS):
        product.warn("'radiance' names step I alone, which leaves the dark signal in: gdp gives calibrated radiances")
    for light, band, plan in _plans(product, options):
        group = product[f"{light}/{band}"]
        named, letters = _applied_steps(group, ""), _applied_steps(group, plan)
        # If a plugin has set other units itself, they stay.
        if letters != named and group.variables["signal"].attrs["units"] == _signal_attrs(named, band)["units"]:
            relabel = partial(_with_signal_attrs, _signal_attrs(letters, band))
            product.groups[f"{light}/{band}"] = group.assign(relabel, calibration=letters)


def _with_signal_attrs(attrs: dict[str, str], block: Block, rows: slice) -> Block:
    return {"signal": block["signal"].apply(np.asarray, **attrs)}


def _plans(product: Product, options: Options) -> Iterator[tuple[str, str, str]]:
    """Yield the light source and band of each group that can be calibrated, with the letters of its steps."""
    for light in MEASUREMENT_TABLES:
        for band in (*SCIENCE_BANDS, PMD):
            plan = steps.plan(options, PMD if band == PMD else light.replace(EARTHSHINE, "nadir"))
            if product.groups.get(f"{light}/{band}", Group()).rows:
                # Only earthshine is polarised.
                yield light, band, plan if light == EARTHSHINE else plan.replace("P", "")


def _applied_steps(group: Group, plan: str, last: str = "") -> str:
    """Return the letters of the steps that a group has had when its plan has run, or has run up to the step `last`.

    A planned step counts even if the group does not name it, because another plugin may have replaced it. Step A
    is the exception, since it leaves most groups alone.
    """
    due = plan[: plan.index(last)] if last else plan
    letters = {*group.attrs["calibration"].removeprefix("none"), *due.replace("A", ""), last}
    return "".join(letter for letter in steps.STEPS if letter in letters)


def _warn_of_ignored_steps(product: Product, options: Options) -> None:
    for letter, target in itertools.product(steps.STEPS, steps.APPLICABLE):
        asked = steps.asked(options, target)
        if letter == "U" and {"a", "U"} <= asked:
            product.warn("step U was left out where the albedo was asked for, which is a ratio")
        # The original's manual lists A among the defaults for the Sun and Moon, where it never did anything.
        is_accepted = letter in steps.APPLICABLE[target] or (letter == "A" and target != PMD)
        if options[f"cal_{target}"] and letter in asked and not is_accepted:
            product.warn(f"step {letter} means nothing in --cal-{target}, and was left out")


def _corrected_group(target: GroupToCalibrate, letters: str, correction: Correction) -> Group:
    """Return the group with a signal that is corrected when it is read, and with the variables that the step added."""
    group, attrs = target.group, _signal_attrs(letters, target.band)
    by_row = {name: variable for name, variable in target.added.items() if group.dimension in variable.dims}

    def correct(block: Block, rows: slice) -> Block:
        signal = block["signal"]

        def values() -> Array:
            stored = signal.data
            with np.errstate(all="ignore"):  # Leaving this context also restores the size of the buffer.
                np.setbufsize(_BUFFER_VALUES)
                return correction(stored, block)

        added = {name: variable.apply(lambda data: data[rows]) for name, variable in by_row.items()}
        return added | {"signal": Variable(values, signal.dims, attrs)}

    constants = group.constants | {name: variable for name, variable in target.added.items() if name not in by_row}
    return replace(group.assign(correct, calibration=letters), constants=constants)


def _signal_attrs(letters: str, band: str) -> dict[str, str]:
    """Return the attributes of the signal after these steps."""
    changes = _PMD_UNIT_CHANGES if band == PMD else _UNIT_CHANGES
    powers = Counter({"count": 1})
    for letter in letters:
        powers.update(changes.get(letter, {}))
    units = " ".join(unit if powers[unit] == 1 else f"{unit}{powers[unit]}" for unit in _UNITS if powers[unit])
    return {"long_name": f"{_signal_meaning(letters, band)}, after {letters}", "units": units or "1"}


def _signal_meaning(letters: str, band: str) -> str:
    if band == PMD and "I" in letters:
        return "signal relative to the Sun, times the photon factor" if "U" in letters else "signal relative to the Sun"
    if "N" not in letters or "I" not in letters:
        return "signal"
    if "R" in letters:
        return "reflectance"
    meaning = "irradiance" if "B" in letters else "radiance"
    if "U" in letters:
        meaning = f"photon {meaning}"
    return f"{meaning} over the solar reference" if "a" in letters else meaning
