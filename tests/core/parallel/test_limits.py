"""Conversion where the system refuses threads, processes or address space. Root ignores `ulimit -u`: it is mocked."""

import errno
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from nadc_core.parallel.threads import ThreadPool
from nadc_core.terminal import progress_bar
from tests.support import read_hdf5

LIMITED = """
import resource, sys
from nadc_core.process import command_process
with command_process():
    from nadc_core.cli import main
    from nadc_core.parallel import blocks
    blocks.MIN_FORKED_BLOCKS, blocks.thread_count = 1, lambda: 2
    resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000, 1_500_000_000))
    sys.exit(main(["-v", "convert", sys.argv[1], "-o", "out.h5"]))
"""


def allow_threads(monkeypatch, count):
    start, started = threading.Thread.start, []

    def limited_start(thread):
        if len(started) == count:
            raise RuntimeError("can't start new thread")
        started.append(start(thread))

    monkeypatch.setattr(threading.Thread, "start", limited_start)


@pytest.mark.parametrize("count", [0, 1])
def test_each_call_is_made_once_however_few_threads_start(count, monkeypatch):
    allow_threads(monkeypatch, count)
    pool, made = ThreadPool(4), []
    futures = [pool.submit(made.append, number) for number in range(50)]
    assert isinstance(pool.submit(int, "no number").exception(60), ValueError)
    assert [future.result(60) for future in futures] == [None] * 50
    pool.close()
    assert sorted(made) == list(range(50))


def test_conversion_needs_neither_threads_nor_processes(nadc, sample, hdf5_of, monkeypatch):
    def refuse(*arguments, **keywords):
        raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))

    expected = {kind: read_hdf5(hdf5_of(kind)) for kind in ("scia-rv2", "omi-l2")}
    allow_threads(monkeypatch, 0)
    monkeypatch.setattr(os, "fork", refuse)
    monkeypatch.setattr(subprocess.Popen, "__init__", refuse)
    nadc("convert", sample("omi-l2"), "-o", "single.h5")
    np.testing.assert_equal(read_hdf5("single.h5"), expected["omi-l2"])
    assert nadc("convert", *map(sample, expected), "-o", "out", "--jobs", 2).err.count("refuses a worker") == 1
    np.testing.assert_equal({kind: read_hdf5(f"out/{kind}.h5") for kind in expected}, expected)


def test_the_progress_bar_needs_no_thread(monkeypatch, capsys):
    allow_threads(monkeypatch, 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("converting", quiet=False, unit="products") as on_progress:
        on_progress(1, 2)
        assert "1/2" in capsys.readouterr().err


@pytest.mark.slow
def test_a_small_address_space_is_not_spent_on_forks(sample, hdf5_of):
    done = subprocess.run([sys.executable, "-c", LIMITED, sample("scia-l0")], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "on 2 threads" in done.stderr
    np.testing.assert_equal(read_hdf5("out.h5"), read_hdf5(hdf5_of("scia-l0")))
