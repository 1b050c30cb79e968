"""The one way from a file to its output: open, process, write."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nadc_core.errors import unknown_name
from nadc_core.extension.components import Writer
from nadc_core.extension.options import Options
from nadc_core.extension.registry import installed
from nadc_core.io.inputs import PathLike
from nadc_core.io.output import Output, names_folder
from nadc_core.model.product import Product
from nadc_core.pipeline.endings import format_for
from nadc_core.pipeline.opening import open_headers, parse_options
from nadc_core.pipeline.processing import process

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Conversion:
    """The result of `convert`.

    Parameters
    ----------
    files
        The files that were written.
    warnings
        What the command would have warned of.
    """

    files: list[Path]
    warnings: list[str]


def open_product(path: PathLike, **options: Any) -> Product:
    """Open a product, processed and selected as `nadc convert` would write it. Values are read when they are used.

    Parameters
    ----------
    path
        The product, plain or packed.
    **options
        The options of `nadc convert`, with `_` for `-`, as text or as numbers, lists and times. Plugins add their own,
        which `nadc convert --help` lists. These work for every product, or for several instruments:

        - `time=(START, END)`, `region=(S, N, W, E)` and `near=(LAT, LON, KM)` select measurements.
        - `where="cloud_fraction < 0.3"` selects them by value, as do `cloud=(MIN, MAX)` and `sunz=(MIN, MAX)`.
        - `units` converts the results, such as to `DU` or `mol/m2`.
        - `datasets`, `exclude` and `fields` select by name.
        - `cal` names the calibration steps, and `kind`, `band` and `wave` select spectra.
        - `salvage=True` keeps the whole records of a damaged product.
        - `member` chooses a product in an archive, and `reader` one of several readers.

    Returns
    -------
    Product
        The open product. Use it in a `with` block, or close it.

    Raises
    ------
    ProductError
        If the file is damaged, or no reader knows it.
    UsageError
        If an option is wrong, or does not apply to the product.
    NothingSelected
        If no measurement matches.

    Examples
    --------
    >>> with nadc.open("scia_ol2.N1", region=(30, 90, -180, 180)) as product:
    ...     ozone = product["nad_uv0_o3"]["vertical_column"]
    """
    parsed = parse_options(options)
    with ExitStack() as on_failure:
        product = on_failure.enter_context(open_headers(path, parsed))
        process(product, parsed)
        on_failure.pop_all()
        return product


class _Default(str):
    """A default that can be told from the same word given by the caller."""


_UNLESS_THE_ENDING_SAYS = _Default("hdf5")


def convert(
    path: PathLike,
    output: PathLike | None = None,
    *,
    to: str = _UNLESS_THE_ENDING_SAYS,
    overwrite: bool = False,
    **options: Any,
) -> Conversion:
    """Convert a product as `nadc convert` does.

    Parameters
    ----------
    path
        The product, plain or packed.
    output
        The file to write, or a folder in which the input's name is used. By default it is the working folder.
    to
        The output format: `hdf5`, `netcdf`, `csv`, `parquet`, `harp`, `ascii`, or another that `nadc plugins` lists.
        If it is left out, the endings .csv and .parquet choose theirs, and one such as .xlsx is refused.
    overwrite
        Whether to replace existing output. An input is never replaced.
    **options
        The options of `nadc.open`, and those of the writer, such as `compress=True`.

    Returns
    -------
    Conversion
        The files that were written, and the warnings.

    Raises
    ------
    OutputError
        If the output exists, or cannot be written. Nothing is then left of it.
    ProductError, UsageError, NothingSelected
        As `nadc.open` does.

    Examples
    --------
    >>> done = nadc.convert("scia_ol2.N1", "north.h5", region=(30, 90, -180, 180), compress=True)
    >>> [file.name for file in done.files]
    ['north.h5']
    """
    writer = find_writer(format_for(output) if to is _UNLESS_THE_ENDING_SAYS else to)
    return convert_one(path, output, writer, parse_options(options), overwrite)


def convert_one(
    path: PathLike,
    output: PathLike | None,
    writer: Writer,
    options: Options,
    overwrite: bool,
    on_progress: Callable[[int, int], None] | None = None,
) -> Conversion:
    """Do the work of `convert`, with its arguments parsed."""

    def output_for(product: Product, writer: Writer) -> Output:
        target, name = Path(output or ""), product.source.name + writer.suffix
        if names_folder(output, writer.suffix):
            inside = Output(target / name, overwrite=overwrite, protected=[Path(path)])
            try:
                target.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise inside.failure(error) from error
            return inside
        return Output(target, overwrite=overwrite, protected=[Path(path)], name_in_folder=name)

    product, (written,) = run_pipeline(path, options, [writer], output_for, on_progress=on_progress)
    if written.leftovers:
        product.warn(f"not replaced, and perhaps from an earlier run: {', '.join(map(str, written.leftovers))}")
    return Conversion(written.files, product.warnings)


def run_pipeline(
    path: PathLike,
    options: Options,
    writers: Sequence[Writer],
    output_for: Callable[[Product, Writer], Output],
    *,
    accept: Callable[[Product], None] = lambda product: None,
    on_written: Callable[[Product], None] = lambda product: None,
    on_progress: Callable[[int, int], None] | None = None,
) -> tuple[Product, list[Output]]:
    """Open a product, process it once, and write it in one or more formats. Every conversion goes through here.

    Parameters
    ----------
    path
        The product, plain or packed.
    options
        The parsed options.
    writers
        The formats to write. No file gets its final name before all are complete.
    output_for
        Takes the processed product and a writer, and says where that writer's files go.
    accept
        Sees the product before it is processed, and may refuse it by raising an error.
    on_written
        Sees the product after it has been written, while it is still open.
    on_progress
        Is called with the work done and its total, during each writer.

    Returns
    -------
    Product
        The closed product, with its metadata, steps and warnings.
    list of Output
        What each writer wrote.

    Raises
    ------
    NadcError
        As `nadc.convert` does.
    """
    with open_headers(path, options) as product:
        accept(product)
        process(product, options, [name for writer in writers for name in writer.options])
        product.on_progress = on_progress
        outputs = []
        with ExitStack() as stack:
            for writer in writers:
                outputs.append(stack.enter_context(output_for(product, writer)))
                logger.info("%s: writer %s writes %s", product.source.label, writer.name, outputs[-1].target)
                writer.write(product, outputs[-1], options)
        on_written(product)
    return product, outputs


def find_writer(name: str) -> Writer:
    """Find an output format.

    Parameters
    ----------
    name
        What `--to` takes, in any letter case.

    Returns
    -------
    Writer
        The writer of that name.

    Raises
    ------
    UsageError
        If there is none.
    """
    writers = installed().writers
    if name.lower() not in writers:
        raise unknown_name("output format", name, writers)
    return writers[name.lower()]
