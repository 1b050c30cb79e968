"""Every call that only Linux or POSIX has, each with a portable form for where it is missing."""

import atexit
import ctypes
import errno
import faulthandler
import gc
import itertools
import math
import os
import select
import signal
import subprocess
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from threading import Lock, active_count
from typing import IO, Any

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
"""The signals that ask a process to end, besides that of Ctrl-C."""

OVER_TIME_STATUS = -signal.SIGALRM if hasattr(signal, "SIGALRM") else 1
"""The `returncode` of a process that `time_limit` has ended."""

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_PR_SET_PDEATHSIG = 1
REUSED_BLOCK_BYTES = 32 << 20
KEPT_FREE_BYTES = 64 << 20
# The writer goes first: there is only one, and the workers wait when it falls behind.
WORKER_NICENESS = 5
# The system still lists a thread for a moment after it has been joined.
THREAD_EXIT_S = 0.05
_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# For each version of control groups, the files with a group's limit and use, and the statistic of its idle page cache.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
# The time that a command has for tidying up after a signal, and how often it is reminded meanwhile.
ENDING_GRACE_S, REMINDER_S = 8, 0.1

_file_position_lock = Lock()
_alias_numbers = itertools.count(1)
_watchdogs: list[tuple[int, int]] = []
"""At most one: its process id, and the pipe on which it hears of signals."""


def usable_cores() -> int:
    """Return the number of cores that this process may use, by its affinity and by a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _quota_cores()))


@cache
def _quota_cores() -> float:
    quotas = [math.inf]
    for group in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(ValueError, OSError):  # a group without a quota has "max" or -1
                quota_us, period_us = (int(word) for name in names for word in (group / name).read_bytes().split())
                quotas.append(quota_us / period_us)
    return min(quota for quota in quotas if quota > 0)


def _control_groups(controller: str) -> list[Path]:
    """Return the folders of this process's control group and of those above it, whose limits hold for it too."""
    groups: list[Path] = []
    with suppress(ValueError, OSError):
        for line in os.fsdecode((_PROC / "self/cgroup").read_bytes()).splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # version 2 has one tree for all
                top, own = _CGROUPS / controller if controllers else _CGROUPS, Path(path.lstrip("/"))
                # A container may see its own group at the top, and none of the folders on the way to it.
                groups += [top / folder for folder in (own, *own.parents)]
    return groups


def memory_limit_bytes() -> float:
    """Say how much memory this process may take.

    Returns
    -------
    float
        The least of the machine's memory, a container's limit and `ulimit -v`. It is infinite if none is known.
    """
    limits = [address_space_limit_bytes()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group, (limit_file, _, _) in itertools.product(_control_groups("memory"), _MEMORY_FILES):
        with suppress(ValueError, OSError):
            limits.append(int((group / limit_file).read_bytes()))
    return min(limit for limit in limits if limit > 0)


def available_memory_bytes() -> float:
    """Return how much of `memory_limit_bytes` is not in use, on the machine and in a container."""
    amounts = [memory_limit_bytes()]
    with suppress(KeyError, ValueError, OSError):
        amounts.append(_statistics(_PROC / "meminfo")["MemAvailable:"] * 1024)
    for group, (limit_file, use_file, idle_cache) in itertools.product(_control_groups("memory"), _MEMORY_FILES):
        with suppress(KeyError, ValueError, OSError):
            limit, used = (int((group / name).read_bytes()) for name in (limit_file, use_file))
            amounts.append(limit - used + _statistics(group / "memory.stat")[idle_cache])
    return min(amounts)


def _statistics(path: Path) -> dict[str, int]:
    return {name: int(value) for name, value, *_ in map(str.split, path.read_text("ascii").splitlines())}


def address_space_limit_bytes() -> float:
    """Return the limit of `ulimit -v`, which is infinite if there is none."""
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return limit
    return float("inf")


def read_at(file: IO[bytes], offset: int, size: int) -> bytes:
    """Read up to `size` bytes at an offset of an unbuffered file. Threads may do so at the same time."""
    if hasattr(os, "pread"):
        return os.pread(file.fileno(), size, offset)
    with _file_position_lock:
        file.seek(offset)
        return file.read(size)


def read_into_at(file: IO[bytes], offset: int, target: memoryview) -> int:
    """Read as `read_at` does, but into `target`. Return the number of bytes read."""
    if hasattr(os, "preadv"):
        return os.preadv(file.fileno(), [target], offset)
    data = read_at(file, offset, len(target))
    target[: len(data)] = data
    return len(data)


def write_at(file: IO[bytes], offset: int, data: memoryview | bytes) -> None:
    """Write bytes at an offset of a file. The workers of `map_blocks` may do so at the same time.

    Parameters
    ----------
    file
        A file that was opened with `buffering=0`.
    offset
        Where the data go, in bytes from the start of the file.
    data
        Bytes, or the `data` of a contiguous array of `uint8`.

    Raises
    ------
    OSError
        If not all of the data can be written.
    """
    left = memoryview(data)
    while left.nbytes:
        if hasattr(os, "pwrite"):
            written = os.pwrite(file.fileno(), left, offset)
        else:
            with _file_position_lock:
                file.seek(offset)
                written = file.write(left)
        left, offset = left.cast("B")[written:], offset + written


def reserve_space(file: IO[bytes], offset: int, size: int) -> None:
    """Allocate a part of a file where the system can, which makes writing it quicker. Elsewhere do nothing."""
    # `os.posix_fallocate` would write to every block on a file system that cannot allocate.
    with suppress(AttributeError, OSError, TypeError):  # another C library, or Windows
        ctypes.CDLL(None).fallocate64(file.fileno(), 0, ctypes.c_int64(offset), ctypes.c_int64(size))


def fresh_name(path: Path, file: IO[bytes]) -> str:
    """Return a path of an open file that is spelt in a new way at each call, and in ASCII where that is possible."""
    folder, name = ("/dev/fd", file.fileno()) if Path("/dev/fd").is_dir() else (path.absolute().parent, path.name)
    # Each `./` and `/` is a binary digit of a counter.
    return f"{folder}/{f'{next(_alias_numbers):b}'.replace('1', './').replace('0', '/')}{name}"


def try_lock(file: IO[bytes], *, wait: bool = False) -> bool:
    """Lock a file against other processes until it is closed.

    Parameters
    ----------
    file
        An open file.
    wait
        Whether to wait for a process that has the lock.

    Returns
    -------
    bool
        False if another process has the lock, or if the system has no locks.
    """
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except (ImportError, OSError):
        return False
    return True


def is_running(process_id: int) -> bool:
    """Say whether a process of this machine may still be running.

    Parameters
    ----------
    process_id
        What `os.getpid` gave in that process.

    Returns
    -------
    bool
        False only if there is surely no such process.
    """
    if os.name != "posix":  # where signal 0 would interrupt it
        return True
    try:
        os.kill(process_id, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


def process_space() -> str:
    """Return a short name that only those processes share whose ids `is_running` can test for each other."""
    # Containers may have one host name but their own process ids, and two machines may both be `localhost`.
    parts = [os.uname().nodename if hasattr(os, "uname") else os.environ.get("COMPUTERNAME", "")]
    with suppress(OSError):
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    with suppress(OSError, ValueError):
        parts.append(Path("/etc/machine-id").read_text())
    return f"{zlib.crc32(os.fsencode(' '.join(parts))):08x}"


def sync_to_disk(path: Path) -> None:
    """Wait until a file's content, or a folder's names, would survive a power cut. Windows does so for files only."""
    if os.name != "posix" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems have no such call
            raise
    finally:
        os.close(descriptor)


def own_process_group() -> dict[str, Any]:
    """Keep Ctrl-C from a new process, so that its parent can stop it in good order.

    Returns
    -------
    dict
        Keywords for `subprocess.Popen`.
    """
    if hasattr(os, "setpgid"):
        return {"process_group": 0}
    return {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}


def can_fork() -> bool:
    """Say whether `fork_worker` is safe. Another thread might hold a lock that nobody would release in the copy."""
    deadline = time.monotonic() + THREAD_EXIT_S
    with suppress(OSError):  # only Linux lists the threads, with those of C libraries
        while hasattr(os, "fork") and active_count() == 1 and time.monotonic() < deadline:
            if len(list(Path("/proc/self/task").iterdir())) == 1:
                return True
            time.sleep(THREAD_EXIT_S / 50)
    return False


def fork_worker(serve: Callable[[], None]) -> Callable[[], None]:
    """Run `serve` in a copy of this process, and return a function that kills it. The portable form is a thread."""
    # The signals stay blocked in the worker: it is for this process to end it, and to tidy up.
    usual_mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, *ENDING_SIGNALS))
    try:
        if worker := os.fork():
            return partial(_kill, worker)
        try:
            gc.freeze()  # to collect one of the parent's objects could close its files
            os.nice(WORKER_NICENESS)
            with suppress(AttributeError, OSError):  # stuck in C, it would not notice that its parent was killed
                ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
            serve()
        finally:
            os._exit(0)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual_mask)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """End this process if the context lasts longer. No Python runs for that, so it also ends one that is stuck in C."""
    if seconds is None:
        yield
    elif hasattr(signal, "SIGALRM"):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    else:
        with Path(os.devnull).open("w") as nowhere:
            faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
            try:
                yield
            finally:
                faulthandler.cancel_dump_traceback_later()


def start_watchdog(lifeline: int | None = None) -> None:
    """See to it that this process ends after a signal that asks it to, even if it is stuck in C code.

    Python runs a handler only between two of its own steps, but writes the signal's number to a pipe at once. A small
    process listens there, repeats the signal, and kills this one after `ENDING_GRACE_S`. A thread in its place would
    need the interpreter's lock, and would rule out forked workers. The end of the pipe `lifeline` counts as SIGTERM.
    Where no process can be forked, the handlers are on their own.
    """
    if _watchdogs or not hasattr(os, "fork") or active_count() > 1:
        return
    watched, (reader, writer) = os.getpid(), os.pipe()
    usual_mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, *ENDING_SIGNALS))
    try:
        if not (watchdog := os.fork()):
            try:
                os.close(writer)
                _watch(watched, reader, lifeline)
            finally:
                os._exit(0)
        _watchdogs.append((watchdog, writer))
        os.set_blocking(writer, False)
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        os.register_at_fork(after_in_child=_leave_watchdog)  # the signals of a copy are its own
        atexit.register(stop_watchdog)
    except OSError:
        os.close(writer)
    finally:
        os.close(reader)
        signal.pthread_sigmask(signal.SIG_SETMASK, usual_mask)


def stop_watchdog() -> None:
    """End the watchdog, if there is one. Any thread may do so, just before the process ends."""
    for watchdog, _ in _watchdogs:
        _kill(watchdog)
    _watchdogs.clear()


def _leave_watchdog() -> None:
    if _watchdogs:
        signal.set_wakeup_fd(-1)
        os.close(_watchdogs.pop()[1])


def _watch(watched: int, signals: int, lifeline: int | None) -> None:
    gc.disable()  # to collect one of the parent's objects could close its files
    poller = select.poll()
    poller.register(signals, select.POLLIN)
    if lifeline is not None:
        poller.register(lifeline, select.POLLHUP)
    ending = 0
    while ending not in (signal.SIGINT, *ENDING_SIGNALS):
        if signals not in dict(poller.poll()):
            ending = signal.SIGTERM
        elif number := os.read(signals, 1):
            ending = number[0]
        else:
            return
    # From here on, only the end of the watched process wakes this one early.
    poller = select.poll()
    poller.register(signals, select.POLLHUP)
    # Counted, not timed, so that a job which is stopped meanwhile keeps its grace.
    for reminder in [*[ending] * round(ENDING_GRACE_S / REMINDER_S), signal.SIGKILL]:
        if poller.poll(REMINDER_S * 1000) or os.getppid() != watched:
            return
        os.kill(watched, reminder)


def wait_for_pipes(pipes: list[int]) -> list[int]:
    """Wait until some pipes from forked workers have data or have ended, and return those. Threads need no pipes."""
    poller = select.poll()
    for pipe in pipes:
        poller.register(pipe, select.POLLIN)
    return [pipe for pipe, _ in poller.poll()]


def _kill(worker: int) -> None:
    with suppress(ChildProcessError, ProcessLookupError):  # the program may have its children reaped for it
        os.kill(worker, signal.SIGKILL)
        os.waitpid(worker, 0)


def release_freed_memory() -> None:
    """Hand the memory that glibc has kept back to the kernel, so that a process does not hold it beside its forks."""
    with suppress(AttributeError, OSError, TypeError):  # another C library, or Windows
        ctypes.CDLL(None).malloc_trim(0)


def reuse_freed_memory() -> None:
    """Stop glibc from handing each block's arrays back to the kernel, which costs page faults for the next block."""
    with suppress(AttributeError, OSError, TypeError):  # another C library, or Windows
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, REUSED_BLOCK_BYTES)
        mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)
        mallopt(_M_ARENA_MAX, 1)  # with an arena for each thread, their peaks would add up
