"""The components that a plugin's hooks return."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from nadc_core.extension.options import Options
from nadc_core.io.output import Output
from nadc_core.io.source import Source
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.variable import Array


def deferred(target: str) -> Callable[..., Any]:
    """Name a function that is imported only when it is called. Every run loads every plugin, so keep those light.

    Parameters
    ----------
    target
        The function as `package.module:name`.

    Returns
    -------
    callable
        A function that imports it and passes its arguments on.
    """
    return lambda *args, **kwargs: resolve_name(target)(*args, **kwargs)


@dataclass(frozen=True)
class Reader:
    """Recognises a product by its content, and opens it.

    Parameters
    ----------
    name
        Its name for `--reader`.
    description
        A few words for `nadc plugins`.
    recognises
        Says whether a file is one of its products. It is asked about every file, so it should look at `Source.head`
        first. It may raise `ProductError` for a file that is its own but damaged. Any other error gives a warning.
    open
        Returns the product, having read the headers only.
    options
        The names of the options that it acts on. One that no reader, processor or writer at work names is refused.
    fallback
        Whether it is asked only when no other reader claims the file.

    Examples
    --------
    >>> reader = Reader("mine", "my products", lambda source: source.head.startswith(b"MINE"), deferred("mine:open"))
    """

    name: str
    description: str
    recognises: Callable[[Source], bool]
    open: Callable[[Source, Options], Product]
    options: tuple[str, ...] = ()
    fallback: bool = False


class Stage(IntEnum):
    """When a processor runs. The crop to `--time`, `--region`, `--near` and `--fields` comes after all of them."""

    PRESELECT = 50
    """Leaves out what nothing later depends on, such as whole states, before any work is done on it."""
    GEOLOCATE = 100
    """Gives the measurements their time, position and corners."""
    CALIBRATE = 200
    """Calibrates and corrects. A plugin's steps follow each other from here, and end before `DERIVE`."""
    DERIVE = 500
    """Computes new variables from calibrated, geolocated ones."""
    SELECT = 900
    """Selects rows or channels, now that no other processor needs their neighbours."""


@dataclass(frozen=True)
class Processor:
    """Changes the groups of a product.

    Parameters
    ----------
    name
        Its name in the output's history.
    description
        A few words for `nadc plugins`.
    applies
        Says whether it is for a product.
    run
        Replaces entries of `product.groups`. It returns a line for the history, or None if it had nothing to do.
    options
        The names of the options that it acts on.
    order
        Its `Stage`. Lower numbers run first.
    replaces
        Whether it stands in for another plugin's processor of the same name, on the products that it applies to. It
        takes over that one's options, `requested` and order, unless it gives its own. `run_replaced` calls that one.
    requested
        Says whether the options ask for it, as `--cal` does for a calibration step. By default it always runs.
    after
        The name of a processor that it follows at once. Where that one does not apply, `order` counts.
    """

    name: str
    description: str
    applies: Callable[[Product], bool]
    run: Callable[[Product, Options], str | None]
    options: tuple[str, ...] = ()
    order: float = Stage.DERIVE
    replaces: bool = False
    requested: Callable[[Options], bool] | None = None
    after: str | None = None


@dataclass(frozen=True)
class Collocator:
    """Says how products of one type take part in a collocation, where the standard names do not say it all.

    Parameters
    ----------
    name, description
        For `nadc plugins`.
    type
        The product type.
    choose
        Returns the groups whose rows are to be paired, by name and cut to those rows. Their integer variables named
        `*_index` go into the output.
    partner
        The type of B, for a collocator that is preferred where A has `type` and B has this one.
    max_time_s
        The default of `--max-time` for those two.
    table
        Returns the lines of a .txt output. It gets all chosen rows of A, and the pairs, as arrays by name.
    """

    name: str
    description: str
    type: str
    choose: Callable[[Product], Mapping[str, Group]]
    partner: str | None = None
    max_time_s: float | None = None
    table: Callable[[Mapping[str, Array], Mapping[str, Array]], Iterable[str]] | None = None


@dataclass(frozen=True)
class Writer:
    """Writes a product in one format.

    Parameters
    ----------
    name
        Its name for `--to`, in lower case.
    description
        A few words for `nadc plugins`.
    write
        Writes the product to the paths that it asks of the `Output`. It gets the blocks from `stream` or `map_blocks`.
    suffix
        What is added to the input's name where the user names no output.
    options
        The names of the options that it acts on.
    """

    name: str
    description: str
    write: Callable[[Product, Output, Options], None]
    suffix: str = ""
    options: tuple[str, ...] = ()


@dataclass(frozen=True)
class LegacyLayout:
    """Says how an original command laid out its files. `nadc.legacy.layout` has the items of such a layout.

    Parameters
    ----------
    name
        The original command.
    description
        A few words for `nadc plugins`.
    types
        The product types that it read.
    hdf5
        Yields the items of its HDF5 file.
    ascii, meta
        Yield the text files of its -ascii and -meta.
    """

    name: str
    description: str
    types: tuple[str, ...]
    hdf5: Callable[[Product, Options], Iterable[Any]]
    ascii: Callable[[Product, Options], Iterable[Any]]
    meta: Callable[[Product, Options], Iterable[Any]]


@dataclass(frozen=True)
class Command:
    """A command of `nadc`.

    Parameters
    ----------
    name
        The word that follows `nadc`.
    run
        A function with typer annotations, or a `typer.Typer` with subcommands. As `package.module:name`, it is imported
        only when it is called or listed. A function that takes `**options` gets the options of `nadc.open` as flags.
        Each is None unless the user gives it.
    example
        A command line for `--help`.
    takes_option
        Says, by name, which options of `nadc convert` go into `**options` instead.
    heading
        The job that it is listed under in `nadc --help`. By default that is the name of its plugin.
    """

    name: str
    run: Callable[..., Any] | str
    example: str
    takes_option: Callable[[str], bool] | None = None
    heading: str = ""


@dataclass(frozen=True)
class Format:
    """The layouts of a product type, for `nadc schema` and the format reference.

    Parameters
    ----------
    name
        The product type.
    description
        A few words on it.
    records
        Takes a version, and returns a construct schema for each record by name. For a file that describes itself, a
        record is a mapping from each field's name to its attributes.
    versions
        The format versions. The last is the default.
    """

    name: str
    description: str
    records: Callable[[str], Mapping[str, Any]]
    versions: tuple[str, ...] = ("",)


@dataclass(frozen=True)
class Sample:
    """A simulated product for `nadc sample`.

    Parameters
    ----------
    name
        Its name on the command line, in lower case.
    description
        A few words on it.
    write
        Takes the path, the number of orbits and a seed, and writes the file. For 0 orbits it writes a small one.
    write_successive
        For `--successive`: takes the path, an orbit's index from 0 and a seed, and writes that whole orbit. With
        `Orbit.successive` and `ozone_du` of `nadc.simulation`, it sees the same days as the other instruments.
    """

    name: str
    description: str
    write: Callable[[Path, int, int], None]
    write_successive: Callable[[Path, int, int], None] | None = None


@dataclass(frozen=True)
class DemoStep:
    """A part of `nadc demo`.

    Parameters
    ----------
    name
        Its heading.
    commands
        Command lines of `nadc`, which run in the demo's folder.
    order
        Lower numbers run first.
    needs
        The extra that brings each optional module, by the module's name. Without one of them the step is skipped, with
        the `install_advice` for that extra.
    """

    name: str
    commands: Sequence[str]
    order: float = 500
    needs: Mapping[str, str] = field(default_factory=dict)
