"""Batches and the catalogue, which have targets of their own and no peer."""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import postgresql
from benchmarks.job import Job

NAME = "archives"
COLUMNS = ("measure", "result", "from", "target")
NADC = str(Path(sys.executable).with_name("nadc"))
PRODUCTS, FEW_PRODUCTS, ORBITS = 1000, 100, 51
MOST_BATCH_RUNS, FEWEST_QUERY_RUNS = 3, 7
QUERY = ["--time", "2009-07-15", "2009-07-16", "--region", "50,55,2,7"]

Row = tuple[str, str, str, str]
Measure = Callable[[list[str], Job, Path], tuple[float, float, int, float]]


class Archives:
    def __init__(self, measure: Measure, make_input: Callable[[str, Path], Path], runs: int, scratch: Path) -> None:
        self._measure, self._make_input, self._runs, self._scratch = measure, make_input, runs, scratch

    def rows(self) -> Iterator[Row]:
        with TemporaryDirectory(dir=self._scratch) as name, ExitStack() as stack:
            folder = Path(name)
            yield from self._batches(folder)
            (orbits := folder / "orbits").mkdir()
            swath = self._make_input("omi-l2 --orbit", self._scratch)
            subprocess.run(
                [sys.executable, Path(__file__).with_name("orbits.py"), swath, orbits, str(ORBITS)], check=True
            )
            yield from self._catalogue("SQLite", str(folder / "catalogue.sqlite"), orbits)
            if programs := postgresql.programs():
                server = stack.enter_context(postgresql.temporary_server(programs))
                yield from self._catalogue("PostgreSQL", server.url(), orbits)
            else:
                yield "PostgreSQL", "not run", "it is not installed", ""

    def _time(self, *words: object) -> tuple[float, float]:
        return self._measure([NADC, *map(str, words)], Job(NAME, {}, ""), self._scratch)[:2]

    def _batches(self, folder: Path) -> Iterator[Row]:
        product = self._make_input("scia-rv2", self._scratch)
        for count in (FEW_PRODUCTS, PRODUCTS):
            (folder / str(count)).mkdir()
            for number in range(count):
                shutil.copy(product, folder / str(count) / str(number))
        few_mb = self._time("convert", folder / str(FEW_PRODUCTS), "--jobs", 2)[1]
        rounds = [
            [self._time("convert", folder / str(PRODUCTS), "--jobs", jobs) for jobs in (1, 2)]
            for _ in range(min(self._runs, MOST_BATCH_RUNS))
        ]
        one_s, two_s = (median(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
        many_mb = max(peak_mb for _, (_, peak_mb) in rounds)
        name = f"{PRODUCTS:,} small products"
        yield f"{name}, 2 jobs against 1", f"{one_s / two_s:.2f} times", f"{two_s:.1f} s and {one_s:.1f} s", "1.7 times"
        yield f"{name}, largest process", f"{many_mb:.0f} MB", f"{few_mb:.0f} MB for {FEW_PRODUCTS}", "flat"

    def _catalogue(self, name: str, url: str, orbits: Path) -> Iterator[Row]:
        def ask(*words: str) -> list[dict[str, int]]:
            return json.loads(subprocess.check_output([NADC, "db", "query", "--db", url, "--json", *words]))

        seconds, peak_mb = self._time("db", "ingest", orbits, "--db", url)
        pixels = sum(product["pixels"] for product in ask())
        basis = f"{pixels:,} pixels in {seconds:.0f} s and {peak_mb:.0f} MB"
        yield f"{name}, ingest", f"{pixels / seconds:,.0f} pixels/s", basis, "50,000 pixels/s"
        # Start-up is the same command listing the products, which reads no pixel.
        queries = {"start-up": [], "products": QUERY, "pixels": [*QUERY, "--pixels"]}
        rounds = [
            {kind: self._time("db", "query", "--db", url, "--json", *words)[0] for kind, words in queries.items()}
            for _ in range(max(self._runs, FEWEST_QUERY_RUNS))
        ]
        start_s = median(times["start-up"] for times in rounds)
        for kind in ("products", "pixels"):
            beyond_s = median(times[kind] - times["start-up"] for times in rounds)
            basis = f"{len(ask(*queries[kind]))} {kind}; start-up is {start_s:.2f} s"
            yield f"{name}, a day and 5 degrees, {kind}", f"{beyond_s:.2f} s beyond start-up", basis, "0.2 s"
