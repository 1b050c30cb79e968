"""The things that a plugin's hooks return."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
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
    """The function 'package.module:name', imported when it is called, to keep start-up quick."""
    return lambda *args, **kwargs: resolve_name(target)(*args, **kwargs)


@dataclass(frozen=True)
class Reader:
    """Recognises a product by its content and opens it, reading headers only.

    A `fallback` is asked only when no other reader claims the file. `options` names the options
    that the reader acts on: one that no reader, processor or writer at work names is refused.
    """

    name: str
    description: str
    recognises: Callable[[Source], bool]
    open: Callable[[Source, Options], Product]
    options: tuple[str, ...] = ()
    fallback: bool = False


@dataclass(frozen=True)
class Processor:
    """Changes the groups of the products that it `applies` to. Lower `order` runs first.

    `run` returns one line for the output's history, or None if it had nothing to do.
    With `replaces`, it takes the place of another plugin's processor of the same name.
    """

    name: str
    description: str
    applies: Callable[[Product], bool]
    run: Callable[[Product, Options], str | None]
    options: tuple[str, ...] = ()
    order: float = 500
    replaces: bool = False


@dataclass(frozen=True)
class Collocator:
    """How products of one `type` take part in a collocation, where the standard names do not say it all.

    `choose` gives, by name, the groups whose rows are to be paired, cut to those rows. Its variables
    named `*_index` go into the output. With a `partner`, it is preferred where A has `type` and B has
    that type, and may set the default `max_time_s` and the `table` that a .txt output holds.

    `table(a, pairs)` gets all chosen rows of A, and the pairs, as arrays by name, and returns lines.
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
    """Writes a product to the files that it asks of `Output`.

    `suffix` is added to the input's name where the user names no output.
    """

    name: str
    description: str
    write: Callable[[Product, Output, Options], None]
    suffix: str = ""
    options: tuple[str, ...] = ()


@dataclass(frozen=True)
class LegacyLayout:
    """How the original command `name` laid out its files for products of these `types`.

    `hdf5` gives the items of its HDF5 file; `ascii` and `meta` give the text files of -ascii and -meta.
    `nadc_core.legacy.layout` has those items.
    """

    name: str
    description: str
    types: tuple[str, ...]
    hdf5: Callable[[Product, Options], Iterable[Any]]
    ascii: Callable[[Product, Options], Iterable[Any]]
    meta: Callable[[Product, Options], Iterable[Any]]


@dataclass(frozen=True)
class Command:
    """A command of `nadc`: a function with typer annotations, or a typer.Typer with subcommands.
    As 'package.module:name', it is imported only when it is called or listed.

    A function that takes `**options` gets those of `nadc_core.open` as flags, or those of `convert` whose
    names `takes_option` accepts. Each is None unless the user gives it.
    """

    name: str
    run: Callable[..., Any] | str
    example: str
    takes_option: Callable[[str], bool] | None = None


@dataclass(frozen=True)
class Format:
    """The layouts of a product type, for `nadc schema`.

    `records(version)` maps names to construct schemas, or, for files that describe themselves,
    to mappings from field name to attributes. The last of `versions` is the default.
    """

    name: str
    description: str
    records: Callable[[str], Mapping[str, Any]]
    versions: tuple[str, ...] = ("",)


@dataclass(frozen=True)
class Sample:
    """A simulated product. `write(path, orbits, seed)` makes it as long as that many orbits; 0 means small."""

    name: str
    description: str
    write: Callable[[Path, int, int], None]


@dataclass(frozen=True)
class DemoStep:
    """A part of `nadc demo`: nadc command lines, run in the demo's folder. Lower `order` runs first.

    `needs` maps optional modules to the extras that bring them. Without one of them the step is skipped.
    """

    name: str
    commands: Sequence[str]
    order: float = 500
    needs: Mapping[str, str] = field(default_factory=dict)
