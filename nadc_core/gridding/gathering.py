"""Goes through the products, and adds each to the maps."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from nadc_core import NadcError, NothingSelected, UnsupportedProduct, UsageError
from nadc_core.gridding.binning import Binned, bin_file, bin_product
from nadc_core.gridding.maps import Maps
from nadc_core.gridding.reading import MappedVariable
from nadc_core.gridding.settings import GridSettings
from nadc_core.pipeline import Input, SeveralProducts, each_product, explain, is_stray
from nadc_core.tables import Products
from nadc_core.workers import Workers

logger = logging.getLogger(__name__)


class Gathering:
    """The maps so far, and where they come from.

    `subjects` has the variable of each type of product, `used` names those that added anything, and `times` the first
    and the last time of all. The warnings and the steps are collected in `products`.
    """

    def __init__(self, products: Products, settings: GridSettings, maps: Maps, skip_bad: bool) -> None:
        self.products, self.settings, self.maps, self._skip_bad = products, settings, maps, skip_bad
        self.subjects: dict[str, MappedVariable] = {}
        self.instruments: set[str] = set()
        self.used: list[str] = []
        self.product_count = 0
        self.times: list[np.datetime64] = []
        self._first_fault: NadcError | None = None
        self._first_empty: NadcError | None = None

    def run(self, workers: Workers, on_progress: Callable[[int, int], None] | None = None) -> None:
        """Add all products. Raise NothingSelected if none of them adds anything."""
        paths = self.products.paths
        with workers, closing(workers.map(partial(bin_file, self.settings), paths)) as results:
            for done, (path, result) in enumerate(results, 1):
                for outcome in self._members(path) if isinstance(result, SeveralProducts) else [result]:
                    self.product_count += 1
                    if isinstance(outcome, NadcError):
                        self._pass_over(path, outcome)
                    else:
                        self._add(outcome)
                if on_progress:
                    on_progress(done, len(paths))
        if not self.used:
            if self.product_count == 1 and self._first_empty:
                raise self._first_empty
            example = f"\n{self._first_empty}" if self._first_empty else ""
            raise self._first_fault or NothingSelected(
                f"none of the {self.product_count} files has anything to map{example}"
            )
        if len({subject.is_grid for subject in self.subjects.values()}) > 1:
            self.products.warnings.append(
                "the inputs mix grids with single measurements; is an earlier map among them?"
            )

    def _members(self, archive: Path) -> Iterator[Binned | NadcError]:
        """Read the products of an archive here, one at a time. A worker would have to hold the results of all."""
        try:
            with closing(each_product(archive, self.settings.options())) as products:
                for product in products:
                    try:
                        yield product if isinstance(product, NadcError) else bin_product(self.settings, product)
                    except NadcError as error:
                        yield error
        except NadcError as error:
            yield error

    def _add(self, binned: Binned) -> None:
        self._check_fit(binned)
        for period, part in binned.parts:
            self.maps.add(period, part)
        logger.info("%s: %s/%s is added", binned.label, binned.subject.dataset, binned.subject.name)
        self.subjects[binned.product_type] = binned.subject
        self.instruments.add(binned.instrument)
        self.used.append(binned.name)
        self.times = [min(self.times + binned.times), max(self.times + binned.times)]
        self.products.warnings += [f"{binned.label}: {warning}" for warning in binned.warnings]
        self.products.steps += [step for step in binned.steps if step not in self.products.steps]
        known = self.products.auxiliary_files
        known += [name for name in binned.auxiliary_files if name not in known]

    def _check_fit(self, binned: Binned) -> None:
        subject, label = binned.subject, binned.label
        if (other := next(iter(self.subjects.values()), subject)).units != subject.units:
            cause = f"{label}: {subject.name} is in {subject.units}, but in {self.used[0]} in {other.units}"
            raise UsageError(f"{cause}\nName a quantity such as o3_column, or convert all with --units.")
        # Another data set may hold another gas under the same stored name.
        other = self.subjects.get(binned.product_type, subject)
        if other.dataset != subject.dataset and not subject.is_quantity:
            cause = (
                f"{label}: {subject.name} would come from {subject.dataset}, but in other files from {other.dataset}"
            )
            raise UsageError(f"{cause}\nChoose one with --variable DATASET/NAME.")

    def _pass_over(self, path: Path, error: NadcError) -> None:
        """Note that a file adds nothing, or raise its error if that should stop the run."""
        message = explain(error, "", path)[0]
        if isinstance(error, NothingSelected):
            self._first_empty = self._first_empty or error
            logger.info("%s; passed over", message.splitlines()[0])
            return
        item = Input(path, is_found=path not in self.products.named)
        if not (isinstance(error, UnsupportedProduct) and is_stray(item, error, self.settings.options())):
            named = error if message == str(error) else NadcError(message)
            named.exit_status = error.exit_status
            if not self._skip_bad:
                raise named
            self._first_fault = self._first_fault or named
        self.products.warnings.append(f"{message.splitlines()[0]}; passed over")
