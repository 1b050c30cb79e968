"""Runs the benchmarks and prints a Markdown table.

It imports nothing heavy, because a child's peak memory starts at that of its parent.
"""

import argparse
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatch
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from statistics import median
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

from benchmarks import archives, jobs, month, stations
from benchmarks.job import Job
from benchmarks.memory import peak_together_mb

NADC = str(Path(sys.executable).with_name("nadc"))
# By path, never through PATH, where nadc puts commands with the names of the original extractors.
PEERS = {name: f"/usr/bin/{name}" for name in ("harpconvert", "harpcollocate", "harpmerge")} | {
    "python": sys.executable,
    "nadc": NADC,
}
ORIGINALS = ("gome_lv1", "gome_lv2", "scia_nl0", "scia_nl1", "scia_nl2", "scia_ol2")
IMPORTS = [sys.executable, "-c", "import numpy, h5py, construct, pluggy, typer"]
_OWN_COLUMNS = ("job", "input MB", "nadc s", "nadc MB", "nadc wrote MB")
_PEER_COLUMNS = ("peer s", "peer MB", "peer wrote MB", "nadc / peer")
COLUMNS = (*_OWN_COLUMNS, *_PEER_COLUMNS, "floor s", "imports s", "nadc / imports", "target")
SCALE = 10
_RATIOS = ("ratio", "ratio of user time", "ratio of the floor")
SCALING_COLUMNS = ("job", "1 orbit s", f"{SCALE} orbits s", *_RATIOS, "1 orbit MB", f"{SCALE} orbits MB")


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    written_bytes: int
    user_s: float


def measure(command: list[str], job: Job, scratch: Path, *, watch: bool = False) -> Run:
    """With `watch`, the peak also counts the command's own workers, at some cost in time."""
    with TemporaryDirectory(dir=scratch) as folder, TemporaryFile() as log:
        start = time.perf_counter()
        child = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env={**os.environ, **job.environment})
        together_mb = peak_together_mb(child.pid) if watch else 0
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            log.seek(0)
            raise SystemExit(f"{shlex.join(command)} failed:\n{log.read()[-2000:].decode(errors='replace')}")
        peak_mb = max(usage.ru_maxrss / 1024, together_mb)
        return Run(seconds, peak_mb, sum(path.stat().st_size for path in Path(folder).rglob("*")), usage.ru_utime)


def make_input(arguments: str, scratch: Path) -> Path:
    path = scratch / arguments.replace(" ", "").replace("--", ".")
    if not path.exists():
        output = path / "orbit" if "--successive" in arguments else path
        subprocess.run([NADC, "sample", *arguments.split(), "-o", output], check=True, stdout=subprocess.DEVNULL)
    return path


def files_of(inputs: Iterable[Path]) -> list[Path]:
    return [file for path in inputs for file in (sorted(path.iterdir()) if path.is_dir() else [path])]


def floor_command(written_bytes: int, inputs: Iterable[Path]) -> list[str]:
    return [
        sys.executable,
        "-S",
        str(Path(__file__).with_name("floor.py")),
        str(written_bytes),
        *map(str, files_of(inputs)),
    ]


def own_command(job: Job, inputs: Mapping[str, Path]) -> list[str]:
    program = Path(NADC).with_name(job.command)
    return [str(program), *(word.format(**inputs) for word in shlex.split(job.nadc))]


def run_job(job: Job, peers: dict[str, str], runs: int, scratch: Path) -> list[str]:
    inputs = {name: make_input(arguments, scratch) for name, arguments in job.inputs.items()}
    if job.adapt:
        inputs = {name: job.adapt(path) for name, path in inputs.items()}
    commands = {"nadc": own_command(job, inputs), "imports": IMPORTS}
    if job.peer and Path(program := peers.get(job.peer.split()[0], "")).is_file():
        commands["peer"] = [program, *(word.format(**inputs) for word in shlex.split(job.peer)[1:])]
    # This first run also warms the caches.
    _, together_mb, written, _ = measure(commands["nadc"], job, scratch, watch=True)
    commands["floor"] = floor_command(written, inputs.values())
    rounds = [{name: measure(command, job, scratch) for name, command in commands.items()} for _ in range(runs)]
    seconds = {name: median(results[name].seconds for results in rounds) for name in commands}
    peak_mb = {name: max(results[name].peak_mb for results in rounds) for name in commands}
    peak_mb["nadc"] = max(peak_mb["nadc"], together_mb)
    # The sizes of the outputs show whether the peer has done the same job.
    written_mb = {name: run.written_bytes / 1e6 for name, run in rounds[0].items()}

    def figures(name: str) -> list[str]:
        return [f"{seconds[name]:.2f}", f"{peak_mb[name]:.0f}", f"{written_mb[name]:.1f}"]

    def ratio(name: str) -> str:
        return f"{seconds['nadc'] / seconds[name]:.2f}"

    peer = [*figures("peer"), ratio("peer")] if "peer" in commands else ["not run" if job.peer else "", "", "", ""]
    size = f"{sum(path.stat().st_size for path in files_of(inputs.values())) / 1e6:.0f}"
    floors = [f"{seconds[name]:.2f}" for name in ("floor", "imports")]
    return [job.name, size, *figures("nadc"), *peer, *floors, ratio("imports"), job.target]


def run_scaled(job: Job, runs: int, scratch: Path) -> list[str]:
    """The job on one orbit and on ten. Its user time and its floor tell whether the disk has set the pace."""
    results = []
    with TemporaryDirectory(dir=scratch) as folder:  # so that the long inputs are removed at once
        for size, where in (("--orbit", scratch), (f"--orbits {SCALE}", Path(folder))):
            inputs = {name: make_input(words.replace("--orbit", size), where) for name, words in job.inputs.items()}
            command = own_command(job, inputs)
            first = measure(command, job, scratch, watch=True)
            floor = floor_command(first.written_bytes, inputs.values())
            own, floors = ([measure(line, job, scratch) for _ in range(runs)] for line in (command, floor))
            times = [run.seconds for run in own], [run.user_s for run in own], [run.seconds for run in floors]
            results.append([*map(median, times), first.peak_mb])
    (*one_s, one_mb), (*many_s, many_mb) = results
    ratios = [f"{many / one:.1f}" for one, many in zip(one_s, many_s, strict=True)]
    return [job.name, f"{one_s[0]:.2f}", f"{many_s[0]:.2f}", *ratios, f"{one_mb:.0f}", f"{many_mb:.0f}"]


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Time nadc beside its peers.")
    parser.add_argument("names", nargs="*", default=["*"], metavar="JOB", help="names or patterns; default: all")
    parser.add_argument("--runs", type=int, default=5, help="rounds to take the median of")
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=PATH", help="where a peer program is")
    parser.add_argument("--originals", type=Path, metavar="DIR", help="the folder with the programs of nadc_tools")
    parser.add_argument("--scratch", type=Path, metavar="DIR", help="keep the simulated inputs here for the next run")
    parser.add_argument("--scaling", action="store_true", help=f"compare one orbit with {SCALE}, without peers")
    options = parser.parse_args()
    peers = PEERS | {name: str(options.originals.resolve() / name) for name in ORIGINALS if options.originals}
    peers |= {name: str(Path(path).resolve()) for name, _, path in (p.partition("=") for p in options.peer)}
    modules = [import_module(f"{jobs.__name__}.{module.name}") for module in iter_modules(jobs.__path__)]
    known: list[Job] = [job for module in modules for job in module.JOBS]
    chosen = [job for job in known if any(fnmatch(job.name, pattern) for pattern in options.names)]
    with_archives = any(fnmatch(archives.NAME, pattern) for pattern in options.names)
    months, with_stations = (
        [name for name in module.COMMANDS if any(fnmatch(name, pattern) for pattern in options.names)]
        for module in (month, stations)
    )
    if not (chosen or months or with_stations or with_archives):
        names = [*(job.name for job in known), *month.COMMANDS, *stations.COMMANDS, archives.NAME]
        parser.error(f"no such job. There are: {', '.join(names)}")
    # As an installed wheel has it, also where the interpreter is told to write no byte code.
    for folder in ("nadc_core", "specs", "plugins"):
        subprocess.run([sys.executable, "-m", "compileall", "-q", Path(__file__).parent.parent / folder], check=True)
    with TemporaryDirectory() as temporary:
        scratch = (options.scratch or Path(temporary)).resolve()
        scratch.mkdir(parents=True, exist_ok=True)
        if options.scaling:
            chosen = [job for job in chosen if all("--orbit" in words for words in job.inputs.values())]
            return print_table(SCALING_COLUMNS, (run_scaled(job, options.runs, scratch) for job in chosen))
        if chosen:
            print_table(COLUMNS, (run_job(job, peers, options.runs, scratch) for job in chosen))
        if months:
            print_table(month.COLUMNS, month.rows(months, measure, make_input, options.runs, scratch))
        if with_stations:
            print_table(stations.COLUMNS, stations.rows(with_stations, measure, make_input, scratch))
        if with_archives:
            print_table(archives.COLUMNS, archives.Archives(measure, make_input, options.runs, scratch).rows())


if __name__ == "__main__":
    main()
