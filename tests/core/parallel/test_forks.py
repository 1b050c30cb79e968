"""Worker processes. They need a process with one thread, so each test starts its own."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from tests.support import read_hdf5

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

# Converts on processes, however small the product and the machine. Workers run `in_block` in cluster 1.
PROGRAM = """
import os, signal, sys, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from nadc_core import ProductError
from nadc_core.cli import main
from nadc_core.parallel import forks
from nadc_core.parallel import blocks as stream
from nadc_core.extension.registry import installed
from nadc_core.plugin import Processor
from nadc_core.writers import group_writer

stream.MIN_FORKED_BLOCKS, stream.thread_count, group_writer.SMALL_BLOCK_BYTES = 1, lambda: 2, 100
forks.BYTES_PER_PICKLER = 20_000
parent = os.getpid()
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored

def run(product, options):
    def visit(block, rows):
        if os.getpid() != parent:
            product.warn("in a worker")
            {in_block}
        if {fails}:
            raise ProductError("file", "is wrong", record=7)
        return {{}}
    product.groups["nadir/cluster_01"] = product["nadir/cluster_01"].assign(visit)

installed().processors["spy"] = Processor("spy", "", lambda product: True, run, order=500)
{before}
sys.exit(main(sys.argv[1:]))
"""


def convert_forked(path, *words, in_block="pass", before="", fails=False):
    program = PROGRAM.format(in_block=in_block, before=before, fails=fails)
    command = [sys.executable, "-c", program, "convert", path, "--cal", "atbd", "-o", "out", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


@pytest.mark.parametrize(
    ("words", "before"),
    [
        ([], ""),
        pytest.param(["--compress"], "", marks=pytest.mark.slow),
        pytest.param([], "forks.BUFFER_BYTES = 1 << 17", marks=pytest.mark.slow),
    ],
    ids=["plain", "gzip", "full"],
)
def test_processes_write_the_values_that_threads_do(sample, words, before):
    done = convert_forked(sample("scia-l1b"), *words, before=before)
    assert done.returncode == 0, done.stderr
    # What finds no room in a worker is done again by its parent, which does not warn.
    assert before or done.stderr.count("in a worker") == 1
    nadc_core.convert(sample("scia-l1b"), "threads", cal="atbd")
    np.testing.assert_equal(read_hdf5("out"), read_hdf5("threads"))


@pytest.mark.slow
def test_processes_stream_the_values_that_threads_do(sample):
    assert "in a worker" in convert_forked(sample("scia-l1b"), "--to", "ascii").stderr
    nadc_core.convert(sample("scia-l1b"), "threads", to="ascii", cal="atbd")
    dumps = [path for path in Path().glob("threads.*") if path.name != "threads.product.txt"]
    assert dumps
    for path in dumps:
        assert path.read_bytes() == Path(path.name.replace("threads", "out")).read_bytes(), path


@pytest.mark.slow
def test_the_main_pass_forks_after_the_threads_of_the_first_blocks(sample):
    before = """
import logging
from nadc_core.writers import hdf5
logging.basicConfig(level=logging.INFO)
stream.MIN_FORKED_BLOCKS, write_later_blocks = 10**9, hdf5._write_later_blocks
hdf5._write_later_blocks = lambda *arguments: setattr(stream, "MIN_FORKED_BLOCKS", 1) or write_later_blocks(*arguments)
"""
    done = convert_forked(sample("scia-l1b"), before=before)
    assert [line.rpartition(":")[2] for line in done.stderr.splitlines() if "computing blocks" in line] == [
        "computing blocks on 2 forked processes"
    ]


@pytest.mark.slow
def test_processes_write_the_level_1c_that_threads_do(sample):
    assert "in a worker" in convert_forked(sample("scia-l1b"), "--to", "pds1c").stderr
    nadc_core.convert(sample("scia-l1b"), "threads", to="pds1c", cal="atbd")
    assert Path("out").read_bytes() == Path("threads").read_bytes()


@pytest.mark.parametrize(
    ("how", "status", "message"),
    [
        ({"fails": "rows.start"}, 1, "nadc: error: file: record 7: is wrong\n"),
        (
            {"in_block": "os.kill(os.getpid(), signal.SIGKILL)"},
            1,
            "a worker process was killed, perhaps for want of memory\n",
        ),
        ({"in_block": "os.kill(os.getpid(), signal.SIGINT); os.kill(parent, signal.SIGINT); time.sleep(100)"}, 130, ""),
    ],
    ids=["error", "killed", "interrupted"],
)
def test_a_failure_in_a_worker_is_one_line_and_leaves_nothing(sample, how, status, message):
    done = convert_forked(sample("scia-l1b"), **how)
    assert done.returncode == status
    assert done.stderr.endswith(message)
    assert done.stderr.count("\n") <= 1
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_process_with_another_thread_is_not_forked(sample):
    before = "import threading; threading.Thread(target=time.sleep, args=[100], daemon=True).start()"
    done = convert_forked(sample("scia-l1b"), before=before)
    assert done.returncode == 0
    assert "in a worker" not in done.stderr
