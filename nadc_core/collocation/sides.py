"""The files on one side of a collocation, read one at a time."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nadc_core.collocation.measurements import (
    Measurements,
    column,
    is_located,
    join,
    middles_us,
    single_values,
    tabulate,
    take,
)
from nadc_core.collocation.settings import Settings
from nadc_core.collocation.stations import STATIONS, read_stations
from nadc_core.collocation.table_text import is_text
from nadc_core.engine.components import Collocator
from nadc_core.engine.errors import NadcError, NothingSelected, ProductError, UnsupportedProduct, UsageError, unknown
from nadc_core.engine.group import Group
from nadc_core.engine.pipeline import PathLike, open_headers, process
from nadc_core.engine.product import Product
from nadc_core.engine.recognition import is_product
from nadc_core.engine.registry import installed
from nadc_core.engine.source import Source
from nadc_core.engine.variable import Block

OUTPUT_TYPE = "collocation"
Inputs = PathLike | Iterable[PathLike]


def find_files(inputs: Inputs) -> dict[Path, bool]:
    """Each file once, and whether it was named itself or only came with a folder or a pattern."""
    files: dict[Path, tuple[Path, bool]] = {}
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        path = Path(given)
        is_pattern = not path.exists() and any(sign in str(path) for sign in "*?[")
        tops = sorted(map(Path, glob.glob(str(path.expanduser()), recursive=True))) if is_pattern else [path]  # noqa: PTH207 (Path.glob takes no absolute pattern)
        found = [file for top in tops for file in (_files_in(top) if top.is_dir() else [top])]
        if not found:
            raise ProductError(str(path), "no file matches" if is_pattern else "the folder has no files")
        for file in found:
            files.setdefault(file.resolve(), (file, file == path))
    if not files:
        raise UsageError("a side of the collocation has no files")
    return dict(files.values())


def _files_in(folder: Path) -> list[Path]:
    visible = (path for path in folder.rglob("*") if not any(p.startswith(".") for p in path.relative_to(folder).parts))
    return sorted(path for path in visible if not path.is_dir())


def _may_be_stations(path: Path) -> bool:
    with closing(Source(path)) as source:
        return is_text(source.head) and not is_product(source, installed().readers.values())


def split_by_type(paths: list[Path], settings: Settings) -> tuple[list[Path], list[Path]]:
    """A and B from one list, as a shell makes it of two patterns: B starts where the type of product changes."""
    kinds = []
    for path in paths:
        try:
            with open_headers(path, settings.reading)[0] as product:
                kinds.append(product.type)
        except ProductError:
            if len(kinds) < len(paths) - 1 or not kinds:
                raise
            kinds.append("a folder, or stations")
        if kinds[-1] != kinds[0]:
            return paths[: len(kinds) - 1], paths[len(kinds) - 1 :]
    raise UsageError(
        f"all {len(paths)} files are {kinds[0]}\nGive A and B as two folders, or as two patterns in quotes."
    )


@dataclass
class Side:
    """`type`, `rule` and `dataset` are settled by the first product. What is noted while reading is kept here."""

    letter: str
    files: dict[Path, bool]
    settings: Settings
    dataset: str | None
    warnings: dict[str, None]
    partner: str | None = None
    type: str = ""
    rule: Collocator | None = None
    used_options: set[str] = field(default_factory=set)
    fields: set[str] = field(default_factory=set)
    steps: dict[str, None] = field(default_factory=dict)
    auxiliary_files: dict[str, None] = field(default_factory=dict)

    def warn(self, path: Path, text: str) -> None:
        self.warnings[f"{path}: {text}"] = None

    def read(self, path: Path) -> Measurements | None:
        """The measurements of a file; None for one that is passed over."""
        try:
            with self.open(path) as (product, groups):
                tables = [self._tabulate(path, name, group) for name, group in groups.items() if is_located(group)]
                for text in product.warnings:
                    self.warn(path, text)
                self.steps |= dict.fromkeys(product.steps)
                self.auxiliary_files |= dict.fromkeys(product.auxiliary_files)
            if not tables:
                raise NothingSelected(f"{path}: no measurement has a time and a position")
        except UnsupportedProduct as error:
            if self.files[path] and _may_be_stations(path):
                return self._stations(path)
            self._pass_over(path, error, may=not self.files[path])
            return None
        except NothingSelected as error:
            self._pass_over(path, error, may=len(self.files) > 1)
            return None
        table = join(tables)
        if len(tables) > 1:
            table = take(table, np.argsort(table["time"].data, kind="stable"))
        return self._usable(path, table)

    @contextmanager
    def open(self, path: Path) -> Iterator[tuple[Product, Mapping[str, Group]]]:
        """A product, processed, and the groups of it that take part."""
        options, registry = self.settings.reading, installed()
        product, reader = open_headers(path, options)
        with product:
            if product.type == OUTPUT_TYPE:
                raise UnsupportedProduct(str(path), "the output of a collocation")
            process(product, options, options.given)
            if self.type and product.type != self.type:
                kinds = f"{path} is {product.type}, but the files before it in {self.letter} are {self.type}"
                raise UsageError(f"{kinds}\nEach side takes one type of product: name its files with a pattern.")
            self.type = product.type
            steps = [] if product.is_converted else [p for p in registry.processors.values() if p.applies(product)]
            self.used_options |= {*reader.options, *(name for step in steps for name in step.options)}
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
            error = f"{path}: {unknown('data set with positions', str(self.dataset), located)}"
            raise UsageError(error) if len(self.files) == 1 else NothingSelected(error)
        return groups

    def _pass_over(self, path: Path, error: NadcError, *, may: bool) -> None:
        if not may:
            raise error
        self.warnings[f"{str(error).splitlines()[0]}; passed over"] = None

    def _tabulate(self, path: Path, name: str, group: Group) -> Block:
        self.fields.update(single_values(group))
        table = tabulate(group, self.settings.fields, with_bounds=self.letter == "A")
        count = len(table["time"].data)
        origin = {
            "file": column(np.broadcast_to(str(path), count), "file, as it was named"),
            "dataset": column(np.broadcast_to(name, count), "group that holds the measurement"),
        }
        if self.letter == "A" and self.settings.selection and (mask := self.settings.selection.mask(group)) is not None:
            return take(origin | table, np.flatnonzero(mask))
        return origin | table

    def _usable(self, path: Path, table: Block) -> Measurements:
        usable = np.ones(len(table["time"].data), bool)
        if "valid" in table and not self.settings.keep_flagged:
            usable = table.pop("valid").data != 0
        placed = np.isfinite(table["latitude"].data + table["longitude"].data) & np.isfinite(middles_us(table))
        if unplaced := int((usable & ~placed).sum()):
            self.warn(path, f"{unplaced} measurements lack a time or a position, and are left out")
        return Measurements(table, np.flatnonzero(usable & placed))

    def _stations(self, path: Path) -> Measurements:
        if self.letter == "A" or len(self.files) > 1:
            raise UsageError(f"{path}: not a product that nadc knows\nA list of stations must be the only file of B.")
        table, warnings = read_stations(path)
        for text in warnings:
            self.warn(path, text)
        self.type = STATIONS
        return Measurements(table, np.arange(len(table["latitude"].data)))
