"""Checks the options of a collocation."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nadc_core import UsageError
from nadc_core.pipeline import installed, parse_options
from nadc_core.plugin import Condition, Option, Options, Selection, one_of, words

_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}
_OF_A = ("time", "region", "near", "where")
# The collocation applies these options itself, after it has opened a product. `--units` comes after `--where`, so that
# a condition tests the values in the product's own units.
_APPLIED_LATER = (*_OF_A, "units", "compress")


def takes_option(name: str) -> bool:
    """Say whether a collocation takes this option of `convert`."""
    registry = installed()
    of_products = any(name in reader.options for reader in registry.readers.values())
    of_products |= any(name in processor.options for processor in registry.processors.values())
    is_own = name in ("a", "b", *(option.name for option in _own_options()))
    return not is_own and (of_products or name in (*_APPLIED_LATER, "cloud", "sunz", "salvage"))


@dataclass(frozen=True)
class SideSettings:
    """What is asked of one side.

    Only measurements that have a value of `variable` are paired. A side that lacks the variable altogether is an error,
    unless `is_optional` is set.
    """

    dataset: str | None
    variable: str | None
    is_optional: bool
    fields: tuple[str, ...]
    where: Condition | None
    selection: Selection


@dataclass(frozen=True)
class CollocationSettings:
    """The parsed options, in a form that can be sent to another process.

    `sides` has those of "A" and of "B". `given` has the options of `convert`, and `own_given` the collocation's, as the
    user wrote them.
    """

    radius_km: float | None
    max_time_s: float | None
    nearest: bool
    local_day: bool
    keep_flagged: bool
    spectra: str | None
    units: str | None
    missing_values: tuple[str, ...]
    jobs: int | None
    sides: Mapping[str, SideSettings]
    given: Mapping[str, Any]
    own_given: Mapping[str, Any]
    reading: Mapping[str, Any]

    @classmethod
    def parse(cls, passed: Mapping[str, Any], *, jobs: int | None = None, **own_passed: Any) -> CollocationSettings:
        """Check the options of `convert` that were `passed`, and the keywords of `collocate`."""
        options = parse_options(passed)
        for name in (name for name in options.given if not takes_option(name)):
            raise UsageError(f"{installed().options[name].flag} does not apply to a collocation")
        own = Options({option.name: option for option in _own_options()}, own_passed)
        if own["radius"] == np.inf and not own["nearest"]:
            raise UsageError("--radius inf would pair everything with everything: add --nearest")
        if jobs is not None and jobs < 1:
            raise UsageError(f"--jobs: expected 1 or more, not {jobs}")
        dataset_a, variable_a = _dataset_and_name(own["dataset_a"], own["variable"])
        dataset_b, variable_b = _dataset_and_name(own["dataset_b"], own["variable_b"])
        fields_a, fields_b = (own["fields"] + own[name] for name in ("fields_a", "fields_b"))
        a = SideSettings(dataset_a, variable_a, False, fields_a, options["where"], Selection.of(options))
        b = SideSettings(dataset_b, variable_b or variable_a, not variable_b, fields_b, own["where_b"], Selection())
        return cls(
            radius_km=own["radius"],
            max_time_s=own["max_time"],
            nearest=own["nearest"],
            local_day=own["local_day"],
            keep_flagged=own["keep_flagged"],
            spectra=own["spectra"],
            units=options["units"],
            missing_values=own["missing_value"],
            jobs=jobs,
            sides={"A": a, "B": b},
            given=options.given,
            own_given=own.given,
            reading={name: value for name, value in passed.items() if name not in _APPLIED_LATER},
        )


def _dataset_and_name(dataset: str | None, variable: str | None) -> tuple[str | None, str | None]:
    """Split `DATASET/NAME`. A slash in brackets belongs to a unit, as in the title `NO2 [mol/m2]`."""
    if not variable or "/" not in variable or re.search(r"[(\[]", variable):
        return dataset, variable
    named, _, name = variable.rpartition("/")
    if dataset and dataset.lower() != named.lower():
        raise UsageError(f"the variable {variable} is not in the data set {dataset}")
    return named, name


def _distance(value: Any) -> float:
    return _amount(value, {"": 1, "km": 1}, "a distance in km")


def _duration(value: Any) -> float:
    if isinstance(value, np.timedelta64) or hasattr(value, "total_seconds"):
        value = np.timedelta64(value) / np.timedelta64(1, "s")
    return _amount(value, _SECONDS, "seconds, or a time such as 90s, 10min, 6h or 1d")


def _amount(value: Any, units: Mapping[str, int], expected: str) -> float:
    match = re.fullmatch(r"(inf|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([a-z]*)", str(value).strip().lower())
    if not match or match[2] not in units:
        raise ValueError(f"expected {expected}, not '{value}'")
    return float(match[1]) * units[match[2]]


def _own_options() -> list[Option]:
    return [
        Option("radius", "the largest distance", _distance),
        Option("max_time", "the largest difference in time", _duration),
        Option("spectra", "which of B's spectra to add", one_of("nearest", "mean")),
        Option("where_b", "the condition of B", installed().options["where"].parse),
        Option("missing_value", "what stands for no value in a list of stations", words, default=()),
        *(Option(name, "further columns", words, default=()) for name in ("fields", "fields_a", "fields_b")),
        *(Option(name, "a name") for name in ("dataset_a", "dataset_b", "variable", "variable_b")),
        *(Option(name, "a switch", default=False) for name in ("nearest", "local_day", "keep_flagged")),
    ]
