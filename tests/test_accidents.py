"""What happens to files on their way to users, and where users keep them."""

import gzip
import io
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest

import nadc_core
from nadc_core.terminal import progress_bar
from tests.support import BINARY_SAMPLES, QUICK_SAMPLES, read_hdf5, replaced, slow_but

LOGIN_PAGE = "<!DOCTYPE html>\n<html><head><title>Sign in</title></head><body></body></html>\n"
MARKUP = "[bold red]x[_] [link=y]:smile: {z} \\"


def assert_refused(nadc, message):
    """By every command, in two lines at most, also with --salvage, and with nothing written."""
    before = set(Path().iterdir())
    for words in (["convert"], ["convert", "--salvage"], ["info"], ["inspect"]):
        error = nadc(*words, "file", status=1).err
        assert error.startswith("nadc: error: file: ")
        assert message in error
        assert error.count("\n") <= 2
    assert message in nadc("check", "file", status=1).out
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (gzip.compress(b"", mtime=0), "the file is empty"),
        (bytes(50_000), "nothing but zeros"),
        (LOGIN_PAGE.encode(), "an HTML page"),
        (LOGIN_PAGE.encode("utf-16"), "an HTML page"),
        (gzip.compress(LOGIN_PAGE.encode(), mtime=0), "an HTML page"),
        (b"<!--" + b" licence" * 300 + b"-->\n<HTML>", "an HTML page"),
        (b'<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>', "a server's message"),
        (b'{"error": "expired token"}', "a server's message"),
        (b"\x28\xb5\x2f\xfd" + bytes(40), "Zstandard"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_was_saved_in_place_of_a_product_is_named(content, message, nadc):
    Path("file").write_bytes(content)
    assert_refused(nadc, message)


@pytest.mark.parametrize(
    ("form", "message"),
    [("NETCDF4", "netCDF-4 file of 'GOME level 1, netCDF edition'"), ("NETCDF3_64BIT_OFFSET", "netCDF-3 file")],
)
def test_a_netcdf_edition_that_we_do_not_read_is_named(form, message, nadc):
    with netCDF4.Dataset("file", "w", format=form) as file:
        file.title = "GOME level 1, netCDF edition"
    assert_refused(nadc, message)
    assert "no product that nadc reads" in nadc("convert", "file", status=1).err


@pytest.mark.parametrize("kind", slow_but(BINARY_SAMPLES, *QUICK_SAMPLES))
def test_a_transfer_in_text_mode_is_named_and_never_salvaged(kind, sample):
    Path("file").write_bytes(sample(kind).read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(nadc_core.ProductError, match=r"CR LF.*\n.*binary mode"):
        nadc_core.open("file", salvage=True)


def test_so_is_that_of_a_packed_product_and_that_the_other_way(sample, nadc):
    Path("file").write_bytes(gzip.compress(sample("gome-l2").read_bytes(), mtime=0).replace(b"\n", b"\r\n"))
    assert_refused(nadc, "CR LF")
    Path("file").write_bytes(sample("omi-l2").read_bytes().replace(b"\r\n", b"\n"))
    assert_refused(nadc, "CR LF")


@pytest.mark.parametrize("kind", slow_but(BINARY_SAMPLES, *QUICK_SAMPLES))
def test_a_cut_download_is_named(kind, sample):
    content = sample(kind).read_bytes()
    Path("file").write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(nadc_core.ProductError, match=r"cut off.*\nDownload it again"):
        nadc_core.open("file")


@pytest.mark.parametrize("kind", ["scia-rv2", "scia-nl2", "scia-ol2", "scia-l1b", "scia-l1c"])
def test_a_download_that_got_its_length_first_is_not_read_as_zeros(kind, sample):
    content = sample(kind).read_bytes()
    arrived = content[: len(content) * 3 // 4].rstrip(b"\0")
    Path("file").write_bytes(arrived.ljust(len(content), b"\0"))
    with pytest.raises(nadc_core.ProductError, match=f"byte {len(arrived)}: .*only zeros"):
        nadc_core.open("file")
    Path("cut").write_bytes(arrived)
    salvaged, expected = (read_hdf5(*nadc_core.convert(name, salvage=True).files) for name in ("file", "cut"))
    np.testing.assert_equal(salvaged, expected)


def test_nor_is_the_iasi_line_in_which_the_zeros_begin(sample):
    content = sample("iasi-l1c").read_bytes()
    Path("cut").write_bytes(content[: len(content) // 2])
    Path("file").write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))
    with nadc_core.open("file", salvage=True) as salvaged, nadc_core.open("cut", salvage=True) as expected:
        np.testing.assert_array_equal(salvaged["mdr/spectra"]["radiance"], expected["mdr/spectra"]["radiance"])


def test_nor_is_the_grid_of_an_hdf5_file(sample):
    content = sample("omi-l3").read_bytes()
    Path("file").write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))
    with pytest.raises(nadc_core.ProductError, match="Download it again"):
        nadc_core.open("file")


@pytest.mark.parametrize("chunks", [None, (10, 60)])
@pytest.mark.parametrize(
    ("kind", "filled_lines", "outcome"),
    [("f4", 40, "fault"), ("f4", 88, "warning"), ("u2", 40, "warning"), ("u2", 0, ""), ("f4", 90, "")],
)
def test_zeros_that_end_an_hdf5_file_are_judged_by_their_field(kind, filled_lines, outcome, chunks, sample):
    values = np.zeros((90, 60), kind)
    values[:filled_lines] = 257.1
    Path("file").write_bytes(sample("omi-l2").read_bytes())
    with h5py.File("file", "r+") as file:
        file["HDFEOS/SWATHS/ColumnAmountO3/Data Fields"].create_dataset("Last", data=values, chunks=chunks)
    assert Path("file").read_bytes().endswith(values[-10:].tobytes())
    with nadc_core.open("file", salvage=True) as product:
        assert "fault" * len(product.faults) == outcome * (outcome == "fault")
        assert ["Last" in warning for warning in product.warnings] == [True] * bool(outcome)


@pytest.mark.parametrize("to", ["hdf5", "ascii"])
@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("absent/out", "No such file"),
        ("plain/out", "Not a directory"),
        ("plain/folder/", "Not a directory"),
        ("x" * 300, "too long"),
    ],
    ids=["absent", "in a file", "folder in a file", "long"],
)
def test_an_output_that_cannot_be_written_is_named(output, cause, to, sample, nadc):
    Path("plain").touch()
    error = nadc("convert", sample("scia-rv2"), "--to", to, "-o", output, status=1).err
    assert error.startswith(f"nadc: error: {output}")
    assert cause in error
    assert list(Path().iterdir()) == [Path("plain")]


def test_a_folder_without_write_permission_is_named(sample, nadc):
    (folder := Path("locked")).mkdir(0o555)
    if os.geteuid() == 0:  # root may write anywhere, but for the kernel's own folders
        folder = Path("/sys")
    error = nadc("convert", sample("scia-rv2"), "-o", folder, status=1).err
    assert error.startswith(f"nadc: error: {folder}/scia-rv2.h5: cannot be written: ")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "environment"),
    [
        ("Izaña 東京 1".encode(), {"LC_ALL": "C.UTF-8", "TZ": "NZST-12NZDT,M9.5.0,M4.1.0/3"}),
        ("Izaña 東京 1".encode(), {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "TZ": "NPT-5:45"}),
        ("Izaña 1".encode("latin-1"), {"LC_ALL": "C.UTF-8", "TZ": "HST10"}),
        ("Izaña 東京 1".encode(), {"LC_ALL": "de_DE.UTF-8", "PYTHONIOENCODING": "latin-1", "TZ": "CET-1CEST"}),
    ],
    ids=["utf-8", "ascii", "a name in latin-1", "a terminal in latin-1"],
)
def test_paths_with_spaces_and_accents_in_any_locale_and_time_zone(name, environment, sample):
    (folder := Path(os.fsdecode(name))).mkdir()
    (path := folder / f"{folder}.gz").write_bytes(gzip.compress(sample("scia-rv2").read_bytes()))
    (swath := folder / f"{folder}.he5").write_bytes(sample("omi-l2").read_bytes())
    with nadc_core.open(path) as product:
        times = [str(time) for time in product["o3_vertical_column"]["time"][[10, 20]]]
    lines = [
        ["convert", str(path), "-o", f"{folder}/", "--time", *times],
        ["convert", str(path), "-o", f"{folder}/", "--time", *times, "--to", "ascii"],
        ["convert", str(swath), "-o", f"{folder}/"],
        *([command, str(file)] for command in ("info", "check") for file in (path, folder / f"{folder}.h5")),
    ]
    # One process for all, since it takes longer to start than to work.
    script = """if True:
        import sys
        from nadc_core.cli import main
        for line in "\\n".join(sys.argv[1:]).split("\\n;\\n"):
            sys.argv[1:] = line.split("\\n")
            assert main() == 0
    """
    words = [word for line in lines for word in (";", *line)][1:]
    environment = os.environ | environment | {"TMPDIR": str(folder.absolute())}
    done = subprocess.run([sys.executable, "-c", script, *words], env=environment, capture_output=True, check=False)
    assert (done.returncode, done.stderr) == (0, b"")
    nadc_core.convert(sample("scia-rv2"), "plain.h5", time=times)
    nadc_core.convert(sample("scia-rv2"), "plain", to="ascii", time=times)
    np.testing.assert_equal(read_hdf5(folder / f"{folder}.h5"), read_hdf5("plain.h5"))
    assert len(read_hdf5("plain.h5")["o3_vertical_column/time"]) == 10
    suffix = ".o3_vertical_column.txt"
    assert (folder / f"{folder}{suffix}").read_bytes() == Path(f"plain{suffix}").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("words", [["nadc", "plugins"], ["gome_lv2", "-h"]], ids=lambda words: words[0])
def test_results_that_find_no_room_or_no_reader(words):
    def run(stdout):
        command = [Path(sys.executable).with_name(words[0]), *words[1:]]
        environment = os.environ | {"PYTHONUNBUFFERED": ""}
        done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=environment, text=True, check=False)
        return done.returncode, done.stderr

    with Path("/dev/full").open("w") as full:
        assert run(full) == (1, f"{words[0]}: error: the results cannot be written: No space left on device\n")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        assert run(pipe) == (1, "")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("label", [MARKUP, "[/]", "a\\[b]"])
@pytest.mark.parametrize("unit", ["", "products"])
def test_a_name_stays_text_in_the_progress_bar(label, unit, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar(label, unit=unit) as update:
        update(1, 2)
    assert f"{label} " in sys.stderr.getvalue()


def test_the_bar_of_a_single_product_is_drawn_without_a_thread(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    before = set(threading.enumerate())
    with progress_bar("product") as update:
        update(1, 2)
        assert "50%" in screen.getvalue()
        assert set(threading.enumerate()) <= before


def test_text_from_a_product_and_its_name_stay_text(sample, nadc):
    with nadc_core.open(sample("scia-rv2")) as product:
        stored = f'SOFTWARE_VER="{product.attrs["processor_version"]:14}'.encode()
    name = f"{MARKUP}\x1b[2J|\n  1 | a"
    replaced(sample("scia-rv2"), stored, b'SOFTWARE_VER="[/b]|\x1b[2J\xe9\\n\rx', name)
    printed = {command: nadc(command, name).out for command in ("info", "check", "convert")}
    printed["inspect"] = nadc("inspect", name, "mph").out
    printed["error"] = nadc("convert", name, status=1).err
    assert not any("\x1b" in text or "\r" in text for text in printed.values())
    assert all(MARKUP in printed[key] for key in ("info", "check", "convert", "error"))
    assert all("[/b]|\\x1b[2Jé" in printed[key] for key in ("info", "inspect"))
    assert json.loads(nadc("info", name, "--json").out)["processor_version"] == "[/b]|\x1b[2Jé\\n\rx"
    with h5py.File(f"{name}.h5") as file:
        assert file.attrs["source"].decode() == name

    nadc("convert", name, "--to", "ascii", "-o", "out")
    lines = [line.split(" | ") for line in Path("out.product.txt").read_text("utf-8").splitlines()]
    fields = {key: value.encode("latin-1").decode("unicode_escape") for _, key, value in lines}
    assert (fields["source"], fields["processor_version"]) == (name, "[/b]|\x1b[2Jé\\n\rx")
