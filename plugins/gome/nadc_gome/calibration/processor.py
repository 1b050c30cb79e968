"""Runs one calibration step on the groups for which it was asked, and keeps their units true."""

from collections import Counter
from dataclasses import replace

import numpy as np

from nadc_core.plugin import Array, Block, Group, Options, Product, Variable
from nadc_gome.calibration import corrections, pmd_corrections, steps
from nadc_gome.calibration.corrections import Correction, Target
from nadc_gome.l1.measurements import EARTHSHINE, OWNERS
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
    "U": {"W": -1, "s": -1, "cm": 1, "nm": -1},
}
_PMD_UNIT_CHANGES = {"I": {"count": -1}, "U": _UNIT_CHANGES["U"]}


def run(letter: str, product: Product, options: Options) -> str | None:
    _warn_if_ignored(letter, product, options)
    before, done = dict(product.groups), []
    shared: dict[bool, Array] = {}
    for source in OWNERS:
        for option, bands in (("nadir" if source == EARTHSHINE else source, SCIENCE_BANDS), (PMD, (PMD,))):
            if letter not in steps.plan(options, option):
                continue
            step = (pmd_corrections.FOR_PMDS if option == PMD else corrections.FOR_SPECTRA)[letter]
            for band in (band for band in bands if before.get(f"{source}/{band}", Group()).rows):
                target = Target(product, before, source, band, shared)
                with np.errstate(all="ignore"):
                    correction = step(target)
                if correction:
                    product.groups[f"{source}/{band}"] = _corrected(target, letter, correction)
                    done.append(f"{source} PMDs" if option == PMD else source)
    return f"step {letter} on {', '.join(dict.fromkeys(done))}" if done else None


def _warn_if_ignored(letter: str, product: Product, options: Options) -> None:
    for option in steps.APPLICABLE:
        asked = steps.asked(options, option)
        if letter == "U" and {"a", "U"} <= asked:
            product.warn("step U was left out where the albedo was asked for, which is a ratio")
        # The original's manual lists A among the defaults for the Sun and Moon, where it never did anything.
        known = steps.APPLICABLE[option] + "A" * (option != PMD)
        if options[f"cal_{option}"] and letter in asked and letter not in known:
            product.warn(f"step {letter} means nothing in --cal-{option}, and was left out")


def _corrected(target: Target, letter: str, correction: Correction) -> Group:
    group = target.group
    letters = group.attrs["calibration"].removeprefix("none") + letter
    attrs = _describe(letters, is_pmd=target.band == PMD)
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


def _describe(letters: str, *, is_pmd: bool) -> dict[str, str]:
    powers = Counter({"count": 1})
    for letter in letters:
        powers.update((_PMD_UNIT_CHANGES if is_pmd else _UNIT_CHANGES).get(letter, {}))
    units = " ".join(unit + (str(powers[unit]) if powers[unit] != 1 else "") for unit in _UNITS if powers[unit])
    quantity = "signal"
    if is_pmd and "I" in letters:
        quantity = "signal relative to the Sun" + ", times the photon factor" * ("U" in letters)
    elif {"N", "I"} <= set(letters):
        quantity = "photon " * ("U" in letters) + ("irradiance" if "B" in letters else "radiance")
        quantity += " over the solar reference" * ("a" in letters)
    return {"long_name": f"{quantity}, after {letters}", "units": units or "1"}
