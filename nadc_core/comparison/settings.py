"""Checks the options of a comparison."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nadc_core import UsageError
from nadc_core.collocation import settings as collocation
from nadc_core.collocation.settings import CollocationSettings
from nadc_core.comparison.keys import Key, parse_keys
from nadc_core.plugin import Option, Options, words

# The options that name further fields, by the side that they are for.
_FIELDS = {None: "fields", "a": "fields_a", "b": "fields_b"}


def takes_option(name: str) -> bool:
    """Say whether a comparison takes this option of `convert`."""
    return name != "compress" and collocation.takes_option(name)


@dataclass(frozen=True)
class ComparisonSettings:
    """The parsed options. `fields` are the user's own, to which `pairing` adds those that the `keys` need."""

    pairing: CollocationSettings
    keys: tuple[Key, ...]
    fields: tuple[str, ...]

    @classmethod
    def parse(cls, options: Mapping[str, Any], by: Any, **own: Any) -> ComparisonSettings:
        """Check the `options` of `convert`, the keys, and the keywords that `collocate` has too."""
        if options.get("compress"):
            raise UsageError("--compress does not apply to a comparison")
        if not own["variable"]:
            raise UsageError("a comparison needs --variable, such as o3_column")
        keys = parse_keys(by)
        declared = {name: Option(name, "further columns", words, default=()) for name in _FIELDS.values()}
        fields = Options(declared, {name: own[name] for name in declared})
        for side, name in _FIELDS.items():
            of_keys = [key.name[2:] if side else key.name for key in keys if key.is_variable and key.side == side]
            own[name] = [*fields[name], *of_keys] or None
        # Unless B's variable is named, a collocation would do without it.
        own["variable_b"] = own["variable_b"] or CollocationSettings.parse(options, **own).sides["A"].variable
        return cls(CollocationSettings.parse(options, **own), keys, sum((fields[name] for name in declared), ()))
