"""The memory that a process and its children take together, as Linux reports it."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

PAUSE_S = 0.01


def peak_together_mb(pid: int) -> float:
    """Looks until the process ends, and leaves it to be waited for. Pages that they share count once."""
    peak_kb = 0
    while not os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        with suppress(OSError):  # one has just ended
            children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
            if children:
                each = [_sizes_kb(process, "smaps_rollup") for process in (str(pid), *children)]
                # Libraries are also shared with other programs, and count in full as they do for a single process.
                libraries_kb = _sizes_kb(str(pid), "status").get("RssFile", 0)
                shares = (sizes.get(kind, 0) for sizes in each for kind in ("Pss_Anon", "Pss_Shmem"))
                peak_kb = max(peak_kb, libraries_kb + sum(shares))
        time.sleep(PAUSE_S)
    return peak_kb / 1024


def _sizes_kb(pid: str, file: str) -> dict[str, int]:
    text = Path(f"/proc/{pid}/{file}").read_text()
    return {name: int(size) for name, size in re.findall(r"^(\w+):\s+(\d+) kB", text, re.MULTILINE)}
