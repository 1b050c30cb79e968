"""The processors that run the calibration steps on the groups for which they were asked, and keep the units true."""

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
    shared: dict[bool, Array] = {}
    for source, band, plan in _plans(product, options):
        if letter not in plan:
            continue
        target = GroupToCalibrate(product, before, source, band, shared)
        with np.errstate(all="ignore"):
            correction = (pmd_corrections.FOR_PMDS if band == PMD else corrections.FOR_SPECTRA)[letter](target)
        if correction:
            product.groups[f"{source}/{band}"] = _corrected(target, _applied(target.group, plan, letter), correction)
            done.append(f"{source} PMDs" if band == PMD else source)
    return f"step {letter} on {', '.join(dict.fromkeys(done))}" if done else None


def finish(product: Product, options: Options) -> None:
    """Warn of the steps that were left out. Name the last steps in a group's attributes, if their plugin did not."""
    _warn_of_ignored_steps(product, options)
    if any(steps.is_bare_radiance(options.given.get(name)) for name in steps.OPTIONS):
        product.warn("'radiance' names step I alone, which leaves the dark signal in: gdp gives calibrated radiances")
    for source, band, plan in _plans(product, options):
        group = product[f"{source}/{band}"]
        named, letters = _applied(group, ""), _applied(group, plan)
        # A plugin that has given the signal other units knows best.
        if letters != named and group.variables["signal"].attrs["units"] == _describe(named, band)["units"]:
            relabel = partial(_with_signal_attrs, _describe(letters, band))
            product.groups[f"{source}/{band}"] = group.assign(relabel, calibration=letters)


def _with_signal_attrs(attrs: dict[str, str], block: Block, rows: slice) -> Block:
    return {"signal": block["signal"].apply(np.asarray, **attrs)}


def _plans(product: Product, options: Options) -> Iterator[tuple[str, str, str]]:
    """Yield the source and band of each group that can be calibrated, with the letters of its steps."""
    for source in MEASUREMENT_TABLES:
        for band in (*SCIENCE_BANDS, PMD):
            plan = steps.plan(options, PMD if band == PMD else source.replace(EARTHSHINE, "nadir"))
            if product.groups.get(f"{source}/{band}", Group()).rows:
                # Only earthshine is polarised.
                yield source, band, plan if source == EARTHSHINE else plan.replace("P", "")


def _applied(group: Group, plan: str, last: str = "") -> str:
    """Return the letters of the steps that a group has had when its plan has run, or has run up to the step `last`.

    A planned step counts even if the group does not name it, because another plugin may have taken its place. Step A
    is the exception, since it leaves most groups alone.
    """
    due = plan[: plan.index(last)] if last else plan
    letters = {*group.attrs["calibration"].removeprefix("none"), *due.replace("A", ""), last}
    return "".join(letter for letter in steps.STEPS if letter in letters)


def _warn_of_ignored_steps(product: Product, options: Options) -> None:
    for letter, option in itertools.product(steps.STEPS, steps.APPLICABLE):
        asked = steps.asked(options, option)
        if letter == "U" and {"a", "U"} <= asked:
            product.warn("step U was left out where the albedo was asked for, which is a ratio")
        # The original's manual lists A among the defaults for the Sun and Moon, where it never did anything.
        known = steps.APPLICABLE[option] + "A" * (option != PMD)
        if options[f"cal_{option}"] and letter in asked and letter not in known:
            product.warn(f"step {letter} means nothing in --cal-{option}, and was left out")


def _corrected(target: GroupToCalibrate, letters: str, correction: Correction) -> Group:
    group, attrs = target.group, _describe(letters, target.band)
    by_row = {name: variable for name, variable in target.added.items() if group.dimension in variable.dims}

    def correct(block: Block, rows: slice) -> Block:
        signal = block["signal"]

        def values() -> Array:
            stored = signal.data
            with np.errstate(all="ignore"):  # which also restores the size of the buffer
                np.setbufsize(_BUFFER_VALUES)
                return correction(stored, block)

        added = {name: variable.apply(lambda data: data[rows]) for name, variable in by_row.items()}
        return added | {"signal": Variable(values, signal.dims, attrs)}

    constants = group.constants | {name: variable for name, variable in target.added.items() if name not in by_row}
    return replace(group.assign(correct, calibration=letters), constants=constants)


def _describe(letters: str, band: str) -> dict[str, str]:
    """Return the attributes of the signal after these steps."""
    powers, is_pmd = Counter({"count": 1}), band == PMD
    for letter in letters:
        powers.update((_PMD_UNIT_CHANGES if is_pmd else _UNIT_CHANGES).get(letter, {}))
    units = " ".join(unit + (str(powers[unit]) if powers[unit] != 1 else "") for unit in _UNITS if powers[unit])
    quantity = "signal"
    if is_pmd and "I" in letters:
        quantity = "signal relative to the Sun" + ", times the photon factor" * ("U" in letters)
    elif {"N", "I"} <= set(letters):
        quantity = "photon " * ("U" in letters) + ("irradiance" if "B" in letters else "radiance")
        quantity = "reflectance" if "R" in letters else quantity + " over the solar reference" * ("a" in letters)
    return {"long_name": f"{quantity}, after {letters}", "units": units or "1"}
