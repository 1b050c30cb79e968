"""The total columns of GOME-2 and GOME beside HARP and h5py, and the grid of surface UV."""

import shutil

import h5py
import numpy as np
import pytest

import nadc_core
from tests import support
from tests.editions import assert_agrees_with_harp, assert_has_every_field

COLUMNS = {f"{gas.lower()}_column": f"{gas}_column_number_density" for gas in ("O3", "NO2", "BrO", "HCHO", "SO2")}
COLUMNS |= {"tropospheric_no2_column": "tropospheric_NO2_column_number_density"}
COLUMNS |= {name: name for name in ("cloud_fraction", "cloud_top_pressure", "surface_pressure")}
COLUMNS |= {"aerosol_index": "absorbing_aerosol_index"}


def output_name(path):
    _, *species, name = path.split("/")
    return f"{species[0]}_{name}" if species and not name.startswith(species[0]) else name


@pytest.mark.parametrize(
    ("case", "identity"),
    [
        ("gome2-columns-3", ("O3MOTO", "GOME-2", "3")),
        ("gome2-columns-2", ("O3MNTO", "GOME-2", "2")),
        ("gome-columns-2", ("ERSOTO", "GOME", "2")),
    ],
)
def test_the_reference_cases(case, identity, reference):
    path, harp = reference(f"editions/{case}.h5.xz"), dict(np.load(reference(f"editions/{case}_harp.npz")))
    with nadc_core.open(path) as product:
        assert (product.type, product.instrument, product.format_version, product.warnings) == (*identity, [])
        pixels = product["columns"]
        assert_has_every_field(pixels, path, ("TOTAL", "GEO", "CLOUD", "DETAILED"), output_name)
        assert_agrees_with_harp(product, "columns", harp, {k: name for k, name in COLUMNS.items() if name in harp})
        is_good = (harp["O3_column_number_density_validity"] & 15 == 0) & np.isfinite(harp["O3_column_number_density"])
        np.testing.assert_array_equal(pixels["valid"], is_good)
        np.testing.assert_array_equal(pixels["NO2_QualityFlags"] & 15, harp["NO2_column_number_density_validity"] & 15)
        assert pixels.variables["valid"].attrs["flags"] == "O3_QualityFlags O3"
        if identity[1] == "GOME-2":
            is_left = (harp["scan_subindex"] < 12) | (harp["scan_subindex"] > 27)
            np.testing.assert_array_equal(np.signbit(pixels["signed_viewing_zenith_angle"]), is_left)
            water = product.quantity("h2o_column")
            share = harp["H2O_column_density_uncertainty"] / harp["H2O_column_density"]
            np.testing.assert_allclose(water["h2o_column_uncertainty"] / water["h2o_column"], share, rtol=1e-5)


@pytest.mark.slow
def test_harp_reads_the_sample_alike(sample):
    harp = support.harpconvert(sample("gome2-columns")) | {"units": ["datetime=seconds since 2000-01-01"]}
    with nadc_core.open(sample("gome2-columns")) as product:
        assert_agrees_with_harp(product, "columns", harp, COLUMNS)


def test_format_1_without_units_and_with_fields_of_any_rank(sample):
    with h5py.File(shutil.copy(sample("gome2-columns"), "old"), "r+") as file:
        file["META_DATA"].attrs["ProductFormatVersion"] = "1.0"
        file.move("CLOUD_PROPERTIES/CloudFraction", "DETAILED_RESULTS/CloudFraction")
        file.move("TOTAL_COLUMNS/NO2Tropo", "TOTAL_COLUMNS/NO2_Trop")
        del file["TOTAL_COLUMNS/NO2Tropo_Error"], file["TOTAL_COLUMNS/O3"].attrs["Unit"]
        del file["TOTAL_COLUMNS/O3_Error"].attrs["Unit"]
        file["GEOLOCATION/PMDPixelMap"] = np.zeros((192, 8, 2), "i4")
    with nadc_core.open("old") as product:
        ozone = product.quantity("o3_column")
        np.testing.assert_allclose(ozone["o3_column"], 2.6867e16 * ozone["O3"], rtol=1e-6)
        np.testing.assert_allclose(ozone["o3_column_uncertainty"], 0.04 * ozone["o3_column"], rtol=1e-6)
        assert {"cloud_fraction", "tropospheric_no2_column"} <= product.available_quantities().keys()
        assert ozone["PMDPixelMap"].shape == (192, 8, 2)


def test_flags_as_floats_and_places_that_do_not_fit(sample):
    with h5py.File(shutil.copy(sample("gome2-columns"), "odd"), "r+") as file:
        del file["DETAILED_RESULTS/QualityFlags"], file["GEOLOCATION/SubPixelInScan"]
        file["DETAILED_RESULTS/QualityFlags"] = np.resize([16.0, 17, np.nan], (6, 192)).T
        file["GEOLOCATION/SubPixelInScan"] = np.arange(5)
    with nadc_core.open("odd") as product:
        pixels = product["columns"]
        np.testing.assert_array_equal(pixels["valid"], (np.arange(192) % 3 == 0) & np.isfinite(pixels["O3"]))
        assert "signed_viewing_zenith_angle" not in pixels


def test_the_real_uv_grid():
    (path,) = support.shared("real/gome2").glob("O3MOUV*")
    with nadc_core.open(path) as product:
        grid = product["surface_uv"]
        assert_has_every_field(grid, path, ("GRID_PRODUCT",))
        assert (grid["latitude"][[0, -1]].tolist(), grid["longitude"][[0, -1]].tolist()) == (
            [35.25, 43.25],
            [-10.75, -4.75],
        )
        assert grid["latitude_bounds"][0].tolist() == [35, 35, 35.5, 35.5]
        assert grid["time"] == np.datetime64("2024-06-20")


@pytest.mark.parametrize(("name", "value"), [("XNumCells", 31), ("YStepDeg", 5), ("YStartLat", "north")])
def test_a_uv_grid_whose_description_does_not_fit_is_refused(name, value, sample, nadc):
    with h5py.File(shutil.copy(sample("gome2-uv"), "grid"), "r+") as file:
        file["GRID_DESCRIPTION"].attrs[name] = value
    assert "do not fit the data or the globe" in nadc("convert", "grid", status=1).err
