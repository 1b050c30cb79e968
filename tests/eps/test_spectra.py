"""`nadc spectra` for GOME-2 and IASI."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core import UsageError
from nadc_eps.samples.gome2 import write_plan
from tests.support import harpconvert, peer, read_hdf5

GOME2 = "gome2-l1b"


def test_gome2_radiances_equal_harps(reference):
    path = reference("eps/midlat_gome.nat.xz")
    harp = harpconvert(path, "-a", "wavelength >= 425 [nm]; wavelength <= 450 [nm]")
    found = nadc_core.spectra(path, (425, 450), where="valid == 1")
    assert_allclose(found["radiance"], harp["wavelength_photon_radiance"], rtol=1e-12)
    assert_allclose(found["wavelength"], harp["wavelength"], rtol=1e-12)
    assert_allclose(found["latitude"], harp["latitude"], rtol=1e-12)


def test_merged_gome2_bands_equal_a_hand_calculation_from_codas_values(reference):
    coda = np.load(reference("eps/midlat_gome_coda.npz"))
    found = nadc_core.spectra(reference("eps/midlat_gome.nat.xz"), (226, 420), where="valid == 1")
    assert_allclose(found["latitude"], coda["band1a_centre"][1:, 0], rtol=1e-12)
    assert (found["integration_time"] == 1.5).all()
    # Halfway between 314.7 and 309.2, and between 401.8 and 397.3 nm, which the product calls usable.
    shares = {"band1a": (0, 311.95), "band1b": (0, 311.95), "band2b": (311.95, 399.55), "band3": (399.55, 420)}
    checked = set()
    for row in range(found.sizes["measurement"]):
        spectrum = found.isel(measurement=row)
        for band, (low, high) in shares.items():
            # Read-out j of band 1a ends with read-out 8 j of the others.
            rows = [row + 1] if band == "band1a" else np.arange(8 * row + 1, 8 * row + 9)
            grid = coda[f"{band}_wavelength"][coda[f"{band}_line"][rows]].mean(axis=0)
            radiances, errors = coda[f"{band}_radiance"][rows], coda[f"{band}_error"][rows]
            for pixel, nm in enumerate(grid):
                places = np.flatnonzero(np.abs(spectrum["wavelength"].values - nm) < 1e-9)
                if max(low, 226.01) < nm < high:
                    assert_allclose(spectrum["radiance"][places], [radiances[:, pixel].mean()], rtol=1e-12)
                    quadrature = np.sqrt((errors[:, pixel] ** 2).sum()) / len(rows)
                    assert_allclose(spectrum["radiance_uncertainty"][places], [quadrature], rtol=1e-12)
                    checked.add(band)
                elif nm > 227:
                    assert not len(places)
    assert checked == set(shares)


def test_every_gome2_spectrum_across_all_bands_ascends_and_keeps_to_its_time(case, reference):
    found = nadc_core.spectra(reference(f"eps/{case}_gome.nat.xz"), (280, 620), "reflectance", where="valid == 1")
    assert not (np.diff(found["wavelength"]) <= 0).any()
    ends = found["time"].values + (found["integration_time"].values * 1e6).astype("m8[us]")
    assert (found["time"].values[1:] - ends[:-1] > np.timedelta64(-2, "ms")).all()
    assert np.isfinite(found["reflectance"]).sum() > 0.9 * np.isfinite(found["wavelength"]).sum()


def test_gome2_reflectance_by_hand(sample):
    radiances, found = (nadc_core.spectra(sample(GOME2), (425, 450), name) for name in ("radiance", "reflectance"))
    nm = found["wavelength"]
    # The black body that the sample's solar reference is made from, which is stored with seven digits.
    assert_allclose(found["solar_irradiance"], 4.5e27 / nm**4 / np.expm1(2490 / nm) * 0.85, rtol=1e-6)
    factors = np.pi / np.cos(np.radians(found["solar_zenith_angle"])) / found["solar_irradiance"]
    for ending in ("", "_uncertainty"):
        assert_allclose(found[f"reflectance{ending}"], radiances[f"radiance{ending}"] * factors, rtol=1e-12)


def test_sun_normalised_gome2_products_give_reflectance_only(reference):
    path = reference("eps/midnight_gome.nat.xz")
    found = nadc_core.spectra(path, (300, 700), "reflectance", band="3")
    with nadc_core.open(path) as product:
        stored, angles = (
            product["earthshine/band_3"][key] for key in ("sun_normalised_radiance", "solar_zenith_angle")
        )
    assert (angles < 90).any()
    cosines = np.where(angles < 90, np.cos(np.radians(angles)), np.nan)
    assert_allclose(found["reflectance"], np.pi * stored / cosines[:, None], rtol=1e-12)
    with pytest.raises(UsageError, match="--as reflectance"):
        nadc_core.spectra(path, (425, 450))


def test_a_later_solar_reference_holds_from_its_start(sample, pieces):
    records = pieces(GOME2)
    (place,), scans = records.places(7, 5), records.places(8, 6)
    later = bytearray(records[place])
    later[8:14] = records[scans[2]][8:14]
    start = len(later) - 5 * 5 * 6 * 1024  # SMR is the first of five arrays whose elements start with an exponent
    later[start : start + 5 * 6 * 1024 : 5] = bytes((exponent + 1) % 256 for exponent in later[start::5][: 6 * 1024])
    records.insert(place + 1, later)
    found, before = (nadc_core.spectra(path, (425, 450)) for path in (records.write(), sample(GOME2)))
    is_later = found["time"] >= found["time"][2 * 32 + 1]
    assert_allclose(found["solar_irradiance"], before["solar_irradiance"] / (1 + 9 * is_later), rtol=1e-12)


@pytest.mark.parametrize("version", [4, 5, 10, 12])
def test_older_gome2_formats(version):
    write_plan(version, Path("old"), [("earthshine", (4, 32, 32, 32, 32, 32, 8, 8, 0, 0))] * 2)
    found = nadc_core.spectra("old", (230, 800), where="valid == 1")
    with nadc_core.open("old") as product:
        assert_allclose(
            found["radiance"][0].dropna("spectral")[-1],
            product["earthshine/band_4"]["radiance"][1:9, -1].mean(),
            rtol=1e-12,
        )
    assert found.sizes["measurement"] == 7


def test_iasi_radiances_equal_harps_in_milliwatts(case, reference):
    harp = np.load(reference(f"eps/{case}_iasi.npz"))
    channels = (harp["channel"] + 1).tolist()
    found = nadc_core.spectra(reference(f"eps/{case}_iasi.nat.xz"), wavenumber=(645, 2760), channels=channels)
    assert_allclose(found["radiance"], 1e5 * harp["radiance"].reshape(-1, len(channels)), rtol=1e-6)
    assert_array_equal(found["wavenumber"], 645 + 0.25 * harp["channel"])
    assert_allclose(found["latitude"], harp["latitude"].ravel(), rtol=0, atol=1e-9)
    assert found["radiance"].attrs["units"] == "mW/(m2 sr cm-1)"
    assert "radiance_uncertainty" not in found


def test_iasi_brightness_temperatures_give_the_radiances_back(sample):
    radiances, found = (
        nadc_core.spectra(sample("iasi-l1c"), wavenumber=(900, 910), as_=name, region=(-90, 90, -180, 180))
        for name in ("radiance", "brightness_temperature")
    )
    kelvin, per_cm = found["brightness_temperature"].values.astype(float), found["wavenumber"].values
    assert_allclose(
        1.191042972e-5 * per_cm**3 / np.expm1(1.438776877 * per_cm / kelvin), radiances["radiance"], rtol=2e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "words", "ours", "harps"),
    [
        (GOME2, "--wave 280,320", "radiance", "wavelength_photon_radiance"),
        (GOME2, "--wave 425,450 --as reflectance", "reflectance_uncertainty", "reflectance_uncertainty"),
        ("iasi-l1c", "--wavenumber 900,910", "radiance", "wavenumber_radiance"),
        ("iasi-l1c", "--wavenumber 900,910 --as brightness-temperature", *["brightness_temperature"] * 2),
    ],
)
def test_harp_reads_the_spectra(kind, words, ours, harps, sample, nadc):
    nadc("spectra", sample(kind), *words.split(), "-o", "flat.nc")
    nadc("spectra", sample(kind), *words.split(), "--to", "harp", "-o", "for_harp.nc")
    assert "[OK]" in peer("harpcheck", "for_harp.nc")
    flat, harp = read_hdf5("flat.nc"), harpconvert("for_harp.nc", "-a", "valid == 1")
    assert_array_equal(harp[harps], flat[ours][flat["valid"] == 1])
