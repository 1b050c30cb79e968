"""The command `nadc check`."""

from pathlib import Path
from typing import Annotated

import typer

from nadc_core.pipeline import Report, parse_options
from nadc_core.pipeline import check as check_product
from nadc_core.terminal import AsJson, Member, ReaderName, print_json, printable

MOST_FAULTS_SHOWN = 100


def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Products, plain or packed.")],
    as_json: AsJson = False,
    member: Member = None,
    reader: ReaderName = None,
) -> None:
    """Read products whole and report each fault with its data set, record and byte offset."""
    options = parse_options({"member": member, "reader": reader})
    reports = []
    for file in files:
        reports.append(report := check_product(file, options))
        if not as_json:
            print(printable("\n".join(_lines(report))))
    if as_json:
        keys = ("dataset", "record", "offset", "cause")
        print_json([vars(r) | {"faults": [{k: getattr(f, k) for k in keys} for f in r.faults]} for r in reports])
    raise typer.Exit(int(any(report.faults for report in reports)))


def _lines(report: Report) -> list[str]:
    count = len(report.faults)
    verdict = f"{count} fault{'s' * (count > 1)}" if count else "OK"
    if not report.complete:
        verdict += f" (headers and sizes only: no reader decodes this {report.product_type})"
    lines = [f"{report.file}: {verdict}"]
    lines += [f"  fault: {fault.finding}" for fault in report.faults[:MOST_FAULTS_SHOWN]]
    if count > MOST_FAULTS_SHOWN:
        lines.append(f"  and {count - MOST_FAULTS_SHOWN} more, which --json lists")
    lines += [f"  warning: {warning}" for warning in report.warnings]
    return lines + [f"  {name.replace('_', ' ')}: {number}" for name, number in report.damage.items() if number]
