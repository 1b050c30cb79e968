import os
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_omi.l1b.collection3 import scaled
from nadc_omi.l1b.radiances import polynomial
from tests.support import apart_km, assert_anticlockwise, codadump, peer, shared

CASES = [
    ("arabia_c3.he4", "vis", "", "OML1BRVG"),
    ("socotra_c4.nc", "vis", "", "OML1BRVG"),
    ("zoom_c3.he4", "vis", "", "OML1BRVZ"),
    ("uv_c3.he4", "uv1", "uv1_", "OML1BRUG"),
    ("uv_c3.he4", "uv2", "uv2_", "OML1BRUG"),
]


@pytest.mark.parametrize(("case", "band", "prefix", "product_type"), CASES)
def test_reference_cases(case, band, prefix, product_type, reference):
    stored = np.load(reference(f"omi/{case.partition('.')[0]}.truth.npz"))
    truth = {key.removeprefix(prefix): stored[key] for key in stored}
    with nadc_core.open(reference(f"omi/{case}.xz")) as product:
        assert (product.type, product.orbit, product.warnings) == (product_type, truth["orbit"], [])
        found = {name: variable.data for name, variable in product[band].read().items()}

    leap = np.char.find(truth["utc"], ":60") > 0
    utc = np.char.replace(truth["utc"], ":60", ":59").astype("datetime64[us]") + leap * np.timedelta64(1, "s")
    assert np.abs(found["time"] - utc).max() <= np.timedelta64(1, "ms")
    assert_array_equal(found.get("leap_second", 0), leap)
    assert_array_equal(found["latitude"], truth["latitude"])
    assert_array_equal(found["longitude"], truth["longitude"])
    assert_array_equal(found.get("XTrackQualityFlags", found.get("xtrack_quality", 0)), truth["row_flags"])

    pixels = tuple(truth["pixels"].T)
    assert_allclose(found["wavelength"][pixels], truth["wavelength"], rtol=0, atol=1e-4)
    assert_allclose(found["radiance"][pixels], truth["radiance"], rtol=1e-6)
    assert_allclose(found["radiance_precision"][pixels], truth["precision"], rtol=1e-6)

    assert_anticlockwise(found["latitude_bounds"], found["longitude_bounds"])
    mesh = truth["corner_latitude"][:-1, :-1], truth["corner_longitude"][:-1, :-1]
    error_km = apart_km(found["latitude_bounds"][..., 0], found["longitude_bounds"][..., 0], *mesh)
    assert_array_equal(np.isnan(error_km), np.isnan(truth["latitude"]))
    assert band == "uv1" or np.nanmax(error_km[:, 20:41]) < 0.15
    assert band == "uv1" or np.nanmax(error_km) < 21

    assert ("false_colour" in found) == (band == "vis")
    if band == "vis":
        assert_allclose(found["band_integral"], truth["band_integral"], rtol=1e-5)
        assert_array_equal(found["false_colour_drawn"], truth["drawn"])
        assert np.abs(found["false_colour"].astype(int) - truth["rgb"]).max() <= 1


MODE = "BAND3_RADIANCE/STANDARD_MODE"
SAMPLE_BANDS = [("omi-l1b", "vis"), ("omi-l1b-c3", "vis"), ("omi-l1b-uv", "uv1"), ("omi-l1b-uv", "uv2")]


def values_of(path, band="vis", /, **options):
    with nadc_core.open(path, **options) as product:
        return {name: v.data for name, v in (product[band].read() | product[band].constants).items()}


@pytest.fixture
def edited(sample):
    """An open copy, named `edited`, of the collection 4 sample."""
    shutil.copy(sample("omi-l1b"), "edited")
    with h5py.File("edited", "r+") as file:
        yield file


def assert_same_as_stored(found, stored, name):
    stored = np.reshape(stored, found.shape)
    assert_allclose(found, np.where(np.abs(stored) > 1e29, np.nan, stored), rtol=1e-6, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "band"), SAMPLE_BANDS[1:])
def test_collection_3_samples_agree_with_coda(kind, band, sample):
    # CODA has no definition of level 1B: it reads the files as the HDF that they are.
    assert "ERROR" not in peer("codacheck", "-V", sample(kind))
    swath = codadump(
        sample(kind), "-p", {"vis": "Earth_VIS", "uv1": "Earth_UV_1", "uv2": "Earth_UV_2"}[band] + "_Swath"
    )
    found = values_of(sample(kind), band)
    stored = swath["Geolocation_Fields"] | swath["Data_Fields"]
    assert len(stored) == 21
    for name, values in stored.items():
        assert_same_as_stored(found[name], values[name] if isinstance(values, dict) else values, name)
    mantissa, exponent = (np.reshape(stored[f"Radiance{key}"], -1) for key in ("Mantissa", "Exponent"))
    assert_allclose(found["radiance"].ravel(), np.where(mantissa == -32767, np.nan, mantissa * 10.0**exponent), 1e-6)


def test_the_collection_4_sample_agrees_with_coda(sample):
    assert "ERROR" not in peer("codacheck", "-V", sample("omi-l1b"))
    found = values_of(sample("omi-l1b"))
    for folder in ("GEODATA", "INSTRUMENT"):
        for name, values in codadump(sample("omi-l1b"), "-p", f"{MODE}/{folder}").items():
            assert_same_as_stored(found[name], values, name)
    for place in (0, 345_678, found["radiance"].size - 1):
        moles = codadump(sample("omi-l1b"), "-p", f"{MODE}/OBSERVATIONS/radiance[{place}]")
        assert_allclose(found["radiance"].flat[place], moles * 6.02214076e23 / 1e4, rtol=1e-6)


def test_mantissa_and_exponent():
    mantissa = np.array([1234, -5, -32767, 7, 32767, 3], np.int16)
    exponent = np.array([9, 2, 9, -127, 20, -3], np.int8)
    assert_allclose(scaled(mantissa, exponent), [1.234e12, -500, np.nan, np.nan, 3.2767e24, 3e-3], rtol=2e-7)


def test_wavelengths_use_the_reference_column_of_each_line_and_do_not_overflow():
    coefficients = np.tile(np.array([400, 0.25, 0, 0, 2**-36], np.float32), (2, 1, 1))
    found = polynomial(coefficients, np.array([0, 512], np.int16), np.array([0, 512], np.int32))
    assert found.tolist() == [[[400, 529]], [[273, 400]]]


def test_wave_row_and_band_select_without_changing_a_value(sample):
    whole = values_of(sample("omi-l1b-c3"))
    part = values_of(sample("omi-l1b-c3"), wave="400,402", row="0,28-30", band="VIS")
    columns = np.flatnonzero(((whole["wavelength"] >= 400) & (whole["wavelength"] <= 402)).any(axis=(0, 1)))
    assert (part["column_index"].tolist(), part["row_index"].tolist()) == (columns.tolist(), [0, 28, 29, 30])
    for name in ("radiance", "wavelength", "PixelQualityFlags"):
        assert_array_equal(part[name], whole[name][:, [0, 28, 29, 30]][..., columns])
    for name in ("false_colour", "band_integral", "latitude_bounds"):
        assert_array_equal(part[name], whole[name][:, [0, 28, 29, 30]])


@pytest.mark.parametrize(
    ("options", "groups"),
    [({"band": "uv-1"}, ["uv1"]), ({"wave": "320,330"}, ["uv2"]), ({"row": "45"}, ["uv2"]), ({}, ["uv1", "uv2"])],
)
def test_a_band_with_nothing_selected_is_left_out(options, groups, sample):
    with nadc_core.open(sample("omi-l1b-uv"), **options) as product:
        assert list(product.groups) == ["metadata", *groups]


def test_an_empty_or_wrong_choice_says_what_there_is(sample, nadc):
    path = sample("omi-l1b-uv")
    assert "covers 26" in nadc("convert", path, "--wave", "400,500", status=3).err
    assert "has uv1, uv2" in nadc("convert", path, "--band", "vis", status=3).err
    assert "rows 0 to 29" in nadc("convert", path, "--band", "uv1", "--row", "40", status=3).err
    assert "not '2a'" in nadc("convert", path, "--band", "2a", status=2).err
    assert "does not apply" in nadc("convert", sample("omi-l2"), "--wave", "400,500", status=2).err


def test_rows_of_a_level_2_subset_keep_their_numbers():
    path = next(shared("real", "omi").glob("*o107221*"))
    with nadc_core.open(path, row="3-4") as product:
        (group,) = (group for group in product.groups.values() if group.rows)
        assert group["nXtrack_idx"].tolist() == [3, 4]


@pytest.mark.slow
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"chunks": (1, 10, 25, 200), "compression": 1, "shuffle": True},
        {"chunks": (1, 3, 60, 751), "compression": 1, "dtype": ">f4"},
        {"chunks": (1, 5, 60, 400), "fletcher32": True},
    ],
)
def test_any_storage_gives_the_same_radiances(storage, edited, sample):
    name = f"{MODE}/OBSERVATIONS/radiance"
    values, units = edited[name][()], edited[name].attrs["units"]
    del edited[name]
    # The last lines are never written.
    dataset = edited.create_dataset(name, values.shape, **{"dtype": "f4", "fillvalue": 9.96921e36} | storage)
    dataset[:, :20], dataset.attrs["units"] = values[:, :20], units
    edited.close()
    found = values_of("edited")["radiance"]
    assert_array_equal(found[:20], values_of(sample("omi-l1b"))["radiance"][:20])
    assert np.isnan(found[20:]).all()


def test_inferred_fields_are_optional(edited, sample):
    for name in ("spectral_channel_quality", "ground_pixel_quality", "xtrack_quality", "radiance_noise"):
        del edited[f"{MODE}/OBSERVATIONS/{name}"]
    for name in ("latitude_bounds", "longitude_bounds", "satellite_altitude", "solar_zenith_angle"):
        del edited[f"{MODE}/GEODATA/{name}"]
    del edited.attrs["orbit"], edited[f"{MODE}/OBSERVATIONS/radiance"].attrs["units"]
    edited.close()
    with nadc_core.open("edited") as product:
        assert product.orbit is None
        assert [text[:27] for text in product.warnings] == [
            "vis has no spectral_channel",
            "the radiance states no unit",
        ]
    found, whole = values_of("edited"), values_of(sample("omi-l1b"))
    assert_array_equal(found["radiance"], whole["radiance"])
    assert_allclose(found["latitude_bounds"][:, 20:40], whole["latitude_bounds"][:, 20:40], atol=0.002)
    assert found["false_colour_drawn"].all()


def test_fields_that_the_note_does_not_know_arrive(edited):
    settings = np.array([(3, 0.5), (4, 1.5)], [("gain", "i2"), ("exposure", "f4")])
    edited[f"{MODE}/INSTRUMENT/settings"] = settings
    edited[f"{MODE}/INSTRUMENT/wavelength"] = np.tile(np.linspace(349, 504, 751), (1, 60, 1))
    edited.create_group("METADATA/GRANULE").attrs["ProductShortName"] = "OML1BRVZ"
    del edited[f"{MODE}/INSTRUMENT/wavelength_coefficient"]
    edited.close()
    found = values_of("edited")
    assert (found["settings_gain"].tolist(), found["settings_exposure"].tolist()) == ([3, 4], [0.5, 1.5])
    assert_allclose(found["wavelength"][7, 9], np.linspace(349, 504, 751))
    with nadc_core.open("edited") as product:
        assert (product.type, product["metadata/METADATA/GRANULE"]["ProductShortName"]) == ("OML1BRVZ", "OML1BRVZ")


def test_fills_and_flags_of_collection_4(edited):
    edited[f"{MODE}/OBSERVATIONS/delta_time"][0, 2] = 1 - 2**31
    edited[f"{MODE}/OBSERVATIONS/ground_pixel_quality"][0, 3, :3] = 32, 2, 8
    edited[f"{MODE}/OBSERVATIONS/radiance_noise"][0, 0, 0, :2] = -127, 20
    edited[f"{MODE}/OBSERVATIONS/radiance"].attrs["units"] = "photons.s-1.cm-2.nm-1.sr-1"
    stored = edited[f"{MODE}/OBSERVATIONS/radiance"][0, 0, 0]
    edited.close()
    found = values_of("edited")
    assert np.flatnonzero(np.isnat(found["time"])).tolist() == [2]
    assert found["valid"][3, [0, 1, 2, 53]].tolist() == [0, 1, 1, 0]
    assert_array_equal(found["radiance"][0, 0], stored)
    assert_allclose(found["radiance_precision"][0, 0, :2], [np.nan, stored[1] / 100], rtol=1e-6)
    assert np.flatnonzero(found["radiance_valid"][5, 40] == 0).tolist() == [60, 61, 62]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file[f"{MODE}/OBSERVATIONS/radiance"].attrs.create("units", "W/m2/nm/sr"), "unit 'W/m2/nm/sr'"),
        (lambda file: file.attrs.pop("time_reference"), "time_reference should be a UTC time"),
        (lambda file: file.pop(f"{MODE}/GEODATA/latitude"), "the field latitude is missing"),
        (lambda file: file.attrs.create("sensor", "TROPOMI"), "TROPOMI level 1B"),
        (
            lambda file: file[f"{MODE}/OBSERVATIONS/radiance"].id.write_direct_chunk((0, 9, 0, 0), b"not deflated"),
            "data set radiance: the HDF5 data are damaged: the chunk at scan line 9",
        ),
    ],
)
def test_what_cannot_be_read_is_refused(change, message, edited, nadc):
    change(edited)
    edited.close()
    assert message in nadc("convert", "edited", status=1).err
    assert not Path("edited.h5").exists()


def test_hdf4_files_may_have_any_name_and_be_open_together(sample):
    name = os.fsdecode(b"caf\xe9.he4")
    shutil.copy(sample("omi-l1b-uv"), name)
    with nadc_core.open(name) as first:
        Path(name).unlink()
        shutil.copy(sample("omi-l1b-c3"), name)
        assert values_of(name)["radiance"].shape == (5, 60, 751)
        group = first["uv1"]
        assert group["radiance"].shape == (5, 30, 159)
    with pytest.raises(nadc_core.ProductError, match="has been closed"):
        group["TerrainHeight"]


def test_without_pyhdf_the_error_says_how_to_get_it(sample, nadc, monkeypatch):
    path = sample("omi-l1b-c3")
    monkeypatch.setitem(sys.modules, "pyhdf.HDF", None)
    assert 'pip install "pyhdf' in nadc("info", path, status=1).err
    assert 'pip install "pyhdf' in nadc("sample", "omi-l1b-c3", "-o", "new", status=1).err
