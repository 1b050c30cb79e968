import fcntl
import gc
import lzma
import os

import pytest
from hypothesis import HealthCheck, settings

import nadc_core
from nadc_core.cli import main
from tests import support

settings.register_profile(
    "nadc", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("nadc")

# Without byte code, each process that a test starts would compile nadc anew, which doubles its time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def pytest_itemcollected(item):
    if "reference" in item.fixturenames:
        item.add_marker("reference")


def pytest_collection_finish():
    """The collector's passes over pytest's and the libraries' many objects would take a tenth of the run."""
    gc.freeze()
    gc.set_threshold(50_000)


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
def once(tmp_path_factory):
    """`once(key, name, make)` gives the path at which `make(path)` has run, once for all the workers of a run."""
    base = tmp_path_factory.getbasetemp()
    root = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "once"

    def path_of(key, name, make):
        (folder := root / key).mkdir(parents=True, exist_ok=True)
        with (root / f"{key}.state").open("a+") as state:
            fcntl.flock(state, fcntl.LOCK_EX)
            if not state.seek(0, os.SEEK_END):
                make(folder / name)
                state.write("made")
        return folder / name

    return path_of


@pytest.fixture(scope="session")
def sample(once):
    """The path of one of our simulated products. Copy it before changing it."""

    def make(kind, orbit=False, seed=0):
        write = support.SAMPLES[kind].write
        return once(f"sample-{kind}-{int(orbit)}-{seed}", kind, lambda path: write(path, int(orbit), seed))

    return make


@pytest.fixture(scope="session")
def hdf5_of(once, sample):
    """The path of a sample's HDF5 output, made without options. Copy it before changing it."""
    return lambda kind: once(f"converted-{kind}", "out.h5", lambda path: nadc_core.convert(sample(kind), path))


@pytest.fixture(scope="session")
def demo(once):
    """The folder of a whole demo. Copy it before changing it."""

    def run(folder):
        assert main(["demo", str(folder)]) == 0

    return once("demo", "demo", run)


@pytest.fixture(scope="session")
def reference(once):
    """The path of a file under ../shared/reference, or of its copy in tests/reference, unpacked."""

    def unpack(name):
        packed = support.reference_file(name)
        if packed.suffix != ".xz":
            return packed
        return once(
            f"reference/{name}", packed.stem, lambda path: path.write_bytes(lzma.decompress(packed.read_bytes()))
        )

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
