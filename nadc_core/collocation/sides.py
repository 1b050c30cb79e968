"""The files on one side of a collocation, read one at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from nadc_core.collocation.measurements import Measurements, is_located, middles_us, single_values, tabulate
from nadc_core.collocation.pieces import Pieces
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.stations import STATIONS, read_stations
from nadc_core.collocation.table_text import is_text
from nadc_core.errors import NadcError, NothingSelected, UnsupportedProduct, UsageError, unknown_name
from nadc_core.extension.components import Collocator
from nadc_core.extension.registry import installed
from nadc_core.io.source import Source
from nadc_core.model.group import Group
from nadc_core.model.product import Product
from nadc_core.model.variable import Block
from nadc_core.pipeline import is_product, open_headers, options_used, process
from nadc_core.tables.columns import column, length, take

OUTPUT_TYPE = "collocation"
_SELECTED = "is selected"


@dataclass
class Side:
    """`type`, `rule` and `dataset` are settled by the first product. What is noted while reading is kept here.

    Files are read in pieces of `piece_size` measurements, or whole. The last one stays open until `close`.
    """

    letter: str
    files: dict[Path, bool]
    settings: Settings
    dataset: str | None
    warnings: dict[str, None]
    partner: str | None = None
    piece_size: int | None = None
    type: str = ""
    rule: Collocator | None = None
    used_options: set[str] = field(default_factory=set)
    fields: set[str] = field(default_factory=set)
    steps: dict[str, None] = field(default_factory=dict)
    auxiliary_files: dict[str, None] = field(default_factory=dict)
    _last: tuple[Path, Product, Pieces] | None = None
    _resources: ExitStack = field(default_factory=ExitStack)

    def warn(self, path: Path, text: str) -> None:
        self.warnings[f"{path}: {text}"] = None

    def read(self, path: Path) -> Iterator[Measurements]:
        """The pieces of a file; none for one that is passed over."""
        try:
            product, pieces = self._pieces(path)
        except UnsupportedProduct as error:
            if self.files[path] and _may_be_stations(path):
                yield self._stations(path)
            else:
                self._pass_over(path, error, may=not self.files[path])
            return
        except NothingSelected as error:
            self._pass_over(path, error, may=len(self.files) > 1)
            return
        unplaced = 0
        for first in pieces.starts:
            found, lacking = self._usable(pieces.table(first), first)
            unplaced += lacking
            yield found
        self._note(path, product)
        if unplaced:
            self.warn(path, f"{unplaced} measurements lack a time or a position, and are left out")

    def read_again(self, path: Path, first: int) -> Measurements:
        """The piece of a product that begins with this measurement."""
        return self._usable(self._pieces(path)[1].table(first), first)[0]

    def close(self) -> None:
        self._last = None
        self._resources.close()

    def _pieces(self, path: Path) -> tuple[Product, Pieces]:
        if not self._last or self._last[0] != path:
            self.close()
            product, groups = self._resources.enter_context(self.open(path))
            self._note(path, product)
            if not (located := {name: group for name, group in groups.items() if is_located(group)}):
                raise NothingSelected(f"{path}: no measurement has a time and a position")
            self._last = path, product, Pieces(located, partial(self._tabulate, path), self.piece_size)
        return self._last[1:]

    def _note(self, path: Path, product: Product) -> None:
        for text in product.warnings:
            self.warn(path, text)
        self.steps |= dict.fromkeys(product.steps)
        self.auxiliary_files |= dict.fromkeys(product.auxiliary_files)

    @contextmanager
    def open(self, path: Path) -> Iterator[tuple[Product, Mapping[str, Group]]]:
        """A product, processed, and the groups of it that take part."""
        options, registry = self.settings.reading, installed()
        product = open_headers(path, options)
        with product:
            if product.type == OUTPUT_TYPE:
                raise UnsupportedProduct(str(path), "the output of a collocation")
            process(product, options, options.given)
            if self.type and product.type != self.type:
                kinds = f"{path} is {product.type}, but the files before it in {self.letter} are {self.type}"
                raise UsageError(f"{kinds}\nEach side takes one type of product: name its files with a pattern.")
            self.type = product.type
            self.used_options |= options_used(product)
            rules = {rule.partner: rule for rule in registry.collocators.values() if rule.type == product.type}
            self.rule = rules.get(self.partner) or rules.get(None)
            yield product, self._choose(path, product)

    def _choose(self, path: Path, product: Product) -> Mapping[str, Group]:
        if self.rule and not self.dataset:
            return self.rule.choose(product)
        located = {name: group for name, group in product.groups.items() if is_located(group)}
        if not self.dataset and located:
            measured = [name for name, group in located.items() if group.role == "measurement"] or list(located)
            columns = [name for name in measured if "column" in located[name].attrs.get("main_variable", "").lower()]
            self.dataset = (columns or measured)[0]
            if len(measured) > 1:
                advice = f"--dataset-{self.letter.lower()} takes another"
                self.warn(path, f"of {len(measured)} data sets, {self.dataset} is taken; {advice}")
        groups = {name: group for name, group in located.items() if name.lower() == str(self.dataset).lower()}
        if not groups and located:
            error = f"{path}: {unknown_name('data set with positions', str(self.dataset), located)}"
            raise UsageError(error) if len(self.files) == 1 else NothingSelected(error)
        return groups

    def _pass_over(self, path: Path, error: NadcError, *, may: bool) -> None:
        if not may:
            raise error
        self.warnings[f"{str(error).splitlines()[0]}; passed over"] = None

    def _tabulate(self, path: Path, name: str, group: Group) -> Block:
        self.fields.update(single_values(group))
        table = tabulate(group, self.settings.fields, with_bounds=self.letter == "A")
        count = length(table)
        origin = {
            "file": column(np.broadcast_to(str(path), count), "file, as it was named"),
            "dataset": column(np.broadcast_to(name, count), "group that holds the measurement"),
        }
        if self.letter == "A" and self.settings.selection and (mask := self.settings.selection.mask(group)) is not None:
            table[_SELECTED] = column(mask.ravel(), _SELECTED)
        return origin | table

    def _usable(self, table: Block, first: int) -> tuple[Measurements, int]:
        """The measurements that are selected, and how many of them cannot be paired for want of a time or a place."""
        if _SELECTED in table:
            table = take(table, np.flatnonzero(table.pop(_SELECTED).data))
        usable = np.ones(length(table), bool)
        if "valid" in table and not self.settings.keep_flagged:
            usable = table.pop("valid").data != 0
        placed = np.isfinite(table["latitude"].data + table["longitude"].data) & np.isfinite(middles_us(table))
        return Measurements(table, np.flatnonzero(usable & placed), first), int((usable & ~placed).sum())

    def _stations(self, path: Path) -> Measurements:
        if self.letter == "A" or len(self.files) > 1:
            raise UsageError(f"{path}: not a product that nadc knows\nA list of stations must be the only file of B.")
        table, warnings = read_stations(path)
        for text in warnings:
            self.warn(path, text)
        self.type = STATIONS
        return Measurements(table, np.arange(len(table["latitude"].data)))


def _may_be_stations(path: Path) -> bool:
    with closing(Source(path)) as source:
        return is_text(source.head) and not is_product(source)
