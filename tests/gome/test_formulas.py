"""The mathematics against hand calculations, for what the reference products do not reach."""

import numpy as np
import pytest

from nadc_core import spline
from nadc_gome.calibration import formulas
from nadc_gome.l1.key_data import AKIMA_TIE
from nadc_gome.l1.spectra import coadding_factor

SLOT_NM = [350, 500, 700, 313, 400, 600, 300, 290]


def curve(valid, at, *, is_band_1a=False, wavelengths=SLOT_NM):
    fractions = np.array([[valid.get(slot, -1) for slot in range(8)]], np.float32)
    x, y = formulas.polarisation_nodes(fractions, np.array([wavelengths], np.float32), is_band_1a=is_band_1a)
    return formulas.polarisation_curve(formulas.polarisation_cubics(x, y), np.array([at], np.float32))[0]


@pytest.mark.parametrize(
    ("valid", "is_band_1a", "expected"),
    [
        ({}, True, 0.5),
        ({7: 0.7}, True, 0.7),
        ({7: 0.7}, False, 0.5),
        ({4: 0.3, 7: 0.7}, True, 0.3),
        ({1: 0.6, 3: 0.2}, False, 0.6),
        ({0: 1.5, 1: np.nan, 2: 1}, False, 1),
        ({3: 0.2, 4: 0.3}, False, np.nan),
    ],
)
def test_too_few_polarisation_points_give_a_constant(valid, is_band_1a, expected):
    np.testing.assert_allclose(curve(valid, [250, 450, 790], is_band_1a=is_band_1a), expected, rtol=1e-6)


def test_two_polarisation_nodes_give_a_smooth_step():
    # Flat tangents at both ends: 3t² - 2t³ is 5/32 at a quarter of the way.
    found = curve({6: 0.8, 2: 0.4, 4: 0.1}, [240, 300, 400, 500, 700, 790])
    np.testing.assert_allclose(found, [0.8, 0.8, 0.8 - 0.4 * 5 / 32, 0.6, 0.4, 0.4], rtol=1e-6)


def test_polarisation_nodes_out_of_order_give_no_value():
    assert np.isnan(curve({0: 0.6, 1: 0.5}, [400], wavelengths=[350, 0, *SLOT_NM[2:]])).all()


def test_akima_is_exact_for_a_parabola_also_outside_its_nodes():
    x, at = np.arange(6.0), np.array([-0.5, 0, 0.25, 2.5, 5, 5.5])
    np.testing.assert_allclose(spline.interpolate(x, x**2, at, tie=AKIMA_TIE), at**2, atol=1e-12)


def test_akima_takes_the_later_slope_at_a_tie():
    tangents, _, _ = spline.cubics(np.arange(7.0), np.array([0, 1, 2, 3, 6, 9, 12.0]), tie=AKIMA_TIE)
    assert tangents.tolist() == [1, 1, 1, 3, 3, 3]


@pytest.mark.parametrize("half_width", [0, 1, 2, 7, 20, 100])
@pytest.mark.parametrize("pixels", [range(64), range(3, 9), range(60, 64)])
def test_ghosts_equal_the_sums_written_out(half_width, pixels):
    channel, mirrors = np.random.default_rng(0).uniform(size=64), [(10, 0.5), (50, 0.25), (-1, 9), (70, 9), (0, 2)]
    sharp = np.zeros(64)
    for mirror, strength in mirrors:
        for d in range(-min(mirror, 63 - mirror), min(mirror, 63 - mirror) + 1):
            sharp[mirror + d] += strength * channel[mirror - d]
    weights = np.maximum(1 - np.abs(np.subtract.outer(pixels, np.arange(64))) / max(half_width, 1), 0)
    found = formulas.ghosts(channel[None], mirrors, half_width, pixels)
    np.testing.assert_allclose(found[0], weights @ sharp / weights.sum(axis=1), atol=1e-12)


def test_the_peltier_filter_is_not_reversed_and_ends_in_straight_lines():
    # The slow part is (v[g] + 3 v[g + 1]) / 4 = 6, 2, 0, 3, 4 from pixel 1 on; pixel 0 gets 6 - (0 - 6) / 2.
    noise = formulas.peltier_noise(np.array([0, 0, 8, 0, 0, 4]), np.array([0, 1, 3]))
    np.testing.assert_allclose(noise, [-9, -6, 6, 0, -3, 0])


def test_the_peltier_offset_is_a_scaled_mean_over_the_pixels_that_exist():
    last, seconds = np.array([3, 9, 39, 39]), np.array([12, 12, 48, 6])
    offsets = formulas.peltier_offsets(np.arange(40.0), last, seconds, 1.5, np.array([1, 2, 3, 4, 5]))
    np.testing.assert_allclose(offsets, [1.5, 5.5, 4 * 23.5, np.nan])


def test_coadding_factors():
    status = np.array([0x0FFF, 0x1000, 0x2000, 0x4000, 0x6000, 0x8000], np.uint16)
    found = [coadding_factor(channel, np.True_, status).tolist() for channel in range(4)]
    assert found == [[1] * 6, [1, 2, 1, 1, 1, 1], [1, 1, 2, 4, 1, 1], [1, 1, 1, 1, 1, 2]]
    assert (coadding_factor(2, np.False_, status) == 1).all()


def test_the_solar_curve_of_the_pmds():
    # Slopes 2 and -1. Halfway from 310 to 400 nm the cubic lies (2 + 1) 90 / 8 above the first line.
    at = np.array([290, 310, 355, 400, 650])
    found = formulas.pmd_solar_signal(np.array([100, 300, 100]), np.array([300, 400, 600]), at)
    np.testing.assert_allclose(found, [80, 120, 210 + 33.75, 300, 50])
