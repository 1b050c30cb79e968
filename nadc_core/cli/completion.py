"""What the shell offers for the value of an option or argument. typer completes the rest, and the shell file names."""

import os
from collections.abc import Callable

from nadc_core.extension.options import Option
from nadc_core.extension.registry import installed

_USUAL_VALUES = {
    "cal": ("atbd", "gdp", "none", "reflectance", "sron"),
    "units": ("DU", "molecules/cm2", "mol/m2", "kg/m2"),
}


def words_being_completed() -> list[str] | None:
    """Return the finished words that follow `nadc`, if a shell has started this process to complete the next one."""
    if not os.environ.get("_NADC_COMPLETE", "").startswith("complete_"):
        return None
    line = os.environ.get("_TYPER_COMPLETE_ARGS") or os.environ.get("COMP_WORDS", "")
    # A last word that no blank ends is still being typed.
    return f"{line}_".split()[1:-1]


def names_of(kind: str) -> Callable[[], list[str]]:
    """Make a completer for the names of the installed "readers", "writers", "samples" or "schemas"."""
    return lambda: list(getattr(installed(), kind))


def values_of(option: Option) -> Callable[[], list[str]] | None:
    """Make a completer for an option of `convert`, if its values are words that we know."""
    if option.name == "reader":
        return names_of("readers")
    values = option.metavar.split("|") if "|" in option.metavar else _USUAL_VALUES.get(option.name)
    return (lambda: list(values)) if values else None
