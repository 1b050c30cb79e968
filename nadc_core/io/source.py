"""The bytes of one product, as a plain file."""

import os
import stat
from contextlib import ExitStack, suppress
from pathlib import Path

from nadc_core.errors import ProductError

HEAD_BYTES = 4096
FIRST_TAIL_BYTES, MOST_TAIL_BYTES = 256, 1 << 20


class Source:
    """A plain file to read from. For a packed product it is a scratch copy that lasts until `close`.

    `path` is that plain file, `origin` the file the user named, and `name` the product's own file
    name, without any suffix of a compressor. `label` names it in messages. `head` is its first 4 kB.
    What a reader opens, it hands to `resources`, which is closed with the source.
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
            raise ProductError(self.label, error.strerror or str(error)) from error
        self.size = status.st_size
        self.head = self.read(0, min(HEAD_BYTES, self.size))

    def read(self, offset: int, size: int) -> bytes:
        """Exactly `size` bytes, checked against the file's length first. Safe on any thread."""
        if self._file.closed:
            raise ProductError(self.label, "has been closed", advice="Read inside the `with` block.")
        if min(offset, size) >= 0 and offset + size <= self.size:
            try:
                data = os.pread(self._file.fileno(), size, offset)
            except OSError as error:
                raise ProductError(self.label, error.strerror or str(error), offset=offset) from error
            if len(data) == size:
                return data
        cause = f"{size} bytes are needed here, but the file ends at byte {self.size}"
        raise ProductError(self.label, cause, offset=offset)

    def read_into(self, offset: int, target: memoryview) -> None:
        """As `read`, into the bytes of an array, which spares a copy."""
        size = len(target)
        with suppress(OSError, ValueError, OverflowError):
            if 0 <= offset <= self.size - size and os.preadv(self._file.fileno(), [target], offset) == size:
                return
        target[:] = self.read(offset, size)  # says what is wrong

    def start_of_final_zeros(self) -> int:
        """The place after the last byte that is not zero. Some programs give a download its full length first."""
        end, wanted = self.size, FIRST_TAIL_BYTES
        while end:
            start = max(end - wanted, 0)
            if filled := len(self.read(start, end - start).rstrip(b"\0")):
                return start + filled
            end, wanted = start, min(2 * wanted, MOST_TAIL_BYTES)
        return 0

    def close(self) -> None:
        self.resources.close()
