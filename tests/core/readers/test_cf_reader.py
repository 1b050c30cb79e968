"""The last resort takes what a file declares, and guesses nothing."""

import netCDF4
import numpy as np
import pytest

import nadc_core
from nadc_core.testing import check_reader
from tests.support import seconds_since_2000, shared

NORTH, EAST, HOURS = {"units": "degrees_north"}, {"units": "degrees_east"}, {"units": "hours since 2020-01-01"}
SWATH = {
    "lat": ("y x", [[10.0, 10], [11, 11], [12, 12]], NORTH),
    "lon": ("y x", [[359.0, 1]] * 3, EAST),
    "ozone": ("y x", [[300.0, 310]] * 3, {"units": "DU", "standard_name": "atmosphere_mole_content_of_ozone"}),
}


def written(variables, format="NETCDF4"):
    with netCDF4.Dataset("file.nc", "w", format=format) as file:
        for name, (dims, values, attrs) in variables.items():
            for dim, size in zip(dims.split(), np.shape(values), strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            variable = file.createVariable(name, "f8", dims.split())
            variable.setncatts(attrs)
            variable[...] = values
    return "file.nc"


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_swath(format):
    track = {"satellite_lat": ("y", [1.0, 2, 3], NORTH), "satellite_lon": ("y", [0.0, 0, 0], EAST)}
    check_reader(written(track | SWATH | {"t": ("y", [0, 1, 1.5], HOURS)}, format))
    with nadc_core.open("file.nc") as product:
        swath = product.quantity("o3_column")
        assert (swath["latitude"][2, 0], swath["longitude"][0].tolist()) == (12, [-1, 1])
        assert (swath["time"][2], swath["o3_column"][0, 0]) == (np.datetime64("2020-01-01T01:30"), 300 * 2.6867e16)
        assert swath.attrs["main_variable"] == "ozone"
        assert ["no plugin knows this product" in warning for warning in product.warnings] == [True]


@pytest.mark.parametrize(
    ("times", "reason"),
    [
        ({"time": ("time", [0], HOURS), "delta": ("y", [1, 2, 3], {"units": "ms"})}, "no field along"),
        ({"time": ("y", [1, 2, 3], {"units": "s"})}, "no field along"),
        ({"start": ("y", [1, 2, 3], HOURS), "processed": ("y", [4, 5, 6], HOURS)}, "several fields"),
        ({"time": ("y", [1, 2, 3], HOURS | {"calendar": "360_day"})}, "Gregorian"),
        ({"time": ("y", [1, 2, 3], HOURS | {"long_name": "TAI93 time"})}, "leap seconds"),
    ],
)
def test_a_doubtful_time_is_left_out(times, reason, nadc):
    assert reason in nadc("convert", written(SWATH | times), "--region", "0,90,0,10").err
    with nadc_core.open("file.nc") as product:
        assert "time" not in product["measurements"]


def test_a_grid_of_several_times_is_selected_by_time():
    axes = {"time": ("time", [0, 24], HOURS), "lat": ("lat", [1, 0, -1], NORTH), "lon": ("lon", [10, 11], EAST)}
    with nadc_core.open(
        written(axes | {"v": ("time lat lon", np.arange(12).reshape(2, 3, 2), {})}), time=("2020-01-02", "2020-01-03")
    ) as product:
        assert product["grid"]["v"].ravel().tolist() == [6, 7, 8, 9, 10, 11]


def test_a_station():
    station = {"lat": ("", 52.1, NORTH), "lon": ("", 5.2, EAST), "time": ("time", [1, 2], HOURS)}
    with nadc_core.open(written(station | {"v": ("time", [3, 4], {})}), near=(52, 5, 50)) as product:
        assert (product["measurements"]["v"].tolist(), product["measurements"]["latitude"][1]) == ([3, 4], 52.1)


def test_each_band_takes_the_coordinates_beside_it():
    bands = {
        f"{band}/{'DATA' if name == 'ozone' else 'GEO'}/{name}": (dims, np.add(values, shift), attrs)
        for band, shift in (("A", 0), ("B", 5))
        for name, (dims, values, attrs) in SWATH.items()
    }
    with nadc_core.open(written(bands | {"CALIBRATION/gain": ("x", [1, 2], {})})) as product:
        assert [(product[band]["latitude"][0, 0], product[band]["ozone"][0, 0]) for band in "ab"] == [
            (10, 300),
            (15, 305),
        ]
        assert product["other_fields"]["gain"].tolist() == [1, 2]


def test_names_alone_declare_nothing(nadc):
    path = written({"latitude": ("y", [1, 2], {}), "longitude": ("y", [1, 2], {})})
    assert "nadc reads" in nadc("convert", path, status=1).err


def test_giovannis_real_subset():
    (path,) = shared("real/other").glob("subsetted*")
    with nadc_core.open(path) as product, netCDF4.Dataset(path) as file:
        grid, name = product["grid"], "OMSO2e_003_ColumnAmountSO2_PBL"
        np.testing.assert_array_equal(grid[name], file[name][0].filled(np.nan))
        np.testing.assert_array_equal(grid["latitude"], file["lat"][:])
        assert grid["time"] == np.datetime64("2005-01-01")


def test_real_profiles_that_were_rewritten_to_cf():
    path = shared("real/other/OMI-Aura_L2-example.nc")
    with nadc_core.open(path) as product, netCDF4.Dataset(path) as file:
        profiles = product["measurements"]
        np.testing.assert_array_equal(profiles["O3_COLUMN_PARTIAL"], file["O3.COLUMN.PARTIAL"][:])
        np.testing.assert_allclose(profiles["solar_zenith_angle"], 0.01 * file["SolarZenithAngle"][:], rtol=1e-6)
        np.testing.assert_allclose(seconds_since_2000(profiles["time"]), 86400 * file["DATETIME"][:], rtol=0, atol=1e-3)
