"""The hidden folder in which a batch's files wait until they are complete."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp

from nadc_core.process import try_lock

PREFIX, SUFFIX, LOCK = ".nadc-", ".part", "lock"


@contextmanager
def staging_folder(output: Path) -> Iterator[Path]:
    """Make the folder inside `output`, and remove those of killed batches. A live batch holds a lock in its own."""
    for other in output.glob(f"{PREFIX}*{SUFFIX}"):
        with suppress(OSError), (other / LOCK).open("r+b") as lock:
            if lock.read() and try_lock(lock):
                rmtree(other, ignore_errors=True)
    folder = output / Path(mkdtemp(SUFFIX, PREFIX, output)).name
    try:
        # As open as the output folder, since a cluster's workers may run as another member of the group.
        with suppress(OSError):
            folder.chmod(output.stat().st_mode | 0o700)
        with (folder / LOCK).open("wb", buffering=0) as lock:
            # On a file system without locks the file stays empty, and no other batch removes the folder.
            with suppress(OSError):
                if try_lock(lock, wait=True):
                    lock.write(b"locked")
            yield folder
    finally:
        rmtree(folder, ignore_errors=True)
