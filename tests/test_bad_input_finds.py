"""What fuzzing, and text files saved in other ways, have brought to light."""

import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_specs.omi.hdf4 import VDATA_TAG
from tests.support import patched, read_hdf5, replaced


def test_an_accent_in_a_key_of_an_eps_header(sample):
    path = replaced(sample("gome2-l1b"), b"N_NN_DETECTOR_TEMP_5", b"N_NN_DE\xffECTOR_TEMP_5")
    with nadc_core.open(path) as product:
        assert product["sphr"]["N_SCANS"] == 8
        assert str(product["sphr"]["rest"]).startswith("N_NN_DEÿECTOR_TEMP_5")


def test_a_damaged_hdf4_file_does_not_spoil_the_next(sample):
    # The first table's header gets the length 0, and then the library fails to close the file.
    place = sample("omi-l1b-uv").read_bytes().index(struct.pack(">H", VDATA_TAG)) + 8
    with pytest.raises(nadc_core.ProductError, match="HDF4 data are damaged"):
        nadc_core.open(patched(sample("omi-l1b-uv"), place, bytes(4)))
    with nadc_core.open(sample("omi-l1b-c3")) as product:
        assert product.instrument == "OMI"


@pytest.mark.parametrize(
    ("kind", "dataset", "field", "options"),
    [
        ("gome-l2", "ddr", "glr_corners", {"region": "-80,80,-170,170"}),
        ("scia-l1b", "leakage_constant", "fpn_const", {"cal": "1", "kind": "nadir"}),
    ],
)
def test_a_signalling_nan_is_a_nan_like_any_other(kind, dataset, field, options, sample, nadc):
    offset = json.loads(nadc("inspect", sample(kind), dataset, field, "--json").out)[0]["offset"]
    outputs = [
        read_hdf5(*nadc_core.convert(patched(sample(kind), offset, nan * 10, nan.hex()), **options).files)
        for nan in (b"\x7f\xa0\0\0", b"\x7f\xc0\0\0")
    ]
    np.testing.assert_equal(*outputs)


@pytest.mark.parametrize(
    ("landmark", "distance"),
    [(b"\x0e\x03\x13\x01", 18), (b"SDSVar", -2), (b"SDS variable", -12), (b"SDS variable", -18), (b"SWATH\0", -2)],
)
@pytest.mark.parametrize("byte", [b"\x7f", b"\xe7"])
def test_a_length_that_would_crash_the_hdf4_library(byte, landmark, distance, sample):
    path = sample("omi-l1b-uv")
    with pytest.raises(nadc_core.ProductError, match=r"impossible length|cut off"):
        nadc_core.open(patched(path, path.read_bytes().index(landmark) + distance, byte))


def test_a_header_number_that_cannot_be_written_again(sample):
    path = replaced(sample("scia-l1c"), b"REL_ORBIT=+", b"REL_ORBIT=9")
    with pytest.raises(nadc_core.ProductError, match=r"^changed: its headers cannot be written again"):
        nadc_core.convert(path, to="pds1c")
    assert list(Path().iterdir()) == [path]


@pytest.mark.parametrize("kind", ["omi-l2", "omi-l1b-uv"])
@pytest.mark.parametrize("selection", [{"region": "-90,90,-180,180"}, {"near": "0,0,20100"}], ids=["region", "near"])
def test_a_signalling_nan_as_an_omi_latitude_is_in_no_place(kind, selection, sample):
    with nadc_core.open(sample(kind)) as product:
        name = next(name for name, group in product.groups.items() if "latitude" in group)
        stored = product[name]["Latitude"]
    if kind == "omi-l2":
        with h5py.File(path := patched(sample(kind), 0, b""), "r+") as file:
            file[f"HDFEOS/SWATHS/{name}/Geolocation Fields/Latitude"][0, 0] = np.uint32(0x7FA00000).view("f4")
    else:
        first = sample(kind).read_bytes().index(stored[0].astype(">f4").tobytes())
        path = patched(sample(kind), first, b"\x7f\xa0\0\0")
    with nadc_core.open(path, **selection) as product:
        assert product[name].rows == np.isfinite(stored).sum() - 1


def test_the_total_below_a_list_is_no_station(sample):
    Path("stations.csv").write_text("name,lat,lon\nDe Bilt,52.1,5.2\nLauder,-45,169.7\nTotal,7.1,174.9\n")
    with pytest.raises(nadc_core.ProductError, match="line 4: 'Total' looks like a spreadsheet's summary"):
        nadc_core.collocate(sample("omi-l2"), "stations.csv")


@pytest.mark.parametrize("field", ["Latitude", "Longitude", "Time"])
def test_an_omi_swath_whose_times_and_positions_have_different_axes(field, sample):
    content = sample("omi-l2").read_bytes()
    place = content.index(b"nTimes", content.index(f'FieldName="{field}"'.encode()))
    with pytest.raises(nadc_core.ProductError, match=r"ColumnAmountO3: .*(not those of the swath|do not fit their)"):
        nadc_core.open(patched(sample("omi-l2"), place, b"m"))


def test_a_netcdf_dimension_that_has_lost_its_name(sample):
    with h5py.File(path := patched(sample("omi-l1b"), 0, b""), "r+") as file:
        mode = file["BAND3_RADIANCE/STANDARD_MODE"]
        # A link to itself keeps the group, and the dimension in it, in the file when no path leads there.
        file["lost/itself"] = file.create_group("lost")
        mode.move("scanline", "/lost/scanline")
        del file["lost"]
    with nadc_core.open(path) as damaged, nadc_core.open(sample("omi-l1b")) as whole:
        np.testing.assert_array_equal(damaged["vis"]["latitude"], whole["vis"]["latitude"])


@pytest.mark.parametrize(
    ("kind", "original", "damaged"),
    [
        ("omi-l2", "HDFEOS/SWATHS/ColumnAmountO3", "HDFEOS/SWATHS/Second"),
        ("omi-l2", None, "HDFEOS INFORMATION"),
        ("omi-l1b", "BAND3_RADIANCE", "BAND2_RADIANCE"),
    ],
)
def test_a_damaged_hdf5_group_is_not_passed_over(kind, original, damaged, sample):
    with h5py.File(path := patched(sample(kind), 0, b""), "r+") as file:
        if original:
            file.copy(original, damaged)
        header = h5py.h5o.get_info(file[damaged].id).addr
    with pytest.raises(nadc_core.ProductError, match="HDF5 data are damaged"):
        nadc_core.open(patched(path, header, bytes(8)))
