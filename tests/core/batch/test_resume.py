"""What a second batch in the same folder skips, replaces, removes and leaves alone."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from nadc.pipeline import find_inputs
from nadc_core.batch import staging
from nadc_core.batch.batch import Batch
from nadc_core.batch.task import BatchPlan
from nadc_core.process import is_running
from tests.support import read_hdf5

NOTHING = ("2001-01-01", "2001-01-02")


class InThisProcess:
    """Workers that start at once, and whose calls a test can watch."""

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass

    def map(self, function, tasks):
        return ((task, function(task)) for task in tasks)


def run(inputs="in", to="hdf5", name=None, resume=True, overwrite=False, **options):
    batch = Batch(BatchPlan(Path("out"), name, to, options, overwrite), find_inputs(inputs), resume=resume)
    (outcome,) = [*batch.skipped, *batch.run(InThisProcess())]
    return outcome


def outputs():
    return sorted(path.name for path in Path("out").rglob("[!.]*") if path.is_file())


@pytest.fixture(autouse=True)
def archive(sample):
    Path("in/2009").mkdir(parents=True)
    shutil.copy(sample("scia-rv2"), "in/2009/a")


def m_factors(folder, made, factor):
    Path(folder).mkdir(exist_ok=True, parents=True)
    text = "".join(f"_M_FACTOR_{name}={f'{factor} ' * 8192}\n" for name in ("CAL", "DL", "DN"))
    Path(folder, f"SCI_MF1_AXNIFE{made}_000000_20020101_000000_20200101_000000").write_text(text)


def test_resume_takes_the_auxiliary_file_that_a_fresh_run_would(sample, monkeypatch):
    def factor():
        outcome = run(sample("scia-l1b"), cal="5,7,M", datasets="limb/cluster_01", fields="signal", data_dir="data")
        assert outcome.files, outcome.message
        return outcome.status, read_hdf5(outcome.files[0])["limb/cluster_01/signal"][0, 0]

    m_factors("data/m-factor_06.00", 20100101, 1)
    _, plain = factor()
    Path("data/notes").write_text("words")
    assert factor() == ("skipped", plain)
    for number, folder in enumerate(["data/m-factor_06.00", "data/m-factor_07.01", "m-factor_06.00", "named"], 1):
        m_factors(folder, 20110101, 2**number)
        if folder == "named":
            monkeypatch.setenv("SCIA_MFACTOR_DIR", folder)
        assert factor() == ("converted", 2**number * plain)
    assert factor()[0] == "skipped"


@pytest.mark.parametrize("to", ["hdf5", "ascii"])
@pytest.mark.parametrize("how", [{"resume": True}, {"resume": False, "overwrite": True}])
def test_an_empty_selection_removes_the_old_output(to, how):
    run(to=to)
    outcome = run(to=to, time=NOTHING, **how)
    assert (outcome.status, outputs()) == ("empty", [])
    assert outcome.warnings[0].startswith("removed")
    assert run(to=to).status == "converted"


def test_old_output_stays_with_a_warning_unless_it_may_go_and_is_unchanged():
    run()
    assert "not replaced" in run(time=NOTHING, resume=False).warnings[0]
    assert outputs() == ["a.h5"]
    assert "removed" in run(time=NOTHING).warnings[0]
    run()
    Path("out/2009/a.h5").write_text("somebody's work")
    assert run(time=NOTHING).warnings == ["not replaced, and perhaps from an earlier run: out/2009/a.h5"]
    assert outputs() == ["a.h5"]


@pytest.mark.parametrize("is_older_journal", [False, True])
def test_ascii_output_keeps_no_old_files_of_its_own(is_older_journal):
    whole = run(to="ascii").files
    if is_older_journal:
        entry = json.loads(Path("out/.nadc-journal").read_text())
        del entry["searches"], entry["target"], entry["was"]
        Path("out/.nadc-journal").write_text(json.dumps(entry))
    for name in ("a.notes.txt", "a.b.product.txt", "a.b.mph.txt"):
        Path("out/2009", name).write_text("words")
    outcome = run(to="ascii", exclude="o3*")
    assert len(outcome.files) < len(whole)
    assert outputs() == sorted(["a.notes.txt", "a.b.product.txt", "a.b.mph.txt", *(f.name for f in outcome.files)])
    assert outcome.warnings[-1] == "not replaced, and perhaps from an earlier run: out/2009/a.notes.txt"
    assert run(to="ascii", exclude="o3*").status == "skipped"


def test_output_under_another_name_is_no_leftover():
    run("in/2009/a", name="first.h5")
    run("in/2009/a", name="second.h5")
    run("in/2009/a", name="third.h5", time=NOTHING)
    assert outputs() == ["first.h5", "second.h5"]


def test_a_single_conversion_warns_of_old_ascii_files(nadc):
    words = ("convert", "in/2009/a", "--to", "ascii", "-o", "dump", "--overwrite")
    assert nadc(*words).err == nadc(*words).err == ""
    assert "earlier run: dump.o3_vertical_column.txt" in nadc(*words, "--exclude", "o3*").err


def test_resume_follows_a_renamed_archive_but_not_a_copy():
    run()
    shutil.copytree("in", "copy")
    assert "exists already" in run("copy").message
    Path("in").rename("renamed")
    assert run("renamed").status == "skipped"
    os.utime("renamed/2009/a")
    assert run("renamed").status == "converted"
    Path("renamed").rename("again")
    assert run("again", compress=True).status == "converted"


def test_a_file_is_on_the_disk_before_its_record_and_that_before_its_name(monkeypatch):
    synced, final = [], Path("out/2009/a.h5")
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append((os.fstat(descriptor).st_ino, final.exists())))
    run()
    file, journal, *folders = (Path(name).stat().st_ino for name in (final, "out/.nadc-journal", "out", "out/2009"))
    assert synced[:2] == [(file, False), (journal, False)]
    assert sorted(synced[2:]) == sorted((folder, True) for folder in folders)


def test_a_file_that_cannot_be_synced_is_not_done(monkeypatch):
    def fail(descriptor):
        raise OSError(5, "")

    monkeypatch.setattr(os, "fsync", fail)
    assert (run().status, outputs()) == ("failed", [])


def test_only_a_dead_batch_of_this_host_loses_its_staging_folder(monkeypatch):
    monkeypatch.setattr(staging, "try_lock", lambda file, wait=False: True)  # as between nodes with local locks
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    assert not is_running(ended.pid)
    for name, host in (("dead", socket.gethostname()), ("remote", "another-node")):
        Path(f".nadc-{name}.part").mkdir()
        Path(f".nadc-{name}.part", staging.OWNER).write_text(f"{host} {ended.pid}")
    with staging.staging_folder(Path()) as first, staging.staging_folder(Path()) as second:
        assert set(Path().glob(".nadc-*")) == {first, second, Path(".nadc-remote.part")}
