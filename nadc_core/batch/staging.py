"""The hidden folder in which a batch's files wait until they are complete."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import rmtree
from tempfile import mkdtemp

from nadc_core.process import is_running, try_lock

PREFIX, SUFFIX, OWNER = ".nadc-", ".part", "owner"


@contextmanager
def staging_folder(output: Path) -> Iterator[Path]:
    """Make the folder inside `output`, and remove those of killed batches. A live batch holds a lock in its own."""
    for other in output.glob(f"{PREFIX}*{SUFFIX}"):
        if _is_abandoned(other):
            rmtree(other, ignore_errors=True)
    folder = output / Path(mkdtemp(SUFFIX, PREFIX, output)).name
    try:
        # As open as the output folder, since a cluster's workers may run as another member of the group.
        with suppress(OSError):
            folder.chmod(output.stat().st_mode | 0o700)
        with (folder / OWNER).open("wb", buffering=0) as lock:
            # On a file system without locks the file stays empty, and no other batch removes the folder.
            with suppress(OSError):
                if try_lock(lock, wait=True):
                    lock.write(os.fsencode(f"{socket.gethostname()} {os.getpid()}"))
            yield folder
    finally:
        rmtree(folder, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    """Only the machine that ran a batch can tell: Lustre and NFS may be mounted with locks that no other node sees."""
    with suppress(OSError, ValueError, OverflowError), (folder / OWNER).open("r+b") as lock:
        host, process_id = os.fsdecode(lock.read()).rsplit(" ", 1)
        return host == socket.gethostname() and not is_running(int(process_id)) and try_lock(lock)
    return False
