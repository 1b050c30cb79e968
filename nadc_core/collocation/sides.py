"""Reads the files on one side of a collocation."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nadc_core import NothingSelected, UnsupportedProduct, UsageError
from nadc_core.collocation.pieces import Piece, Pieces, middles_us
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.stations import STATIONS, read_stations
from nadc_core.collocation.table_text import is_text
from nadc_core.pipeline import installed, is_product, options_used
from nadc_core.plugin import Block, Collocator, Group, Product, Source
from nadc_core.tables import BOUNDS, Products, choose_dataset, is_located, measurement_table, pixel_dims, take_rows

OUTPUT_TYPE = "collocation"

logger = logging.getLogger(__name__)


@dataclass
class OpenFile:
    """A processed product, and the groups of it that take part. `resources` closes it."""

    product: Product
    chosen: Mapping[str, Group]
    resources: ExitStack
    pieces: Pieces | None = None
    timetables: dict[str, Block] = field(default_factory=dict)


@dataclass
class Side:
    """The files of A or of B. Close it, so that `products` has the warnings of the last ones.

    The first product settles `type`, `rule` and `dataset`. `partner` is the type of B, where this is A. A file is read
    in pieces of `piece_size` measurements, or else whole. `used_options` and `fields` collect the options that apply to
    the products, and the names that `--fields` may have.
    """

    letter: str
    products: Products
    settings: Settings
    dataset: str | None
    partner: str | None = None
    piece_size: int | None = None
    type: str = ""
    rule: Collocator | None = None
    used_options: set[str] = field(default_factory=set)
    fields: set[str] = field(default_factory=set)
    _open_files: dict[Path, OpenFile] = field(default_factory=dict)

    def read(self, path: Path) -> Iterator[Piece]:
        """Yield the pieces of a file, or none if it is passed over."""
        logger.info("%s: reading it as side %s", path, self.letter)
        with self.products.passing_over(path):
            try:
                pieces = self._pieces(path)
            except UnsupportedProduct:
                if not (path in self.products.named and _may_be_stations(path)):
                    raise
                yield self._stations(path)
                return
            unlocated_count = 0
            for first in pieces.starts:
                piece, count = self._select(pieces.read(first), first)
                unlocated_count += count
                yield piece
            if unlocated_count:
                warning = f"{unlocated_count} measurements lack a time or a position, and are left out"
                self.open(path).product.warn(warning)

    def read_again(self, path: Path, first: int) -> Piece:
        """Return the piece of a product that begins with this measurement."""
        return self._select(self._pieces(path).read(first), first)[0]

    def open(self, path: Path, most_open: int = 1) -> OpenFile:
        """Return an open product. The latest `most_open` of them stay open."""
        if path not in self._open_files:
            self.close(keep=most_open - 1)
            with ExitStack() as on_failure:
                product = on_failure.enter_context(self.products.open(path))
                self._open_files[path] = OpenFile(product, self._choose(path, product), on_failure.pop_all())
        return self._open_files[path]

    def close(self, keep: int = 0) -> None:
        while len(self._open_files) > keep:
            self._open_files.pop(next(iter(self._open_files))).resources.close()

    def _choose(self, path: Path, product: Product) -> Mapping[str, Group]:
        """Check that a product belongs on this side, and return the groups of it that take part."""
        if product.type == OUTPUT_TYPE:
            raise UnsupportedProduct(str(path), "the output of a collocation")
        if self.type and product.type != self.type:
            kinds = f"{path} is {product.type}, but the files before it in {self.letter} are {self.type}"
            raise UsageError(f"{kinds}\nEach side takes one type of product: name its files with a pattern.")
        self.type = product.type
        self.used_options |= options_used(product)
        rules = {rule.partner: rule for rule in installed().collocators.values() if rule.type == product.type}
        self.rule = rules.get(self.partner) or rules.get(None)
        where = self.settings.where if self.letter == "A" else None
        # A rule compares all rows, such as the bands of a scan, so the condition comes after it.
        if self.rule and not self.dataset:
            chosen = self.rule.choose(product)
        else:
            chosen = self._choose_dataset(product, (*self.settings.fields, *(where.names if where else ())))
        return where.select(product, chosen) if where else chosen

    def _choose_dataset(self, product: Product, fields: tuple[str, ...]) -> Mapping[str, Group]:
        try:
            flag = f"--dataset-{self.letter.lower()}"
            self.dataset = choose_dataset(product, self.dataset, fields, flag=flag)
        except UsageError as error:
            if len(self.products.paths) == 1:
                raise
            raise NothingSelected(str(error)) from error
        return {self.dataset: product[self.dataset]}

    def _pieces(self, path: Path) -> Pieces:
        file = self.open(path)
        if not file.pieces:
            tables = [self._table(file.product, *chosen) for chosen in file.chosen.items() if is_located(chosen[1])]
            if not tables:
                raise NothingSelected(f"{path}: no measurement has a time and a position")
            file.pieces = Pieces(tables, self.piece_size)
        return file.pieces

    def _table(self, product: Product, dataset: str, group: Group) -> Group:
        dims = set(pixel_dims(group))
        single = {name: variable for name, variable in group.variables.items() if set(variable.dims) <= dims}
        self.fields.update(single, product.available_quantities() if self.settings.fields else ())
        # A collocator is promised that its integer `*_index` variables go into the output, marked as indices or not.
        named_so = [name for name in single if name.endswith("_index") and self.rule and not self.dataset]
        indices = [name for name in named_so if single[name].data.dtype.kind in "iu"]
        table = measurement_table(product, dataset, self.settings.fields, group=group, indices=indices)
        return table if self.letter == "A" else table.keep(lambda name: name not in BOUNDS)

    def _select(self, table: Block, first: int) -> tuple[Piece, int]:
        """Return the selected measurements, and how many valid ones among them lack a time or a position."""
        if self.letter == "A" and (mask := self.settings.selection.mask(Group.from_block(table))) is not None:
            table = take_rows(table, np.flatnonzero(mask))
        is_valid = np.ones(len(table["time"].data), bool)
        if "valid" in table and not self.settings.keep_flagged:
            is_valid = table.pop("valid").data != 0
        is_known = np.isfinite(table["latitude"].data + table["longitude"].data) & np.isfinite(middles_us(table))
        return Piece(table, np.flatnonzero(is_valid & is_known), first), int((is_valid & ~is_known).sum())

    def _stations(self, path: Path) -> Piece:
        if self.letter == "A" or len(self.products.paths) > 1:
            raise UsageError(f"{path}: not a product that nadc knows\nA list of stations must be the only file of B.")
        table, warnings = read_stations(path)
        self.products.warnings += [f"{path}: {text}" for text in warnings]
        self.type = STATIONS
        return Piece(table, np.arange(len(table["name"].data)))


def _may_be_stations(path: Path) -> bool:
    with closing(Source(path)) as source:
        return is_text(source.head) and not is_product(source)
