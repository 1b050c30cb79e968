"""Finds the files of a side in what the user has named."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from nadc_core.collocation.settings import Settings
from nadc_core.errors import ProductError, UsageError
from nadc_core.pipeline import PathLike, open_headers

Inputs = PathLike | Iterable[PathLike]


def find_files(inputs: Inputs) -> dict[Path, bool]:
    """Each file once, and whether it was named itself or only came with a folder or a pattern."""
    files: dict[Path, tuple[Path, bool]] = {}
    for given in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        path = Path(given)
        is_pattern = not path.exists() and any(sign in str(path) for sign in "*?[")
        tops = sorted(map(Path, glob.glob(str(path.expanduser()), recursive=True))) if is_pattern else [path]  # noqa: PTH207 (Path.glob takes no absolute pattern)
        found = [file for top in tops for file in (_files_in(top) if top.is_dir() else [top])]
        if not found:
            raise ProductError(str(path), "no file matches" if is_pattern else "the folder has no files")
        for file in found:
            files.setdefault(file.resolve(), (file, file == path))
    if not files:
        raise UsageError("a side of the collocation has no files")
    return dict(files.values())


def _files_in(folder: Path) -> list[Path]:
    visible = (path for path in folder.rglob("*") if not any(p.startswith(".") for p in path.relative_to(folder).parts))
    return sorted(path for path in visible if not path.is_dir())


def split_by_type(paths: list[Path], settings: Settings) -> tuple[list[Path], list[Path]]:
    """A and B from one list, as a shell makes it of two patterns: B starts where the type of product changes."""
    kinds = []
    for path in paths:
        try:
            with open_headers(path, settings.reading) as product:
                kinds.append(product.type)
        except ProductError:
            if len(kinds) < len(paths) - 1 or not kinds:
                raise
            kinds.append("a folder, or stations")
        if kinds[-1] != kinds[0]:
            return paths[: len(kinds) - 1], paths[len(kinds) - 1 :]
    raise UsageError(
        f"all {len(paths)} files are {kinds[0]}\nGive A and B as two folders, or as two patterns in quotes."
    )
