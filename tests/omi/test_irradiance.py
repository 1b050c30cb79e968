"""The solar irradiance as a product. No real file was at hand: these hold it to what other readers expect."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_omi.samples.scene import solar_irradiance
from tests.omi.helpers import write_collection_4
from tests.support import codadump

SHAPES = {"uv1": (1, 30, 159), "uv2": (1, 60, 557), "vis": (1, 60, 751)}
MODE = "BAND3_IRRADIANCE/STANDARD_MODE"


@pytest.mark.parametrize(("kind", "collection"), [("omi-l1b-sun", "4"), ("omi-l1b-sun-c3", "3")])
def test_the_samples_hold_the_simulated_sun(kind, collection, sample):
    with nadc_core.open(sample(kind)) as product:
        assert (product.type, product.format_version, product.instrument) == ("OML1BIRR", collection, "OMI")
        assert ["unconfirmed" in warning for warning in product.warnings] == [True]
        for band, shape in SHAPES.items():
            group = product[band]
            assert group.attrs["main_variable"] == "irradiance"
            assert group.variables["irradiance"].attrs["units"] == "count/(s nm cm2)"
            assert group["irradiance"].shape == shape
            assert group["time"] == np.datetime64("2009-07-14T04:20")
            assert_allclose(group["irradiance"], solar_irradiance(group["wavelength"]), rtol=1.2e-3)
            assert (group["irradiance_precision"] <= group["irradiance"] / 999).all()
            assert group["irradiance_valid"].all()


def test_coda_finds_the_same_stored_values(sample):
    swath = "Sun_Volume_VIS_Swath/Data_Fields"
    mantissa, exponent = (
        codadump(sample("omi-l1b-sun-c3"), "-p", f"{swath}/Irradiance{part}") for part in ("Mantissa", "Exponent")
    )
    with nadc_core.open(sample("omi-l1b-sun-c3")) as product:
        assert_allclose(product["vis"]["irradiance"].ravel(), np.ravel(mantissa) * 10.0 ** np.ravel(exponent), 1e-6)


@pytest.mark.parametrize("is_mean", [False, True])
def test_collection_4_by_hand(is_mean):
    """A mean spectrum has no time, no axis of lines in its coefficients, and another name for its spectral axis."""
    coefficients = np.array([[400, 0.5, 0.01], [401, 0.5, 0]], "f4")
    moles = np.array([[[1e-6, 2e-6, 3e-6], [4e-6, 9.96921e36, 6e-6]]], "f4")
    spectral = ("scanline", "pixel", "spectral" if is_mean else "spectral_channel")
    fields = {
        "OBSERVATIONS/irradiance": (moles, spectral),
        "OBSERVATIONS/irradiance_noise": (np.full(moles.shape, 30, "i1"), spectral),
        "INSTRUMENT/wavelength_reference_column": (np.array(1, "i2"), ()),
        "INSTRUMENT/wavelength_coefficient": (coefficients, ("pixel", "n_wavelength_poly")),
    }
    if not is_mean:
        fields["INSTRUMENT/wavelength_coefficient"] = coefficients[None], ("scanline", "pixel", "n_wavelength_poly")
        fields["OBSERVATIONS/delta_time"] = np.array([3_600_000], "i4"), ("scanline",)
    write_collection_4("sun.nc", {MODE: fields}, None if is_mean else "2010-02-03")

    with nadc_core.open("sun.nc") as product:
        sun = product["vis"]
        photons = 6.02214076e13 * np.array([[[1, 2, 3], [4, np.nan, 6]]])
        assert_allclose(sun["irradiance"], photons, rtol=1e-6)
        assert_allclose(sun["irradiance_precision"], photons / 1000, rtol=1e-6)
        assert_allclose(sun["wavelength"], [[[399.51, 400, 400.51], [400.5, 401, 401.5]]], rtol=1e-7)
        assert_array_equal(sun["time"], np.array(["NaT" if is_mean else "2010-02-03T01"], "M8[us]"))
        assert "the irradiance states no unit: mol/(s nm m2) is assumed" in product.warnings
    nadc_core.convert("sun.nc", "sun.h5", row="1", wave="401,402")
    with nadc_core.open("sun.h5") as product:
        assert_allclose(product["vis"]["irradiance"], photons[:, 1:, 1:], rtol=1e-6)


def test_the_unit_of_a_radiance_is_refused(sample, nadc):
    shutil.copy(sample("omi-l1b-sun"), "edited")
    with h5py.File("edited", "r+") as file:
        file[f"{MODE}/OBSERVATIONS/irradiance"].attrs["units"] = "mol.s-1.m-2.nm-1.sr-1"
    assert "of the irradiance is not one that nadc knows" in nadc("convert", "edited", "-o", "out.h5", status=1).err
    assert not Path("out.h5").exists()


def test_the_calibration_product_is_not_taken_for_the_irradiance(sample, nadc):
    Path("edited").write_bytes(sample("omi-l1b-sun-c3").read_bytes().replace(b'"OML1BIRR"', b'"OML1BCAL"'))
    assert "OML1BCAL, which no installed reader reads" in nadc("info", "edited", status=1).err


def test_the_irradiance_of_tropomi_is_not_taken_for_omi(sample, nadc):
    shutil.copy(sample("omi-l1b-sun"), "edited")
    with h5py.File("edited", "r+") as file:
        file.attrs["sensor"] = "TROPOMI"
    assert "TROPOMI level 1B" in nadc("info", "edited", status=1).err
