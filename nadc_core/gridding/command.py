"""The command `nadc grid`."""

from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core import NadcError, UsageError
from nadc_core.gridding.result import PRODUCT_TYPE
from nadc_core.gridding.run import making_maps, parse_settings
from nadc_core.gridding.settings import PERIODS
from nadc_core.pipeline import find_writer, open_headers, parse_options
from nadc_core.plugin import Output
from nadc_core.tables import Products
from nadc_core.terminal import complain, printable, progress_bar
from nadc_core.workers import Workers

_ENDINGS = (".nc", ".nc4")
MOST_WARNINGS_SHOWN = 20


def _for_many(flag: str, text: str, **settings: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Many products", **settings)


def grid(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Products, archives, folders or patterns.")],
    variable: Annotated[str, typer.Option(metavar="[DATASET/]NAME", help="A quantity, or a stored name.")],
    step: Annotated[float, typer.Option(metavar="DEG", help="The size of a cell. It must divide 180.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.nc", help="The netCDF file to write.")],
    period: Annotated[
        str, typer.Option(metavar="all|day|month", help="What one map covers, in UTC.", autocompletion=lambda: PERIODS)
    ] = "all",
    keep_flagged: Annotated[
        bool, typer.Option("--keep-flagged", help="Take measurements whose `valid` is 0 too.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    skip_bad: Annotated[bool, _for_many("--skip-bad", "Pass over a product that fails, with a warning.")] = False,
    jobs: Annotated[
        int | None, _for_many("--jobs", "Processes. Default: the cores, within the free memory.", metavar="N", min=1)
    ] = None,
    scheduler: Annotated[str | None, _for_many("--scheduler", "Run on a Dask cluster.", metavar="ADDRESS")] = None,
    **options: Any,
) -> None:
    """Make maps: the area-weighted mean of a variable in each cell of the globe, or of --region."""
    given = parse_options(options)
    settings = parse_settings(variable, step, period, keep_flagged, given)
    workers = Workers(jobs, scheduler, partial(complain, "warning"))
    if output.suffix.lower() not in _ENDINGS:
        raise UsageError(f"{output}: a map is written as netCDF, so its name must end in .nc")
    products = Products(inputs)
    products.paths = [path for path in products.paths if path in products.named or not _is_earlier(path, output)]
    with ExitStack() as stack:
        written = stack.enter_context(Output(output, overwrite=overwrite, protected=products.paths))
        written.file()  # an output that exists is refused before the work
        with progress_bar("gridding", quiet=quiet) as on_progress:
            product = stack.enter_context(making_maps(products, settings, given, workers, skip_bad, on_progress))
        find_writer("netcdf").write(product, written, given)
    for warning in product.warnings[:MOST_WARNINGS_SHOWN]:
        complain("warning", warning)
    if (more := len(product.warnings) - MOST_WARNINGS_SHOWN) > 0:
        complain("warning", f"{more} more, which the output's attribute `warnings` lists")
    if not quiet:
        used = len(product.attrs["input_files"].splitlines())
        complain("note", f"{used} of {product.attrs['input_count']} files have measurements in the grid")
        print(printable(str(output)))


def _is_earlier(path: Path, output: Path) -> bool:
    """Say whether a file is the map that an earlier run wrote under the output's name."""
    with suppress(OSError, NadcError):
        if path.samefile(output):
            with open_headers(path) as product:
                return product.type == PRODUCT_TYPE
    return False
