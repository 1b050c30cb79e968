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
_OWN = ("a", "b", "radius", "max_time", "nearest", "spectra", "fields", "dataset_a", "dataset_b", "keep_flagged")


def takes_option(name: str) -> bool:
    """Say whether a collocation takes this option of `convert`."""
    registry = installed()
    of_products = any(name in reader.options for reader in registry.readers.values())
    of_products |= any(name in processor.options for processor in registry.processors.values())
    return name not in _OWN and (of_products or name in (*_OF_A, "cloud", "sunz", "salvage", "compress"))


@dataclass(frozen=True)
class Settings:
    """The parsed options. Products are opened with `reading`, `selection` limits A, and the writer gets `given`."""

    radius_km: float | None
    max_time_s: float | None
    nearest: bool
    spectra: str | None
    fields: tuple[str, ...]
    keep_flagged: bool
    selection: Selection
    reading: Options
    given: Options

    @property
    def where(self) -> Condition | None:
        """The condition that the measurements of A must pass before they are paired."""
        return self.given["where"]

    @classmethod
    def parse(cls, passed: Mapping[str, Any], own: Mapping[str, Any], nearest: bool, keep_flagged: bool) -> Settings:
        """Check the options of `convert` that were `passed`, and the collocation's `own`."""
        given = parse_options(passed)
        for name in (name for name in given.given if not takes_option(name)):
            raise UsageError(f"{installed().options[name].flag} does not apply to a collocation")
        parsed = Options({option.name: option for option in _OWN_OPTIONS}, own)
        radius_km, max_time_s, spectra, fields = (parsed[option.name] for option in _OWN_OPTIONS)
        if radius_km == np.inf and not nearest:
            raise UsageError("--radius inf would pair everything with everything: add --nearest")
        selection = Selection.of(given)
        reading = parse_options({name: value for name, value in passed.items() if name not in (*_OF_A, "compress")})
        return cls(radius_km, max_time_s, nearest, spectra, fields, keep_flagged, selection, reading, given)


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


_OWN_OPTIONS = (
    Option("radius", "the largest distance", _distance),
    Option("max_time", "the largest difference in time", _duration),
    Option("spectra", "which of B's spectra to add", one_of("nearest", "mean")),
    Option("fields", "further columns", words, default=()),
)
