"""QA4ECV beside HARP and h5py, and level 1b in netCDF by hand."""

import shutil

import h5py
import numpy as np
import pytest

import nadc_core
from tests.editions import assert_agrees_with_harp, assert_has_every_field

AIR = {
    "cloud_fraction": "cloud_fraction",
    "cloud_top_pressure": "cloud_pressure",
    "surface_pressure": "surface_pressure",
}
NO2 = {f"{part}no2_column": f"{part}NO2_column_number_density" for part in ("", "tropospheric_", "stratospheric_")}
HCHO = "tropospheric_HCHO_column_number_density"


@pytest.mark.parametrize(("gas", "columns"), [("no2", NO2), ("hcho", {"hcho_column": HCHO})])
def test_qa4ecv(gas, columns, reference):
    path, harp = reference(f"editions/qa4ecv-{gas}.nc.xz"), dict(np.load(reference(f"editions/qa4ecv-{gas}_harp.npz")))
    # The copy in tests/reference has no text, and of the units only that of the time differs from ours.
    harp.setdefault("units", ["datetime=seconds since 1995-01-01"])
    if gas == "hcho":
        harp[f"{HCHO}_uncertainty"] = np.hypot(*(harp[f"{HCHO}_uncertainty_{of}"] for of in ("random", "systematic")))
    with nadc_core.open(path) as product:
        assert (product.type, product.instrument) == (f"QA4ECV_L2_{gas.upper()}", "OMI")
        assert (product.orbit, product.warnings) == (harp["orbit_index"], [])
        swath = product["columns"]
        assert_has_every_field(swath, path, ("PRODUCT",))
        assert_agrees_with_harp(product, "columns", harp, columns | AIR)
        np.testing.assert_array_equal(swath["valid"], swath["processing_error_flag"] == 0)
        assert swath.variables["latitude_bounds"].dims == ("scanline", "ground_pixel", "corner")


def test_level_1b_gives_each_pixel_its_own_wavelengths_and_time(sample):
    with h5py.File(shutil.copy(sample("gome-l1b-netcdf"), "changed"), "r+") as file:
        observations = file["MODE_NADIR/BAND_2B/OBSERVATIONS"]
        observations["spectral_index"][0, 0] = [2, 0, 7]
        observations["delta_time"][0, 1, 0] = 9.96921e36
        grids = file["CALIBRATION/wavelength"][:, 1, 9:33]
        angles = file["MODE_NADIR/BAND_2B/GEODATA/solar_zenith_angle"][0]
    with nadc_core.open("changed") as product:
        forward, back = product["nadir/band_2b"], product["nadir_backscan/band_2b"]
        np.testing.assert_array_equal(forward["wavelength"][0], [grids[2], grids[0], grids[0] * np.nan])
        np.testing.assert_array_equal(forward["solar_zenith_angle"], angles[..., 1])
        assert np.isnat(forward["time"][1, 0])
        assert np.argwhere(forward["valid"] == 0).tolist() == [[1, 0]]
        assert back["time"][2, 0] == np.datetime64("1999-07-14T11:07:16.5")
        assert (set(forward["scan_direction"]), set(back["scan_direction"])) == ({0}, {1})
        assert product["auxiliary/irradiance"]["irradiance"].shape == (4, 1024)
        assert "unconfirmed" in product.warnings[0]
