"""The command `nadc info`."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from nadc_core.cli.variables import describe, print_description
from nadc_core.errors import NadcError, NothingSelected, ProductError, UsageError
from nadc_core.extension.options import Options
from nadc_core.pipeline import Input, find_inputs, installed, is_stray, open_headers, parse_options, process
from nadc_core.terminal import AsJson, complain, print_json, print_table


def info(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Products, plain or packed; folders; patterns; - for stdin.")
    ],
    variables: Annotated[
        bool, typer.Option("--variables", help="List what `convert` would write with the options below.")
    ] = False,
    as_json: AsJson = False,
    **given: Any,
) -> None:
    """Show the type, format version, orbit, time range and data sets of products, from their headers."""
    options = parse_options(given)
    for name in () if variables else options.given.keys() - {"member", "reader"}:
        raise UsageError(f"{installed().options[name].flag} needs --variables")
    inputs = find_inputs(files)
    if len(files) == 1 and [item.path for item in inputs] == files:
        report = _read(files[0], options, variables)
        if as_json:
            print_json(report.facts | report.contents)
        else:
            _print(report)
        _complain_of(files[0], report)
        return
    raise typer.Exit(_show_several(inputs, options, variables, as_json))


class _Summary(NamedTuple):
    facts: dict[str, Any]
    contents: dict[str, Any]
    warnings: list[str]
    fault: ProductError | None


def _read(file: Path, options: Options, with_variables: bool) -> _Summary:
    with open_headers(file, options) as product:
        facts = product.metadata() | {"reader": product.reader, "size": product.source.size}
        contents: dict[str, Any] = {
            "datasets": [{"name": d.name, "records": d.records, "bytes": d.size} for d in product.datasets],
            "faults": [fault.finding for fault in product.faults],
        }
        if not with_variables:
            return _Summary(facts, contents, product.warnings, next(iter(product.faults), None))
        process(product, options)
        return _Summary(facts, contents | describe(product), product.warnings, None)


def _print(summary: _Summary) -> None:
    facts = ({"key": key, "value": value} for key, value in summary.facts.items())
    print_table(facts, ("key", "value"), heading=False)
    if "groups" in summary.contents:
        print_description(summary.contents)
    else:
        print()
        print_table(summary.contents["datasets"], ("name", "records", "bytes"))


def _complain_of(file: Path, summary: _Summary) -> None:
    for warning in summary.warnings:
        complain("warning", f"{file}: {warning}")
    if summary.fault:
        raise summary.fault


def _show_several(inputs: list[Input], options: Options, with_variables: bool, as_json: bool) -> int:
    """Show one product after the other, and return the exit status. A bad one does not stop the rest."""
    listed: list[dict[str, Any]] = []
    statuses = set()
    for item in inputs:
        try:
            summary = _read(item.path, options, with_variables)
            summary = summary._replace(facts={"file": str(item.path)} | summary.facts)
            if not as_json:
                print(end="\n" * bool(listed))
                _print(summary)
            listed.append(summary.facts | summary.contents if as_json else {})
            _complain_of(item.path, summary)
        except NadcError as error:
            if isinstance(error, NothingSelected) or is_stray(item, error, options):
                complain("warning", f"{str(error).splitlines()[0]}; passed over")
            else:
                complain("error", str(error))
                statuses.add(error.exit_status)
    if as_json:
        print_json(listed)
    if not listed and not statuses:
        raise NothingSelected(f"none of the {len(inputs)} files has anything to show")
    return min(statuses, default=0)
