"""Puts the commands together, and turns errors into a message and an exit status."""

import re
import warnings
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from nadc_core import __version__
from nadc_core.cli.completion import words_being_completed
from nadc_core.cli.signatures import with_options
from nadc_core.extension.components import Command
from nadc_core.extension.registry import installed
from nadc_core.model.times import is_time_of_day
from nadc_core.pipeline import INTERRUPTED, explain
from nadc_core.terminal import VERBOSE_HELP, CommandWithSections, complain, printing_results, showing_log

# The headings of `nadc --help`, in order. The features name theirs in `Command.heading`.
JOBS = LOOK, EXTRACT, COMPARE, ARCHIVE, LEARN = (
    "Look at products",
    "Extract data",
    "Compare and validate",
    "Keep an archive",
    "Get to know nadc",
)


def _own(name: str, module: str, heading: str, arguments: str, **settings: Any) -> Command:
    return Command(name, f"nadc_core.cli.{module}:{name}", f"nadc {name} {arguments}", heading=heading, **settings)


OWN_COMMANDS = (
    _own("info", "info", LOOK, "PRODUCT --variables --fields o3_column --units DU"),
    _own("check", "checks", LOOK, "*.N1"),
    _own("inspect", "records", LOOK, "PRODUCT DATASET FIELD --record 3 --hex"),
    _own("schema", "listings", LOOK, "TYPE RECORD --format-version 2"),
    _own(
        "convert",
        "conversion",
        EXTRACT,
        "PRODUCT --region 35,60,-10,30 --compress -o europe.h5",
        takes_option=lambda name: True,
    ),
    _own("demo", "samples", LEARN, "/tmp/nadc-demo"),
    _own("sample", "samples", LEARN, "KIND -o simulated.dat --orbit --seed 3"),
    _own("plugins", "listings", LEARN, "--json"),
)


class _CommandsByJob(TyperGroup):
    """Lists each command under the heading that its `rich_help_panel` names."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {job: [] for job in JOBS}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            heading = getattr(command, "rich_help_panel", None) or "Commands"
            sections.setdefault(heading, []).append((name.ljust(width), command.get_short_help_str(limit=200)))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    words = _join_dates([word for word in arguments if word != "--debug"])
    try:
        with warnings.catch_warnings(), printing_results():
            warnings.showwarning = lambda message, *rest: complain("warning", str(message))
            _build_app(words)(words, prog_name="nadc")
    except SystemExit as done:
        return int(done.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if "--debug" in arguments:
            raise
        message, status = explain(error, "Run again with --debug and report it.")
        complain("error", message)
        return status
    return 0


def _join_dates(words: list[str]) -> list[str]:
    """Let `--time DATE TIME [DATE] TIME`, as the original extractors take it, pass as START END."""
    if "--time" not in words:
        return words
    start = words.index("--time") + 1
    words = [*words[:start], *_join_dates(words[start:])]
    shapes = "".join(
        "D" if re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", word) else "T" if is_time_of_day(word) else "?"
        for word in words[start : start + 4]
    )
    # In `DATE TIME` with nothing after it, TIME is the end.
    match = re.match(r"(DT(?=[DT])|.)(DT|.)", shapes)
    if not match:
        return words
    middle, end = start + match.end(1), start + match.end(2)
    return [*words[:start], " ".join(words[start:middle]), " ".join(words[middle:end]), *words[end:]]


def _show_version(context: typer.Context, wanted: bool) -> None:
    if wanted and not context.resilient_parsing:
        print(f"nadc {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on an error.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help=VERBOSE_HELP)] = False,
) -> None:
    """Read, select, geolocate and convert products of atmospheric spectrometers."""
    if verbose:
        context.with_resource(showing_log())


def _build_app(words: Sequence[str]) -> typer.Typer:
    commands = {command.name: command for command in OWN_COMMANDS} | installed().commands
    typed = words_being_completed()
    called = [name for name in (typed or words)[:1] if name in commands]
    app = typer.Typer(
        cls=_CommandsByJob,
        callback=_root,
        no_args_is_help=True,
        add_completion=typed is not None or not called,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="Example: nadc demo",
    )
    # Each command takes milliseconds to import and to build, so typer gets only the one that is called.
    for name in called or commands:
        try:
            _add(app, commands[name])
        except Exception as error:  # a plugin's broken command must not take the list of all with it
            if called:
                raise
            complain("warning", f"command '{name}' is left out: {type(error).__name__}: {error}")
    return app


def _add(app: typer.Typer, command: Command) -> None:
    function = resolve_name(command.run) if isinstance(command.run, str) else command.run
    example = f"Example: {command.example}"
    heading = command.heading or f"Plugin {installed().owner(command)}"
    if isinstance(function, typer.Typer):
        app.add_typer(function, name=command.name, epilog=example, rich_help_panel=heading)
    else:
        register = app.command(command.name, cls=CommandWithSections, epilog=example, rich_help_panel=heading)
        register(with_options(function, command.takes_option))
