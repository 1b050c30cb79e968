"""Files that HARP itself wrote."""

import numpy as np
import pytest
import xarray as xr

import nadc_core
from nadc_core.tables import tabulate
from nadc_core.testing import check_reader
from tests import support
from tests.editions import assert_agrees_with_harp


def test_a_list_of_pixels(sample):
    harp = support.harpconvert(sample("gome2-columns"), "-o", "detailed_results=HCHO")
    check_reader("harp.nc")
    with nadc_core.open("harp.nc") as product:
        assert (product.reader, product.warnings) == ("harp", [])
        quantities = {"o3_column": "O3_column_number_density", "cloud_fraction": "cloud_fraction"}
        assert_agrees_with_harp(product, "measurements", harp | {"units": ["datetime=2000-01-01"]}, quantities)
        for name in harp.keys() - {"longitude", "latitude_bounds", "longitude_bounds"}:
            np.testing.assert_array_equal(product["measurements"][name], harp[name], err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("container", ["NETCDF3_CLASSIC", "NETCDF4_CLASSIC"])
def test_a_grid_that_has_only_edges(container, sample):
    harp = support.harpconvert(sample("gome2-columns"), "-a", "bin_spatial(11,40,2,21,-20,3)")
    # Debian's HARP writes no HDF5.
    xr.load_dataset("harp.nc", decode_cf=False).to_netcdf("grid.nc", format=container)
    with nadc_core.open("grid.nc") as product:
        grid = product.quantity("o3_column")
        assert (grid["latitude"].tolist(), grid["longitude"][0]) == (list(range(41, 60, 2)), -18.5)
        np.testing.assert_array_equal(grid["o3_column"], harp["O3_column_number_density"][0])
        np.testing.assert_allclose(support.seconds_since_2000(grid["time"]), harp["datetime"][0], rtol=0, atol=1e-3)


@pytest.mark.slow
def test_a_single_position_and_a_time_given_by_its_end(sample):
    operations = "index == 5; squash(time,(latitude,longitude)); rename(datetime,datetime_stop)"
    operations += "; keep(latitude,longitude,datetime_stop,O3_column_number_density)"
    harp = support.harpconvert(sample("gome2-columns"), "-a", operations)
    with nadc_core.open("harp.nc") as product:
        assert product["measurements"]["latitude"].tolist() == [harp["latitude"]]
        assert "datetime_length" in product.warnings[0]


@pytest.mark.parametrize(("kind", "name"), [("qa4ecv-no2", "columns"), ("gome2-uv", "surface_uv")])
def test_what_nadc_wrote_for_harp_reads_back(kind, name, sample):
    nadc_core.convert(sample(kind), "written.nc", to="harp")
    nadc_core.convert("written.nc", "again.h5")
    with nadc_core.open(sample(kind)) as source, nadc_core.open("written.nc") as product:
        original, found = tabulate(source[name]), tabulate(product["grid" if "uv" in kind else "measurements"])
        for key in ("time", "latitude", "longitude", "latitude_bounds", "valid", original.attrs["main_variable"]):
            np.testing.assert_array_equal(found[key], original[key], err_msg=key)
