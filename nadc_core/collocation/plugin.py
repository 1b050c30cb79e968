"""Registers `nadc collocate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core.cli.terminal import complain, printable
from nadc_core.collocation.settings import Settings, takes_option
from nadc_core.engine.errors import UsageError
from nadc_core.plugin import Command, hookimpl


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def collocate(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="A B", help="Each is a product, a folder or a pattern. B may be a CSV file of stations."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="Its ending picks the form: .csv, .h5 or .txt.")
    ],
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
    fields: Annotated[
        str | None, _option("NAME,...", "Further fields of A or B to write; * and ? are wildcards.")
    ] = None,
    dataset_a: Annotated[str | None, _option("NAME", "The data set of A, where it has several.")] = None,
    dataset_b: Annotated[str | None, _option("NAME", "The data set of B, where it has several.")] = None,
    keep_flagged: Annotated[
        bool, typer.Option("--keep-flagged", help="Pair measurements whose `valid` is 0 too.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    **options: Any,
) -> None:
    """Pair B's measurements with the footprints of A that hold them. --time, --region and --near limit A."""
    from nadc_core.collocation import run, sides

    if len(inputs) < 2:
        raise UsageError("collocate needs two inputs, A and B")
    a, b = (inputs[:1], inputs[1:]) if len(inputs) == 2 else sides.split_by_type(inputs, Settings.parse(options))
    done = run.collocate(
        a,
        b,
        output,
        radius=radius,
        max_time=max_time,
        nearest=nearest,
        spectra=spectra,
        fields=fields,
        dataset_a=dataset_a,
        dataset_b=dataset_b,
        keep_flagged=keep_flagged,
        overwrite=overwrite,
        **options,
    )
    for warning in done.warnings:
        complain("warning", warning)
    if not quiet:
        pairs, of_a = len(done.pairs["distance"]), len(done.fields_of_view["time"])
        complain("note", f"{pairs} pairs, for {of_a} measurements of A: B {done.criteria}")
        print(printable(str(output)))


@hookimpl
def nadc_commands() -> list[Command]:
    example = "nadc collocate orbits/ stations.csv --radius 300 -o overpasses.csv"
    return [Command("collocate", collocate, example, takes_option)]
