"""Processes an open product: runs its processors, and crops it to the selection."""

import logging
from collections.abc import Iterable

from nadc_core.errors import UsageError
from nadc_core.extension.core_options import INPUT_OPTIONS, RANGE_OPTIONS, SELECTION_OPTIONS, UNITS
from nadc_core.extension.options import Options
from nadc_core.extension.processors import processors_for, run_processors
from nadc_core.extension.registry import installed
from nadc_core.model.group import Group
from nadc_core.model.pixels import with_indices
from nadc_core.model.product import Product
from nadc_core.pipeline.results import convert_results, require_converted
from nadc_core.selection.conditions import Condition, has_variable, select_by_value
from nadc_core.selection.criteria import Selection, crop, nothing_selected
from nadc_core.selection.names import choose_datasets, choose_fields

MOST_FAULTS_NAMED = 10
_OF_EVERY_PRODUCT = {option.name for option in (*INPUT_OPTIONS, *SELECTION_OPTIONS, UNITS)}
_RANGES = {option.name for option in RANGE_OPTIONS.values()}

logger = logging.getLogger(__name__)


def process(product: Product, options: Options, also_used: Iterable[str] = ()) -> None:
    """Run the processors on a product, crop it to the selection, and convert its units.

    No bulk data are read yet, but for those that a condition tests.

    Parameters
    ----------
    product
        A product from `open_headers`. Its groups are replaced.
    options
        The options that it was opened with.
    also_used
        The names of options that are not for this product, but that the caller has a use for.

    Raises
    ------
    ProductError
        If the product has a fault, and the options do not ask to salvage it.
    UsageError
        If an option was given that nothing uses.
    NothingSelected
        If no measurement matches.
    """
    groups, also_used = product.groups, set(also_used)
    _refuse_unused(product, options, _own_options(product) | _OF_EVERY_PRODUCT | _RANGES | also_used)
    asked = options.given.keys() - _left_to_plugins(product, also_used)
    _settle_faults(product, options["salvage"])

    product.groups = with_indices(groups)
    before = list(product.groups.values())
    run_processors(product, options)
    if _has_measurements(before) and not _has_measurements(product.groups.values()):
        raise nothing_selected(product, before)

    choose_datasets(product, options["datasets"], options["exclude"])
    # A group that the selection empties goes. One that was always empty stays, as a part of the product.
    filled = {name for name, group in [*groups.items(), *product.groups.items()] if group.rows}
    conditions = _conditions(product, options, asked, also_used)
    if selection := Selection.of(options):
        crop(product, selection)
    for name, condition in conditions.items():
        select_by_value(product, condition, f"--{name}", options["fields"] or ())
    product.groups = {name: group for name, group in product.groups.items() if group.rows or name not in filled}
    if "units" in asked:
        convert_results(product, options["units"], options["fields"] or ())
    if options["fields"]:
        choose_fields(product, options["fields"])
    if "units" in asked:
        require_converted(product, options["units"])
    product.selection = _as_command_line(options, dict.fromkeys([*(o.name for o in SELECTION_OPTIONS), *conditions]))
    product.attrs["nadc_options"] = _as_command_line(options, sorted(options.given))
    rows = sum(group.rows for group in product.groups.values())
    logger.info("%s: %d groups with %d rows are selected", product.source.label, len(product.groups), rows)


def options_used(product: Product) -> set[str]:
    """Name the options that have a meaning for a product.

    Parameters
    ----------
    product
        A product from `open_headers`.

    Returns
    -------
    set of str
        The options of its reader and its processors, and those of input, selection and units that every product takes.
        `cloud` and `sunz` are among them if its groups have those values.
    """
    ranges = {option.name for variable, option in RANGE_OPTIONS.items() if has_variable(product, variable)}
    return _OF_EVERY_PRODUCT | _own_options(product) | ranges


def _own_options(product: Product) -> set[str]:
    readers = [reader for reader in installed().readers.values() if reader.name == product.reader]
    own = [*(reader.options for reader in readers), *(processor.options for processor in processors_for(product))]
    return {name for names in own for name in names}


def _left_to_plugins(product: Product, also_used: set[str]) -> set[str]:
    """Name the options that the core leaves alone, as the product's plugin or a writer has its own use for them."""
    of_writers = {name for writer in installed().writers.values() for name in writer.options} & also_used
    shared = {option.shares for name, option in installed().options.items() if name in of_writers and option.shares}
    return _own_options(product) | shared


def _conditions(product: Product, options: Options, asked: set[str], also_used: set[str]) -> dict[str, Condition]:
    """Return the conditions of `--cloud`, `--sunz` and `--where`, by the names of those options."""
    conditions = {}
    for variable, option in RANGE_OPTIONS.items():
        if option.name in asked and has_variable(product, variable):
            low, high = options[option.name]
            conditions[option.name] = Condition(f"{low!r} <= {variable} <= {high!r}")
        elif option.name in asked - also_used:
            cause = f"does not apply to {product.type}, whose measurements have no {variable}"
            raise UsageError(f"{product.source.label}: {_as_command_line(options, [option.name])} {cause}")
    return conditions | ({"where": options["where"]} if "where" in asked else {})


def _has_measurements(groups: Iterable[Group]) -> bool:
    return any(group.rows and group.role == "measurement" for group in groups)


def _refuse_unused(product: Product, options: Options, used: set[str]) -> None:
    for name in sorted(options.given.keys() - used):
        writers = [writer.name for writer in installed().writers.values() if name in writer.options]
        kind = "nadc's own output" if product.is_converted else product.type
        reason = f"needs --to {' or '.join(writers)}" if writers else f"does not apply to {kind}"
        raise UsageError(f"{product.source.label}: {_as_command_line(options, [name])} {reason}")


def _settle_faults(product: Product, salvage: bool) -> None:
    if product.faults and not salvage:
        fault = product.faults[0]
        fault.advice = fault.advice or "`nadc check` lists all faults; --salvage keeps the whole records."
        raise fault
    for fault in product.faults[:MOST_FAULTS_NAMED]:
        product.warn(f"salvaged: {fault.finding}")
    if product.faults:
        product.damage["faults_salvaged"] = len(product.faults)


def _as_command_line(options: Options, names: Iterable[str]) -> str:
    given = [installed().options[name].as_words(options.given[name]) for name in names if name in options.given]
    return " ".join(map(" ".join, given))
