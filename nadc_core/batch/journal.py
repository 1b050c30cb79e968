"""The record, in an output folder, of what was made from what and how. `--resume` reads it."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from nadc_core.batch.task import Outcome, stamp

JOURNAL = ".nadc-journal"


class Entry(NamedTuple):
    """One conversion. `sources` and `files` give the `stamp` of each; `files` are named from the output folder."""

    input: str
    writer: str
    recipe: str
    sources: Mapping[str, list[int] | None]
    files: Mapping[str, list[int] | None]


def digest(settings: Any) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()[:32]


class Journal:
    """A file with a line of JSON for each conversion. A line that is cut off is ignored, so its work is done again."""

    def __init__(self, folder: Path, writer: str) -> None:
        self._folder, self._writer = folder, writer
        self._entries: dict[str, Entry] = {}
        self._makers: dict[str, str] = {}
        with suppress(FileNotFoundError), (folder / JOURNAL).open("rb") as lines:
            for line in lines:
                with suppress(ValueError, TypeError):
                    entry = Entry(**json.loads(line))
                    if entry.writer == writer:
                        self._note(entry)

    def _note(self, entry: Entry) -> None:
        self._makers |= dict.fromkeys(entry.files, entry.input)
        self._entries[entry.input] = entry

    def complete(self, path: Path, recipe: str) -> list[Path] | None:
        """Return the files made of an input, if by this recipe and if neither they nor their sources have changed."""
        entry = self._entries.get(os.path.realpath(path))
        if entry is None or entry.recipe != recipe:
            return None
        states = {**entry.sources, **{str(self._folder / name): state for name, state in entry.files.items()}}
        if all(state and stamp(name) == state for name, state in states.items()):
            return [self._folder / name for name in entry.files]
        return None

    def files_by_input(self) -> dict[str, frozenset[Path]]:
        """Return the files that were last made of each input, by the input's real path."""
        made: dict[str, list[Path]] = {}
        for name, maker in self._makers.items():
            made.setdefault(maker, []).append(self._folder / name)
        return {maker: frozenset(files) for maker, files in made.items()}

    def outputs(self) -> Iterable[str]:
        """Yield the real path of every file that was made."""
        folder = os.path.realpath(self._folder)
        return (str(Path(folder, name)) for name in self._makers)

    def add(self, outcome: Outcome, staged: Mapping[Path, Path], recipe: str) -> None:
        """Record a conversion. Call this before its files are renamed, so that no file is ever without a record."""
        files = {str(final.relative_to(self._folder)): stamp(hidden) for final, hidden in staged.items()}
        entry = Entry(os.path.realpath(outcome.input.path), self._writer, recipe, outcome.sources, files)
        with (self._folder / JOURNAL).open("ab") as journal:
            # The line end comes first, to close whatever a full disk has left open.
            journal.write(b"\n" + json.dumps(entry._asdict()).encode())
