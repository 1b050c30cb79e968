"""An open product: its metadata, its stored data sets and its groups."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nadc_core.errors import NadcError, ProductError, UsageError, unknown_name
from nadc_core.io.source import NoFile, Source
from nadc_core.model.group import Group
from nadc_core.model.quantities import Quantity
from nadc_core.model.times import format_time

Native = TypeVar("Native")


class Record(NamedTuple):
    """Where a stored record lies. `nadc inspect` shows it.

    Parameters
    ----------
    offset, size
        Its first byte in the file, and its length in bytes.
    schema
        Its construct schema, or None if the layout is not known.
    """

    offset: int
    size: int
    schema: Any = None


@dataclass(frozen=True)
class Dataset:
    """A data set as it is stored, known from the headers alone. `nadc info` lists it.

    Parameters
    ----------
    name
        Its name.
    records
        The number of its records.
    size
        Its size in bytes, if that is known.
    locate
        Finds a record by its number. Without it, `nadc inspect` shows the group of the same name.
    """

    name: str
    records: int
    size: int | None = None
    locate: Callable[[int], Record] | None = None


@dataclass(repr=False, eq=False)
class Product:
    """An open product: metadata, and groups by name. Use it in a `with` block, or close it.

    A reader fills it from the headers. `product[name]` gives a group, and `name in product` and iteration give the
    names. The parameters are kept as attributes.

    Parameters
    ----------
    source
        The file.
    type
        The product type, such as `SCI_OL__2P`.
    load_groups
        Takes the product and returns its groups. It runs when they are first needed.
    format_version, instrument, orbit, start, stop
        What the headers say. `start` and `stop` are the times that the product covers.
    attrs
        Further metadata, which become root attributes of the output.
    datasets
        The data sets as they are stored.
    faults
        Damage that the reader got past by leaving something out, such as a cut-off end. The product is then refused,
        unless the user asks to salvage it.
    warnings, damage
        Messages for the user, and counts by kind. They are for damage that the format foresees, which is no fault.
    steps, auxiliary_files, selection
        The history for the output: a line for each processing step, the other files that were read, and the selection.
    auxiliary_searches
        What decided which auxiliary files were read: glob patterns of the paths that were tried, and `$NAME` for
        environment variables. `--resume` converts the product again when one of them gives another answer.
    keep_together
        The name of an integer variable. If one row matches the selection, so do all rows with the same value of it, in
        whatever group.
    may_fork
        A hint for speed: the blocks spend their time in Python, so those of a large product may be computed in copies
        of the process. Of what a block changes there, only its warnings come back.
    native
        The reader's own view of the file. Its plugin's processors and writers get it from `native_as`.
    is_converted
        Whether this is nadc's own output, read back. It keeps the type of its source, but no processor runs on it.
    on_progress
        Is called with the work done and its total while the product is written.
    quantities
        Which variables are quantities, in order of preference.
    reader
        The name of the reader that opened it. nadc sets this.
    """

    source: Source
    type: str
    load_groups: Callable[[Product], dict[str, Group]]
    format_version: str = ""
    instrument: str = ""
    orbit: int | None = None
    start: np.datetime64 | None = None
    stop: np.datetime64 | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    datasets: list[Dataset] = field(default_factory=list)
    faults: list[ProductError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    damage: dict[str, int] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    auxiliary_files: list[str] = field(default_factory=list)
    auxiliary_searches: list[str] = field(default_factory=list, kw_only=True)
    selection: str = ""
    keep_together: str | None = None
    may_fork: bool = False
    native: object = None
    is_converted: bool = False
    on_progress: Callable[[int, int], None] | None = None
    quantities: list[Quantity] = field(default_factory=list)
    reader: str = ""
    # Why a quantity is gone that the product had before it was selected by value.
    _lost_quantities: dict[str, NadcError] = field(default_factory=dict, init=False)

    @classmethod
    def from_groups(cls, name: str, type: str, groups: Mapping[str, Group], **metadata: Any) -> Product:
        """Make a product that was computed and has no file, so that any writer can take it.

        Parameters
        ----------
        name
            Its name in messages and in the attribute `source`.
        type
            The product type.
        groups
            Its groups by name.
        **metadata
            Further parameters of `Product`, such as `start`, `attrs` or `steps`.

        Returns
        -------
        Product
            A product whose `source` has a name, but no bytes.
        """
        return cls(NoFile(name), type, lambda product: dict(groups), **metadata)

    @cached_property
    def groups(self) -> dict[str, Group]:
        """The groups by name. A `/` in a name nests them. Processors replace and add entries."""
        return self.load_groups(self)

    def __getitem__(self, name: str) -> Group:
        if name not in self.groups:
            raise KeyError(f"no group '{name}'. There are: {', '.join(self.groups)}")
        return self.groups[name]

    def __contains__(self, name: str) -> bool:
        return name in self.groups

    def __iter__(self) -> Iterator[str]:
        return iter(self.groups)

    def native_as(self, kind: builtins.type[Native]) -> Native:
        """Return the reader's own view of the file, with its type checked.

        Parameters
        ----------
        kind
            The class of which `native` must be an instance.

        Returns
        -------
        object
            `native`, which type checkers then know as a `kind`.

        Raises
        ------
        UsageError
            If another reader opened the product.
        """
        if not isinstance(self.native, kind):
            raise UsageError(f"{self.source.label}: this needs a {kind.__name__}, which reader '{self.reader}' lacks")
        return self.native

    def available_quantities(self) -> dict[str, Quantity]:
        """List the quantities that the groups hold now.

        Returns
        -------
        dict
            The declaration behind each name and each `NAME_uncertainty`. Of several for one name, the first counts.
        """
        available: dict[str, Quantity] = {}
        for quantity in self.quantities:
            names = quantity.names_in(self[quantity.group]) if self.groups.get(quantity.group, Group()).rows else []
            if quantity.name not in available:
                available |= dict.fromkeys(names, quantity)
        return available

    def quantity(self, name: str) -> Group:
        """Find a quantity, which has the same name and units in every product.

        Parameters
        ----------
        name
            The quantity's name, such as `o3_column`.

        Returns
        -------
        Group
            The group that holds it, with the variable `name` added, and `NAME_uncertainty` if there is one.

        Raises
        ------
        UsageError
            If the product has no such quantity.
        NothingSelected
            If it had, but none of those measurements has passed `where`.

        Examples
        --------
        >>> with nadc.open("scia_ol2.N1") as product:
        ...     ozone = product.quantity("o3_column")
        ...     columns, latitudes = ozone["o3_column"], ozone["latitude"]
        """
        available = self.available_quantities()
        self._refuse_lost_quantity(name)
        if name not in available:
            raise UsageError(f"{self.source.label}: {unknown_name('quantity', name, available)}")
        return available[name].add_to(self[available[name].group])

    def _refuse_lost_quantity(self, name: str) -> None:
        if name in self._lost_quantities:
            raise self._lost_quantities[name]

    def warn(self, message: str) -> None:
        """Tell the user something, once. Warnings are also stored in the output.

        Parameters
        ----------
        message
            A clause without the file's name or a full stop.
        """
        if message not in self.warnings:
            self.warnings.append(message)

    def metadata(self) -> dict[str, Any]:
        """Summarise the headers.

        Returns
        -------
        dict
            Text and numbers, under the names of the root attributes of the output. What is unknown is left out.
        """
        known = {
            "source": self.source.name,
            "product_type": self.type,
            "product_format_version": self.format_version,
            "instrument": self.instrument,
            "orbit": self.orbit,
            "time_coverage_start": format_time(self.start),
            "time_coverage_end": format_time(self.stop),
        }
        return {key: value for key, value in (known | self.attrs).items() if value not in (None, "")}

    def close(self) -> None:
        """Close the file. Values that have not been read by then can no longer be."""
        self.source.close()

    def __enter__(self) -> Product:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        lines = ["<Product>", *(f"  {key}: {value}" for key, value in self.metadata().items())]
        for name, group in vars(self).get("groups", {}).items():
            lines.append(f"  ['{name}'] {group.role}" + (f", {group.rows} rows" if group.rows else ""))
        return "\n".join(lines + [f"  warning: {warning}" for warning in self.warnings])
