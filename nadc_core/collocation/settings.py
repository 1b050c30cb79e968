"""The options of a collocation, checked."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from nadc_core.errors import UsageError
from nadc_core.extension.options import Options
from nadc_core.extension.registry import installed
from nadc_core.plugin import one_of, words
from nadc_core.selection.criteria import Selection

T = TypeVar("T")

_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}
_OF_A = ("time", "region", "near")
_OWN = ("a", "b", "radius", "max_time", "nearest", "spectra", "fields", "dataset_a", "dataset_b", "keep_flagged")


def takes_option(name: str) -> bool:
    """Whether a collocation takes this option of `convert`."""
    registry = installed()
    of_products = any(name in reader.options for reader in registry.readers.values())
    of_products |= any(name in processor.options for processor in registry.processors.values())
    return name not in _OWN and (of_products or name in (*_OF_A, "salvage", "compress"))


@dataclass(frozen=True)
class Settings:
    """`reading` has the options with which products are opened; `selection` limits A."""

    radius_km: float | None
    max_time_s: float | None
    nearest: bool
    spectra: str | None
    fields: tuple[str, ...]
    keep_flagged: bool
    selection: Selection
    reading: Options
    given: Options

    @classmethod
    def parse(
        cls,
        passed: Mapping[str, Any],
        radius: Any = None,
        max_time: Any = None,
        nearest: bool = False,
        spectra: Any = None,
        fields: Any = None,
        keep_flagged: bool = False,
    ) -> Settings:
        declared = installed().options
        given = Options(declared, passed)
        for name in (name for name in given.given if not takes_option(name)):
            raise UsageError(f"{declared[name].flag} does not apply to a collocation")
        settings = cls(
            _parsed("--radius", radius, lambda value: _amount(value, {"": 1, "km": 1}, "a distance in km")),
            _parsed("--max-time", max_time, _duration),
            nearest,
            _parsed("--spectra", spectra, one_of("nearest", "mean")),
            _parsed("--fields", fields, words) or (),
            keep_flagged,
            Selection.of(given),
            Options(declared, {name: value for name, value in passed.items() if name not in (*_OF_A, "compress")}),
            given,
        )
        if settings.radius_km == np.inf and not nearest:
            raise UsageError("--radius inf would pair everything with everything: add --nearest")
        return settings


def _parsed(flag: str, value: Any, parse: Callable[[Any], T]) -> T | None:
    try:
        return None if value is None else parse(value)
    except ValueError as error:
        raise UsageError(f"{flag}: {error}") from error


def _duration(value: Any) -> float:
    if isinstance(value, np.timedelta64) or hasattr(value, "total_seconds"):
        value = np.timedelta64(value) / np.timedelta64(1, "s")
    return _amount(value, _SECONDS, "seconds, or a time such as 90s, 10min, 6h or 1d")


def _amount(value: Any, units: Mapping[str, int], expected: str) -> float:
    match = re.fullmatch(r"(inf|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([a-z]*)", str(value).strip().lower())
    if not match or match[2] not in units:
        raise ValueError(f"expected {expected}, not '{value}'")
    return float(match[1]) * units[match[2]]
