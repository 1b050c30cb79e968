"""The bytes of one product, as a plain file."""

import stat
from contextlib import ExitStack, suppress
from pathlib import Path

from nadc_core import system
from nadc_core.errors import ProductError
from nadc_core.io.inputs import is_pattern

HEAD_BYTES = 4096
FIRST_TAIL_BYTES, MOST_TAIL_BYTES = 256, 1 << 20


class Source:
    """The plain file that a reader reads. For a packed product it is a scratch copy, which lasts until `close`.

    Parameters
    ----------
    path
        The plain file.
    origin
        The file that the user named. By default it is `path`.
    name
        The product's own file name, without the suffix of a compressor.
    label
        The product's name in messages.

    Attributes
    ----------
    head : bytes
        The first 4 kB, by which most products can be recognised.
    size : int
        The length of the file in bytes.
    resources : ExitStack
        Is closed with the source. A reader hands it whatever else it opens.

    Raises
    ------
    ProductError
        If the file cannot be opened.
    """

    def __init__(self, path: Path, *, origin: Path | None = None, name: str = "", label: str = "") -> None:
        self.path = path
        self.origin = origin or path
        self.name = name or path.name
        self.label = label or str(self.origin)
        self.resources = ExitStack()
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise ProductError(self.label, "is a folder" if path.is_dir() else "is not a regular file")
            self._file = self.resources.enter_context(path.open("rb", buffering=0))
        except OSError as error:
            cause = "no file matches" if is_pattern(str(path)) else error.strerror or str(error)
            raise ProductError(self.label, cause) from error
        self.size = status.st_size
        self.head = self.read(0, min(HEAD_BYTES, self.size))

    def read(self, offset: int, size: int) -> bytes:
        """Read bytes. Any thread may do so.

        Parameters
        ----------
        offset, size
            The first byte, and the number of bytes.

        Returns
        -------
        bytes
            Exactly `size` bytes.

        Raises
        ------
        ProductError
            If the file ends before those, cannot be read, or has been closed.
        """
        if self._file.closed:
            raise ProductError(self.label, "has been closed", advice="Read inside the `with` block.")
        if min(offset, size) >= 0 and offset + size <= self.size:
            try:
                data = system.read_at(self._file, offset, size)
            except OSError as error:
                raise ProductError(self.label, error.strerror or str(error), offset=offset) from error
            if len(data) == size:
                return data
        cause = f"{size} bytes are needed here, but the file ends at byte {self.size}"
        raise ProductError(self.label, cause, offset=offset)

    def read_into(self, offset: int, target: memoryview) -> None:
        """Read as `read` does, but into an array, which spares a copy.

        Parameters
        ----------
        offset
            The first byte.
        target
            The bytes to fill.

        Raises
        ------
        ProductError
            As `read` does.
        """
        size = len(target)
        with suppress(OSError, ValueError, OverflowError):
            if 0 <= offset <= self.size - size and system.read_into_at(self._file, offset, target) == size:
                return
        target[:] = self.read(offset, size)  # says what is wrong

    def start_of_final_zeros(self) -> int:
        """Find where a download may have stopped. Some programs give the file its full length first, in zeros.

        Returns
        -------
        int
            The offset after the last byte that is not zero.
        """
        end, wanted = self.size, FIRST_TAIL_BYTES
        while end:
            start = max(end - wanted, 0)
            if filled := len(self.read(start, end - start).rstrip(b"\0")):
                return start + filled
            end, wanted = start, min(2 * wanted, MOST_TAIL_BYTES)
        return 0

    def fresh_name(self) -> str:
        """Name the file for a C library that takes only UTF-8, or that remembers files by their names.

        Returns
        -------
        str
            A path that is spelt in a new way at each call, and is valid until the source is closed.
        """
        return system.fresh_name(self.path, self.resources.enter_context(self.path.open("rb")))

    def close(self) -> None:
        """Close the file and all `resources`, and remove a scratch copy."""
        self.resources.close()


class NoFile(Source):
    """Stands in for the source of a product that was computed. It has a name, but no bytes."""

    def __init__(self, name: str) -> None:
        self.path = self.origin = Path(name)
        self.name = self.label = name
        self.resources, self.size, self.head = ExitStack(), 0, b""

    def read(self, offset: int, size: int) -> bytes:
        raise ProductError(self.label, "was computed, and has no file to read from")
