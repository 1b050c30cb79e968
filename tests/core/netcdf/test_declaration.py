"""The kit, on small files that the netCDF library or h5py writes."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core.netcdf import Declaration, Layout, checked_corners, decode_time
from nadc_core.pipeline import parse_options
from nadc_core.plugin import Source, Variable
from tests.support import shared

LATITUDE, LONGITUDE = np.meshgrid([10.0, 11.0], [179.0, 180.0, 181.0], indexing="ij")
NORTH, EAST = np.array([-0.5, -0.5, 0.5, 0.5]), np.array([-0.5, 0.5, 0.5, -0.5])


def read(path="file", **layout):
    declaration = Declaration({}, lambda file: {"type": "TEST"}, [Layout("swath", **layout)], netcdf3=True)
    with closing(Source(Path(path))) as source:
        assert declaration.recognises(source)
        product = declaration.open(source, parse_options({}))
        return {name: product["swath"][name] for name in product["swath"]}, product


def write(form="NETCDF4", units="seconds since 2010-01-01"):
    with netCDF4.Dataset("file", "w", format=form) as file:
        for name, size in {"time": 1, "line": 2, "pixel": 3, "four": 4}.items():
            file.createDimension(name, size)
        fields = {
            "time": (("time",), "i4", 86400, {"units": units}),
            "delta": (("time", "line"), "i4", [500, -1], {"missing_value": np.int32(-1)}),
            "latitude": (("time", "line", "pixel"), "f4", LATITUDE, {}),
            "longitude": (("time", "line", "pixel"), "f4", LONGITUDE, {}),
            "latitude_bounds": (("time", "four", "line", "pixel"), "f4", LATITUDE + NORTH[:, None, None], {}),
            "longitude_bounds": (("time", "four", "line", "pixel"), "f4", LONGITUDE - EAST[:, None, None], {}),
            "line_flag": (("time", "line"), "i1", [0, 1], {}),
            "ozone": (("time", "pixel", "line"), "i2", [[1, 2], [3, 4], [5, -9]], {"missing_value": np.int16(-9)}),
        }
        for name, (dims, dtype, values, attrs) in fields.items():
            file.createVariable(name, dtype, dims)[0] = values
            file[name].setncatts(attrs)
        file["ozone"].setncatts({"scale_factor": 0.5, "add_offset": 300.0, "units": "DU"})


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_a_declared_swath(form):
    write(form)
    found, product = read(
        time=lambda block: decode_time(block["delta"], "ms", after=decode_time(block["time"])),
        valid={"LineFlag": lambda flag, options: flag == 0, "absent": lambda flag, options: flag == 0},
        main="Ozone",
        quantities={"o3_column": "ozone", "no2_column": "absent"},
    )
    assert_array_equal(found["ozone"], [[300.5, 301.5, 302.5], [301, 302, np.nan]])
    assert found["time"].astype(str).tolist() == ["2010-01-02T00:00:00.500000", "NaT"]
    assert found["valid"].tolist() == [[1, 1, 1], [0, 0, 0]]
    assert found["longitude"][0, [0, 2]].tolist() == [179, -179]
    assert found["longitude_bounds"][0, 2].tolist() == [-178.5, -178.5, -179.5, -179.5]
    assert found["latitude_bounds"][0, 2].tolist() == [9.5, 10.5, 10.5, 9.5]
    assert product["swath"].variables["valid"].attrs["flags"] == "line_flag"
    assert ([quantity.name for quantity in product.quantities], product.warnings) == (["o3_column"], [])


def test_a_time_that_is_not_understood_is_left_out():
    write(units="months since 2010-01-01")
    found, product = read()
    assert ("time" not in found, found["stored_time"]) == (True, 86400)
    assert product.warnings == ["swath has no time: 'months' is no unit of time"]


def test_a_cut_off_netcdf3_file_is_refused():
    write("NETCDF3_CLASSIC")
    Path("file").write_bytes(Path("file").read_bytes()[:-4])
    with pytest.raises(nadc_core.ProductError, match="cut off"):
        read()


def test_netcdf3_names_the_extra_that_it_needs(monkeypatch):
    write("NETCDF3_CLASSIC")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(nadc_core.UnsupportedProduct, match=r"pip install .netcdf4"):
        read()


def test_plain_hdf5_with_compounds_text_and_corners_in_four_fields():
    with h5py.File("file", "w") as file:
        file["A/latitude"], file["A/longitude"] = LATITUDE.ravel(), LONGITUDE.ravel()
        for letter, north, east in zip("abcd", NORTH, EAST, strict=True):
            file[f"A/lat_{letter}"], file[f"A/lon_{letter}"] = LATITUDE.ravel() + north, LONGITUDE.ravel() + east
        file["A/lat_a"][5] = -40
        file["A/clock"] = np.array([(day, 2) for day in range(6)], [("day", "i4"), ("hour", "i2")])
        file["A/note"], file["B/note"] = ["", "é", "three", "", "", ""], np.bytes_(b"end\0stray")
        file["B/note"].attrs["Title"] = np.bytes_(b"A note\x02\xff")
    found, product = read(
        dims=("pixel",),
        time=lambda block: decode_time(block["clock_hour"], "h", decode_time(block["clock_day"], "d since 2000-1-1")),
        corners=[[[f"{axis}_{letter}" for letter in "abdc"] for axis in ("lat", "lon")]],
    )
    assert found["time"][3] == np.datetime64("2000-01-04T02:00")
    assert (found["note"][:3].tolist(), found["B_note"]) == (["", "é", "three"], "end")
    assert product["swath"].variables["B_note"].attrs["long_name"] == "A note"
    assert_array_equal(found["latitude_bounds"][[0, 5]], [10 + NORTH, [np.nan] * 4])
    assert "cannot belong to their centre" in product.warnings[0]


def test_a_lesser_field_that_does_not_fit_is_kept_with_a_warning():
    with netCDF4.Dataset("file", "w") as file:
        for name, lines in (("latitude", 2), ("longitude", 2), ("whole", 5)):
            group = file.createGroup(name + "_group")
            group.createDimension("line", lines)
            group.createVariable(name, "f4", ("line",))[:] = np.arange(lines)
    found, product = read(dims=("pixel",), time=None)
    assert (len(found["whole"]), "do not fit" in product.warnings[0]) == (5, True)
    with pytest.raises(nadc_core.ProductError, match="do not fit"):
        read(dims=("pixel",), time=None, main="whole")


@pytest.mark.parametrize(
    ("attrs", "expected"),
    [
        ({}, "1993-01-01T00:00:36"),
        ({"units": "hours since 2000-1-2 3:4:5 UTC"}, "2000-01-03T15:04:05"),
        ({"units": "s since 2000-01-01 00:00:00 -6:00"}, "2000-01-01T06:00:36"),
        ({"units": "d", "epoch": "2000-01-01", "calendar": "gregorian"}, "2000-02-06"),
    ],
)
def test_the_unit_and_epoch_of_the_file_go_first(attrs, expected):
    assert decode_time(Variable(np.array(36), (), attrs), "s since 1993-01-01").data == np.datetime64(expected)


@pytest.mark.parametrize("attrs", [{"units": "s"}, {"units": "d since 2000-01-01", "calendar": "360_day"}])
def test_a_time_is_never_guessed(attrs):
    with pytest.raises(ValueError, match=r"epoch|calendar"):
        decode_time(Variable(np.array(36), (), attrs))


def test_times_as_text():
    texts = Variable(np.array(["2019-08-08T06:46:23.5Z", ""]), ("line",))
    assert decode_time(texts).data.astype(str).tolist() == ["2019-08-08T06:46:23.500000", "NaT"]


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 3, 2, 1], [0, 1, 3, 2], [0, 2, 1, 3], [0, 2, 3, 1], [0, 3, 1, 2]])
def test_corners_round_the_pole_are_put_in_order(order):
    ring = np.array([[[89.0] * 4], [[-135.0, -45.0, 45.0, 135.0]]])
    rings, stray = checked_corners(np.array([89.9]), np.array([20.0]), ring[..., order])
    assert_allclose(rings, ring)
    assert not stray.any()


def test_the_kit_loads_no_library_of_a_file_format():
    script = "import sys, nadc.netcdf; print(*{'h5py', 'netCDF4'} & sys.modules.keys())"
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip()


@pytest.mark.parametrize(
    ("attrs", "groups", "message"),
    [
        ({"sensor": "SCIAMACHY", "product_type": "SCI_____1C"}, [], "SCIAMACHY in ESA's netCDF edition"),
        ({}, ["STATES", "STATES_GEOLOCATION"], "SCIAMACHY in ESA's netCDF edition"),
        ({"product_type": "ATMOS__L1B", "sensor": "SCIAMACHY"}, [], "FDR4ATMOS"),
        ({"sensor": "GOME-2", "product_type": "GO2_L1B___"}, [], "GOME-2 level 1B in netCDF"),
        ({"title": "TROPOMI L1B"}, ["BAND3_IRRADIANCE"], "TROPOMI level 1B"),
        ({"errors": "The disk is full"}, [], "the subsetter's report of an error: 'The disk is full'"),
    ],
)
def test_what_is_refused_is_named(attrs, groups, message, nadc):
    with h5py.File("file", "w") as file:
        file.attrs.update(attrs)
        for name in groups:
            file.create_group(name)
    assert message in nadc("convert", "file", status=1).err


def test_real_files_that_are_refused(nadc):
    assert "'MLS Aura'" in nadc("convert", *shared("real", "other").glob("MLS*"), status=1).err
    assert "found no data" in nadc("convert", *shared("real", "tropomi").glob("*_09674_*"), status=3).err
