"""Output files and folders, which get their final names only when all of them are complete."""

from __future__ import annotations

import glob
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from types import TracebackType

from nadc_core.errors import OutputError
from nadc_core.io.scratch import clear_abandoned, owner_mark, remove
from nadc_core.system import sync_to_disk


class Output:
    """A context in which a writer makes its files under hidden names. They are renamed when it ends without an error.

    Parameters
    ----------
    target
        The final name of the output, or the start of the names where there are several files.
    overwrite
        Whether existing output is replaced: all of it, none, or only the paths that are listed.
    protected
        Files that are never replaced, such as the inputs.
    staging
        A folder in which the complete files wait until `publish` is called, perhaps by another process. Such
        output is synced to the disk, so that it survives a power cut once it is published.
    name_in_folder
        The name that a file gets inside `target`, should that be a folder. A written folder replaces it instead.

    Raises
    ------
    OutputError
        On leaving the context, in place of any OSError, or if a name has been taken meanwhile.

    Examples
    --------
    >>> with Output(Path("result"), overwrite=True) as output:
    ...     size = output.file(".txt").write_text("complete")
    >>> [path.name for path in output.files]
    ['result.txt']
    """

    def __init__(
        self,
        target: Path,
        *,
        overwrite: bool | Collection[Path] = False,
        protected: Iterable[Path] = (),
        staging: Path | None = None,
        name_in_folder: str = "",
    ) -> None:
        self.target = target
        self.staged: dict[Path, Path] = {}
        """The hidden path of each file or folder, by its final name."""
        self.leftovers: list[Path] = []
        """Files that seem to be part of the output that this one replaces, and that it does not write again."""
        self._overwrite, self._protected = overwrite, list(protected)
        self._staging, self._name_in_folder = staging, name_in_folder

    def file(self, suffix: str = "") -> Path:
        """Ask for a path to write to. A writer of a format such as Zarr makes a folder there.

        Parameters
        ----------
        suffix
            What is added to the target's name, for a writer of several files.

        Returns
        -------
        Path
            A hidden path at which nothing exists yet. The same suffix gives the same path.

        Raises
        ------
        OutputError
            If a file of the final name exists and may not be replaced.
        """
        final = self.target.with_name(self.target.name + suffix)
        if final not in self.staged:
            if not final.is_dir():  # a folder is judged when it is known whether the writer makes one
                self._check_name(final, is_folder=False)
            if self._staging:
                self._staging.mkdir(exist_ok=True)
            elif not self.staged:
                clear_abandoned(final.parent)
            hidden = self.staged[final] = _hidden_path(final, self._staging)
            # Only a trial: ext4 would flush a file to the disk on closing it, if the writer had to truncate it.
            hidden.touch(exist_ok=False)
            hidden.unlink()
        return self.staged[final]

    @property
    def files(self) -> list[Path]:
        """The final names."""
        return list(self.staged)

    def check(self) -> None:
        """Check that all that was written may take its final name.

        Raises
        ------
        OutputError
            If something of such a name exists and may not be replaced.
        """
        for final, hidden in self.staged.items():
            self._check_name(final, is_folder=hidden.is_dir())

    def publish(self) -> None:
        """Give all that was written its final name. Without `staging`, leaving the context does this.

        Raises
        ------
        OSError
            If a file cannot be renamed.
        """
        for final, hidden in self.staged.items():
            final.parent.mkdir(parents=True, exist_ok=True)
            if hidden.is_dir() and final.exists():
                _replace_folder(final, hidden)
            else:
                hidden.replace(final)
        if self._staging:
            for folder in {folder for final in self.staged for folder in _new_parents(final, self._staging)}:
                sync_to_disk(folder)

    def failure(self, error: OSError) -> OutputError:
        """Describe an error of the system in words for the user.

        Parameters
        ----------
        error
            What was raised while the target was written.

        Returns
        -------
        OutputError
            The error to raise in its place.
        """
        return OutputError(f"{self.target}: cannot be written: {os.strerror(error.errno) if error.errno else error}")

    def _check_name(self, final: Path, *, is_folder: bool) -> None:
        if not final.exists():
            return
        if any(path.exists() and final.samefile(path) for path in self._protected):
            raise OutputError(f"{final}: is an input\nChoose another name with -o.")
        if not (final.is_dir() if is_folder else final.is_file()):
            raise OutputError(f"{final}: exists and is not a {'folder' if is_folder else 'regular file'}")
        if is_folder and any(path.resolve().is_relative_to(final.resolve()) for path in [*self._protected, Path()]):
            raise OutputError(f"{final}: holds an input or the working folder\nChoose another name with -o.")
        if not (self._overwrite if isinstance(self._overwrite, bool) else final in self._overwrite):
            raise OutputError(f"{final}: exists already\nUse --overwrite to replace it.")

    def _complete(self) -> None:
        for hidden in self.staged.values():
            hidden.touch()
        if self._name_in_folder and self.target.is_dir() and self.staged.get(self.target, self.target).is_file():
            self.staged[self.target / self._name_in_folder] = self.staged.pop(self.target)
        self.check()
        self.leftovers = self._find_leftovers()
        if not self._staging:
            self.publish()
            return
        for hidden in self.staged.values():
            for path in (*hidden.rglob("*"), hidden):
                if not path.is_symlink():
                    sync_to_disk(path)

    def _find_leftovers(self) -> list[Path]:
        """Search by name, for a writer of several files: `TARGET.*.txt`, say. Nothing proves them to be nadc's."""
        first, start = next(iter(self.staged), self.target), f"{self.target.name}."
        if not (first.name.startswith(start) and first.exists()):
            return []
        endings, first_suffix = {final.suffix for final in self.staged}, first.name.removeprefix(self.target.name)
        alike = {path for path in first.parent.glob(f"{glob.escape(start)}*") if path.suffix in endings}
        alike -= {*self.staged, *self._protected}
        # The output of a longer name has a first file of its own.
        others = tuple(f"{path.name.removesuffix(first_suffix)}." for path in alike if path.name.endswith(first_suffix))
        return sorted(path for path in alike if not path.name.startswith(others))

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
            raise self.failure(failure) from failure
        finally:
            if not self._staging:  # the owner of a staging folder removes it whole
                for hidden in self.staged.values():
                    remove(hidden)


def _hidden_path(final: Path, folder: Path | None = None) -> Path:
    # Cut short, since the final name may already be as long as the file system allows.
    return (folder or final.parent) / f".{final.name[:40]}.{owner_mark()}{os.urandom(6).hex()}.part"


def _new_parents(final: Path, staging: Path) -> Iterator[Path]:
    """Yield the folders that may have gained a name: those above a file, up to the one that holds `staging`."""
    for folder in final.absolute().parents:
        yield folder
        if staging.absolute().is_relative_to(folder):
            return


def _replace_folder(final: Path, new: Path) -> None:
    """A rename cannot replace a folder, so the old one steps aside first, and comes back if that fails."""
    # Under another ending, since no later run may clear it: after a kill it can be the only copy.
    old = final.rename(_hidden_path(final).with_suffix(".old"))
    try:
        new.rename(final)
    except BaseException:
        old.rename(final)
        raise
    remove(old)


def names_folder(output: str | os.PathLike[str] | None, suffix: str = "") -> bool:
    """Say whether what a user gave with `-o` is a folder to put the output in.

    Parameters
    ----------
    output
        The name as it was given. None stands for the working folder.
    suffix
        The writer's suffix. A folder whose name ends in it, such as `orbit.zarr`, counts as the output itself.

    Returns
    -------
    bool
        True for no name, a name that ends in a slash, and any other folder that exists.
    """
    name = os.fspath(output or "")
    if not name or name.endswith(("/", os.sep)):
        return True
    return os.path.isdir(name) and not (suffix and name.endswith(suffix))  # noqa: PTH112 (never raises)
