"""The command `nadc spectra`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core import UsageError
from nadc_core.extension.registry import installed
from nadc_core.merging.merge import merge_to_file
from nadc_core.pipeline import find_writer, names_folder, parse_options
from nadc_core.pipeline.endings import format_for
from nadc_core.spectral.run import content_for
from nadc_core.terminal import complain, printable, progress_bar

_AS_HELP = "radiance, reflectance, or for IASI brightness-temperature."
_TO_HELP = "netcdf (no groups), harp, or another format of `nadc convert`. Default: by the ending, and else netcdf."
_JOBS_HELP = "Processes. Default: the cores, within the free memory."


def spectra(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Products, archives, folders or patterns.")],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.nc", help="The file to write.")],
    result: Annotated[
        str,
        typer.Option(
            "--as",
            metavar="WHAT",
            help=_AS_HELP,
            autocompletion=lambda: ["radiance", "reflectance", "brightness-temperature"],
        ),
    ] = "radiance",
    to: Annotated[
        str | None, typer.Option(metavar="FORMAT", help=_TO_HELP, autocompletion=lambda: list(installed().writers))
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help=_JOBS_HELP, min=1, rich_help_panel="Many products")
    ] = None,
    **options: Any,
) -> None:
    """Write the calibrated spectra in a window, --wave or --wavenumber, in the same terms for every instrument."""
    given, writer = parse_options(options), find_writer(to or format_for(output, "netcdf"))
    content = content_for(result, given)
    if names_folder(output, writer.suffix):
        raise UsageError("spectra need the name of a file to write, such as -o window.nc")
    with progress_bar("spectra", quiet=quiet, unit="products") as on_progress:
        done = merge_to_file(
            inputs,
            Path(output),
            writer,
            given,
            overwrite=overwrite,
            jobs=jobs,
            on_progress=on_progress,
            content=content,
        )
    for warning in done.warnings:
        complain("warning", warning)
    for file in () if quiet else done.files:
        print(printable(str(file)))
