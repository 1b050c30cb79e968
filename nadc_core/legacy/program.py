"""An original command as a table of flags, and the request that it makes of nadc."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Flag:
    """An option of an original command. `name` and `aliases` have no dashes: one and two are both taken.

    Without a `metavar` it is a switch, whose value is `bare`. With one it needs a value, after `=` or as
    the next word, unless it has a `bare` text to stand for a value that is left out.

    The value goes to the `option` of `nadc convert`; with `adds`, it joins that option's list. `writer`
    chooses an output format. A flag with neither is for `Program.adjust`. One with a `refusal` is refused
    for that reason.
    """

    name: str
    help: str
    option: str | None = None
    metavar: str = ""
    bare: str | bool = True
    adds: bool = False
    writer: str | None = None
    refusal: str = ""
    aliases: tuple[str, ...] = ()

    @property
    def spelling(self) -> str:
        return ("--" if self.metavar else "-") + self.name


# A plugin applies its program's rule in a processor that names these options. `legacy_time` is parsed to the
# first and the last moment. `legacy_region` has `south`, `north`, `west`, `east` and `holds(latitude, longitude)`.
TIME = Flag("time", "only this period", "legacy_time", "START_DATE START_TIME [END_DATE] END_TIME")
REGION = Flag("region", "only this box", "legacy_region", "LAT_MIN,LAT_MAX,LON_MIN,LON_MAX")


def kind_flags(kinds: Mapping[str, str]) -> list[Flag]:
    """`-KIND` and `-no_KIND` for kinds of measurement with their descriptions, and `-no_mds`. See `Request.kinds`."""
    flags = [Flag("no_mds", "leave out all measurements but the kinds that are named")]
    for kind, what in kinds.items():
        flags += [
            Flag(kind, f"write {what}, and no kind that is not named"),
            Flag(f"no_{kind}", f"leave out {what}"),
        ]
    return flags


@dataclass
class Request:
    """A command line, translated.

    `given` has the value of each flag by its `name`, in the order typed. `options` are keywords of
    `nadc_core.convert`, as text, and `writers` are values of its `to`: none with -check and -sql.
    `extra_files` has, by path, the options of further conversions to nadc's own HDF5.
    `warnings` tell of flags that are taken but have nothing to act on.
    """

    input: str
    given: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)
    writers: list[str] = field(default_factory=list)
    extra_files: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, option: str, *items: str) -> None:
        """Add to an option that is a list, such as `exclude`."""
        if listed := [*filter(None, self.options.get(option, "").split(",")), *items]:
            self.options[option] = ",".join(dict.fromkeys(listed))

    def kinds(self, kinds: Iterable[str]) -> list[str]:
        """The kinds that the flags of `kind_flags` leave."""
        kinds = list(kinds)
        named = [kind for kind in kinds if kind in self.given]
        left = named if named or "no_mds" in self.given else kinds
        return [kind for kind in left if f"no_{kind}" not in self.given]


@dataclass(frozen=True)
class Program:
    """An original command, which reads products of the given `types`.

    It has `flags` besides those that all have: -h, -V, -silent, -verbose, -show_param, -check, -meta, -ascii,
    -hdf5, -compress, -o and, with `has_catalogue`, -sql, -remove and -replace. A flag and its `no_` form are
    refused together.

    `adjust` completes the request where flags depend on each other, or raises UsageError. `settings` gets the
    parsed options, and gives the program's own lines of -show_param as (label, text or numbers).
    `suffixes` has, by writer, what is added to the output's name where that is not the writer's own suffix.
    `summary` gets the product that was written and the request, and gives lines to print unless -silent.
    """

    name: str
    description: str
    types: tuple[str, ...]
    flags: Sequence[Flag]
    adjust: Callable[[Request], None] = lambda request: None
    settings: Callable[[Mapping[str, Any]], Iterable[tuple[str, Any]]] = lambda options: ()
    default_writer: str = "hdf5-legacy"
    suffixes: Mapping[str, str] = field(default_factory=dict)
    has_catalogue: bool = True
    summary: Callable[[Any, Request], Iterable[str]] = lambda product, request: ()

    def run(self, arguments: Sequence[str] | None = None) -> int:
        """Run a command line, by default that of this process, and return its exit status."""
        from nadc_core.process import command_process

        if arguments is not None:
            return self._run(arguments)
        with command_process() as own_arguments:
            return self._run(own_arguments)

    def _run(self, arguments: Sequence[str]) -> int:
        from nadc_core.legacy.running import run

        return run(self, arguments)
