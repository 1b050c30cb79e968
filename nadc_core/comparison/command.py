"""The command `nadc compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core.collocation import command as collocation
from nadc_core.comparison.run import run_comparison
from nadc_core.comparison.settings import ComparisonSettings
from nadc_core.terminal import AsJson, complain, print_json, print_table, printable, progress_bar

_BY = "Statistics for groups: station, day, month, year, or a variable of either side, such as latitude:10."
_LOCAL_DAY = "A daily value meets the station's local day, which is also the day of --by."


def compare(
    inputs: collocation.Inputs,
    variable: Annotated[str, typer.Option(metavar="[DATASET/]NAME", help="A quantity, or a stored name.")],
    variable_b: collocation.VariableB = None,
    by: Annotated[str | None, typer.Option(metavar="KEY[:STEP],...", help=_BY)] = None,
    as_json: AsJson = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="CSV", help="Write the matched values.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw A against B, the differences in time, and the groups.")
    ] = None,
    radius: collocation.Radius = None,
    max_time: collocation.MaxTime = None,
    nearest: Annotated[
        bool, typer.Option("--nearest", help="Take the nearest pixel in the place of the mean.")
    ] = False,
    local_day: Annotated[bool, typer.Option("--local-day/--no-local-day", help=_LOCAL_DAY)] = True,
    where_b: collocation.WhereB = None,
    fields: Annotated[str | None, typer.Option(metavar="NAME,...", help="Further columns for -o.")] = None,
    fields_a: Annotated[str | None, typer.Option(metavar="NAME,...", help="Further columns of A alone.")] = None,
    fields_b: Annotated[str | None, typer.Option(metavar="NAME,...", help="Further columns of B alone.")] = None,
    dataset_a: collocation.DatasetA = None,
    dataset_b: collocation.DatasetB = None,
    missing_value: collocation.MissingValue = None,
    keep_flagged: collocation.KeepFlagged = False,
    jobs: collocation.Jobs = None,
    overwrite: collocation.Overwrite = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only the result, warnings and errors.")] = False,
    **options: Any,
) -> None:
    """Print the statistics of A minus B: satellite against ground stations, or against another satellite.

    Each ground value meets the mean of its pixels. Of two satellites, each A meets the mean of its B.
    """
    settings = ComparisonSettings.parse(
        options,
        by,
        variable=variable,
        variable_b=variable_b,
        radius=radius,
        max_time=max_time,
        nearest=nearest,
        local_day=local_day,
        where_b=where_b,
        fields=fields,
        fields_a=fields_a,
        fields_b=fields_b,
        dataset_a=dataset_a,
        dataset_b=dataset_b,
        missing_value=missing_value,
        keep_flagged=keep_flagged,
        jobs=jobs,
    )
    a, b = collocation.split_inputs(inputs, settings.pairing)
    with progress_bar("comparing", quiet=quiet) as on_progress:
        summary, warnings = run_comparison(a, b, settings, output, plot, overwrite, on_progress=on_progress)
    collocation.show_warnings(warnings)
    if not quiet:
        for note in summary.notes():
            complain("note", note)
    if as_json:
        print_json(summary.as_json() | {"warnings": warnings})
    else:
        print(printable(summary.heading()))
        print_table(*summary.as_text())
