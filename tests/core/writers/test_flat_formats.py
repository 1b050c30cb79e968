import csv
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pyarrow.parquet as pq
import pytest
import xarray as xr

import nadc_core
from tests.support import harpconvert, peer, shared


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_csv_has_a_line_for_each_pixel_and_units_in_its_header(sample, nadc):
    nadc("convert", sample("omi-l2"), "-o", "out.CSV")
    rows = rows_of("out.CSV")
    with nadc_core.open(sample("omi-l2")) as product:
        swath = product["ColumnAmountO3"]
        ozone = np.array([row["ColumnAmountO3 [DU]"] or "nan" for row in rows], np.float32)
        np.testing.assert_array_equal(ozone, swath["ColumnAmountO3"].ravel())
        assert rows[61]["time"] == f"{swath['time'][1]}Z"
        assert np.float32(rows[61]["latitude_bounds_3 [degrees_north]"]) == swath["latitude_bounds"][1, 1, 3]
    assert (rows[61]["scanline_index"], rows[61]["row_index"]) == ("1", "1")


def test_spectra_go_into_csv_only_when_they_are_named(sample, nadc):
    words = ("convert", sample("gome-l1"), "--datasets", "earthshine/band_1a")
    assert "left out" in nadc(*words, "-o", "without.csv").err
    nadc(*words, "--fields", "signal", "-o", "with.csv")
    assert ["signal_0 [count]" in rows_of(name)[0] for name in ("without.csv", "with.csv")] == [False, True]


def test_parquet_has_types_lists_nulls_and_units(sample):
    nadc_core.convert(sample("scia-ol2"), "out.parquet", datasets="lim_uv0_o3")
    table = pq.read_table("out.parquet")
    with nadc_core.open(sample("scia-ol2")) as product:
        limb = product["lim_uv0_o3"]
        for name in ("number_density", "number_density_avk"):
            np.testing.assert_array_equal(np.array(table[name].to_pylist(), np.float32), limb[name])
        assert (
            table["number_density"].combine_chunks().flatten().null_count == np.isnan(limb["number_density"]).sum() > 0
        )
        np.testing.assert_array_equal(table["time"].to_numpy(), limb["time"])
        assert table["method"].to_pylist() == limb["method"].tolist()
    assert table.schema.field("number_density").metadata[b"units"] == b"molecules/cm3"
    assert pq.read_metadata("out.parquet").metadata[b"product_type"] == b"SCI_OL__2P"


@pytest.mark.parametrize("to", ["csv", "parquet", "netcdf", "harp"])
def test_several_data_sets_are_refused_until_one_is_chosen(sample, nadc, to):
    assert "nad_uv0_o3" in nadc("convert", sample("scia-ol2"), "--to", to, "-o", "out", status=2).err
    assert not list(Path().iterdir())
    nadc("convert", sample("scia-ol2"), "--to", to, "--fields", "no2_column", "-o", "out")
    assert b"2_column" in Path("out").read_bytes()


def test_an_ending_keeps_its_promise_unless_a_format_is_named(sample, nadc):
    for name in ("out.xlsx", "out.txt", "out.csv.gz", "out.tif"):
        assert "writes no" in nadc("convert", sample("gome-l2"), "-o", name, status=2).err
    with pytest.raises(nadc_core.UsageError, match="writes no"):
        nadc_core.convert(sample("gome-l2"), "out.json")
    assert "--merge" in nadc("convert", sample("gome-l2"), sample("omi-l2"), "-o", "out.csv", status=2).err
    assert not list(Path().iterdir())
    nadc("convert", sample("gome-l2"), "--to", "hdf5", "-o", "one.csv")
    nadc_core.convert(sample("gome-l2"), "two.csv", to="hdf5")
    nadc("convert", sample("gome-l2"), "-o", "out.nc")
    for name in ("one.csv", "two.csv", "out.nc"):
        with h5py.File(name) as file:
            assert np.isnan(file["ddr/total_ozone"].attrs["_FillValue"])


def test_a_grid_has_its_date_and_nothing_but_maps_in_the_root():
    source = shared("reports", "no-output-that-cdo-opens", "omno2d.he5")
    nadc_core.convert(source, "out.nc", to="netcdf")
    with netCDF4.Dataset("out.nc") as file, nadc_core.open(source) as product:
        assert not file.groups
        axes = {axis + ending for axis in ("time", "latitude", "longitude") for ending in ("", "_bounds")}
        assert set(file.variables) == {*axes, "ColumnAmountNO2Trop", "Weight"}
        assert file["longitude_bounds"][[0, -1]].tolist() == [[-180, -179], [179, 180]]
        assert file["latitude_bounds"][0].tolist() == [-90, -89]
        assert file["time"].units.startswith("seconds since")
        assert not any("_FillValue" in file[name].ncattrs() for name in ("time", "time_bounds", "latitude"))
        stored = product["ColumnAmountNO2"]["ColumnAmountNO2Trop"]
        np.testing.assert_array_equal(file["ColumnAmountNO2Trop"][0].filled(np.nan), stored)
    days = xr.load_dataset("out.nc")["time_bounds"].values.astype("M8[D]").astype(str)
    assert days.tolist() == [["2010-06-02", "2010-06-03"]]
    with nadc_core.open("out.nc") as again, nadc_core.open(source) as product:
        for name in ("latitude_bounds", "longitude_bounds"):
            assert not ((again["ColumnAmountNO2"][name] - product["ColumnAmountNO2"][name]) % 360).any()
        assert again["ColumnAmountNO2"]["time"].tolist() == [np.datetime64("2010-06-02", "us")]


@pytest.mark.parametrize(("kind", "dataset"), [("omi-l2", "ColumnAmountO3"), ("gome-l2", "ddr")])
def test_flat_netcdf_is_read_back_as_it_was(sample, hdf5_of, kind, dataset):
    nadc_core.convert(sample(kind), "out.nc", to="netcdf")
    with nadc_core.open("out.nc") as flat, nadc_core.open(hdf5_of(kind)) as grouped:
        assert (list(flat), flat.type, flat.orbit) == ([dataset], grouped.type, grouped.orbit)
        assert flat[dataset].attrs.keys() == grouped[dataset].attrs.keys()
        assert list(flat[dataset]) == list(grouped[dataset])
        for name, variable in grouped[dataset].variables.items():
            np.testing.assert_array_equal(flat[dataset][name], grouped[dataset][name])
            np.testing.assert_equal(dict(flat[dataset].variables[name].attrs), dict(variable.attrs))


@pytest.mark.parametrize(
    ("kind", "datasets"),
    [
        ("omi-l2", None),
        ("omi-l3", None),
        ("gome-l2", None),
        ("iasi-l1c", None),
        ("scia-ol2", "lim_uv0_o3"),
        ("gome-l1", "earthshine/band_3"),
    ],
)
def test_harp_takes_its_format(sample, kind, datasets):
    nadc_core.convert(sample(kind), "out.nc", to="harp", datasets=datasets)
    assert "[OK]" in peer("harpcheck", "out.nc")


def test_harp_finds_in_our_file_what_it_reads_from_the_source(sample):
    nadc_core.convert(sample("scia-ol2"), "out.nc", to="harp", fields="o3_column,scan_direction,integration_time")
    operations = 'scan_direction_type=="forward";'
    operations += "derive(O3_column_number_density [DU]);derive(datetime {time} [s since 2000-01-01])"
    ours = harpconvert("out.nc", "-a", operations)
    theirs = harpconvert(sample("scia-ol2"), "-o", "dataset=nad_uv0_o3", "-a", operations)
    valid = ours["valid"] == 1  # HARP passes on what an empty record holds, where nadc gives NaN
    assert valid.mean() > 0.9
    columns = [found["O3_column_number_density"][valid] for found in (ours, theirs)]
    np.testing.assert_allclose(*columns, rtol=1e-6)
    np.testing.assert_allclose(ours["datetime"], theirs["datetime"], rtol=0, atol=1e-5)
    assert ours["orbit_index"] == theirs["orbit_index"]
    with netCDF4.Dataset("out.nc") as file:
        assert file.data_model == "NETCDF3_64BIT_OFFSET"
        assert file.datetime_start * 86400 == pytest.approx(file["datetime_start"][:].min(), abs=1e-3, rel=0)
