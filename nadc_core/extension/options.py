"""Options, declared once for the command line and for Python keywords."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

from nadc_core.errors import UsageError, unknown_name
from nadc_core.model.parsing import one_of


@dataclass(frozen=True)
class Option:
    """A flag of `nadc convert`, and a keyword of `nadc.open`. The parameters are kept as attributes.

    Parameters
    ----------
    name
        The keyword. `row_anomaly` gives the flag `--row-anomaly`.
    help
        A sentence for `--help`.
    parse
        Takes the text of the command line, or what a Python caller passes, and returns the value. It raises ValueError
        with the reason.
    default
        The value if the option is not given. With True or False, the option is a switch.
    metavar
        What stands for the value in `--help`. If it ends in `,...`, the values of a repeated flag add up. Of one
        such as `strict|lenient`, the shell completes the words.
    values
        The number of words that follow the flag.
    envvar
        An environment variable that gives the value if the user does not.
    shares
        The name of another option, whose value this one also takes if it is not given itself.
    heading
        What it stands under in `--help`, usually the instrument. By default that is the name of its plugin.

    Examples
    --------
    >>> Option("row_anomaly", "Mask the rows that are affected.", one_of("strict", "lenient")).flag
    '--row-anomaly'
    """

    name: str
    help: str
    parse: Callable[[Any], Any] = str
    default: Any = None
    metavar: str = "TEXT"
    values: int = 1
    envvar: str | None = None
    shares: str | None = None
    heading: str = ""

    @property
    def flag(self) -> str:
        """The option as it is typed."""
        return "--" + self.name.replace("_", "-")

    @property
    def opposite_flag(self) -> str:
        """The flag that turns a switch off."""
        return f"--{self.flag[5:]}" if self.flag.startswith("--no-") else f"--no-{self.flag[2:]}"

    @property
    def is_switch(self) -> bool:
        """Whether the flag takes no value."""
        return isinstance(self.default, bool)

    def as_words(self, value: Any) -> list[str]:
        """Write the option for a command line.

        Parameters
        ----------
        value
            The value as it was passed.

        Returns
        -------
        list of str
            The flag, and the words that follow it.
        """
        if self.is_switch:
            return [self.flag if _parse_switch(value) else self.opposite_flag]
        if self.metavar == "EXPR" and isinstance(value, list | tuple):
            return [word for condition in value for word in (self.flag, str(condition))]
        items = list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]
        return [self.flag, *(items if self.values > 1 else [",".join(items)])]


class Options(Mapping[str, Any]):
    """The parsed value of every option, by name. Readers, processors and writers get one.

    Parameters
    ----------
    declared
        The options that exist, by name.
    passed
        The values that the user gave. None counts as not given.

    Attributes
    ----------
    given : dict
        The values that the user changed, as they were passed.

    Raises
    ------
    UsageError
        If a name is unknown, or a value cannot be parsed.
    """

    def __init__(self, declared: Mapping[str, Option], passed: Mapping[str, Any]) -> None:
        for name in passed.keys() - declared.keys():
            raise unknown_name("option", name, declared)
        self.given: dict[str, Any] = {}
        self._passed = {name: value for name, value in passed.items() if value is not None}
        self._values = {name: self._parse(option) for name, option in declared.items()}
        self._declared, self._shared = declared, self
        for name, value in self._passed.items():
            if self._values[name] is not declared[name].default:
                self.given[name] = value
        # A value that is wrong for one of the options that share it may be meant for another. It fails when it is used.
        for name in (name for name, value in self._values.items() if isinstance(value, UsageError)):
            flag = self._origin(declared[name])
            takers = [other.name for other in declared.values() if self._origin(other) == flag]
            if all(isinstance(self._values[taker], UsageError) for taker in takers):
                raise self._values[name]

    def _origin(self, option: Option) -> str:
        """Return the name under which an option's value was passed."""
        return option.shares if option.shares in self._passed and option.name not in self._passed else option.name

    def _parse(self, option: Option) -> Any:
        value, origin = self._passed.get(name := self._origin(option)), Option(name, "").flag
        if value is None and option.envvar:
            value, origin = os.environ.get(option.envvar) or None, option.envvar
        try:
            return option.default if value is None else (_parse_switch if option.is_switch else option.parse)(value)
        except (ValueError, TypeError) as error:
            return UsageError(f"{origin}: {error}")

    def __getitem__(self, name: str) -> Any:
        if isinstance(value := self._values[name], UsageError):
            raise value
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def seen_by_plugin(options: Options, registered_names: Mapping[str, str]) -> Options:
    """Return the options as a plugin knows them, some of whose own were registered under other names."""
    shared = options._shared
    view = copy(shared)
    view._values = shared._values | {own: shared._values[name] for own, name in registered_names.items()}
    view.given = {name: value for name, value in shared.given.items() if name not in registered_names}
    for own, name in registered_names.items():
        option = shared._declared[name]
        if shared._origin(option) in shared._passed and shared._values[name] is not option.default:
            view.given[own] = shared._passed[shared._origin(option)]
    return view


def _parse_switch(value: Any) -> bool:
    return one_of("1", "true", "yes", "0", "false", "no")(value) in ("1", "true", "yes")
