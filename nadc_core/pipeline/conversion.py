"""The one way through: source, reader, processors, crop, writer."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nadc_core.errors import ProductError, UsageError, unknown
from nadc_core.extension.components import Processor, Reader, Writer
from nadc_core.extension.core_options import INPUT_OPTIONS, SELECTION_OPTIONS
from nadc_core.extension.options import Options
from nadc_core.extension.registry import installed
from nadc_core.io.archives import open_source
from nadc_core.io.diagnosis import refuse_changed_line_ends
from nadc_core.io.output import Output
from nadc_core.model.group import Group
from nadc_core.model.pixels import with_indices
from nadc_core.model.product import Product
from nadc_core.pipeline.recognition import choose_reader, is_product
from nadc_core.selection.criteria import Selection, choose_datasets, choose_fields, crop, nothing_selected

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Conversion:
    """The files that a conversion wrote, and its warnings."""

    files: list[Path]
    warnings: list[str]


def open_product(path: PathLike, **options: Any) -> Product:
    """Open a product, processed and selected as by `nadc convert`, whose options are the keywords.

    Values are read when they are asked for. Use it in a `with` block, or close it.
    """
    return _open(Path(path), Options(installed().options, options))


def convert(
    path: PathLike, output: PathLike | None = None, *, to: str = "hdf5", overwrite: bool = False, **options: Any
) -> Conversion:
    """Convert a product as `nadc convert` does, whose options are the keywords.

    `output` is a file name, or a folder (by default the current one) in which the input's name is used.
    """
    return run_conversion(Path(path), output, find_writer(to), Options(installed().options, options), overwrite)


def find_writer(name: str) -> Writer:
    writers = installed().writers
    if name.lower() not in writers:
        raise unknown("output format", name, writers)
    return writers[name.lower()]


def run_conversion(
    path: Path,
    output: PathLike | None,
    writer: Writer,
    options: Options,
    overwrite: bool,
    on_progress: Callable[[int, int], None] | None = None,
) -> Conversion:
    with _open(path, options, writer) as product:
        product.on_progress = on_progress
        target = Path(output or "")
        is_folder = names_folder(output)
        if is_folder:
            target /= product.source.name + writer.suffix
        with Output(target, overwrite=overwrite, protected=[path]) as files:
            if is_folder:
                target.parent.mkdir(parents=True, exist_ok=True)
            writer.write(product, files, options)
        return Conversion(files.files, product.warnings)


def names_folder(output: PathLike | None) -> bool:
    return not output or os.fspath(output).endswith(os.sep) or os.path.isdir(output)  # noqa: PTH112 (never raises)


def open_headers(path: Path, options: Options) -> tuple[Product, Reader]:
    """A product as its reader gives it: no group loaded, nothing processed, no fault refused."""
    registry = installed()
    source = open_source(path, lambda inner: is_product(inner, registry.readers.values()), options["member"])
    with ExitStack() as on_failure:
        on_failure.enter_context(closing(source))
        try:
            reader = choose_reader(source, registry, options["reader"])
            product = reader.open(source, options)
        except ProductError:
            refuse_changed_line_ends(source)
            raise
        if product.faults:
            refuse_changed_line_ends(source)
        on_failure.pop_all()
        return product, reader


def _open(path: Path, options: Options, writer: Writer | None = None) -> Product:
    product, reader = open_headers(path, options)
    with ExitStack() as on_failure:
        on_failure.enter_context(product)
        process(product, options, reader.options + (writer.options if writer else ()))
        on_failure.pop_all()
        return product


def process(product: Product, options: Options, used_options: Iterable[str] = ()) -> None:
    """Load the groups, run the processors and crop to the selection."""
    groups = product.groups
    _refuse_unused(product, options, [*used_options, *(n for p in _processors(product) for n in p.options)])
    _settle_faults(product, options["salvage"])

    product.groups = with_indices(groups)
    before = list(product.groups.values())
    run_processors(product, options)
    filled = {name for name, group in groups.items() if group.rows}
    if _has_measurements(before) and not _has_measurements(product.groups.values()):
        raise nothing_selected(product, before)

    choose_datasets(product, options["datasets"], options["exclude"])
    filled |= {name for name, group in product.groups.items() if group.rows}
    if selection := Selection.of(options):
        crop(product, selection)
    product.groups = {name: group for name, group in product.groups.items() if group.rows or name not in filled}
    if options["fields"]:
        choose_fields(product, options["fields"])
    product.selection = _as_command_line(options, [option.name for option in SELECTION_OPTIONS])
    product.attrs["nadc_options"] = _as_command_line(options, sorted(options.given))


def run_processors(product: Product, options: Options) -> None:
    for processor in _processors(product):
        if note := processor.run(product, options):
            product.steps.append(f"{processor.name}: {note}")


def _processors(product: Product) -> list[Processor]:
    if product.is_converted:
        return []
    return sorted((p for p in installed().processors.values() if p.applies(product)), key=lambda p: p.order)


def _has_measurements(groups: Iterable[Group]) -> bool:
    return any(group.rows and group.role == "measurement" for group in groups)


def _refuse_unused(product: Product, options: Options, used: list[str]) -> None:
    registry = installed()
    for name in options.given.keys() - used - {option.name for option in INPUT_OPTIONS + SELECTION_OPTIONS}:
        writers = [writer.name for writer in registry.writers.values() if name in writer.options]
        kind = "nadc's own output" if product.is_converted else product.type
        reason = f"needs --to {' or '.join(writers)}" if writers else f"does not apply to {kind}"
        raise UsageError(f"{product.source.label}: {_as_command_line(options, [name])} {reason}")


def _settle_faults(product: Product, salvage: bool) -> None:
    if product.faults and not salvage:
        fault = product.faults[0]
        fault.advice = fault.advice or "`nadc check` lists all faults; --salvage keeps the whole records."
        raise fault
    for fault in product.faults[:10]:
        product.warn(f"salvaged: {fault.finding}")
    if product.faults:
        product.damage["faults_salvaged"] = len(product.faults)


def _as_command_line(options: Options, names: Iterable[str]) -> str:
    words = []
    for name in (name for name in names if name in options.given):
        option, value = installed().options[name], options.given[name]
        if option.is_switch:
            words.append(option.flag if options[name] else option.opposite_flag)
        elif isinstance(value, list | tuple):
            words += [option.flag, (" " if option.values > 1 else ",").join(map(str, value))]
        else:
            words += [option.flag, str(value)]
    return " ".join(words)
