"""Errors that users can act on. Each prints as one or two lines and has an exit status."""

from collections.abc import Iterable
from difflib import get_close_matches

INTERRUPTED = 130
"""The exit status after Ctrl-C, as shells give it."""


class NadcError(Exception):
    """The base of every error that nadc raises on purpose."""

    exit_status = 1


class ProductError(NadcError):
    """A product is damaged or cannot be read. Records count from 0, offsets are bytes into the file."""

    def __init__(
        self,
        file: str,
        cause: str,
        *,
        dataset: str | None = None,
        record: int | None = None,
        offset: int | None = None,
        advice: str = "",
    ) -> None:
        super().__init__(file, cause)
        self.file, self.cause, self.advice = file, cause, advice
        self.dataset, self.record, self.offset = dataset, record, offset

    @property
    def finding(self) -> str:
        """The place and the cause."""
        parts = {"data set": self.dataset, "record": self.record, "byte": self.offset}
        place = ", ".join(f"{label} {value}" for label, value in parts.items() if value is not None)
        return f"{place}: {self.cause}" if place else self.cause

    def __str__(self) -> str:
        return f"{self.file}: {self.finding}" + (f"\n{self.advice}" if self.advice else "")


class UnsupportedProduct(ProductError):
    """No installed plugin reads this kind of file."""


class OutputError(NadcError):
    """The output cannot be written."""


class UsageError(NadcError):
    """An option or argument is wrong, or does not fit the product."""

    exit_status = 2


class NothingSelected(NadcError):
    """The selection matched no measurement."""

    exit_status = 3


class PluginWarning(UserWarning):
    """A plugin could not be loaded."""


def explained(error: Exception, advice: str) -> tuple[str, int]:
    """The message and exit status for any error. One that is not ours is a bug, and gets the `advice`."""
    if isinstance(error, NadcError):
        return str(error), error.exit_status
    return f"unexpected {type(error).__name__}: {error}\n{advice}", 1


def unknown(what: str, name: str, known: Iterable[str], most_listed: int = 30) -> UsageError:
    """The error for a name that is not among `known`, with the likely one or else a list."""
    by_lower = {item.lower(): item for item in known}
    if close := get_close_matches(name.lower(), by_lower, n=3, cutoff=0.75):
        return UsageError(f"no {what} '{name}'. Did you mean {' or '.join(by_lower[c] for c in close)}?")
    listed = ", ".join(list(by_lower.values())[:most_listed]) or "none"
    return UsageError(f"no {what} '{name}'. There are: {listed}{', ...' * (len(by_lower) > most_listed)}")
