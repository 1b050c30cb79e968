"""Reads a whole product and collects what is wrong with it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nadc_core.errors import ProductError, UnsupportedProduct
from nadc_core.extension.options import Options
from nadc_core.extension.processors import run_processors
from nadc_core.model.product import Product
from nadc_core.model.variable import compute_all
from nadc_core.parallel.blocks import map_blocks
from nadc_core.pipeline.opening import open_headers


@dataclass
class Report:
    """What `check` found.

    Parameters
    ----------
    file, product_type
        The file as it was named, and its type if that is known.
    complete
        False where no reader decodes the measurements, so that only the headers and sizes were checked.
    faults, warnings, damage
        As in `Product`.
    """

    file: str
    product_type: str = ""
    complete: bool = True
    faults: list[ProductError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    damage: dict[str, int] = field(default_factory=dict)


def check(path: Path, options: Options) -> Report:
    """Read a whole product, as `nadc check` does.

    Parameters
    ----------
    path
        The product, plain or packed.
    options
        The parsed options.

    Returns
    -------
    Report
        Every fault. None is raised.
    """
    try:
        product = open_headers(path, options)
    except ProductError as fault:
        return Report(str(path), faults=[fault])
    report = Report(str(path), product.type, True, product.faults, product.warnings, product.damage)
    with product:
        try:
            _ = product.groups
            run_processors(product, options)
        except UnsupportedProduct:
            report.complete = False
        except ProductError as fault:
            report.faults.append(fault)
        if "groups" in vars(product):
            _read_everything(product, report)
    report.faults = list({fault.finding: fault for fault in report.faults}.values())
    return report


def _read_everything(product: Product, report: Report) -> None:
    """Read all blocks in parallel. That stops at the first fault, so a damaged product is read again to list all."""
    try:
        for group in product.groups.values():
            compute_all(group.constants.values())
        for _ in map_blocks(product, lambda name, rows, block: compute_all(block.values()), quiet=True):
            pass
    except ProductError as first:
        report.faults.extend([*_faults_of_blocks(product), first])


def _faults_of_blocks(product: Product) -> Iterator[ProductError]:
    for group in product.groups.values():
        for rows in (None, *group.spans()):
            try:
                compute_all((group.constants if rows is None else group.load(rows)).values())
            except ProductError as fault:
                yield fault
