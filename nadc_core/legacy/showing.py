"""The texts of -help and -show_param."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nadc_core import __version__
from nadc_core.legacy.columns import Columns
from nadc_core.legacy.declarations import TIME, CommandDeclaration, Flag, Request
from nadc_core.legacy.history import period, processing_date, region
from nadc_core.legacy.naming import target_of
from nadc_core.legacy.parsing import flags_of, uses_catalogue
from nadc_core.legacy.text import Line, render
from nadc_core.pipeline import find_writer, installed
from nadc_core.plugin import Options, Writer

_HELP_COLUMN = 28


def usage(program: CommandDeclaration) -> str:
    lines = [f"Usage: {program.name} [OPTIONS] FILE", "", program.description, ""]
    for flag in (flag for flag in flags_of(program).values() if not flag.refusal):
        form = "  " + ", ".join([*(f"-{alias}" for alias in flag.aliases), flag.spelling + _value_form(flag)])
        gap = " " * (_HELP_COLUMN - len(form)) if len(form) < _HELP_COLUMN else "\n" + " " * _HELP_COLUMN
        lines.append(form + gap + flag.help + " (the default)" * (flag.writer == program.default_writer))
    return "\n".join([*lines, "", "Every option takes one dash or two. This command is part of nadc: see `nadc -h`."])


def _value_form(flag: Flag) -> str:
    if not flag.metavar:
        return ""
    return f"[={flag.metavar}]" if isinstance(flag.bare, str) else f"{' ' if flag is TIME else '='}{flag.metavar}"


def settings(program: CommandDeclaration, request: Request, options: Options) -> str:
    """Numbered lines in the syntax of the ASCII dump."""
    listed = [*_common_settings(program, request, options), *program.settings(options)]
    listed += [("nadc command", shlex.join(words)) for words in _equal_commands(program, request)]
    lines = [
        Line(number, label, str(number), "text" if isinstance(value, str) else "f4", 6)
        for number, (label, value) in enumerate(listed, 1)
    ]
    values = {str(number): value for number, (_, value) in enumerate(listed, 1)}
    return "".join(render(Columns.single(values), lines))


def _common_settings(program: CommandDeclaration, request: Request, options: Options) -> Iterator[tuple[str, Any]]:
    yield "Program", f"{program.name} (version {__version__})"
    yield "ProcessingDate", processing_date()
    yield "InputFilename", request.input
    for writer in sorted(map(find_writer, request.writers), key=lambda writer: "compress" in writer.options):
        target = target_of(program, request, writer, Path(request.input).name)
        if "compress" in writer.options:
            yield from {"Output filename": target, "Compression": str(options["compress"])}.items()
        else:
            yield "OutputFilename", target
    yield "Silent", str("silent" in request.given)
    yield from period(options).items()
    if options["legacy_region"]:
        yield from ((label, str(v) if isinstance(v, bool) else v) for label, v in region(options).items())


def _equal_commands(program: CommandDeclaration, request: Request) -> Iterator[list[str]]:
    path = f"./{request.input}" if request.input.startswith("-") else request.input
    if uses_catalogue(request):
        action = "remove" if "remove" in request.given else "ingest"
        yield ["nadc", "db", action, path, *["--replace"] * ("replace" in request.given)]
    elif not request.writers:
        yield ["nadc", "check", path]
    for writer in map(find_writer, request.writers):
        words = ["nadc", "convert", path, "--to", writer.name, *_option_words(request, writer)]
        if "output" in request.given or writer.name in program.suffixes:
            words += ["-o", target_of(program, request, writer, Path(path).name)]
        yield [*words, "--overwrite"]
    for target, keywords in request.extra_files.items():
        extra = _option_words(Request(path, {}, keywords), find_writer("hdf5"))
        yield ["nadc", "convert", path, *extra, "-o", target, "--overwrite"]


def _option_words(request: Request, writer: Writer) -> Iterator[str]:
    of_others = {name for other in request.writers for name in find_writer(other).options} - set(writer.options)
    for name, value in request.options.items():
        option = installed().options[name]
        if name not in of_others and value is not None and value is not option.default:
            yield from option.as_words(value)
