"""The commands of `nadc db`."""

from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any

import typer

from nadc_core import NadcError, NothingSelected, UsageError, catalogue
from nadc_core.catalogue import printing
from nadc_core.pipeline import explain, find_inputs, installed, is_stray, parse_options, with_listed
from nadc_core.process import between_products
from nadc_core.terminal import CommandWithSections, Member, ReaderName, complain, printable, progress_bar, tally

_WHERE = "A SQLite file or postgresql://USER@HOST/DATABASE. Default: NADC_DB_URL, or else nadc-catalogue.sqlite."
Url = Annotated[str | None, typer.Option("--db", metavar="URL", help=_WHERE)]


def _as_in_convert(name: str) -> Any:
    option = installed().options[name]
    return typer.Option(help=option.help, metavar=option.metavar)


def ingest(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Products, folders, or - for a list on stdin.")
    ],
    db: Url = None,
    replace: Annotated[bool, typer.Option("--replace", help="Read a product anew that is there already.")] = False,
    salvage: Annotated[bool, typer.Option("--salvage", help="Keep the whole records of a damaged product.")] = False,
    member: Member = None,
    reader: ReaderName = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
) -> None:
    """Add products with their states and ground pixels. A bad one does not stop the others."""
    counts: Counter[str] = Counter()
    with catalogue.Catalogue(db) as target:
        inputs = [item for item in find_inputs(files) if not (item.is_found and str(item.path) == target.label)]
        with progress_bar("ingesting", quiet=quiet, unit="products") as on_progress:
            for number, item in enumerate(inputs):
                between_products()
                if on_progress:
                    on_progress(number, len(inputs))
                try:
                    done = target.ingest(item.path, replace=replace, salvage=salvage, member=member, reader=reader)
                except Exception as error:
                    if len(inputs) == 1 or isinstance(error, catalogue.CatalogueError):
                        raise
                    is_other = is_stray(item, error, parse_options({"member": member, "reader": reader}))
                    counts["passed over" if is_other else "failed"] += 1
                    message, _ = explain(error, "Run it alone with --debug and report it.", item.path)
                    complain(*(("warning", message.splitlines()[0]) if is_other else ("error", message)))
                    continue
                counts[done.status] += 1
                for warning in done.warnings:
                    complain("warning", f"{item.path}: {warning}")
                if not quiet:
                    print(printable(f"{done.status} {done.name}"))
        if not quiet or counts["failed"]:
            complain(target.label, tally(counts))
    raise typer.Exit(int(counts["failed"] > 0 or counts["passed over"] == len(inputs)))


def remove(
    names: Annotated[list[str], typer.Argument(metavar="FILE-OR-NAME...", help="Or - for a list on stdin.")],
    db: Url = None,
) -> None:
    """Take products out of the catalogue. Their files stay."""
    status = 0
    with catalogue.Catalogue(db) as target:
        for name in with_listed(names):
            try:
                if not (removed := target.remove(name)):
                    raise NadcError(f"{name}: is not in {target.label}")
            except catalogue.CatalogueError:
                raise
            except NadcError as error:
                complain("error", str(error))
                status = 1
            else:
                print("\n".join(printable(f"removed {name}") for name in removed))
    raise typer.Exit(status)


def query(
    db: Url = None,
    types: Annotated[
        str | None, typer.Option("--type", metavar="TYPE,...", help="These product types; * and ? are wildcards.")
    ] = None,
    orbit: Annotated[str | None, typer.Option(metavar="N,...", help="These orbits, such as 38540,38600-38700.")] = None,
    state: Annotated[str | None, typer.Option(metavar="ID,...", help="Measurements in states with these ids.")] = None,
    time: Annotated[tuple[str, str] | None, _as_in_convert("time")] = None,
    region: Annotated[str | None, _as_in_convert("region")] = None,
    near: Annotated[str | None, _as_in_convert("near")] = None,
    where: Annotated[
        str | None, typer.Option(metavar="EXPR", help='Pixels for which this holds, such as "solar_zenith_angle < 80".')
    ] = None,
    best: Annotated[bool, typer.Option("--best", help="Only the newest processing of each orbit.")] = False,
    pixels: Annotated[bool, typer.Option("--pixels", help="List ground pixels, not products.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    paths: Annotated[bool, typer.Option("--paths", help="Print only the products' paths, for `convert -`.")] = False,
) -> None:
    """List the products, or the ground pixels, that meet all criteria."""
    if as_json + as_csv + paths > 1:
        raise UsageError("choose one of --json, --csv and --paths")
    criteria = dict(type=types, orbit=orbit, state=state, time=time, region=region, near=near, where=where, best=best)  # noqa: C408
    with catalogue.Catalogue(db) as source, ExitStack() as stack:
        rows = stack.enter_context(closing(source.pixels(**criteria))) if pixels else source.products(**criteria)
        if as_json or as_csv or paths:
            count = (printing.print_list if as_json else printing.print_csv if as_csv else printing.print_paths)(rows)
        else:
            count = printing.print_columns(rows, printing.PIXEL_COLUMNS if pixels else printing.PRODUCT_COLUMNS)
        if not count:
            raise NothingSelected(f"{source.label}: the query matches nothing\n{source.summary()}")


APP = typer.Typer(help="Keep and search a catalogue of products, states and pixels.", no_args_is_help=True)
for command, example in (
    (ingest, "nadc db ingest archive/"),
    (remove, "nadc db remove PRODUCT.N1"),
    (query, "nadc db query --near 52.1,5.2,100 --best --paths | nadc convert - -o out/"),
):
    APP.command(cls=CommandWithSections, epilog=f"Example: {example}")(command)
