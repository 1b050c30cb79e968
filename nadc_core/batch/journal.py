"""The record, in an output folder, of what was made from what and how. `--resume` reads it."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from nadc_core.batch.task import Outcome, answer, stamp

JOURNAL = ".nadc-journal"


class Entry(NamedTuple):
    """One conversion. `sources` and `files` give the `stamp` of each, and `searches` the `answer` to each.

    `files` and `target` are named from the output folder. `was` is the input's path before it was moved. Older
    journals lack the fields that have a default.
    """

    input: str
    writer: str
    recipe: str
    sources: Mapping[str, list[int] | None]
    files: Mapping[str, list[int] | None]
    searches: Mapping[str, str] | None = None
    target: str = ""
    was: str = ""


class Journal:
    """A file with a line of JSON for each conversion. A line that is cut off is ignored, so its work is done again."""

    def __init__(self, folder: Path, writer: str) -> None:
        self._folder, self._writer = folder, writer
        self._entries: dict[str, Entry] = {}
        self._makers: dict[str, Entry] = {}
        self._names_by_target: dict[str, set[str]] = defaultdict(set)
        self._answer = cache(answer)
        with suppress(FileNotFoundError), (folder / JOURNAL).open("rb") as lines:
            for line in lines:
                with suppress(ValueError, TypeError):
                    entry = Entry(**json.loads(line))
                    if entry.writer == writer:
                        self._note(entry)

    def _note(self, entry: Entry) -> None:
        if entry.was:
            self._entries.pop(entry.was, None)
            for name in self._names_by_target[_target_of(entry)]:
                if self._makers[name].input == entry.was:
                    self._makers[name] = self._makers[name]._replace(input=entry.input)
        else:
            self._makers |= dict.fromkeys(entry.files, entry)
            self._names_by_target[_target_of(entry)].update(entry.files)
        self._entries[entry.input] = entry

    def follow_moves(self, paths: Iterable[Path]) -> None:
        """Pass the entry of each input that is gone to a new one of the same file name, size and time."""
        unknown = {os.path.realpath(path) for path in paths} - self._entries.keys()
        gone = defaultdict(list)
        for old, entry in self._entries.items() if unknown else ():
            if not stamp(old):
                gone[Path(old).name, str(entry.sources.get(old))].append(entry)
        moved = []
        for new in sorted(unknown) if gone else ():
            if (state := stamp(new)) and (alike := gone[Path(new).name, str(state)]):
                # Of several, the one whose path ends most like the new one.
                entry = max(alike, key=lambda entry: len(_shared_start([entry.input[::-1], new[::-1]])))
                alike.remove(entry)
                sources = {new if name == entry.input else name: value for name, value in entry.sources.items()}
                moved.append(entry._replace(input=new, sources=sources, was=entry.input))
                self._note(moved[-1])
        if moved:
            with suppress(OSError):  # a finished output folder may be read-only
                self._append(moved)

    def complete(self, path: Path, recipe: str) -> list[Path] | None:
        """Return the files made of an input, if by this recipe and if neither they nor their sources have changed."""
        entry = self._entries.get(os.path.realpath(path))
        if entry is None or entry.recipe != recipe:
            return None
        # Without its searches, nothing shows that the auxiliary files are still the ones to take.
        if entry.searches is None and len(entry.sources) > 1:
            return None
        # Nor did such a journal's batch remove the old output of an input that gave nothing.
        if entry.searches is None and not entry.files:
            return None
        if any(self._answer(search) != recorded for search, recorded in (entry.searches or {}).items()):
            return None
        states = {**entry.sources, **{str(self._folder / name): state for name, state in entry.files.items()}}
        if not all(state and stamp(name) == state for name, state in states.items()):
            return None
        files = [self._folder / name for name in entry.files]
        if any(self.leftovers(path, self._folder / _target_of(entry), files).values()):
            return None
        return files

    def leftovers(self, path: Path, target: Path, files: Sequence[Path]) -> dict[Path, bool]:
        """Find what earlier runs left of the output `target`, besides the `files` that are now made of an input.

        The value says whether it may be removed: a file that is still as it was written. A folder's stamp cannot show
        that.
        """
        is_intact = {}
        for name in sorted(self._names_by_target.get(str(target.relative_to(self._folder)), ())):
            old, maker = self._folder / name, self._makers[name]
            # An input that gives nothing takes no name from another.
            is_replaced = bool(files) or maker.input == os.path.realpath(path)
            if is_replaced and old not in files and (state := stamp(old)):
                is_intact[old] = state == maker.files[name] and old.is_file()
        return is_intact

    def files_by_input(self) -> dict[str, frozenset[Path]]:
        """Return the files that were last made of each input, by the input's real path."""
        made: dict[str, list[Path]] = {}
        for name, maker in self._makers.items():
            made.setdefault(maker.input, []).append(self._folder / name)
        return {maker: frozenset(files) for maker, files in made.items()}

    def outputs(self) -> Iterable[str]:
        """Yield the real path of every file that was made."""
        folder = os.path.realpath(self._folder)
        return (str(Path(folder, name)) for name in self._makers)

    def add(self, outcome: Outcome, staged: Mapping[Path, Path], recipe: str) -> None:
        """Record a conversion. Call this before its files are renamed, so that no file is ever without a record."""
        files = {str(final.relative_to(self._folder)): stamp(hidden) for final, hidden in staged.items()}
        target = str(outcome.target.relative_to(self._folder)) if outcome.target else ""
        path = os.path.realpath(outcome.input.path)
        self._append([Entry(path, self._writer, recipe, outcome.sources, files, outcome.searches, target)])

    def _append(self, entries: Sequence[Entry]) -> None:
        with (self._folder / JOURNAL).open("ab") as journal:
            for entry in entries:
                # The line end comes first, to close whatever a full disk has left open.
                journal.write(b"\n" + json.dumps(entry._asdict()).encode())
            journal.flush()
            # A record that is lost costs only its work, so a file system that cannot sync is no failure.
            with suppress(OSError):
                os.fsync(journal.fileno())


def _target_of(entry: Entry) -> str:
    """Return the output's name. Where an older journal lacks it, it is what the names of the files start with."""
    start = _shared_start(list(entry.files))
    return entry.target or (start.rpartition(".")[0] if len(entry.files) > 1 else start)


def _shared_start(texts: list[str]) -> str:
    return os.path.commonprefix(texts)  # noqa: RUF071 (characters are meant, not folders)
