"""What the original commands share, through gome_lv2."""

import gzip
import resource
import shutil
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import h5py
import pytest

from nadc_core.catalogue import Catalogue
from nadc_core.legacy import Program
from nadc_gome.legacy.commands import gome_lv2


@pytest.fixture
def old(sample, capsys):
    """Runs a command line beside the product `in.lv2`, and returns what it printed."""
    shutil.copy(sample("gome-l2"), "in.lv2")

    def run(line, status=0):
        found = gome_lv2(line.split() if isinstance(line, str) else line)
        printed = capsys.readouterr()
        assert found == status, printed.err
        assert "unexpected" not in printed.err
        return printed

    return run


def written():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file() and path.name != "in.lv2")


@pytest.mark.parametrize(
    ("options", "files"),
    [
        ("", ["in.lv2.h5"]),
        ("-o x", ["x.h5"]),
        ("--output=x.h5", ["x.h5"]),
        ("-output x.child.txt --hdf5", ["x.h5"]),
        ("-o a.h5/x.1", ["a.h5/x.1.h5"]),
        ("-o a.h5/", ["a.h5/in.lv2.h5"]),
        ("-meta", ["in.lv2.ddr", "in.lv2.fsr", "in.lv2.sph"]),
        ("-ascii -hdf5 -compress -o x.hdf", ["x.ddr", "x.fsr", "x.h5", "x.sph"]),
        ("-check", []),
    ],
)
def test_output_names(options, files, old):
    Path("a.h5").mkdir()
    assert old(f"{options} in.lv2") == ("", "")
    assert written() == files


def test_output_lands_here_and_replaces_what_is_there_but_never_the_input(old):
    Path("far").mkdir()
    Path("far/x.lv2.gz").write_bytes(gzip.compress(Path("in.lv2").read_bytes()))
    Path("x.lv2.h5").write_text("earlier")
    assert old("-verbose -compress far/x.lv2.gz").out == "x.lv2.h5\n"
    with h5py.File("x.lv2.h5") as file:
        assert (file.attrs["Compression"], file["DDR/IRR"].compression) == (b"TRUE", "gzip")
    before = written()
    shutil.copy("in.lv2", "y.ddr")
    assert "is an input" in old("-hdf5 -ascii -o y y.ddr", 1).err
    assert written() == [*before, "y.ddr"]


@pytest.mark.parametrize(
    "words",
    [
        ["--time", "14-JUL-1999", "11:07:03", "11:07:06.0"],
        ["-time", "1999-jul-14", "11:07:03.000", "14-07-1999", "11:07:06"],
        ["--time", "1999-07-14 11:07:03", "1999-07-14 11:07:06"],
        ["--time=14-JUL-1999", "11:07:03", "11:07:06"],
        ["-p", "1:3"],
        ["-ipixel=1,2,3", "-p=1,2,3"],
        ["--ipixel", "-119:3", "--region", "90,-90,-180,180"],
    ],
)
def test_spellings(words, old):
    old([*words, "in.lv2"])
    with h5py.File("in.lv2.h5") as file:
        assert file["DDR/UTC time"][()].tolist() == [40_023_000, 40_024_500, 40_026_000]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "name one input file"),
        ("in.lv2 other", "not 2"),
        ("-acsii in.lv2", "Did you mean -ascii?"),
        ("-ascii=1 in.lv2", "takes no value"),
        ("in.lv2 -o", "needs a value"),
        ("-o -ascii in.lv2", "needs a value"),
        ("-p 1 -p 2 in.lv2", "twice"),
        ("--time 14-JUL-1999 11:00:00 in.lv2", "--time needs START_DATE"),
        ("--time 32-JUL-1999 11:00:00 12:00:00 in.lv2", "--time: '32-JUL-1999 11:00:00' is no date"),
        ("--time 14-JUL-1999 11:00:00 10:00:00 in.lv2", "before the start"),
        ("-silent --region=1,2,3 in.lv2", "--region: expected the numbers"),
        ("-ascii -compress in.lv2", "add -hdf5"),
        ("-check -ascii in.lv2", "-check, which writes nothing"),
        ("-sql -hdf5 in.lv2", "no file is written"),
        ("-sql -p 1 in.lv2", "whole products"),
        ("-remove -replace in.lv2", "contradict"),
    ],
)
def test_wrong_usage(line, message, old):
    assert message in old(line, 2).err
    assert not written()


def test_bad_input(old, sample):
    assert "gome_lv2: error: absent" in old("absent", 1).err
    assert old("-silent absent", 1) == ("", "")
    assert "is GOM.LVL13, and gome_lv2 reads GOM.LVL21" in old(f"-check {sample('gome-l1')}", 1).err
    Path("in.lv2").write_bytes(Path("in.lv2").read_bytes()[:-100])
    assert "`nadc convert --salvage`" in old("-ascii in.lv2", 1).err
    assert "cut off" in old("-check in.lv2", 1).err
    assert old("-check -silent in.lv2", 1) == ("", "")
    assert not written()


@pytest.mark.parametrize("options", [[], ["-compress"]])
def test_a_full_disk_gives_one_line_and_leaves_nothing(options, old):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    command = [Path(sys.executable).with_name("gome_lv2"), *options, "in.lv2"]
    done = subprocess.run(command, preexec_fn=limit, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (1, "gome_lv2: error: in.lv2.h5: cannot be written: File too large\n")
    assert not written()


def test_the_catalogue(old, monkeypatch):
    monkeypatch.setenv("NADC_DB_URL", "mine.sqlite")

    def names():
        with Catalogue() as catalogue:
            return [product["name"] for product in catalogue.products()]

    assert "nadc db ingest in.lv2 --replace" in old("-show_param -sql -replace in.lv2").out
    assert old("-sql -verbose in.lv2").out == "added in.lv2\n"
    assert old("-sql -verbose in.lv2").out == "present in.lv2\n"
    assert old("-sql -replace -verbose in.lv2").out == "replaced in.lv2\n"
    assert names() == ["in.lv2"]
    old("-sql -remove in.lv2")
    assert names() == []
    assert "warning: in.lv2: is not in mine.sqlite" in old("-remove in.lv2").err
    assert all(name.startswith("mine.sqlite") for name in written())


def test_a_program_without_a_catalogue_says_so(capsys):
    assert Program("old", "", (), (), has_catalogue=False).run(["-sql", "x"]) == 2
    assert "`nadc db`" in capsys.readouterr().err


def test_help_and_version(old):
    assert "--sunz=MIN,MAX" in old("-h").out == old("--help -nonsense").out
    assert old("-V").out.startswith("gome_lv2 (nadc) version ")


def test_a_command_can_set_its_process_up_before_numpy_loads():
    scripts = [point for point in entry_points(group="console_scripts") if point.name.startswith("gome_lv")]
    assert len(scripts) == 2
    code = f"import sys, {', '.join(point.module for point in scripts)}; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_writers_refuse_what_has_no_layout(old, nadc, sample):
    nadc("convert", "in.lv2", "-o", "own.h5")
    assert "own output" in nadc("convert", "own.h5", "--to", "hdf5-legacy", status=2).err
    assert "--fields" in nadc("convert", "in.lv2", "--to", "ascii-legacy", "--fields", "time", status=2).err
    assert "no original command" in nadc("convert", sample("omi-l2"), "--to", "hdf5-legacy", status=2).err
    assert written() == ["own.h5"]
