"""450 orbits against 15. The month is 30 hard links to each orbit of a day, so it is read from the page cache."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.archives import NADC, Measure
from benchmarks.job import Job
from benchmarks.jobs.many_orbits import DAY, MAP, TABLE

DAYS = 30
COLUMNS = ("job", "15 orbits s", "450 orbits s", "ratio", "15 orbits MB", "450 orbits MB", "target")
_READ = "import sys, nadc; nadc.read(sys.argv[1], fields='o3_column', where='cloud_fraction < 0.3')"
COMMANDS = {
    "omi-month-map": [NADC, *shlex.split(MAP)],
    "omi-month-table": [NADC, *shlex.split(TABLE)],
    "omi-month-read": [sys.executable, "-c", _READ, "{day}"],
}


@contextmanager
def month_of(day: Path, scratch: Path) -> Iterator[Path]:
    with TemporaryDirectory(dir=scratch) as month:
        for number in range(DAYS):
            for orbit in day.iterdir():
                Path(month, f"{number:02d}-{orbit.name}").hardlink_to(orbit)
        yield Path(month)


def rows(
    names: list[str], measure: Measure, make_input: Callable[[str, Path], Path], runs: int, scratch: Path
) -> Iterator[list[str]]:
    """The day is the median of `runs`, and the month is run once."""
    day = make_input(DAY["day"], scratch)
    with month_of(day, scratch) as month:
        for name in names:
            *days, (month_s, month_mb, *_) = (
                measure([word.format(day=folder) for word in COMMANDS[name]], Job(name, {}, ""), scratch)
                for folder in [*[day] * runs, month]
            )
            day_s, day_mb = median(run[0] for run in days), max(run[1] for run in days)
            times = f"{day_s:.2f}", f"{month_s:.1f}", f"{month_s / day_s:.1f}"
            yield [name, *times, f"{day_mb:.0f}", f"{month_mb:.0f}", f"a ratio of at most {DAYS}"]
