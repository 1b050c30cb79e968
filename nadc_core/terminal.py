"""What commands print, in the same way for all. Text from products and file names is never read as markup."""

import errno
import json
import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
import typer
from typer.core import TyperCommand, TyperOption

from nadc_core.errors import OutputError
from nadc_core.extension.command_words import OptionFlag, tidied
from nadc_core.extension.registry import installed
from nadc_core.model.times import format_time
from nadc_core.model.variable import Array

__all__ = [
    "AsJson",
    "CommandWithSections",
    "Member",
    "ReaderName",
    "complain",
    "print_json",
    "print_table",
    "printable",
    "printing_results",
    "progress_bar",
    "showing_log",
    "tally",
]

VERBOSE_HELP = "Log what is being done, and which fast paths are in use."
RATE_PERIOD_S = 600
REDRAW_S = 0.1

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Member = Annotated[str | None, typer.Option(metavar="NAME", help="The product to take from an archive.")]
ReaderName = Annotated[
    str | None,
    typer.Option(
        autocompletion=lambda: list(installed().readers),
        metavar="NAME",
        help="The reader to use where several claim it.",
    ),
]


def printable(text: str) -> str:
    """Make text safe to print.

    Parameters
    ----------
    text
        Any text, such as a file's name.

    Returns
    -------
    str
        The text with its control characters escaped, so that they cannot steer the terminal. Line ends stay.
    """
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: rf"\x{ord(match[0]):02x}", text)


def complain(level: str, message: str) -> None:
    """Print a message on stderr.

    Parameters
    ----------
    level
        The word before it, such as `warning` or `error`.
    message
        The message.
    """
    print(f"nadc: {level}: {printable(message)}", file=sys.stderr)


@contextmanager
def printing_results() -> Iterator[None]:
    """Guard what a whole command prints. If its reader leaves, as `head` does, the command ends quietly.

    Raises
    ------
    OutputError
        If stdout is a file on a full disk.
    """
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT):
            raise
        try:
            sys.stdout.flush()
        except OSError:  # it would fail once more as the process ends
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:
            raise SystemExit(1) from error
        raise OutputError(f"the results cannot be written: {error.strerror}") from error


@contextmanager
def showing_log() -> Iterator[None]:
    """Print on stderr what nadc and its plugins log, as `-v` does. A logger's name must start with `nadc`."""
    root, handler = logging.getLogger(), _LogPrinter()
    handler.addFilter(lambda record: record.name.startswith("nadc") or record.levelno >= logging.WARNING)
    level, is_shown = root.level, any(isinstance(other, _LogPrinter) for other in root.handlers)
    root.setLevel(min(level, logging.INFO))
    if not is_shown:
        root.addHandler(handler)
    try:
        yield
    finally:
        root.removeHandler(handler)
        root.setLevel(level)


class _LogPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(f"{record.relativeCreated / 1000:.2f} s", record.getMessage())


def tally(counts: Mapping[str, int]) -> str:
    """Put counts in words.

    Parameters
    ----------
    counts
        A number for each outcome.

    Returns
    -------
    str
        Such as `3 converted, 1 failed`. Zeros are left out.
    """
    return ", ".join(f"{count} {what}" for what, count in counts.items() if count)


def print_table(rows: Iterable[Mapping[str, Any]], columns: Sequence[str], *, heading: bool = True) -> None:
    """Print aligned columns. They are never wrapped or cut, so that grep and awk work on them.

    Parameters
    ----------
    rows
        The values of each row by column. None prints as nothing.
    columns
        The columns to print.
    heading
        Whether their names come first.
    """
    cells = [[printable("" if row.get(key) is None else str(row[key])) for key in columns] for row in rows]
    cells = [[cell.replace("\n", r"\n") for cell in line] for line in ([list(columns), *cells] if heading else cells)]
    widths = [max((len(line[i]) for line in cells), default=0) for i in range(len(columns))]
    for line in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def print_json(value: Any) -> None:
    """Print JSON that is indented, but has each array of values on one line.

    Parameters
    ----------
    value
        Mappings, lists, text, numbers and numpy values. Missing numbers become null, and times ISO text.
    """
    print(_json(value, "\n"))


def _json(value: Any, margin: str) -> str:
    inner = f"{margin}  "
    if isinstance(value, Mapping) and value:
        members = (f"{inner}{json.dumps(str(key))}: {_json(item, inner)}" for key, item in value.items())
        return f"{{{','.join(members)}{margin}}}"
    if isinstance(value, list | tuple) and value:
        return f"[{','.join(inner + _json(item, inner) for item in value)}{margin}]"
    return json.dumps(_plain(np.asarray(value)) if isinstance(value, np.ndarray | np.generic | float) else value)


def _plain(values: Array) -> Any:
    """Turn numpy values into what JSON has."""
    if values.dtype.kind == "M":
        return np.array([format_time(time) or None for time in values.flat], object).reshape(values.shape).tolist()
    if values.dtype.kind != "f":
        return values.tolist()
    # By way of text, single precision keeps its shortest digits.
    numbers = values if values.itemsize == 8 else values.astype(str).astype(float)
    return np.where(np.isfinite(values), numbers, np.array(None)).tolist()


@contextmanager
def progress_bar(label: str, *, quiet: bool = False, unit: str = "") -> Iterator[Callable[[int, int], None] | None]:
    """Show a progress bar on stderr.

    Parameters
    ----------
    label
        What stands before it.
    quiet
        Whether the user wants none.
    unit
        What is counted, such as `products`. The bar then also shows the count and the rate.

    Yields
    ------
    callable or None
        A function to call with the work done and its total, or None where there is no terminal to draw on.
    """
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    counted = (MofNCompleteColumn(), "{task.fields[rate]}", TimeRemainingColumn(), "left")
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        *(counted if unit else (TaskProgressColumn(), TimeRemainingColumn())),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        # A single conversion may fork workers, which it can only do while it has no other thread.
        auto_refresh=bool(unit),
        speed_estimate_period=RATE_PERIOD_S,
        # Results that go to a pipe or a file must not be drawn above the bar instead.
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task(printable(label), total=None, rate="")
    drawn_at = -REDRAW_S

    def update(done: int, total: int) -> None:
        nonlocal drawn_at
        speed = done / (bar.tasks[0].elapsed or 1)
        rate = f"{speed:.1f} {unit}/s" if speed >= 1 else f"{60 * speed:.1f} {unit}/min" if speed else ""
        bar.update(task, completed=done, total=total, rate=rate)
        if not bar.live.auto_refresh and time.monotonic() - drawn_at >= REDRAW_S:
            bar.refresh()
            drawn_at = time.monotonic()

    try:
        bar.start()
    except RuntimeError:  # the system refuses the thread that would redraw it
        bar.live.auto_refresh = False
    try:
        yield update
    finally:
        bar.stop()


def _start_log(context: Any, parameter: Any, is_wanted: bool) -> None:
    if is_wanted:
        context.with_resource(showing_log())


class CommandWithSections(TyperCommand):
    """The class of nadc's commands, for typer's `cls`. It adds `-v`, and lays `--help` out as plain text.

    Each option is listed under the heading that its `rich_help_panel` names. In typer's own panels, long flags are cut
    off on a narrow terminal.

    A repeated option adds up if its metavar ends in `,...`, means "and" if that is `EXPR`, and is otherwise refused
    unless the values are the same. With a metavar such as `MIN,MAX`, the numbers may also be words of their own.

    Parameters
    ----------
    *arguments, **keywords
        Those of `typer.core.TyperCommand`.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        taken = {flag for parameter in self.params for flag in parameter.opts}
        if flags := [flag for flag in ("--verbose", "-v") if flag not in taken]:
            settings: dict[str, Any] = {"is_flag": True, "is_eager": True, "expose_value": False, "help": VERBOSE_HELP}
            self.params.append(TyperOption(param_decls=["nadc_log", *flags], callback=_start_log, **settings))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags: dict[str, OptionFlag] = {}
        for option in (parameter for parameter in self.params if isinstance(parameter, TyperOption)):
            values = 0 if option.is_flag or option.count else option.nargs
            flag = OptionFlag(option.name or "", values, option.metavar or "", option.multiple or option.count)
            flags |= dict.fromkeys(option.opts, flag)
            flags |= dict.fromkeys(option.secondary_opts, flag._replace(is_opposite=True))
        # A line that the shell is completing is unfinished, and must not be refused.
        return super().parse_args(ctx, args if ctx.resilient_parsing else tidied(args, flags))

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": [], "Selection": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=24)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Print the example on one line, so that it can be copied."""
        formatter.write(f"\n{self.epilog}\n" if self.epilog else "")

    def get_short_help_str(self, limit: int = 45) -> str:
        """Give the whole first paragraph, which the list of commands would cut off."""
        return " ".join((self.help or "").partition("\n\n")[0].split())
