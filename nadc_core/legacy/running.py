"""Carries out an original command line, and turns errors into a message and an exit status."""

import re
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from nadc_core import UnsupportedProduct, UsageError, __version__, catalogue, convert
from nadc_core.legacy import showing
from nadc_core.legacy.declarations import CommandDeclaration, Request
from nadc_core.legacy.naming import target_of
from nadc_core.legacy.parsing import flags_of, read_words, translate, uses_catalogue
from nadc_core.pipeline import (
    INTERRUPTED,
    check,
    explain,
    find_writer,
    installed,
    open_headers,
    parse_options,
    run_pipeline,
)
from nadc_core.plugin import Options, Output, Product, Writer
from nadc_core.terminal import printable, printing_results, progress_bar

Tell = Callable[[str, str], None]


def run(program: CommandDeclaration, arguments: Sequence[str]) -> int:
    """Run a command line of an original command, and return its exit status."""
    request: Request | None = None
    is_silent = False

    def tell(level: str, message: str) -> None:
        if not is_silent:
            print(f"{program.name}: {level}: {printable(message)}", file=sys.stderr)

    try:
        with warnings.catch_warnings(), printing_results():
            warnings.showwarning = lambda message, *rest: tell("warning", str(message))
            inputs, given = read_words(program, arguments)
            if given.keys() & {"help", "version"}:
                print(showing.usage(program) if "help" in given else f"{program.name} (nadc) version {__version__}")
                return 0
            request = translate(program, inputs, given)
            options = _options(request)
            # As in the original, a faulty command line is reported all the same.
            is_silent = "silent" in given
            for warning in request.warnings:
                tell("warning", warning)
            return _carry_out(program, request, options, tell)
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if request and "debug" in request.given:
            raise
        message, status = explain(error, "Run again with -debug and report it.")
        tell("error", _as_typed(program, request, message))
        return status


def _as_typed(program: CommandDeclaration, request: Request | None, message: str) -> str:
    """Spell nadc's options in a message as the flags that the user typed."""
    for flag in (flags_of(program)[name] for name in (request.given if request else ())):
        if flag.option in installed().options and not flag.adds:
            message = re.sub(rf"{installed().options[flag.option].flag}(?![\w-])", flag.spelling, message)
    return re.sub(r"(?<=\s)--salvage", "`nadc convert --salvage`", message).replace("Use --replace", "Use -replace")


def _options(request: Request) -> Options:
    if "compress" in request.given and not any("compress" in find_writer(w).options for w in request.writers):
        raise UsageError("-compress is for HDF5 output: add -hdf5")
    return parse_options(request.options)


def _carry_out(program: CommandDeclaration, request: Request, options: Options, tell: Tell) -> int:
    if "show_param" in request.given:
        sys.stdout.write(showing.settings(program, request, options))
        return 0
    path = Path(request.input)
    if request.writers:
        done_lines, warning_lines = _convert(program, request, options)
    else:
        with open_headers(path, options) as product:
            _require_type(program, product)
    if uses_catalogue(request):
        done_lines, warning_lines = _use_catalogue(request)
    elif not request.writers:
        report = check(path, options)
        for fault in report.faults:
            tell("error", f"{path}: {fault.finding}")
        if report.faults:
            return 1
        done_lines, warning_lines = [f"{path}: OK"], report.warnings
    for target, keywords in request.extra_files.items():
        done_lines += map(str, convert(path, target, overwrite=True, **keywords).files)
    for warning in warning_lines:
        tell("warning", f"{path}: {warning}")
    if "verbose" in request.given:
        print(printable("\n".join(done_lines)))
    return 0


def _require_type(program: CommandDeclaration, product: Product) -> None:
    if product.is_converted or product.type not in program.types:
        kind = "nadc's own output" if product.is_converted else product.type
        cause = f"is {kind}, and {program.name} reads {' and '.join(program.types)}"
        raise UnsupportedProduct(product.source.label, cause, advice="`nadc convert` reads every kind of product.")


def _convert(program: CommandDeclaration, request: Request, options: Options) -> tuple[list[str], list[str]]:
    """Write each format, replacing files that exist as the original does. Return what was done, and the warnings."""
    path, is_silent, summary = Path(request.input), "silent" in request.given, list[str]()

    def output_for(product: Product, writer: Writer) -> Output:
        return Output(Path(target_of(program, request, writer, product.source.name)), overwrite=True, protected=[path])

    with progress_bar(path.name, quiet=is_silent) as on_progress:
        product, outputs = run_pipeline(
            path,
            options,
            [find_writer(name) for name in request.writers],
            output_for,
            accept=partial(_require_type, program),
            on_written=lambda product: summary.extend(() if is_silent else program.summary(product, request)),
            on_progress=on_progress,
        )
    for line in summary:
        print(line)
    return [*product.steps, *(str(file) for output in outputs for file in output.files)], product.warnings


def _use_catalogue(request: Request) -> tuple[list[str], list[str]]:
    with catalogue.Catalogue() as target:
        if "remove" not in request.given:
            done = target.ingest(request.input, replace="replace" in request.given)
            return [f"{done.status} {done.name}"], list(done.warnings)
        removed = target.remove(request.input)
        return [f"removed {name}" for name in removed], [] if removed else [f"is not in {target.label}"]
