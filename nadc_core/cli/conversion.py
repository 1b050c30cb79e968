"""`nadc convert`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core.cli.terminal import complain, printable, progress_bar
from nadc_core.engine.components import Command
from nadc_core.engine.errors import NadcError, UsageError
from nadc_core.engine.options import Options
from nadc_core.engine.pipeline import find_writer, names_folder, run_conversion
from nadc_core.engine.registry import installed


def convert(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Products, plain or packed.")],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="OUT", help="A file, or a folder. Default: the input's name, here."),
    ] = None,
    to: Annotated[str, typer.Option(metavar="FORMAT", help="hdf5, ascii, or a writer of `nadc plugins`.")] = "hdf5",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    **given: Any,
) -> None:
    """Convert products, and print the names of the files written."""
    writer, options = find_writer(to), Options(installed().options, given)
    if len(inputs) > 1 and not names_folder(output):
        raise UsageError(f"several inputs need a folder as output: -o {output}/")
    statuses = set()
    written: list[Path] = []
    for path in inputs:
        try:
            with progress_bar(path.name, quiet=quiet) as on_progress:
                done = run_conversion(path, output, writer, options, overwrite, on_progress, [*inputs, *written])
        except NadcError as error:
            if len(inputs) == 1:
                raise
            complain("error", str(error))
            statuses.add(error.exit_status)
            continue
        statuses.add(0)
        written += done.files
        for warning in done.warnings:
            complain("warning", f"{path}: {warning}")
        for file in () if quiet else done.files:
            print(printable(str(file)))
    raise typer.Exit(statuses.pop() if len(statuses) == 1 else 1)


def command() -> Command:
    example = "nadc convert PRODUCT --region 35,60,-10,30 --compress -o europe.h5"
    return Command("convert", convert, example, takes_option=lambda name: True)
