"""`nadc convert`."""

import os
import stat
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core.cli.completion import names_of
from nadc_core.errors import UsageError
from nadc_core.io.inputs import STDIN, find_inputs, is_pattern
from nadc_core.pipeline import find_writer, names_folder, parse_options
from nadc_core.pipeline.conversion import Conversion, convert_one
from nadc_core.pipeline.endings import format_for
from nadc_core.terminal import complain, printable, progress_bar

_FORMATS_HELP = (
    "hdf5, netcdf (no groups), csv, parquet, harp, ascii, or a writer of `nadc plugins`. "
    "Default: by the ending .csv or .parquet, and else hdf5, or netcdf with --merge."
)


def _for_batches(flag: str, text: str, **settings: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Many products", **settings)


def convert(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="INPUT...", help="Products, plain or packed; folders; patterns; - for a list on stdin."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="OUT", help="A file, or a folder. Default: the input's name, here."),
    ] = None,
    to: Annotated[
        str | None, typer.Option(metavar="FORMAT", help=_FORMATS_HELP, autocompletion=names_of("writers"))
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing output.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
    merge: Annotated[bool, _for_batches("--merge", "Write all measurements as one table, in order of time.")] = False,
    jobs: Annotated[
        int | None,
        _for_batches("--jobs", "Products at once. Default: the cores, within the free memory", metavar="N", min=1),
    ] = None,
    resume: Annotated[bool, _for_batches("--resume", "Skip what is complete and has the same options.")] = False,
    report: Annotated[Path | None, _for_batches("--report", "Write each outcome as JSON.", metavar="FILE")] = None,
    scheduler: Annotated[str | None, _for_batches("--scheduler", "Run on a Dask cluster.", metavar="ADDRESS")] = None,
    time_limit: Annotated[
        float | None,
        _for_batches("--time-limit", "Give a product up after this time. Default: 3600; 0 is none", metavar="SECONDS"),
    ] = None,
    **given: Any,
) -> None:
    """Convert products, and print the names of the files written."""
    writer = find_writer(format_for(output, "netcdf" if merge else "hdf5") if to is None else to)
    options = parse_options(given)
    if not inputs and not _is_list_on_stdin():
        raise UsageError("name products or folders to convert, or pipe in a list of them")
    named = inputs or [Path(STDIN)]
    asks_for_batch = resume or report or scheduler is not None or time_limit is not None
    if merge:
        if asks_for_batch:
            raise UsageError(
                "--merge writes one file, and so does not go with --resume, --report, --scheduler or --time-limit"
            )
        if output is None or names_folder(output, writer.suffix):
            raise UsageError("--merge needs the name of a file to write, such as -o table.nc")
        from nadc_core.merging.merge import merge_to_file

        with progress_bar("merging", quiet=quiet, unit="products") as on_progress:
            done = merge_to_file(
                named, Path(output), writer, options, overwrite=overwrite, jobs=jobs, on_progress=on_progress
            )
        return _show(done, "", quiet)

    first = str(named[0])
    is_single = len(named) == 1 and first != STDIN and not is_pattern(first) and not os.path.isdir(first)  # noqa: PTH112
    if is_single and not asks_for_batch:
        with progress_bar(named[0].name, quiet=quiet) as on_progress:
            done = convert_one(named[0], output, writer, options, overwrite, on_progress)
        return _show(done, f"{named[0]}: ", quiet)

    from nadc_core.batch.task import BatchPlan
    from nadc_core.cli.batches import choose_runner, run_batch

    folder, name = Path(output or ""), None
    if is_single and not names_folder(output, writer.suffix):
        folder, name = folder.parent, folder.name
    elif not names_folder(output) and (folder.exists() or (writer.suffix and folder.name.endswith(writer.suffix))):
        raise UsageError(f"several inputs need a folder as output, not the file {output}\n--merge makes one table.")
    runner = choose_runner(jobs, scheduler, time_limit)
    files = find_inputs(named, leave_out=folder if output else None)
    plan = BatchPlan(folder, name, writer.name, options.given, overwrite)
    # A script that does not ask for several jobs gets the same results and printed lines on any number of cores.
    in_order = jobs is None and scheduler is None
    raise typer.Exit(run_batch(plan, files, runner, resume=resume, in_order=in_order, report=report, quiet=quiet))


def _show(done: Conversion, origin: str, quiet: bool) -> None:
    for warning in done.warnings:
        complain("warning", origin + warning)
    for file in () if quiet else done.files:
        print(printable(str(file)))


def _is_list_on_stdin() -> bool:
    """Say whether stdin is a pipe or a file, and not a terminal that would wait for the user."""
    try:
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    except (AttributeError, OSError, ValueError):
        return False
