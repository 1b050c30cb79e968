"""`nadc info` with `--variables`, and on several files."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support import read_hdf5


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("omi-l2", ["--where", "valid", "--units", "mol/m2"]),
        ("scia-ol2", ["--fields", "o3_column,cloud_fraction"]),
        (
            "gome-l1",
            ["--cal", "gdp", "--band", "2b", "--kind", "nadir", "--wave", "325", "335", "--fields", "wavelength"],
        ),
    ],
)
def test_the_variables_are_those_that_convert_writes(kind, options, nadc, sample):
    groups = json.loads(nadc("info", sample(kind), "--variables", "--json", *options).out)["groups"]
    listed = {f"{g['name']}/{v['name']}": v["shape"] for g in groups if g["role"] != "header" for v in g["variables"]}
    nadc("convert", sample(kind), "-o", "out.h5", *options)
    assert listed == {name: list(values.shape) for name, values in read_hdf5("out.h5").items()}


def test_quantities_and_meanings_are_shown(nadc, sample):
    lines = [
        " ".join(line.split())
        for line in nadc("info", sample("scia-ol2"), "--variables", "--units", "DU").out.splitlines()
    ]
    assert "o3_column nad_uv0_o3/vertical_column DU vertical column of O3" in lines
    assert "scan_direction record=170 int8 - direction of the scan (unknown, forward, back, mixed)" in lines
    assert "--units needs --variables" in nadc("info", sample("scia-ol2"), "--units", "DU", status=2).err


def test_several_files_are_listed_and_a_bad_one_stops_nothing(nadc, sample):
    Path("in").mkdir()
    Path("in/notes.txt").write_text("no product")
    shutil.copy(sample("gome-l2"), "in/gome")
    alone = json.loads(nadc("info", "in/gome", "--json").out)
    printed = nadc("info", "in", "--json")
    assert json.loads(printed.out) == [{"file": "in/gome"} | alone]
    assert "passed over" in printed.err
    printed = nadc("info", "in/gome", "missing", sample("omi-l2"), status=1)
    assert [line.split()[1] for line in printed.out.splitlines() if line.startswith("source")] == ["gome", "omi-l2"]
    assert "error: missing" in printed.err


def test_an_unknown_field_suggests_results(nadc, sample):
    error = nadc("convert", sample("scia-ol2"), "--fields", "xyz", status=2).err
    assert "There are: o3_column, no2_column" in error
    assert "dsr_length" not in error
