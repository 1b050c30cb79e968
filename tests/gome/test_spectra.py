"""`nadc.spectra` of GOME, against the reference calibration and by hand."""

import shutil

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core import NothingSelected, UsageError
from tests.gome.helpers import SCIENCE, at, case_file, expected, read, with_field
from tests.support import slow_but

CASES = pytest.mark.parametrize("case", slow_but(["l1_v1", "l1_v2"], "l1_v1"))
EVERYTHING = (200, 900)


def spectra(path, wave, result="radiance", **options):
    return nadc_core.spectra(path, wave, result, jobs=1, **options)


def assert_as_reference(found, wanted, label):
    """The tolerance is that of the reference. It has 0 for no value."""
    allowed = 2e-4 * (np.abs(wanted) + 0.01 * np.abs(wanted).max(axis=1, keepdims=True))
    assert (np.abs(np.nan_to_num(found) - wanted) <= allowed).all(), label


@CASES
@pytest.mark.parametrize("band", slow_but(SCIENCE, "1a", "4"))
def test_a_single_band_equals_the_reference(case, band, reference):
    path, wanted = case_file(reference, case), expected(reference, case, "spectra")
    rows, has_gain = wanted[f"earth_{band}_rows"], read(path, f"earthshine/band_{band}", "zero_gain", cal="F") == 0
    radiance, reflectance = (spectra(path, EVERYTHING, result, band=band) for result in ("radiance", "reflectance"))
    assert_array_equal(radiance["measurement_index"], wanted[f"earth_{band}_owner"])
    assert_allclose(radiance["wavelength"][rows], wanted[f"earth_{band}_wavelength"], rtol=0, atol=1e-4)
    assert "radiance_uncertainty" not in radiance
    assert radiance["radiance"][:, ~has_gain].isnull().all()
    assert_as_reference(radiance["radiance"].values[rows], wanted[f"earth_{band}_LAFSNPIU"] * has_gain, "radiance")
    cosine = np.cos(np.radians(reflectance["solar_zenith_angle"].values[rows, None]))
    by_hand = np.pi * wanted[f"earth_{band}_LAFSNPIa"] / cosine * has_gain
    assert_as_reference(reflectance["reflectance"].values[rows], by_hand, "reflectance")


def test_each_spectrum_has_its_own_pixels_in_the_window(reference):
    path = case_file(reference, "l1_v2")
    wavelength, signal = read(path, "earthshine/band_3", "wavelength", "signal", cal="gdp")
    low_nm = float(wavelength[:, 200].mean())
    found = spectra(path, (low_nm, 450))
    assert len(set(found["wavelength"].count("spectral").values)) == 2
    for row, inside in enumerate((wavelength >= low_nm) & (wavelength <= 450)):
        assert_array_equal(found["radiance"][row, : inside.sum()], signal[row, inside])


@CASES
def test_band_1b_is_averaged_to_band_1a(case, reference):
    path = case_file(reference, case)
    names = ("signal", "wavelength", "measurement_index", "integration_time", "time", "latitude_bounds")
    slow, fast = (
        dict(zip(names, read(path, f"earthshine/band_{band}", *names, cal="gdp"), strict=True)) for band in ("1a", "1b")
    )
    found = spectra(path, (200, 310))
    for name in names[2:]:
        assert_array_equal(found[name], slow[name])
    width, compared = slow["signal"].shape[1], 0
    assert_array_equal(found["radiance"][:, :width], slow["signal"])
    for row, (start, seconds) in enumerate(zip(slow["time"], slow["integration_time"], strict=True)):
        elapsed_s = (fast["time"] - start) / np.timedelta64(1, "s")
        members = (elapsed_s > -0.5) & (elapsed_s < seconds - 0.5)
        mean_nm = fast["wavelength"][members].mean(axis=0, dtype=float)
        own = found["radiance"][row, width : width + (mean_nm <= 310).sum()]
        if members.sum() == seconds / 1.5:
            assert_allclose(own, fast["signal"][members].mean(axis=0, dtype=float)[mean_nm <= 310], rtol=1e-6)
            compared += 1
        else:
            assert own.isnull().all()
            assert not found["valid"][row]
    assert compared >= 3


def test_channels_are_cut_in_the_middle_of_their_overlap(reference):
    path = case_file(reference, "l1_v2")
    (low_nm, low), (high_nm, high) = (
        read(path, f"earthshine/band_{band}", "wavelength", "signal", cal="gdp") for band in ("2b", "3")
    )
    cut_nm = 399.41  # channel 3 begins at 393.91 nm, and channel 2 ends at 404.92 nm
    by_hand = [
        *low[0, (low_nm[0] >= 390) & (low_nm[0] < cut_nm)],
        *high[0, (high_nm[0] > cut_nm) & (high_nm[0] <= 410)],
    ]
    found = spectra(path, (390, 410))
    assert_array_equal(found["radiance"][0].dropna("spectral"), by_hand)
    assert not (found["wavelength"].diff("spectral") <= 0).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wave", "options", "owners"),
    [
        ((280, 290), {"ipixel": "12:30"}, [15, 23]),
        ((280, 290), {"xpixel": "B", "ipixel": "0:16"}, [7, 15]),
        ((325, 335), {"xpixel": "EC", "ipixel": "0:7"}, [0, 1, 4, 5]),
    ],
)
def test_choosing_ground_pixels_changes_no_value(wave, options, owners, reference):
    path = case_file(reference, "l1_v2")
    whole, part = spectra(path, wave), spectra(path, wave, **options)
    assert part["measurement_index"].values.tolist() == owners
    assert_array_equal(part["radiance"], whole["radiance"][np.isin(whole["measurement_index"], owners)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({}, "gdp"),
        ({"cal": "radiance"}, "gdp"),
        ({"cal": "reflectance"}, "gdp"),
        ({"cal": "LNI"}, "LNIU"),
        ({"cal": "gdp", "cal_nadir": "LFNIa"}, "LFNIU"),
    ],
)
def test_cal_chooses_the_steps_but_not_the_units(options, steps, sample):
    found = spectra(sample("gome-l1"), EVERYTHING, band="2b", **options)["radiance"].values
    signal = read(sample("gome-l1"), "earthshine/band_2b", "signal", cal=steps)
    assert np.isfinite(found).mean() > 0.99
    assert_array_equal(found, np.where(np.isnan(found), np.nan, signal))


@pytest.mark.slow
@pytest.mark.parametrize(("wave", "pixels"), [((325, 335), 1), ((280, 290), 8)])
def test_spectra_are_selected_by_the_clouds_in_their_footprint(wave, pixels, reference):
    path = case_file(reference, "l1_v2")
    means = expected(reference, "l1_v2", "coda")["pcd.cr.cloud_frac"].reshape(-1, pixels).mean(axis=1)
    found = spectra(path, wave, where="valid == 1 and cloud_fraction < 0.3")
    assert_allclose(found["cloud_fraction"], means[means < 0.3], rtol=1e-6)


def test_there_is_no_reflectance_at_night(sample):
    path = with_field(sample("gome-l1"), "pcd", 1, "glr.sza_b", at(1, (90, 0)))
    found = spectra(path, (325, 335), "reflectance")["reflectance"]
    assert found.isnull().all("spectral").values.tolist()[:3] == [False, True, False]


@pytest.mark.parametrize(
    ("kind", "options", "error", "message"),
    [
        ("gome-l1", {"cal": "LN"}, UsageError, "is in count s-1"),
        ("gome-l1", {"cal": "none"}, UsageError, "is in count"),
        ("gome-l1", {"cal": "atbd"}, UsageError, "no GOME step"),
        ("gome-l1", {"kind": "sun"}, UsageError, "of --kind nadir"),
        ("gome-l1", {"cal_sun": "gdp"}, UsageError, "--cal-sun does not apply"),
        ("gome-l1", {"sun": "sun.nc"}, UsageError, "--sun"),
        ("gome-l1", {"band": "4"}, NothingSelected, "no spectrum covers"),
        ("gome-l1", {"xpixel": "E"}, NothingSelected, "ends on a chosen ground pixel"),
        ("gome-l1b-netcdf", {"cal": "gdp"}, UsageError, "--cal"),
        ("gome-l1b-netcdf", {"band": "5"}, UsageError, "no band '5'"),
    ],
)
def test_refusals(kind, options, error, message, sample):
    with pytest.raises(error, match=message):
        spectra(sample(kind), (270, 335), **options)


@pytest.fixture
def netcdf(sample):
    shutil.copy(sample("gome-l1b-netcdf"), "edited")
    with h5py.File("edited", "r+") as file:
        yield file


def edited_spectra(file, *arguments, **options):
    file.close()
    return spectra("edited", *arguments, **options)


def test_level_1b_joins_forward_and_back_scans_in_order_of_time(netcdf):
    def stored(name):
        modes = [netcdf[f"{mode}/BAND_2B/{name}"][0] for mode in ("MODE_NADIR", "MODE_NADIR_BACKSCAN")]
        return np.concatenate(modes, axis=1).reshape(32, -1)

    radiance, cosine = stored("OBSERVATIONS/radiance"), np.cos(np.radians(stored("GEODATA/solar_zenith_angle")[:, 1:2]))
    wavelength = netcdf["CALIBRATION/wavelength"][:, 1, 9:33][stored("OBSERVATIONS/spectral_index")[:, 0]]
    found = edited_spectra(netcdf, EVERYTHING, "reflectance")
    by_hand = np.pi * radiance / (cosine * 1e12 * wavelength)  # the sample's Sun is a straight line
    assert_array_equal(found["wavelength"], wavelength)
    assert_allclose(found["reflectance"], by_hand, rtol=2e-6)
    assert_allclose(found["reflectance_uncertainty"], by_hand / 500, rtol=2e-6)
    assert found["scan_direction"].values.tolist() == [0, 0, 0, 1] * 8


@pytest.mark.parametrize(("units", "share"), [("1", 2), ("%", 0.02), ("", None)])
def test_the_units_of_level_1b_say_whether_its_precision_is_relative(units, share, netcdf):
    for mode in ("MODE_NADIR", "MODE_NADIR_BACKSCAN"):
        netcdf[f"{mode}/BAND_2B/OBSERVATIONS/radiance"].attrs["units"] = "photons.cm-2.nm-1.s-1.sr-1"
        precision = netcdf[f"{mode}/BAND_2B/OBSERVATIONS/radiance_precision"]
        precision[...], precision.attrs["units"] = 2, units
    found = edited_spectra(netcdf, EVERYTHING)
    if share:
        assert_allclose(found["radiance_uncertainty"], share * found["radiance"], rtol=1e-6)
    else:
        assert "radiance_uncertainty" not in found
        assert "there is no uncertainty" in found.attrs["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("path", ["MODE_NADIR/BAND_2B/OBSERVATIONS/radiance", "IRRADIANCE/irradiance"])
def test_level_1b_in_other_units_is_refused(path, netcdf):
    netcdf[path].attrs["units"] = "W/(m2 nm)"
    with pytest.raises(UsageError, match=r"the unit 'W/\(m2 nm\)' of the"):
        edited_spectra(netcdf, EVERYTHING, "reflectance")


@pytest.mark.slow
def test_band_1a_of_level_1b_is_not_joined_to_others_on_a_guess(netcdf):
    del netcdf["MODE_NADIR_BACKSCAN"]
    netcdf.copy("MODE_NADIR/BAND_2B", "MODE_NADIR/BAND_1A")
    netcdf["MODE_NADIR/BAND_1A/OBSERVATIONS/delta_time"][0, 1:] = 9.96921e36
    with pytest.raises(UsageError, match="does not say how long band 1A integrates"):
        edited_spectra(netcdf, EVERYTHING)
    assert spectra("edited", EVERYTHING, band="1a")["valid"].sum() == 3
