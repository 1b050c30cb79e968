"""Errors that users can act on. Each prints as one or two lines and has an exit status."""

from collections.abc import Iterable
from difflib import get_close_matches


class NadcError(Exception):
    """The base of every error that nadc raises on purpose. `exit_status` is that of a command which it ends."""

    exit_status = 1


class ProductError(NadcError):
    """A product is damaged or cannot be read. The parameters are kept as attributes.

    Parameters
    ----------
    file
        The product's name in messages, usually `Source.label`.
    cause
        What is wrong, as a clause without a full stop.
    dataset, record, offset
        Where it is wrong, as far as that is known: the data set, the record from 0, and the byte in the file.
    advice
        A sentence on what the user can do about it.
    """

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
        """Where the fault lies and its cause, without the file's name or the advice."""
        parts = {"data set": self.dataset, "record": self.record, "byte": self.offset}
        location = ", ".join(f"{label} {value}" for label, value in parts.items() if value is not None)
        return f"{location}: {self.cause}" if location else self.cause

    def __str__(self) -> str:
        return f"{self.file}: {self.finding}" + (f"\n{self.advice}" if self.advice else "")


class UnsupportedProduct(ProductError):
    """No installed plugin reads this kind of file. The parameters are those of `ProductError`."""


class OutputError(NadcError):
    """The output exists already, or cannot be written."""


class UsageError(NadcError):
    """An option or argument is wrong, or does not fit the product."""

    exit_status = 2


class NothingSelected(NadcError):
    """The selection matched no measurement."""

    exit_status = 3


class PluginWarning(UserWarning):
    """A plugin could not be loaded, failed while recognising a file, or uses a name that is taken."""


def unknown_name(what: str, name: str, known: Iterable[str], most_listed: int = 30) -> UsageError:
    """Make the error for a name that does not exist.

    Parameters
    ----------
    what
        The kind of thing that was named, such as "data set".
    name
        The name that the user gave.
    known
        The names that exist.
    most_listed
        How many of them to list if none is close to `name`.

    Returns
    -------
    UsageError
        An error that suggests the closest names, or else lists them.
    """
    by_lower = {item.lower(): item for item in known}
    if close := get_close_matches(name.lower(), by_lower, n=3, cutoff=0.75):
        return UsageError(f"no {what} '{name}'. Did you mean {' or '.join(by_lower[c] for c in close)}?")
    listed = ", ".join(list(by_lower.values())[:most_listed]) or "none"
    return UsageError(f"no {what} '{name}'. There are: {listed}{', ...' * (len(by_lower) > most_listed)}")
