"""The command `nadc collocate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core import ProductError, UsageError
from nadc_core.collocation.run import run_collocation
from nadc_core.collocation.settings import Settings
from nadc_core.pipeline import open_headers
from nadc_core.terminal import complain, printable

_INPUTS = "Each is a product, a folder or a pattern. B may be a CSV file of stations."
_OUTPUT = "Its ending picks the form: .csv, .h5 or .txt."


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def collocate(
    inputs: Annotated[list[Path], typer.Argument(metavar="A B", help=_INPUTS)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help=_OUTPUT)],
    radius: Annotated[str | None, _option("KM", "Pair centres this near, in place of using A's footprints.")] = None,
    max_time: Annotated[
        str | None, _option("TIME", "Seconds, or such as 10min, 6h, 1d or inf. Default: 1h, or the products' own rule.")
    ] = None,
    nearest: Annotated[
        bool, typer.Option("--nearest", help="Only the nearest B of each A; of stations, the nearest A in each file.")
    ] = False,
    spectra: Annotated[
        str | None, _option("nearest|mean", "Add A's spectra, and the nearest or the mean of B's. Needs .h5.")
    ] = None,
    fields: Annotated[str | None, _option("NAME,...", "Further fields or quantities; * and ? are wildcards.")] = None,
    dataset_a: Annotated[str | None, _option("NAME", "The data set of A, where it has several.")] = None,
    dataset_b: Annotated[str | None, _option("NAME", "The data set of B, where it has several.")] = None,
    keep_flagged: Annotated[
        bool, typer.Option("--keep-flagged", help="Pair measurements whose `valid` is 0 too.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    **options: Any,
) -> None:
    """Pair B's measurements with the footprints of A that hold them. --time, --region, --near and --where limit A."""
    if len(inputs) < 2:
        raise UsageError("collocate needs two inputs, A and B")
    own = {"radius": radius, "max_time": max_time, "spectra": spectra, "fields": fields}
    settings = Settings.parse(options, own, nearest, keep_flagged)
    a, b = (inputs[:1], inputs[1:]) if len(inputs) == 2 else _split_by_type(inputs, settings)
    with run_collocation(a, b, output, settings, (dataset_a, dataset_b), overwrite) as (pairs, _, warnings):
        for warning in warnings:
            complain("warning", warning)
        if not quiet:
            counts = f"{pairs.starts[-1]} pairs, for {pairs.starts_a[-1]} measurements of A"
            complain("note", f"{counts}: B {pairs.criteria}")
            print(printable(str(output)))


def _split_by_type(paths: list[Path], settings: Settings) -> tuple[list[Path], list[Path]]:
    """Split the list that a shell makes of two patterns into A and B. B starts where the type of product changes."""
    kinds = []
    for path in paths:
        try:
            with open_headers(path, settings.reading) as product:
                kinds.append(product.type)
        except ProductError:
            if len(kinds) < len(paths) - 1 or not kinds:
                raise
            kinds.append("a folder, or stations")
        if kinds[-1] != kinds[0]:
            return paths[: len(kinds) - 1], paths[len(kinds) - 1 :]
    advice = "Give A and B as two folders, or as two patterns in quotes."
    raise UsageError(f"all {len(paths)} files are {kinds[0]}\n{advice}")
