import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core.model import group
from nadc_omi.l1b import colours, field

MODE = "BAND3_RADIANCE/STANDARD_MODE"


def by_hand(wavelength, radiance, usable, low, high):
    inside = (wavelength >= low) & (wavelength <= high)
    if usable[inside].mean() < 0.9:
        return np.nan
    knots = np.array([low, *wavelength[inside], high])
    return np.trapezoid(np.interp(knots, wavelength[usable], radiance[usable]), knots)


@given(st.integers(0, 10**6), st.integers(0, 150), st.integers(0, 40))
def test_a_band_is_the_area_under_the_line_through_the_usable_samples(seed, gap_start, gap_length):
    random = np.random.default_rng(seed)
    wavelength = 404 + np.cumsum(random.uniform(0.15, 0.3, (3, 160)), axis=1)
    radiance, usable = random.uniform(-1, 9, (3, 160)), random.random((3, 160)) > [[0], [0.02], [0.1]]
    usable[1, gap_start : gap_start + gap_length] = False
    expected = [by_hand(*pixel, 410, 430) for pixel in zip(wavelength, radiance, usable, strict=True)]
    assert_allclose(colours.band_integral(wavelength, np.where(usable, radiance, np.nan), usable, 410, 430), expected)


def test_a_spectrum_must_cover_the_band():
    wavelength = np.array([np.linspace(first, last, 99) for first, last in ((411, 440), (413, 440), (440, 400))])
    found = colours.band_integral(wavelength, np.full((3, 99), 2.0), np.ones((3, 99), bool), 410, 430)
    assert_allclose(found, [40, np.nan, np.nan])


@given(st.integers(0, 10**6), st.integers(1, 1100), st.sampled_from([0, 0.01, 0.7, 1]))
def test_levels_count_the_smaller_values(seed, pixels, share_drawn):
    random = np.random.default_rng(seed)
    integrals, drawn = random.integers(-2, [3, 300, 10**6], (pixels, 3)) * 1.0, random.random(pixels) < share_drawn
    smaller = (integrals[drawn] < integrals[:, None]).sum(axis=1)
    edges = [colours.level_edges(band[drawn]) for band in integrals.T]
    expected = np.where(drawn[:, None], 256 * smaller // max(drawn.sum(), 1), 0).astype(np.uint8)
    assert_array_equal(colours.false_colour(integrals, drawn, edges), expected, strict=True)


def test_gaps_at_the_limits_a_low_sun_and_the_row_anomaly(sample):
    shutil.copy(sample("omi-l1b"), "edited")
    with h5py.File("edited", "r+") as file:
        # From well before the green band into it.
        file[f"{MODE}/OBSERVATIONS/spectral_channel_quality"][0, 4, 7, 200:299] = 1
        file[f"{MODE}/GEODATA/solar_zenith_angle"][0, 6, :2] = 83.9, 84
    with nadc_core.open("edited") as product:
        found = {name: variable.data for name, variable in product["vis"].read().items()}
    pixel = [found[name][4, 7] for name in ("wavelength", "radiance")]
    assert pixel[0][298] > 410
    assert_allclose(
        found["band_integral"][4, 7, 1], by_hand(*pixel, found["radiance_valid"][4, 7] == 1, 410, 430), 2e-6
    )
    assert np.argwhere(found["false_colour_drawn"] == 0).tolist() == [[6, 1]]
    assert not found["false_colour"][6, 1].any()

    with nadc_core.open(sample("omi-l1b"), row_anomaly="strict") as product:
        assert_array_equal(product["vis"]["false_colour_drawn"][0], ~np.isin(np.arange(60), [53, 54]))
        assert np.isnan(product["vis"]["radiance"][:, 53]).all()


@pytest.mark.parametrize("kind", ["omi-l1b", "omi-l1b-c3"])
def test_a_long_file_gets_the_same_values_through_stretches_and_the_disk(kind, sample, monkeypatch):
    def values():
        with nadc_core.open(sample(kind)) as product:
            return {name: variable.data for name, variable in product["vis"].read().items()}

    expected = values()
    monkeypatch.setattr(group, "BLOCK_BYTES", 2 << 20)
    monkeypatch.setattr("nadc_core.io.spill.IN_MEMORY_BYTES", 5000)
    monkeypatch.setattr(field, "STRETCH_BYTES", 1200)
    monkeypatch.setattr(field, "FEWEST_STRETCH_LINES", 1)
    np.testing.assert_equal(values(), expected)


def test_it_can_be_turned_off(sample, nadc):
    nadc("convert", sample("omi-l1b-c3"), "--no-false-colour", "-o", "out.h5")
    with h5py.File("out.h5") as file:
        assert "false_colour" not in file["vis"]
        assert file["vis"].attrs["main_variable"] == b"radiance"
