import json
import struct
from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_specs.envisat import DSD, MPH
from tests.support import patched, read_hdf5, replaced, shared

ASAR = "ASA_XCA_AXVIEC20070517_153558_20070204_165113_20071231_000000"
DORIS = "DOR_VOR_AXVF-P20080331_075200_20080301_215527_20080303_002327"


def offset_of(nadc, path, dataset, field, record):
    return json.loads(nadc("inspect", path, dataset, field, "--record", record, "--json").out)[0]["offset"]


def test_header_sizes():
    assert (MPH.sizeof(), DSD.sizeof()) == (1247, 280)


@pytest.mark.parametrize(("name", "records"), [(ASAR, 1), (f"{ASAR}.gz", 1), (f"{ASAR}.zip", 1), (DORIS, 1589)])
def test_real_files_without_a_reader(name, records, nadc):
    path = shared("real/envisat", name)
    info = json.loads(nadc("info", path, "--json").out)
    assert (info["product_type"], info["datasets"][-1]["records"]) == (name[:10], records)
    assert "OK (headers and sizes only" in nadc("check", path).out
    assert name[:61] in nadc("inspect", path, "mph").out
    assert "sph_descriptor" in nadc("inspect", path, "sph").out
    assert json.loads(nadc("inspect", path, info["datasets"][-1]["name"], "--json").out)[0]["offset"] == 1625
    assert f"no reader for Envisat type {name[:10]}\nA plugin can add it" in nadc("convert", path, status=1).err


@pytest.mark.parametrize("command", ["info", "check", "inspect", "convert"])
def test_the_real_file_with_changed_line_ends(command, nadc):
    (path,) = shared("real/envisat/crlf").iterdir()
    assert "CR LF" in "".join(nadc(command, path, status=1))


def test_salvage_keeps_the_whole_records_of_a_cut_file(sample, nadc):
    path = sample("scia-ol2")
    end = offset_of(nadc, path, "nad_uv1_no2", "vcd", 20)
    Path("cut").write_bytes(path.read_bytes()[:end])
    assert f"cut off: it has {end} of" in nadc("convert", "cut", status=1).err
    assert "SCI_OL__2P" in nadc("info", "cut", status=1).out
    assert "salvaged" in nadc("convert", "cut", "--salvage").err
    nadc("convert", path, "-o", "whole.h5")
    cut, whole = read_hdf5("cut.h5"), read_hdf5("whole.h5")
    np.testing.assert_array_equal(cut["nad_uv0_o3/vcd"], whole["nad_uv0_o3/vcd"])
    np.testing.assert_array_equal(cut["nad_uv1_no2/latitude"], whole["nad_uv1_no2/latitude"][:20])
    assert "nad_uv3_bro/vcd" not in cut


def test_check_reports_each_fault_with_its_place(sample, nadc):
    path = original = sample("scia-ol2")
    changes = [("nad_uv0_o3", "num_vcd", 3), ("nad_uv0_o3", "num_linear_param", 9), ("nad_uv3_bro", "dsr_length", 5)]
    for change in changes:
        path = patched(path, offset_of(nadc, original, *change), b"\xff\xff")
    (report,) = json.loads(nadc("check", path, "--json", status=1).out)
    expected = [(name, record, offset_of(nadc, original, name, "dsr_time", record)) for name, _, record in changes]
    assert [(fault["dataset"], fault["record"], fault["offset"]) for fault in report["faults"]] == expected
    assert "data set nad_uv0_o3, record 3" in nadc("convert", path, status=1).err
    with nadc_core.open(path, salvage=True) as product:
        assert product["nad_uv0_o3"]["record_index"][:5].tolist() == [0, 1, 2, 4, 5]
        assert product.damage == {"faults_salvaged": 3}


@pytest.mark.parametrize(
    ("dataset", "field", "value", "message"),
    [
        ("mph", "num_dsd", b"+9999999999", "do not fit together"),
        ("mph", "sph_size", b"-0000000001", "do not fit together"),
        ("mph", "tot_size", b"+99999999999999999999", "tot_size cannot be read"),
        ("mph", "sensing_start", b"99-XXX", "sensing_start cannot be read"),
        ("dsd", "num_dsr", b"+9999999999", "cannot hold"),
        ("dsd", "ds_offset", b"+00000000000999999999", "outside the product"),
        ("dsd", "ds_offset", b"+00000000000000002500", "overlaps"),
    ],
)
def test_header_counts_are_checked_first(dataset, field, value, message, sample, nadc):
    path = patched(sample("scia-rv2"), offset_of(nadc, sample("scia-rv2"), dataset, field, 0), value)
    if message == "overlaps":
        start = offset_of(nadc, sample("scia-rv2"), "geolocation", "dsr_time", 1)
        path = patched(path, offset_of(nadc, sample("scia-rv2"), dataset, field, 0), b"+%020d" % start)
    assert message in nadc("convert", path, status=1).err


def test_an_impossible_time_is_missing(sample, nadc):
    path = patched(
        sample("scia-rv2"),
        offset_of(nadc, sample("scia-rv2"), "o3_vertical_column", "dsr_time", 0),
        struct.pack(">i", 2**31 - 1),
    )
    with nadc_core.open(path) as product:
        assert np.isnat(product["o3_vertical_column"]["time"][:2]).tolist() == [True, False]


def test_a_data_set_marked_not_used_is_absent(sample):
    blank = b'O3_VERTICAL_COLUMN          "\nDS_TYPE=M\nFILENAME="        '
    with nadc_core.open(replaced(sample("scia-rv2"), blank, blank[:-8] + b"NOT USED")) as product:
        assert "o3_vertical_column" not in product.groups
