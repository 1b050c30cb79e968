import struct

import numpy as np
import pytest

import nadc_core
from nadc_eps.stored import members
from nadc_specs.eps import iasi
from tests.support import EPOCH_2000

IASI = "iasi-l1c"
FIRST_SAMPLE = members(iasi.line(5))["IDefNsfirst1b"].offset


def radiance(path, **options):
    with nadc_core.open(path, **options) as product:
        return product["mdr/spectra"]["radiance"]


def test_spectra_agree_with_coda_and_harp(case, reference):
    expected = np.load(reference(f"eps/{case}_iasi.npz"))
    with nadc_core.open(reference(f"eps/{case}_iasi.nat.xz")) as product:
        spectra = product["mdr/spectra"]
        found = spectra["radiance"]
        np.testing.assert_allclose(found[..., expected["channel"]], expected["radiance"], rtol=1e-6)
        np.testing.assert_allclose(found.sum(axis=-1, dtype=float), expected["radiance_sum"], rtol=1e-6)
        np.testing.assert_allclose(found[-1, -1, -1], expected["last_spectrum"], rtol=1e-6)
        np.testing.assert_array_equal(spectra["wavenumber"], 645 + 0.25 * np.arange(8461))
        np.testing.assert_array_equal(spectra["time"], EPOCH_2000 + expected["time"].astype("m8[ms]"))
        np.testing.assert_array_equal(spectra["valid"], ~expected["flag"].reshape(*found.shape[:3], -1).any(axis=-1))
        angles = {"solar": expected["solar_angles"], "viewing": expected["sensor_angles"]}
        degrees = {
            f"{key}_{name}_angle": pair[..., place]
            for key, pair in angles.items()
            for place, name in enumerate(("zenith", "azimuth"))
        }
        for name, values in (degrees | {key: expected[key] for key in ("latitude", "longitude")}).items():
            np.testing.assert_allclose(spectra[name], values, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "channels"),
    [
        ({"wavenumber": "645,645.6"}, [1, 2, 3]),
        ({"channels": "8461,92,3340-3341"}, [92, 3340, 3341, 8461]),
        ({"channels": [1, 92], "wavenumber": (667.75, 700)}, [92]),
    ],
)
def test_a_choice_of_channels_changes_no_value(options, channels, sample):
    with nadc_core.open(sample(IASI), **options) as product:
        assert product["mdr/spectra"]["channel"].tolist() == channels
        np.testing.assert_array_equal(
            product["mdr/spectra"]["radiance"], radiance(sample(IASI))[..., np.array(channels) - 1]
        )


def test_a_choice_without_channels_gives_the_range(sample, nadc):
    assert "645.00 to 2760.00 cm-1" in nadc("convert", sample(IASI), "--wavenumber", "10,20", status=3).err
    assert "from 1 to 8461" in nadc("convert", sample(IASI), "--channels", "0", status=2).err


def test_images_and_lines_follow_the_selected_spots(sample):
    with nadc_core.open(sample(IASI), time=("2009-07-14T09:45:09", "09:45:10")) as product:
        assert product["mdr/spectra"]["spot_index"].tolist() == np.repeat([5, 6, 7, 8, 9], 4).tolist()
        assert product["mdr/images"]["line_index"].tolist() == product["mdr/lines"]["line_index"].tolist() == [1]


def test_a_line_that_starts_at_another_sample_keeps_its_wavenumbers(pieces, sample):
    records = pieces(IASI)
    records[records.places(8, 2)[1]][FIRST_SAMPLE : FIRST_SAMPLE + 4] = struct.pack(">i", 2583)
    before, after = radiance(sample(IASI)), radiance(records.write())
    np.testing.assert_array_equal(after[[0, 2]], before[[0, 2]])
    assert np.isnan(after[1, ..., :2]).all()
    np.testing.assert_array_equal(after[1, ..., 2:1000], before[1, ..., :998])


@pytest.mark.parametrize(("offset", "value"), [(FIRST_SAMPLE, -5), (FIRST_SAMPLE + 4, 20000), (FIRST_SAMPLE - 4, 7)])
def test_a_line_with_an_impossible_grid_is_passed_over(offset, value, pieces):
    records = pieces(IASI)
    records[records.places(8, 2)[1]][offset : offset + 4] = struct.pack(">i", value)
    with nadc_core.open(records.write()) as product:
        assert product["mdr/spectra"]["line_index"].tolist() == [0, 2]
        assert "1 of 3 lines are passed over, first line 1" in product.warnings[-1]


def test_scale_factors_that_are_repeated_short_or_missing(pieces, sample, nadc):
    records, before = pieces(IASI), radiance(sample(IASI))
    (place,) = records.places(5, 1)
    later = records[place].copy()
    later[20:22], later[62:64] = struct.pack(">h", 4), struct.pack(">h", 6)
    records.insert(records.places(8, 2)[2], later)
    with nadc_core.open(records.write()) as product:
        after = product["mdr/spectra"]["radiance"]
        assert "321 channels" in product.warnings[-1]
    np.testing.assert_array_equal(after[:2], before[:2])
    np.testing.assert_allclose(after[2, ..., :3340], before[2, ..., :3340] * 10, rtol=1e-6)
    assert np.isnan(after[2, ..., -321:]).all()
    records = pieces(IASI)
    records[place][2] = 9
    assert "scale factors is missing" in nadc("convert", records.write(), status=1).err
