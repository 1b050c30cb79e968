"""The command `nadc collocate`, and the options that `nadc compare` has too."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core import ProductError, UsageError
from nadc_core.collocation.ground import is_ground
from nadc_core.collocation.opening import may_be_stations, products_in
from nadc_core.collocation.run import run_collocation
from nadc_core.collocation.settings import CollocationSettings
from nadc_core.terminal import complain, printable, progress_bar

MOST_WARNINGS_SHOWN = 20
_INPUTS = "Each is a product, an archive, a folder or a pattern. One may be a CSV file of stations."
_OUTPUT = "Its ending picks the form: .csv, .parquet, .h5 or .txt."


def _option(metavar: str, text: str, **settings: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False, **settings)


Inputs = Annotated[list[Path], typer.Argument(metavar="A B", help=_INPUTS)]
Radius = Annotated[str | None, _option("KM", "Pair centres this near, in place of using the footprints.")]
MaxTime = Annotated[
    str | None, _option("TIME", "Seconds, or such as 10min, 6h, 1d or inf. Default: 1h, or the products' own rule.")
]
Nearest = Annotated[
    bool, typer.Option("--nearest", help="Only the nearest B of each A, or the nearest pixel of each ground value.")
]
DatasetA = Annotated[str | None, _option("NAME", "The data set of A, where it has several.")]
DatasetB = Annotated[str | None, _option("NAME", "The data set of B, where it has several.")]
VariableB = Annotated[str | None, _option("[DATASET/]NAME", "The variable of B, where it has another name than A's.")]
WhereB = Annotated[str | None, _option("EXPR", "As --where, for the measurements of B.", rich_help_panel="Selection")]
MissingValue = Annotated[str | None, _option("VALUE,...", "What stands for no value in a list of stations: -999.")]
KeepFlagged = Annotated[bool, typer.Option("--keep-flagged", help="Pair measurements whose `valid` is 0 too.")]
Jobs = Annotated[
    int | None, _option("N", "Processes that read the products. Default: the cores, within the free memory.", min=1)
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]


def collocate(
    inputs: Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help=_OUTPUT)],
    radius: Radius = None,
    max_time: MaxTime = None,
    local_day: Annotated[
        bool, typer.Option("--local-day", help="A daily value meets its station's local day, and not the UTC day.")
    ] = False,
    nearest: Nearest = False,
    spectra: Annotated[
        str | None, _option("nearest|mean", "Add A's spectra, and the nearest or the mean of B's. Needs .h5.")
    ] = None,
    variable: Annotated[
        str | None, _option("[DATASET/]NAME", "Pair only measurements that have this value, and add it.")
    ] = None,
    variable_b: VariableB = None,
    fields: Annotated[str | None, _option("NAME,...", "Further fields or quantities; * and ? are wildcards.")] = None,
    fields_a: Annotated[str | None, _option("NAME,...", "Further fields of A alone.")] = None,
    fields_b: Annotated[str | None, _option("NAME,...", "Further fields of B alone.")] = None,
    dataset_a: DatasetA = None,
    dataset_b: DatasetB = None,
    where_b: WhereB = None,
    missing_value: MissingValue = None,
    keep_flagged: KeepFlagged = False,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Pair B's measurements with the footprints of A that hold them. --time, --region, --near and --where limit A."""
    settings = CollocationSettings.parse(
        options,
        radius=radius,
        max_time=max_time,
        local_day=local_day,
        nearest=nearest,
        spectra=spectra,
        variable=variable,
        variable_b=variable_b,
        fields=fields,
        fields_a=fields_a,
        fields_b=fields_b,
        dataset_a=dataset_a,
        dataset_b=dataset_b,
        where_b=where_b,
        missing_value=missing_value,
        keep_flagged=keep_flagged,
        jobs=jobs,
    )
    a, b = split_inputs(inputs, settings)
    with (
        progress_bar("collocating", quiet=quiet) as on_progress,
        run_collocation(a, b, output, settings, overwrite=overwrite, on_progress=on_progress) as (pairs, _),
    ):
        counts = f"{pairs.starts[-1]} pairs, for {pairs.starts_a[-1]} measurements of A"
    show_warnings(pairs.warnings)
    if not quiet:
        complain("note", f"{counts}: B {pairs.criteria}")
        print(printable(str(output)))


def show_warnings(warnings: list[str]) -> None:
    """Print the first warnings, and count the others."""
    for warning in warnings[:MOST_WARNINGS_SHOWN]:
        complain("warning", warning)
    if (more := len(warnings) - MOST_WARNINGS_SHOWN) > 0:
        complain("warning", f"and {more} more, which the result in Python and an output in .h5 or .parquet list")


def split_inputs(paths: list[Path], settings: CollocationSettings) -> tuple[list[Path], list[Path]]:
    """Return the inputs of A and of B. In the list that a shell makes of two patterns, B starts at another kind."""
    if len(paths) < 2:
        raise UsageError("two inputs are needed, A and B")
    if len(paths) == 2:
        return paths[:1], paths[1:]
    kinds = []
    for number, path in enumerate(paths):
        try:
            kinds.append(_kind(path, settings))
        except ProductError:
            if number < len(paths) - 1 and not (number == 0 and _is_whole_side(path)):
                raise
            kinds.append("a folder, or stations")
        if kinds[-1] != kinds[0]:
            return paths[:number], paths[number:]
    advice = "Give A and B as two folders, or as two patterns in quotes."
    raise UsageError(f"all {len(paths)} files are {kinds[0]}\n{advice}")


def _kind(path: Path, settings: CollocationSettings) -> str:
    with closing(products_in(path, settings)) as products:
        return next(("from the ground" if is_ground(product) else product.type for product, _ in products), "")


def _is_whole_side(path: Path) -> bool:
    with suppress(ProductError):
        return path.is_dir() or may_be_stations(path)
    return False
