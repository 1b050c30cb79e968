"""The files that a command line stands for: those it names, those in its folders, and a list on stdin."""

import codecs
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from nadc_core.errors import NadcError, NothingSelected

STDIN = "-"


class Input(NamedTuple):
    """`is_found` says that it lay in a folder, where not every file need be a product, and `subfolder` where."""

    path: Path
    is_found: bool = False
    subfolder: str = ""


def find_inputs(named: Iterable[Path], leave_out: Path | None = None) -> list[Input]:
    """Each file once, in the order given and then by name. The search does not descend into `leave_out`."""
    inputs: dict[str, Input] = {}
    for path in map(Path, with_listed(map(str, named))):
        seen = {os.path.realpath(leave_out)} if leave_out else set()
        for item in _walk(path, "", seen) if os.path.isdir(path) else [Input(path)]:  # noqa: PTH112 (never raises)
            inputs.setdefault(os.path.realpath(item.path), item)
    if not inputs:
        raise NothingSelected("there are no files among the inputs")
    return list(inputs.values())


def is_list_on_stdin() -> bool:
    """Whether stdin is a pipe or a file, and not a terminal that would wait for the user."""
    try:
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    except (AttributeError, OSError, ValueError):
        return False


def with_listed(words: Iterable[str]) -> Iterator[str]:
    """The words, with the names on stdin in place of `-`."""
    for word in words:
        yield from _names(sys.stdin.buffer.read()) if word == STDIN else [word]


def _names(data: bytes) -> Iterator[str]:
    """One name on each line, or ended by NUL as from `find -print0`."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        text = os.fsdecode(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text and not text.endswith("\0"):
        raise NadcError("stdin holds no list of names\nGive one name on each line, or end each with NUL.")
    for line in text.split("\0") if "\0" in text else re.split(r"\r\n?|\n", text):
        if name := line.strip().lstrip("\ufeff"):
            # Editors and spreadsheets add blanks and quotes, but a name may also have them.
            yield line if os.path.lexists(line) else re.sub(r"""^(["'])(.+)\1$""", r"\2", name)


def _walk(folder: Path, subfolder: str, seen: set[str]) -> Iterator[Input]:
    """Hidden names are left out. Links are followed, to each folder once."""
    seen.add(os.path.realpath(folder))
    try:
        with os.scandir(folder) as listing:
            entries = sorted((entry.name, entry.is_dir()) for entry in listing if not entry.name.startswith("."))
    except OSError:
        # As an input, it fails in its turn and is named in the summary.
        yield Input(folder)
        return
    for name, is_folder in entries:
        if not is_folder:
            yield Input(folder / name, True, subfolder)
        elif os.path.realpath(folder / name) not in seen:
            yield from _walk(folder / name, str(Path(subfolder, name)), seen)
