"""Finds the files that a user names: by themselves, by their folder, by a pattern, or in a list on stdin."""

import codecs
import glob
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from nadc_core.errors import NadcError, NothingSelected

STDIN = "-"
PathLike = str | os.PathLike[str]


class Input(NamedTuple):
    """A file to read.

    Parameters
    ----------
    path
        The file.
    is_found
        Whether it only came with a folder or a pattern, where not every file need be a product.
    subfolder
        Where it lies below the folder that was named.
    """

    path: Path
    is_found: bool = False
    subfolder: str = ""


def find_inputs(named: PathLike | Iterable[PathLike], leave_out: Path | None = None) -> list[Input]:
    """Find the files that a user's names stand for.

    Parameters
    ----------
    named
        Files, folders, and patterns with `*`, `**`, `?` or `[]`. `-` stands for a list of those on stdin. Folders are
        searched with all that they hold but hidden names.
    leave_out
        A folder that is not searched, such as that of the output.

    Returns
    -------
    list of Input
        Each file once, in the order given and then by name. A name that matches nothing is kept, and fails when it is
        opened.

    Raises
    ------
    NothingSelected
        If there is no file at all.
    """
    inputs: dict[str, Input] = {}
    paths = [named] if isinstance(named, str | os.PathLike) else named
    for name in with_listed(os.fspath(path) for path in paths):
        matches = sorted(glob.glob(os.path.expanduser(name), recursive=True)) if is_pattern(name) else []  # noqa: PTH111, PTH207 (pathlib takes no absolute pattern)
        seen = {os.path.realpath(leave_out)} if leave_out else set()
        for path in map(Path, matches or [name]):
            for item in _walk(path, "", seen) if os.path.isdir(path) else [Input(path, bool(matches))]:  # noqa: PTH112 (never raises)
                inputs.setdefault(os.path.realpath(item.path), item)
    if not inputs:
        raise NothingSelected("there are no files among the inputs")
    return list(inputs.values())


def is_pattern(name: str) -> bool:
    """Say whether a name has wildcards, and is not that of a file."""
    return any(sign in name for sign in "*?[") and not os.path.lexists(name)


def with_listed(words: Iterable[str]) -> Iterator[str]:
    """Put the list on stdin in the place of `-`.

    Parameters
    ----------
    words
        Names from a command line.

    Yields
    ------
    str
        The names. Those on stdin stand one on each line, or end with NUL as from `find -print0`.

    Raises
    ------
    NadcError
        If stdin holds no list of names.
    """
    for word in words:
        yield from _names(sys.stdin.buffer.read()) if word == STDIN else [word]


def _names(data: bytes) -> Iterator[str]:
    """Split a list of names, in whichever encoding an editor or a shell has written it."""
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
    """Yield the files below a folder, but hidden ones. Links are followed, to each folder once."""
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
