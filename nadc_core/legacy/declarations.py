"""An original command as a table of flags, and the request that it makes of nadc."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Flag:
    """An option of an original command. It is taken with one dash or with two.

    Parameters
    ----------
    name, aliases
        Its names, without dashes.
    help
        A few words for -help.
    option
        The option of `nadc convert` that gets its value. A flag without this or a `writer` is for `Program.adjust`.
    metavar
        What stands for its value, which follows after `=` or as the next word. Without it, the flag is a switch.
    bare
        The value of a switch, or the text that stands for a value that is left out.
    adds
        Whether the value is added to the list of the `option`.
    writer
        The output format that it chooses.
    refusal
        The reason for which it is refused, if it is.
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
        """The flag as the original's manual writes it."""
        return ("--" if self.metavar else "-") + self.name


# A plugin applies its program's rule in a processor that names these options. `legacy_time` is parsed to the
# first and the last moment. `legacy_region` has `south`, `north`, `west`, `east` and `holds(latitude, longitude)`.
TIME = Flag("time", "only this period", "legacy_time", "START_DATE START_TIME [END_DATE] END_TIME")
REGION = Flag("region", "only this box", "legacy_region", "LAT_MIN,LAT_MAX,LON_MIN,LON_MAX")


def kind_flags(kinds: Mapping[str, str]) -> list[Flag]:
    """Make the flags that choose kinds of measurement. `Request.kinds` evaluates them.

    Parameters
    ----------
    kinds
        A description of each kind, by its name.

    Returns
    -------
    list of Flag
        `-KIND` and `-no_KIND` for each, and `-no_mds`.
    """
    flags = [Flag("no_mds", "leave out all measurements but the kinds that are named")]
    for kind, what in kinds.items():
        flags += [
            Flag(kind, f"write {what}, and no kind that is not named"),
            Flag(f"no_{kind}", f"leave out {what}"),
        ]
    return flags


@dataclass
class Request:
    """An original command line, translated to nadc's terms.

    Parameters
    ----------
    input
        The product.
    given
        The value of each flag by its name, in the order typed.
    options
        Keywords of `nadc.convert`, as text.
    writers
        Values of its `to`. There are none with -check and -sql.
    extra_files
        The options of further conversions to nadc's own HDF5, by their path.
    warnings
        Messages about flags that are taken but have nothing to act on.
    """

    input: str
    given: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)
    writers: list[str] = field(default_factory=list)
    extra_files: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, option: str, *items: str) -> None:
        """Add to an option that is a list.

        Parameters
        ----------
        option
            Its name, such as `exclude`.
        *items
            What to add. An item that is there already is not repeated.
        """
        if listed := [*filter(None, self.options.get(option, "").split(",")), *items]:
            self.options[option] = ",".join(dict.fromkeys(listed))

    def kinds(self, kinds: Iterable[str]) -> list[str]:
        """Evaluate the flags of `kind_flags`.

        Parameters
        ----------
        kinds
            All kinds.

        Returns
        -------
        list of str
            The kinds that are to be written.
        """
        kinds = list(kinds)
        named = [kind for kind in kinds if kind in self.given]
        left = named if named or "no_mds" in self.given else kinds
        return [kind for kind in left if f"no_{kind}" not in self.given]


@dataclass(frozen=True)
class CommandDeclaration:
    """All that an original command states about itself. `Program` documents the fields, and adds the running."""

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
