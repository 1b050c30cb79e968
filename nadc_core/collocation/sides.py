"""Goes through the products on one side of a collocation, on as many workers as there are."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from nadc_core import NadcError, NothingSelected, ProductError, UnsupportedProduct, UsageError
from nadc_core.collocation.choosing import Lacking
from nadc_core.collocation.ground import is_ground
from nadc_core.collocation.opening import Opened, may_be_stations, products_in, stations_in
from nadc_core.collocation.reading import ProductMeasurements, ProductSummary, SideRequest
from nadc_core.collocation.settings import CollocationSettings
from nadc_core.collocation.station_frames import is_frame
from nadc_core.tables import Products
from nadc_core.workers import Workers

# A measurement's number holds that of its file, that of its member in an archive, and its index in the product.
NUMBERS_IN_A_FILE, NUMBERS_IN_A_PRODUCT = 1 << 42, 1 << 28

Result = TypeVar("Result")
Work = Callable[[ProductMeasurements, Path], Result]
"""What is done with a product. It gets a temporary file of its own, and may run in another process."""

logger = logging.getLogger(__name__)


class _Task(NamedTuple):
    number: int
    path: Path
    scratch: Path


class Side:
    """The inputs of A or of B: files, folders, patterns and archives, or one list of stations. Close it after use.

    `look` opens the first product, which settles `type` and `is_ground`. `read` then goes through all, and leaves their
    `summaries`, and in `warnings` the files that it passed over.
    """

    def __init__(self, letter: str, inputs: Any, settings: CollocationSettings) -> None:
        self.letter, self.settings = letter, settings
        self.request = SideRequest(letter, settings, settings.sides[letter])
        self._frame = inputs if is_frame(inputs) else None
        products = Products(inputs) if self._frame is None else None
        self.paths, self.named = (products.paths, products.named) if products else ([], set())
        self.summaries: list[ProductSummary] = []
        self.warnings: list[str] = []
        self._reasons: list[NadcError] = []
        self._first: tuple[int, Iterator[Opened]] = 0, iter(())
        self._resources = ExitStack()

    @property
    def type(self) -> str:
        return self.request.type

    @property
    def is_ground(self) -> bool:
        return self.request.is_ground

    @property
    def variable(self) -> str | None:
        """The name of the column that has the side's variable."""
        return next((summary.variable for summary in self.summaries if summary.variable), None)

    def look(self) -> None:
        """Open the first product. It stays open for `read`, since an archive takes long to unpack."""
        if self._frame is not None:
            return self._begin_with(0, stations_in(self._frame, self.settings))
        for number, path in enumerate(self.paths):
            try:
                return self._begin_with(number, products_in(path, self.settings))
            except UnsupportedProduct as error:
                if self.paths == [*self.named] == [path] and may_be_stations(path):
                    return self._begin_with(number, stations_in(path, self.settings))
                self._pass_over(path, error)
        raise self._nothing_to_read()

    def read(
        self,
        work: Work[Result],
        folder: Path,
        on_first: Callable[[ProductSummary], Work[Result]],
        on_file: Callable[[], None],
    ) -> list[Result]:
        """Return what `work` makes of each product, in the order of the inputs.

        The first product that has measurements settles the data set, and `on_first` returns the work for the others.
        """
        first_number, first_products = self._first
        tasks = [_Task(n, path, folder / f"{self.letter}{n}") for n, path in enumerate(self.paths or [Path()])]
        results: list[Result] = []

        def add(task: _Task, outcomes: list[tuple[ProductSummary, Result] | NadcError]) -> None:
            for outcome in outcomes:
                if isinstance(outcome, NadcError):
                    self._pass_over(task.path, outcome, is_alone=len(tasks) == len(outcomes) == 1)
                else:
                    self.summaries.append(outcome[0])
                    results.append(outcome[1])

        waiting = iter(tasks[first_number:])
        for task in waiting:
            add(task, _read_file(self.request, work, task, first_products if task.number == first_number else None))
            on_file()
            if self.summaries:
                break
        self.close()
        if not self.summaries:
            raise self._nothing_to_read()
        work = on_first(self.summaries[0])
        if not self.is_ground:
            asked = replace(self.request.asked, dataset=self.summaries[0].dataset)
            self.request = replace(self.request, asked=asked)

        if others := list(waiting):
            done = {}
            read_file = partial(_read_file, self.request, work)
            with Workers(self.settings.jobs) as workers, closing(workers.map(read_file, others)) as answers:
                for task, outcomes in answers:
                    if isinstance(outcomes, NadcError):
                        raise _naming(task.path, outcomes)
                    done[task] = outcomes
                    on_file()
            for task in others:
                add(task, done.pop(task))
        return results

    def close(self) -> None:
        self._resources.close()

    def _begin_with(self, number: int, products: Generator[Opened, None, None]) -> None:
        self._resources.enter_context(closing(products))
        if not (first := next(products, None)):
            raise UnsupportedProduct(str(self.paths[number]), "the archive holds only the outputs of collocations")
        self.request = replace(self.request, type=first.product.type, is_ground=is_ground(first.product))
        self._first = number, chain([first], products)

    def _pass_over(self, path: Path, error: NadcError, *, is_alone: bool = False) -> None:
        """Note that a product gives nothing, or raise its error if the user can only have meant this one."""
        if isinstance(error, UnsupportedProduct) and path in self.named:
            if may_be_stations(path):
                advice = f"A list of stations must be the only file of {self.letter}."
                raise UsageError(f"{path}: not a product that nadc knows\n{advice}")
            raise error
        if is_alone and not isinstance(error, UnsupportedProduct):
            raise error
        self._reasons.append(error)
        self.warnings.append(f"{str(error).splitlines()[0]}; passed over")

    def _nothing_to_read(self) -> NadcError:
        cause = f"none of its {len(self.paths)} files has measurements to collocate"
        for kind, error_type in ((NothingSelected, NothingSelected), (Lacking, UsageError)):
            if reason := next((reason for reason in self._reasons if isinstance(reason, kind)), None):
                return error_type(f"side {self.letter}: {cause}\n{reason}")
        return ProductError(f"side {self.letter}", cause, advice="".join(self.warnings[-1:]))


def _read_file(
    request: SideRequest, work: Work[Result], task: _Task, products: Iterable[Opened] | None = None
) -> list[tuple[ProductSummary, Result] | NadcError]:
    """Do the work on each product in a file. One that has nothing to give yields the reason."""
    outcomes: list[tuple[ProductSummary, Result] | NadcError] = []
    with closing(products_in(task.path, request.settings)) as unopened:
        try:
            for member, opened in enumerate(products or unopened):
                logger.info("%s: reading it as side %s", opened.name, request.letter)
                first_number = task.number * NUMBERS_IN_A_FILE + member * NUMBERS_IN_A_PRODUCT
                try:
                    measurements = ProductMeasurements(opened, request, first_number)
                    result = work(measurements, task.scratch)
                    outcomes.append((measurements.summarised(), result))
                except (NothingSelected, Lacking) as error:
                    outcomes.append(error.with_traceback(None))
        except UnsupportedProduct as error:
            outcomes.append(error.with_traceback(None))
    return outcomes


def _naming(path: Path, error: NadcError) -> NadcError:
    """Return an error that names its file, which that of a dead worker does not."""
    return NadcError(f"{path}: {error}") if type(error) is NadcError and str(path) not in str(error) else error
