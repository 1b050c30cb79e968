"""Output files, which get their final names only when all of them are complete."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from nadc_core.errors import OutputError


def cannot_write(target: Path, failure: OSError) -> OutputError:
    return OutputError(f"{target}: cannot be written: {os.strerror(failure.errno) if failure.errno else failure}")


class Output:
    """A context in which files are written beside `target` under hidden names, then renamed.

    The `protected` files are not replaced even with `overwrite`.
    """

    def __init__(self, target: Path, *, overwrite: bool = False, protected: Iterable[Path] = ()) -> None:
        self.target = target
        self._overwrite = overwrite
        self._protected = list(protected)
        self._staged: dict[Path, Path] = {}

    def file(self, suffix: str = "") -> Path:
        """The file to create in order to make the target, or the target with `suffix` added."""
        final = self.target.with_name(self.target.name + suffix)
        if final not in self._staged:
            self._check(final)
            staged = self._staged[final] = self._hidden_path(final)
            # Only a trial: ext4 would flush a file to the disk on closing it, if the writer had to truncate it.
            staged.touch(exist_ok=False)
            staged.unlink()
        return self._staged[final]

    @property
    def files(self) -> list[Path]:
        """The final names."""
        return list(self._staged)

    def _hidden_path(self, final: Path) -> Path:
        # Cut short, since the final name may already be as long as the file system allows.
        return final.with_name(f".{final.name[:40]}.{os.urandom(6).hex()}.part")

    def _check(self, final: Path) -> None:
        if not final.exists():
            return
        if any(path.exists() and final.samefile(path) for path in self._protected):
            raise OutputError(f"{final}: is an input\nChoose another name with -o.")
        if not final.is_file():
            raise OutputError(f"{final}: exists and is not a regular file")
        if not self._overwrite:
            raise OutputError(f"{final}: exists already\nUse --overwrite to replace it.")

    def _complete(self) -> None:
        for final, staged in self._staged.items():
            self._check(final)
            staged.touch()
        for final, staged in self._staged.items():
            staged.replace(final)

    def __enter__(self) -> Output:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if isinstance(error, OSError):
                raise error
            if error is None:
                self._complete()
        except OSError as failure:
            raise cannot_write(self.target, failure) from failure
        finally:
            for staged in self._staged.values():
                with suppress(OSError):
                    staged.unlink()
