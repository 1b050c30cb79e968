"""Temporary files and folders whose names say who made them, so that a later run can clear those of a killed one."""

from __future__ import annotations

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from nadc_core.system import is_running, process_space

if TYPE_CHECKING:
    from tempfile import TemporaryDirectory


def owner_mark() -> str:
    """Return the part of a name that stands for this process."""
    return f"nadc-{process_space()}-{os.getpid()}-"


def clear_abandoned(folder: Path) -> None:
    """Remove the hidden files and the scratch folders of processes that ran on this machine and have ended."""
    mark = rf"nadc-{process_space()}-(\d{{1,9}})-"
    pattern = re.compile(rf"\..*\.{mark}\w+\.part|{mark}\w+", re.DOTALL)
    with suppress(OSError):
        for match in filter(None, map(pattern.fullmatch, os.listdir(folder))):  # noqa: PTH208 (quicker)
            if not is_running(int(match[1] or match[2])):
                remove(folder / match[0])


def remove(path: Path) -> None:
    """Remove a file or a folder as far as that is possible. A link is not followed."""
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def scratch_folder() -> TemporaryDirectory[str]:
    """Make a temporary folder in TMPDIR. If this process is killed, a later call on the same machine removes it.

    Returns
    -------
    tempfile.TemporaryDirectory
        Use it in a `with` block, or call its `cleanup`.

    Raises
    ------
    OSError
        If no folder can be made.
    """
    from tempfile import TemporaryDirectory, gettempdir

    clear_abandoned(Path(gettempdir()))
    return TemporaryDirectory(prefix=owner_mark())
