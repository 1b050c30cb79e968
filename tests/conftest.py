import lzma
import os
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from nadc_core.cli import main
from tests import support

settings.register_profile(
    "nadc", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("nadc")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("NADC_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which NADC_NO_SKIPS forbids: {report.longrepr[-1]}"
    return report


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """The path of one of our simulated products, made once. Copy it before changing it."""

    @cache
    def make(kind, orbit=False, seed=0):
        path = tmp_path_factory.mktemp("sample") / kind
        support.SAMPLES[kind].write(path, int(orbit), seed)
        return path

    return make


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The path of a file under ../shared/reference, unpacked once if it ends in .xz."""

    @cache
    def unpack(name):
        packed = support.shared("reference", name)
        if packed.suffix != ".xz":
            return packed
        path = tmp_path_factory.mktemp("reference") / packed.stem
        path.write_bytes(lzma.decompress(packed.read_bytes()))
        return path

    return unpack


@pytest.fixture
def nadc(capsys):
    """Runs a command line, checks its exit status, and returns what it printed as .out and .err."""

    def run(*words, status=0):
        capsys.readouterr()
        found = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert found == status, printed.err or printed.out
        assert "error: unexpected " not in printed.err
        return printed

    return run
