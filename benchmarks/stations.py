"""450 orbits against 100 stations, beside the merge of the same fields."""

import math
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.archives import NADC, Measure
from benchmarks.job import Job
from benchmarks.jobs.many_orbits import DAY, TABLE
from benchmarks.month import month_of

STATION_COUNT = 100
COLUMNS = ("job", "450 orbits s", "merge s", "ratio", "15 orbits MB", "450 orbits MB", "target")
_CLEAR = '--where "cloud_fraction < 0.3"'
COMMANDS = {
    "omi-stations-footprints": f"collocate {{day}} {{stations}} --fields o3_column {_CLEAR} -o out.csv",
    "omi-stations-radius": f"collocate {{day}} {{stations}} --fields o3_column {_CLEAR} --radius 100 -o out.csv",
    "omi-stations-compare": f"compare {{day}} {{stations}} --variable o3_column {_CLEAR} --radius 100 --by station",
}


def write_stations(path: Path) -> None:
    """A month of daily values, from stations that a Fibonacci lattice spreads evenly over the globe."""
    lines = ["name,latitude,longitude,date,o3_column [DU]"]
    for number in range(STATION_COUNT):
        latitude = math.degrees(math.asin((2 * number + 1) / STATION_COUNT - 1))
        longitude = number * 180 * (3 - math.sqrt(5)) % 360 - 180
        lines += [f"s{number},{latitude:.2f},{longitude:.2f},2009-07-{day:02d},{285 + day}" for day in range(1, 31)]
    path.write_text("\n".join(lines) + "\n")


def rows(
    names: list[str], measure: Measure, make_input: Callable[[str, Path], Path], scratch: Path
) -> Iterator[list[str]]:
    """Each command is run once on the day and once on the month."""
    day, stations = make_input(DAY["day"], scratch), scratch / "stations.csv"
    write_stations(stations)

    def run(line: str, orbits: Path) -> tuple[float, float]:
        words = [word.format(day=orbits, stations=stations) for word in shlex.split(line)]
        seconds, peak_mb, *_ = measure([NADC, *words], Job(line, {}, ""), scratch)
        return seconds, peak_mb

    with month_of(day, scratch) as month:
        merge_s, _ = run(TABLE, month)
        for name in names:
            (_, day_mb), (month_s, month_mb) = (run(COMMANDS[name], orbits) for orbits in (day, month))
            times = f"{month_s:.1f}", f"{merge_s:.1f}", f"{month_s / merge_s:.2f}"
            yield [name, *times, f"{day_mb:.0f}", f"{month_mb:.0f}", "a ratio of at most 1.5, in flat memory"]
