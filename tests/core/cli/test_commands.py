import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nadc_core.cli.app import OWN_COMMANDS
from nadc_core.extension.registry import installed
from nadc_core.plugin import Command
from nadc_core.terminal import print_json

OWN = [command.name for command in OWN_COMMANDS]


@pytest.mark.parametrize("command", [*OWN, *installed().commands])
def test_help_has_an_example(command, nadc):
    assert f"Example: nadc {command}" in nadc(command, "--help").out


def test_a_command_that_cannot_be_imported_costs_only_itself(nadc, monkeypatch):
    monkeypatch.setitem(installed().commands, "broken", Command("broken", "no_such_module:run", "nadc broken"))
    printed = nadc("--help")
    assert printed.err.startswith("nadc: warning: command 'broken' is left out: ModuleNotFoundError")
    assert all(f"\n  {name} " in printed.out for name in [*OWN, "db", "quicklook"])


def test_a_run_imports_only_what_it_needs(sample):
    script = "import sys; from nadc_core.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, "convert", sample("omi-l2")]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "nadc_core.writers.hdf5" in loaded
    heavy = {"construct", "matplotlib", "rich", "sqlalchemy", "xarray"}
    others = {"legacy.program", "catalogue.commands", "plots.command", "collocation.run", "cli.samples"}
    assert loaded & (heavy | {f"nadc_core.{name}" for name in others}) == set()


@pytest.mark.parametrize("columns", ["60", "80"])
def test_help_cuts_nothing_off(columns, nadc, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    text = nadc("convert", "--help").out
    for option in installed().options.values():
        assert option.flag in text.split()
        assert "".join(option.help.split()) in "".join(text.split())


@pytest.mark.slow
def test_demo_can_be_repeated_and_replaces_only_its_own_files(demo, nadc, monkeypatch):
    shutil.copytree(demo, "demo")
    assert {"scia_ol2.h5", "omi_l2.h5"} <= {path.name for path in Path("demo").iterdir()}
    # Every demo works in an empty folder, so a few steps that make files and a folder show the repetition.
    steps = {name: installed().demo[name] for name in ("OMI level 2", "Many products")}
    monkeypatch.setattr(installed(), "demo", steps)
    replaced = [Path("demo/omi_l2.h5"), Path("demo/batch/omi_l2.he5.h5")]
    for path in replaced:
        path.write_text("old")
    nadc("demo", "demo")
    assert all(path.read_bytes().startswith(b"\x89HDF") for path in replaced)
    Path("demo/.nadc-demo").unlink()
    assert "is no demo file" in nadc("demo", "demo", status=1).err


def test_inspect_shows_offset_type_value_and_bytes(sample, nadc):
    path = sample("scia-rv2")
    (row,) = json.loads(nadc("inspect", path, "GEOLOCATION", "integr_time", "--record", 2, "--hex", "--json").out)
    assert (row["type"], row["value"], row["units"], row["hex"]) == ("uint16", 1.0, "s", "00 10")
    assert (
        row["offset"] == json.loads(nadc("inspect", path, "dsd", "ds_offset", "--json").out)[0]["value"] + 2 * 47 + 13
    )
    assert "coor_grd_longitude" in nadc("inspect", path, "geolocation", "coor_grd").out
    assert "170 records" in nadc("inspect", path, "geolocation", "--record", 170, status=2).err
    assert "Did you mean geolocation?" in nadc("inspect", path, "geolocaton", status=2).err


def test_json_has_the_shortest_digits_and_null_for_what_is_missing(capsys):
    times = np.array([["2009-07-14T12:00:00.5", "NaT"]], "datetime64[us]")
    floats = np.array([0.1, np.nan, -np.inf, 1e-30], ">f4")
    print_json([{"a": floats, "b": times, "c": (times[0, 1], floats[0], np.nan, 1 / 3, np.uint64(2**64 - 1))}, {}, []])
    expected = {"a": [0.1, None, None, 1e-30], "b": [["2009-07-14T12:00:00.500000Z", None]]}
    assert json.loads(capsys.readouterr().out) == [expected | {"c": [None, 0.1, None, 1 / 3, 2**64 - 1]}, {}, []]


def test_schema_needs_no_file(nadc):
    assert "SCI_OL__2P" in nadc("schema").out
    assert "lim_clouds" in nadc("schema", "sci_ol__2p").out
    for version, units in (("1", "%"), ("2", "1")):
        rows = json.loads(nadc("schema", "SCI_OL__2P", "nad_uv0_o3", "--format-version", version, "--json").out)
        assert [rows[6][key] for key in ("number", "name", "type", "units")] == [
            7,
            "vcd_err",
            "float32[num_vcd]",
            units,
        ]
    assert [row["offset"] for row in rows[:7]] == [0, 12, 16, 17, 19, 21, None]
    assert "unaffected" in nadc("schema", "OMI_L2", "swath").out


def test_plugins_lists_the_built_ins(nadc):
    assert json.loads(nadc("plugins", "--json").out)["plugins"]["writers"]["writers"][:2] == ["hdf5", "ascii"]
    assert "scia-geolocation" in nadc("plugins").out


def test_an_option_that_would_do_nothing_is_refused(sample, nadc):
    path = sample("scia-ol2")
    assert (
        "--row-anomaly strict does not apply to SCI_OL__2P"
        in nadc("convert", path, "--row-anomaly", "strict", status=2).err
    )
    assert "--compress needs --to hdf5" in nadc("convert", path, "--to", "ascii", "--compress", status=2).err


def test_one_bad_input_does_not_stop_the_others(sample, nadc):
    nadc("convert", sample("scia-rv2"), "absent", sample("omi-l3"), "-o", "out/", status=1)
    assert sorted(path.name for path in Path("out").glob("*.h5")) == ["omi-l3.h5", "scia-rv2.h5"]


def test_debug_lets_the_error_through(nadc):
    with pytest.raises(Exception, match="No such file"):
        nadc("info", "absent", "--debug")


@pytest.mark.slow
def test_v_logs_what_is_being_done_and_which_fast_paths_are_in_use(nadc, sample):
    words = ["convert", sample("scia-l1b"), "--cal", "atbd", "--overwrite"]
    for verbose in ([*words, "-v"], ["-v", *words], ["--verbose", *words, "-v"]):
        log = nadc(*verbose).err
        assert [log.count(text) for text in ("reader scia-l1", "scia-dark: 1", "writer hdf5", "thread")] == [1] * 4
    assert "writer" not in nadc(*words).err


@pytest.mark.slow
def test_the_workers_of_a_batch_log_too(sample):
    command = [sys.executable, "-m", "nadc", "convert", sample("scia-rv2"), sample("gome-l2"), "-v"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert all(text in log for text in ("2 products are to be converted", "reader scia-l2", "reader gome-l2"))
