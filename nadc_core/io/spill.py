"""Keeps the results of a first pass on disk, so that memory stays flat."""

import pickle
from array import array
from collections.abc import Iterator
from contextlib import suppress
from threading import Lock
from typing import Generic, TypeVar

from nadc_core.errors import NadcError, OutputError

Item = TypeVar("Item")
IN_MEMORY_BYTES = 3 << 20


class SpillFile(Generic[Item]):
    """A list that moves to a temporary file when it outgrows a few MB. Close it when you have read it.

    Its items are pickled. Any thread may use it, but a forked worker must not.
    """

    def __init__(self) -> None:
        from tempfile import SpooledTemporaryFile

        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115 (see close)
        self._offsets, self._lock = array("q", [0]), Lock()

    def append(self, item: Item) -> int:
        """Add an item.

        Parameters
        ----------
        item
            Anything that can be pickled.

        Returns
        -------
        int
            The item's index.

        Raises
        ------
        OutputError
            If the folder for temporary files is full.
        """
        from tempfile import gettempdir

        with self._lock:
            try:
                self._file.seek(self._offsets[-1])
                pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
            except OSError as error:
                cause = f"{gettempdir()}: intermediate results cannot be kept here: {error.strerror}"
                raise OutputError(f"{cause}\nSet TMPDIR to a folder with more room.") from error
            self._offsets.append(self._file.tell())
            return len(self) - 1

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, index: int) -> Item:
        with self._lock:
            if self._file.closed:
                raise NadcError("the product has been closed\nRead inside the `with` block.")
            self._file.seek(self._offsets[range(len(self))[index]])
            return pickle.load(self._file)

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, range(len(self)))

    def close(self) -> None:
        """Remove the temporary file."""
        with self._lock, suppress(OSError):  # `append` has reported a full disk
            self._file.close()
