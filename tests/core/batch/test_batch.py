"""Batches on local workers and on a Dask cluster. A plugin of the tests makes workers wait or die."""

import gzip
import io
import json
import os
import pty
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest

import nadc_core
from nadc_core.extension.registry import installed
from nadc_core.io.inputs import with_listed
from nadc_core.plugin import Option
from tests.support import read_hdf5, slow_but

NADC = [sys.executable, "-m", "nadc_core"]
PATIENCE_S = 120
# A sound toy takes a tenth of this on an idle machine.
TIME_LIMIT_S = 6

# A product is `TOY word number`. The word says what happens in the midst of writing it.
TOY = """
import ctypes, os, signal, time
from pathlib import Path
import numpy as np
from nadc_core.plugin import *

def open_toy(source, options):
    _, word, number = source.head.decode().split()

    def values():
        print("a plugin may print")
        if word == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if word == "stuck":  # in C, with the interpreter's lock
            Path("pid").write_text(str(os.getpid()))
            Path("pid").rename("stuck")
            libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(128)
            libc.pthread_mutex_lock(mutex)
            libc.pthread_mutex_lock(mutex)
        while word == "last" and not list(Path("out").glob(".nadc-*/0-2")):
            time.sleep(0.02)
        if word == "bug":
            raise KeyError("a bug")
        if word == "wait" and not Path("waiting").exists():
            Path("pid").write_text(str(os.getpid()))
            Path("pid").rename("waiting")
            time.sleep(300)
        return np.array([float(number) * options["factor"]])

    group = Group(1, lambda rows: {"value": Variable(values, ("record",))})
    return Product(source, "TOY", lambda product: {"data": group})

@hookimpl
def nadc_readers():
    return [Reader("toy", "", lambda source: source.head.startswith(b"TOY"), open_toy, ("factor",))]

@hookimpl
def nadc_options():
    return [Option("factor", "Scale.", float, 1.0, envvar="TOY_FACTOR")]
"""


@pytest.fixture
def toys(tmp_path, monkeypatch):
    """Installs the plugin for the processes that a test starts, and writes in/0, in/1, ... from their words."""
    Path("site/toy-1.dist-info").mkdir(parents=True)
    Path("site/toy.py").write_text(TOY)
    Path("site/toy-1.dist-info/METADATA").write_text("Name: toy\nVersion: 1\n")
    Path("site/toy-1.dist-info/entry_points.txt").write_text("[nadc]\ntoy = toy\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.setitem(installed().options, "factor", Option("factor", "Scale.", float, 1.0, envvar="TOY_FACTOR"))

    def write(*words):
        Path("in").mkdir()
        for number, word in enumerate(words):
            Path(f"in/{number}").write_text(f"TOY {word} {number}")

    return write


def values(folder="out"):
    return {path.stem: read_hdf5(path)["data/value"].item() for path in sorted(Path(folder).glob("*.h5"))}


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file())


def statuses(report="report.json"):
    return {entry["input"]: entry["status"] for entry in json.loads(Path(report).read_text())["inputs"]}


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_folder_is_mirrored_and_each_file_equals_a_single_conversion(sample, nadc):
    Path("in/2009").mkdir(parents=True)
    shutil.copy(sample("scia-rv2"), "in/2009/a")
    Path("in/a.gz").write_bytes(gzip.compress(sample("omi-l2").read_bytes()))
    Path("in/README").write_text("words")
    Path("in/.hidden").write_text("words")
    Path("in/loop").symlink_to(".")
    printed = nadc("convert", "in", "in/a.gz", "-o", "in/out", "--jobs", 2, "--compress")
    assert sorted(printed.out.split()) == ["in/out/2009/a.h5", "in/out/a.h5"]
    assert "2 converted, 1 passed over" in printed.err
    assert "passed over: in/README: not a product" in printed.err
    nadc_core.convert("in/2009/a", "single.h5")
    np.testing.assert_equal(read_hdf5("in/out/2009/a.h5"), read_hdf5("single.h5"))
    assert "2 skipped, 1 passed over" in nadc("convert", "in", "-o", "in/out", "--resume", "--compress").err


@pytest.mark.parametrize("jobs", [1, 2])
def test_neither_bad_products_nor_dying_workers_stop_the_rest(jobs, toys, sample, nadc):
    toys("fine", "crash", "fine", "bug", "fine")
    Path("in/cut").write_bytes(sample("scia-rv2").read_bytes()[:-10])
    printed = nadc("convert", "in", "absent", "-o", "out", "--jobs", jobs, "--report", "report.json", status=1)
    assert values() == {"0": 0, "2": 2, "4": 4}
    assert files_in("out") == [".nadc-journal", "0.h5", "2.h5", "4.h5"]
    summary = printed.err.partition("summary: 3 converted, 4 failed")[2]
    assert re.findall(r"failed: (\S+):", summary) == ["in/1", "in/3", "in/cut", "absent"]
    assert "in/1: the process that worked on it died (Killed" in summary
    assert "in/3: unexpected KeyError" in summary
    report = json.loads(Path("report.json").read_text())
    assert (report["counts"]["failed"], report["inputs"][0]["files"]) == (4, ["out/0.h5"])
    assert "No such file" in report["inputs"][-1]["message"]


def test_by_default_all_cores_work_and_the_files_come_in_order(toys, nadc, monkeypatch):
    monkeypatch.setattr("nadc_core.cli.batches.default_jobs", lambda: 2)
    # The first product waits until the second is done and the third has begun, so one job would never end it.
    toys("last", "fine", "fine")
    assert nadc("convert", "in", "-o", "out", "--time-limit", 60).out.split() == ["out/0.h5", "out/1.h5", "out/2.h5"]


def test_two_inputs_never_share_an_output_and_no_input_is_replaced(toys, nadc):
    toys("fine", "fine")
    Path("0").write_text("TOY fine 7")
    with zipfile.ZipFile("packed.zip", "w") as archive:
        archive.writestr("1", "TOY fine 8")
    Path("out").mkdir()
    Path("2").write_text("TOY fine 9")
    Path("out/2.h5").write_text("words")
    words = ("convert", "in", "0", "packed.zip", "2", "out/2.h5", "-o", "out", "--overwrite")
    for more in ((), ("--resume", "--jobs", 2)):
        message = nadc(*words, *more, status=1).err
        assert "failed: 0: out/0.h5: is the output of in/0" in message
        assert "failed: packed.zip: out/1.h5: is the output of in/1" in message
        assert "failed: 2: out/2.h5: is an input" in message
        assert [read_hdf5(f"out/{n}.h5")["data/value"].item() for n in "01"] == [0, 1]
        assert Path("out/2.h5").read_text() == "words"


def test_resume_skips_only_what_is_complete_and_made_the_same_way(toys, nadc, monkeypatch):
    def converted(*more, status=0):
        printed = nadc("convert", "in", "-o", "out", "--resume", *more, status=status)
        return "".join(Path(name).stem for name in printed.out.split())

    toys(*["fine"] * 5)
    assert (converted(), converted()) == ("01234", "")
    Path("out/0.h5").unlink()
    os.truncate("out/1.h5", 100)
    Path("in/2").write_text("TOY fine 22")
    with Path("out/.nadc-journal").open("a") as journal:
        journal.write('\n{"input": "cut o')
    assert (converted(), converted()) == ("012", "")
    assert converted("--factor", 2) == "01234"
    assert converted("--factor", 2) == ""
    assert converted() == "01234"
    monkeypatch.setenv("TOY_FACTOR", "3")
    Path("in/5").write_text("TOY fine 5")
    Path("out/5.h5").write_text("somebody's work")
    assert converted(status=1) == "01234"
    assert Path("out/5.h5").read_text() == "somebody's work"
    assert converted("--overwrite") == "5"
    assert values() == {"0": 0, "1": 3, "2": 66, "3": 9, "4": 12, "5": 15}


@pytest.mark.slow
def test_a_product_outside_the_selection_is_no_failure(sample, nadc):
    words = ("convert", sample("scia-rv2"), sample("omi-l2"), "--to", "ascii", "--resume", "--time")
    for done in ("1 converted", "1 skipped"):
        assert f"{done}, 1 with nothing selected" in nadc(*words, "2009-07-14T09:00", "10:00").err
    nadc(*words, "2001-01-01", "2001-01-02", status=3)


def test_wrong_usage_is_refused_before_the_work(sample, nadc):
    two = (sample("scia-rv2"), sample("omi-l2"))
    Path("notes").write_text("words")
    Path("empty").mkdir()
    assert "need a folder" in nadc("convert", *two, "-o", "out.h5", status=2).err
    assert "need a folder" in nadc("convert", *two, "-o", "notes", status=2).err
    assert "is no report" in nadc("convert", *two, "--report", "notes", status=1).err
    assert "no files" in nadc("convert", "empty", status=3).err
    assert "name products" in nadc("convert", status=2).err
    assert "no Dask scheduler" in nadc("convert", *two, "--scheduler", "nonsense://127.0.0.1", status=1).err
    assert files_in(".") == ["notes"]


@pytest.mark.parametrize(
    "data",
    [
        b"a b\n\xc3\xa9\n",
        b"a b\0\xc3\xa9\0",
        b'\xef\xbb\xbf"a b"\r\n\r\n  \xc3\xa9 ',
        "a b\r\né\r\n".encode("utf-16"),
        b"a b\r\xc3\xa9",
    ],
)
def test_a_list_may_be_saved_in_many_ways(data, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert list(with_listed(["first", "-"])) == ["first", "a b", "é"]


@pytest.mark.slow
def test_a_query_pipes_into_convert_with_a_bar_on_the_terminal(sample, nadc):
    nadc("db", "ingest", sample("scia-rv2"), sample("scia-nl2"), sample("omi-l2"))
    listed = nadc("db", "query", "--type", "SCI*", "--paths").out
    screen, terminal = pty.openpty()
    with ExitStack() as stack:
        stack.callback(os.close, screen)
        stack.callback(os.close, terminal)
        os.set_blocking(screen, False)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
        environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
        run = stack.enter_context(subprocess.Popen([*NADC, "convert", "-o", "out"], env=environment, **pipes))
        run.stdin.write(listed.encode())
        run.stdin.close()
        drawn, reader = bytearray(), io.FileIO(screen, closefd=False)
        until(lambda: drawn.extend(reader.read(1 << 16) or b"") or b"summary" in drawn)
        assert (run.wait(), run.stdout.read().split()) == (0, [b"out/scia-nl2.h5", b"out/scia-rv2.h5"])
    assert re.search(rb"2/2.* products/(s|min) .*\d:\d\d:\d\d.* left", drawn)


@pytest.mark.parametrize("ending", slow_but([signal.SIGINT, signal.SIGTERM, signal.SIGKILL], signal.SIGKILL))
def test_an_interruption_leaves_only_whole_files_and_can_be_resumed(ending, toys, nadc):
    toys("fine", "wait", "fine")
    words = ["convert", "in", "-o", "out", "--report", "report.json"]

    def as_from_a_terminal():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen([*NADC, *words], preexec_fn=as_from_a_terminal, stdout=subprocess.PIPE, text=True) as run:
        # The file exists a moment before the report counts it, and its name is printed after both.
        assert run.stdout.readline() == "out/0.h5\n"
        until(Path("waiting").exists)
        assert list(Path("out").glob("*/*/*.part"))
        run.send_signal(ending)
    assert run.returncode == (-ending if ending == signal.SIGKILL else 128 + ending)
    until(lambda: has_ended(int(Path("waiting").read_text())))
    assert values() == {"0": 0}
    if ending != signal.SIGKILL:
        assert statuses() == {"in/0": "converted", "in/1": "not done", "in/2": "not done"}
        assert files_in("out") == [".nadc-journal", "0.h5"]
    assert "2 converted, 1 skipped" in nadc(*words, "--resume").err
    assert files_in("out") == [".nadc-journal", "0.h5", "1.h5", "2.h5"]


def test_a_product_that_runs_over_the_time_limit_fails_alone(toys, nadc):
    toys("stuck", "fine")
    printed = nadc("convert", "in", "-o", "out", "--time-limit", TIME_LIMIT_S, status=1)
    assert f"failed: in/0: it ran over the time limit of {TIME_LIMIT_S} s" in printed.err
    assert files_in("out") == [".nadc-journal", "1.h5"]
    assert has_ended(int(Path("stuck").read_text()))
    assert "--time-limit" in nadc("convert", "in", "--time-limit", "nan", status=2).err


@pytest.mark.slow
def test_a_stuck_worker_does_not_outlive_a_killed_batch(toys):
    toys("stuck")
    Path("site/sitecustomize.py").write_text("import nadc_core.system\nnadc_core.system.ENDING_GRACE_S = 0.3")
    with subprocess.Popen([*NADC, "convert", "in", "-o", "out", "--time-limit", str(2 * PATIENCE_S)]) as run:
        until(Path("stuck").exists)
        run.kill()
    until(lambda: has_ended(int(Path("stuck").read_text())))


@pytest.mark.slow
def test_a_file_that_finds_no_room_gets_no_name(sample):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    command = [*NADC, "convert", sample("omi-l2"), sample("scia-rv2"), "-o", "out"]
    done = subprocess.run(command, preexec_fn=limit, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "out/omi-l2.h5: cannot be written: File too large" in done.stderr
    assert files_in("out") == [".nadc-journal", "scia-rv2.h5"]


@pytest.fixture
def cluster(toys, tmp_path):
    """A scheduler and two workers on loopback, which run in another folder than the test."""
    Path("dask").mkdir()
    settings = {"PYTHONPATH": str(tmp_path / "site"), "HOME": str(tmp_path / "dask"), "TMPDIR": str(tmp_path / "dask")}
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "at"]
    with ExitStack() as stack:

        def start(program, *words):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *shared, *words]
            process = stack.enter_context(subprocess.Popen(command, cwd="dask", env=settings))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        until(lambda: Path("dask/at").exists() and Path("dask/at").read_text().endswith("}"))
        yield json.loads(Path("dask/at").read_text())["address"], scheduler, workers


def test_a_cluster_keeps_the_time_limit(cluster, toys):
    address, _, workers = cluster
    toys("stuck")
    command = [*NADC, "convert", "in", "-o", "out", "--scheduler", address, "--time-limit", "1.5"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert "failed: in/0: it ran over the time limit" in done.stderr
    until(lambda: not any(psutil.Process(worker.pid).children() for worker in workers))


@pytest.mark.slow
def test_a_cluster_goes_on_without_a_killed_worker_and_stops_without_its_scheduler(cluster, toys):
    address, scheduler, workers = cluster
    toys("fine", "fine", "wait", "crash", "fine", "fine", "fine")
    command = [*NADC, "convert", "in", "-o", "out", "--scheduler", address, "--report", "report.json"]

    def run(interfere, factor):
        with subprocess.Popen(command, env=os.environ | {"TOY_FACTOR": factor}, stderr=subprocess.PIPE) as batch:
            try:
                until(Path("waiting").exists)
                interfere(psutil.Process(int(Path("waiting").read_text())).ppid())
                message = batch.communicate(timeout=PATIENCE_S)[1].decode()
            finally:
                batch.kill()
        assert batch.returncode == 1
        return message

    assert "6 converted, 1 failed" in run(lambda pid: next(w for w in workers if w.pid == pid).kill(), "2")
    sockets = [found for p in (scheduler, *workers) for found in psutil.Process(p.pid).net_connections()]
    assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
    assert values() == {str(n): 2 * n for n in (0, 1, 2, 4, 5, 6)}
    assert statuses()["in/3"] == "failed"
    assert len(files_in("out")) == 7
    until(lambda: not any(psutil.Process(w.pid).children() for w in workers if w.poll() is None))

    Path("waiting").unlink()
    command.append("--resume")
    assert "is gone" in run(lambda pid: scheduler.kill(), "3")
    assert statuses()["in/2"] == "not done"
