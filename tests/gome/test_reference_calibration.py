"""Spectra and PMDs, against a gome_lv1 that was repaired to calibrate every row."""

from functools import cache

import numpy as np
import pytest

import nadc_core
from tests.gome.helpers import BANDS, SCIENCE, SOURCES, case_file, expected
from tests.support import assert_same_longitude, skip_without, slow_but

pytestmark = pytest.mark.parametrize("case", slow_but(["l1_v1", "l1_v2"], "l1_v1"))
CHAINS = {"earth": "LAFSNPIU", "sun": "LFSNBIU", "moon": "LFSNIU"}
STEPS = [
    *((source, chain[:length] or "none") for source, chain in CHAINS.items() for length in range(len(chain) + 1)),
    *((source, chain.replace("U", "a")) for source, chain in CHAINS.items()),
    ("earth", "LNI"),
]
FLAGS = ("dead_pixels", "hot_pixels", "saturated_pixels", "spectral_check")


@pytest.fixture(scope="module")
def spectra(reference):
    return cache(lambda case: expected(reference, case, "spectra"))


def assert_close(found, wanted, steps, label):
    """The original writes 0 for no value, and nadc NaN."""
    if "I" in steps:
        np.testing.assert_array_equal(np.isnan(found), wanted == 0, err_msg=label)
        found = np.nan_to_num(found)
    allowed = (2e-4 if "I" in steps else 1e-5) * (np.abs(wanted) + 0.01 * np.abs(wanted).max(axis=1, keepdims=True))
    assert found.shape == wanted.shape
    assert (np.abs(found - wanted) <= allowed).all(), f"{label}: {np.max(np.abs(found - wanted) / allowed):.2f} times"


def test_every_step_of_every_band(case, reference, spectra):
    wanted, compared = spectra(case), set()
    for source, steps in STEPS:
        option = {f"cal_{source.replace('earth', 'nadir')}": steps}
        with nadc_core.open(case_file(reference, case), **option) as product:
            for band, name in BANDS.items():
                key = f"{source}_{band}_{steps}"
                if key in wanted:
                    signal = product[f"{SOURCES[source]}/{name}"]["signal"]
                    assert_close(signal[wanted[f"{source}_{band}_rows"]], wanted[key], steps, key)
                    assert_close(signal[:, ::16], wanted[f"{key}_thin"], steps, key)
                    compared |= {key, f"{key}_thin"}
    assert compared
    assert compared == {key for key in wanted if key.split("_")[2] == "none" or key.split("_")[2][0] == "L"}


def test_the_reflectance_is_pi_times_the_albedo_over_the_cosine(case, reference, spectra):
    with nadc_core.open(case_file(reference, case), cal="reflectance") as product:
        for band, name in SCIENCE.items():
            group = product[f"earthshine/{name}"]
            cosine = np.cos(np.radians(group["solar_zenith_angle"]))[:, None]
            wanted = np.pi * spectra(case)[f"earth_{band}_LAFSNPIa_thin"] / cosine
            assert_close(group["signal"][:, ::16], wanted, "LAFSNPIaR", name)


def test_owners_times_flags_and_wavelengths(case, reference, spectra):
    wanted = spectra(case)
    with nadc_core.open(case_file(reference, case)) as product:
        for key in (key.removesuffix("_owner") for key in wanted if key.endswith("_owner")):
            source, band = key.split("_")
            group = product[f"{SOURCES[source]}/{BANDS[band]}"]
            np.testing.assert_array_equal(group["measurement_index"], wanted[f"{key}_owner"])
            np.testing.assert_array_equal(group["integration_time"], wanted[f"{key}_seconds"])
            np.testing.assert_array_equal(np.stack([group[name] for name in FLAGS], axis=1), wanted[f"{key}_flags"])
            found = group["wavelength"]
            np.testing.assert_allclose(found[wanted[f"{key}_rows"]], wanted[f"{key}_wavelength"], rtol=0, atol=1e-4)
            np.testing.assert_allclose(found[:, ::16], wanted[f"{key}_wavelength_thin"], rtol=0, atol=1e-4)


@pytest.mark.parametrize("cal", ["gdp", "UIBPNSFAL", "dark,peltier,gain,straylight,N,polarisation,bsdf,IU"])
def test_cal_applies_its_steps_wherever_they_make_sense(case, cal, reference, spectra):
    with nadc_core.open(case_file(reference, case), cal=cal) as product:
        for source, chain in CHAINS.items():
            for band, name in SCIENCE.items():
                group = product[f"{SOURCES[source]}/{name}"]
                assert_close(group["signal"][:, ::16], spectra(case)[f"{source}_{band}_{chain}_thin"], chain, name)
        np.testing.assert_array_equal(
            product["earthshine/blnd_pix"]["signal"], product["earthshine/blnd_pix"]["data_arr"]
        )
        assert [product[f"{source}/pmd"].attrs["calibration"] for source in SOURCES.values()] == ["LPIU", "LIU", "LIU"]
        assert not product.warnings


@pytest.mark.parametrize("steps", ["none", "L", "LP", "LPI", "LPIU"])
def test_pmd_signals(case, steps, reference):
    wanted = expected(reference, case, "pmd")
    skip_without(wanted, f"earth_{steps}")
    with nadc_core.open(case_file(reference, case), cal_pmd=steps) as product:
        for source, name in SOURCES.items():
            group, values = product[f"{name}/pmd"], wanted[f"{source}_{steps}"].reshape(-1, 3)
            without_wavelength = np.isnan(group["wavelength"]) & ("U" in steps)
            assert not values[without_wavelength].any()
            np.testing.assert_allclose(group["signal"], np.where(without_wavelength, np.nan, values), rtol=2e-6)


def test_pmd_times_and_places(case, reference):
    wanted = expected(reference, case, "pmd")
    skip_without(wanted, "latitude")
    with nadc_core.open(case_file(reference, case)) as product:
        pmd = {name: variable.data for name, variable in product["earthshine/pmd"].read().items()}
        np.testing.assert_allclose(product["pcd"]["prism_temperature"], wanted["prism_temperature"], rtol=0, atol=1e-4)
    milliseconds = wanted["days"].astype(np.int64) * 86_400_000 + wanted["milliseconds"]
    found = (pmd["datetime"] - np.datetime64("1950-01-01")) / np.timedelta64(1, "ms")
    assert np.abs(found - milliseconds.ravel()).max() <= 1
    assert (pmd["datetime"] - pmd["time"] == np.timedelta64(93750, "us")).all()
    np.testing.assert_allclose(pmd["glr_sza_n_solarzn"], wanted["solar_zenith"].reshape(-1, 3), rtol=0, atol=1e-4)

    latitude, longitude = (wanted[name].reshape(-1, 5) for name in ("latitude", "longitude"))
    ring = np.where(pmd["scan_direction"][:, None] == 1, [0, 2, 3, 1], [1, 3, 2, 0])
    np.testing.assert_allclose(pmd["latitude"], latitude[:, 4], rtol=0, atol=1e-4)
    np.testing.assert_allclose(pmd["latitude_bounds"], np.take_along_axis(latitude, ring, 1), rtol=0, atol=1e-4)
    assert_same_longitude(pmd["longitude"], longitude[:, 4], 1e-4)
    assert_same_longitude(pmd["longitude_bounds"], np.take_along_axis(longitude, ring, 1), 1e-4)
