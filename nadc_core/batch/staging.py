"""The hidden folder in which a batch's files wait until they are complete."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp

PREFIX, SUFFIX, LOCK = ".nadc-", ".part", "lock"


@contextmanager
def staging_folder(output: Path) -> Iterator[Path]:
    """Make one, and remove those of batches that were killed. A batch that lives holds a lock in its own."""
    for other in output.glob(f"{PREFIX}*{SUFFIX}"):
        with suppress(OSError), (other / LOCK).open("r+b") as lock:
            if lock.read():
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                rmtree(other, ignore_errors=True)
    folder = output / Path(mkdtemp(SUFFIX, PREFIX, output)).name
    try:
        # As open as the output folder, since a cluster's workers may run as another member of the group.
        with suppress(OSError):
            folder.chmod(output.stat().st_mode | 0o700)
        with (folder / LOCK).open("wb", buffering=0) as lock:
            # On a file system without locks the file stays empty, and no other batch removes the folder.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
                lock.write(b"locked")
            yield folder
    finally:
        rmtree(folder, ignore_errors=True)
