"""nadc without the calls that only Linux or POSIX has. This is the nearest that the tests come to Windows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nadc_core import system
from tests.support import read_hdf5, source_files

POSIX_ONLY = {
    "os": "pread preadv pwrite pwritev fork nice setpgid killpg sched_getaffinity posix_fallocate getuid sysconf",
    "signal": "SIGHUP SIGKILL SIGALRM SIGPIPE pthread_sigmask alarm",
    "select": "poll epoll",
}
# Python runs this at its start, and so do the workers of a batch.
SITECUSTOMIZE = f"""
import ctypes, importlib, subprocess, sys
for module, names in {POSIX_ONLY}.items():
    for name in names.split():
        if name != "SIGKILL":  # Popen.kill needs it here, and does without on Windows
            delattr(importlib.import_module(module), name)
sys.modules["fcntl"] = sys.modules["resource"] = None

def refusing(original, is_posix_only):
    def call(self, *arguments, **keywords):
        if is_posix_only(arguments, keywords):
            raise TypeError("not on this system")
        original(self, *arguments, **keywords)
    return call

ctypes.CDLL.__init__ = refusing(ctypes.CDLL.__init__, lambda arguments, keywords: arguments[0] is None)
subprocess.Popen.__init__ = refusing(subprocess.Popen.__init__, lambda arguments, keywords: "process_group" in keywords)
open("taken-away", "a").write("+")
"""


@pytest.fixture
def portable(tmp_path_factory):
    """Runs a command line in a process that lacks those calls."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)

    def run(*words):
        command = [sys.executable, "-m", "nadc", *map(str, words)]
        done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert Path("taken-away").exists()

    return run


def assert_same_values(one, other):
    np.testing.assert_equal(read_hdf5(one), read_hdf5(other))


@pytest.mark.slow
def test_convert_works_without_them(portable, nadc, sample):
    for run, name in ((portable, "portable"), (nadc, "usual")):
        run("convert", sample("scia-l1b"), "--cal", "atbd", "--compress", "-o", f"{name}.h5")
        run("convert", sample("scia-l1b"), "--cal", "atbd", "--to", "pds1c", "-o", f"{name}.N1")
    assert_same_values("portable.h5", "usual.h5")
    assert Path("portable.N1").read_bytes() == Path("usual.N1").read_bytes()


@pytest.mark.slow
def test_a_batch_works_without_them(portable, sample, hdf5_of):
    kinds = ["iasi-l1c", "omi-l1b-c3", "scia-l0"]
    portable("convert", *map(sample, kinds), "--jobs", 2, "-o", "out")
    assert Path("taken-away").read_text() == "+++"
    for kind in kinds:
        assert_same_values(f"out/{kind}.h5", hdf5_of(kind))
    assert sorted(path.name for path in Path("out").iterdir()) == [".nadc-journal", *(f"{kind}.h5" for kind in kinds)]


def test_collocate_works_without_them(portable, nadc, sample):
    for run, name in ((portable, "portable"), (nadc, "usual")):
        run("collocate", sample("gome2-l1b"), sample("iasi-l1c"), "--spectra", "mean", "-o", f"{name}.h5")
    assert_same_values("portable.h5", "usual.h5")


def test_a_file_gets_fresh_names_without_dev_fd(monkeypatch):
    Path("product").write_text("content")
    monkeypatch.setattr(Path, "is_dir", lambda path: False)
    with Path("product").open("rb") as file:
        names = {system.fresh_name(Path("product"), file) for _ in range(5)}
    assert [(Path(name).read_text(), "/dev/fd" in name) for name in names] == [("content", False)] * 5


def test_they_stand_in_one_module():
    calls = [rf"{module}\.({'|'.join(names.split())})\b" for module, names in POSIX_ONLY.items()]
    others = ["import (fcntl|resource)", r"CDLL\(None", "[\"']/(dev|proc)/", r'\bprocess_group[="]']
    pattern = re.compile("|".join([*calls, *others]))
    assert [path.name for path in source_files() if pattern.search(path.read_text("utf-8"))] == ["system.py"]
