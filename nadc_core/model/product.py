"""An open product: its metadata, its stored data sets and its groups."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nadc_core.errors import ProductError
from nadc_core.io.source import Source
from nadc_core.model.group import Group
from nadc_core.model.times import iso


class Record(NamedTuple):
    """Where a stored record lies, and its construct schema if it has a known one."""

    offset: int
    size: int
    schema: Any = None


@dataclass(frozen=True)
class Dataset:
    """A data set as stored, known from the headers alone: what `info` lists and `inspect` shows.

    `locate` finds a record by its number. Without it, `inspect` shows the group of the same name.
    """

    name: str
    records: int
    size: int | None = None
    locate: Callable[[int], Record] | None = None


@dataclass(repr=False, eq=False)
class Product:
    """Metadata plus named groups. A reader fills it from the headers; `load_groups` runs later.

    `faults` lists damage that the reader got past by leaving something out, such as a cut-off end.
    The product is then refused unless the user asks to salvage it. Damage that the format foresees
    is no fault: it gets a `warn` and a count in `damage`.

    `keep_together` names an integer variable. Rows with the same value of it, in whatever group,
    are all kept if one of them matches the selection.

    With `may_fork`, the blocks of a large product may be computed in copies of the process, which is quicker where they
    spend their time in Python. Of what a block changes there, only its warnings come back.

    `native` is the reader's own view of the file, for the processors and writers of its plugin.

    `is_converted` marks nadc's own output, read back: it keeps its source's type, but no processor runs on it.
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
    selection: str = ""
    keep_together: str | None = None
    may_fork: bool = False
    native: Any = None
    is_converted: bool = False
    on_progress: Callable[[int, int], None] | None = None
    """Called with the number of blocks done and their total while the product is written."""

    @cached_property
    def groups(self) -> dict[str, Group]:
        """Groups by name; a `/` in a name nests. Processors replace and add entries."""
        return self.load_groups(self)

    def __getitem__(self, name: str) -> Group:
        if name not in self.groups:
            raise KeyError(f"no group '{name}'. There are: {', '.join(self.groups)}")
        return self.groups[name]

    def warn(self, message: str) -> None:
        """Tell the user, once. Warnings are also stored in the output."""
        if message not in self.warnings:
            self.warnings.append(message)

    def metadata(self) -> dict[str, Any]:
        """What the headers say, as text and numbers."""
        known = {
            "source": self.source.name,
            "product_type": self.type,
            "product_format_version": self.format_version,
            "instrument": self.instrument,
            "orbit": self.orbit,
            "time_coverage_start": iso(self.start),
            "time_coverage_end": iso(self.stop),
        }
        return {key: value for key, value in (known | self.attrs).items() if value not in (None, "")}

    def close(self) -> None:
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
