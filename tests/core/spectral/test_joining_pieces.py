"""Windows across the pieces of a stranger's plugin, against results worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core

NAN = np.nan
ALL = (300, 500)


def by_row(values):
    return np.array(values, float)[:, None]


def test_fast_read_outs_are_averaged_to_the_slowest(stranger):
    columns = {"radiance_uncertainty": by_row([3, 4, 12, 0, 1, 1, 1, 1]), "valid": [1] * 7 + [0]}
    columns["flags"] = [1, 0, 4, 0, 0, 0, 0, 0]
    fast = stranger.piece("fast", range(8), 1, [400], by_row(range(8)), columns, flags=("flags",))
    columns = {"flags": [2, 0], "latitude": [40.0, 44.0], "radiance_uncertainty": by_row([7, 8])}
    slow = stranger.piece("slow", [0, 4], 4, [410], by_row([10, 20]), columns, flags=("flags",))
    path = stranger.product(fast, slow)
    found = nadc_core.spectra(path, ALL)
    assert_array_equal(found["wavelength"], [[400, 410]] * 2)
    assert_array_equal(found["radiance"], [[1.5, 10], [5.5, 20]])
    assert_array_equal(found["radiance_uncertainty"], [[13 / 4, 7], [2 / 4, 8]])
    described = {"latitude": [40, 44], "integration_time": [4, 4], "valid": [1, 0], "flags": [7, 0], "index": [0, 1]}
    assert {name: found[name].values.tolist() for name in described} == described
    assert (found["dataset"].values.tolist(), found.attrs["warnings"]) == (["slow"] * 2, "none")
    assert nadc_core.spectra(path, ALL, where="flags & 4 == 0")["index"].values.tolist() == [1]
    assert nadc_core.spectra(path, ALL, where="valid == 1")["index"].values.tolist() == [0]
    # A piece outside the window slows nothing down.
    assert nadc_core.spectra(path, (390, 405)).sizes["measurement"] == 8


@pytest.mark.parametrize(
    "selection",
    [
        {"time": ("2010-01-01T00:00:03", "2010-01-01T00:00:05")},
        {"region": (3.5, 4.5, -1, 1)},
        {"where": "latitude == 4"},
    ],
)
def test_a_selection_takes_no_read_out_from_an_average(selection, stranger):
    fast = stranger.piece("fast", range(8), 1, [400], by_row(range(8)))
    found = nadc_core.spectra(stranger.product(fast, stranger.piece("slow", [0, 4], 4, [410], 1)), ALL, **selection)
    assert_array_equal(found["radiance"], [[5.5, 1]])
    assert next(iter(selection)) in found.attrs["selection"]


def test_the_slowest_piece_and_the_pixels_may_change_with_the_state(stranger):
    def piece(name, starts, lengths, states, wavelengths):
        return stranger.piece(name, starts, lengths, wavelengths, by_row(starts), {"state": states}, setting="state")

    one = piece("one", [0, 1, 2, 4], [1, 1, 2, 1], [0, 0, 1, 2], [400])
    other = piece("other", [0, 2, 3], [2, 1, 1], [0, 1, 1], [410, 411])
    found = nadc_core.spectra(stranger.product(one, other), ALL)
    assert found["dataset"].values.tolist() == ["other", "one", "one"]
    assert_array_equal(found["radiance"], [[0.5, 0, 0], [2, 2.5, 2.5], [4, NAN, NAN]])
    assert_array_equal(found["wavelength"][2], [400, NAN, NAN])


def test_a_gap_gives_nan_and_a_read_out_without_a_partner_is_left_out(stranger):
    fast = stranger.piece("fast", [0, 1, 2, 4, 5], 1, [400], 1)
    found = nadc_core.spectra(stranger.product(fast, stranger.piece("slow", [0, 2, 8], 2, [410], 2)), ALL)
    assert_array_equal(found["radiance"], [[1, 2], [NAN, 2]])
    assert_array_equal(found["wavelength"], [[400, 410]] * 2)
    assert found["valid"].values.tolist() == [1, 0]
    assert "1 spectra are partly NaN" in found.attrs["warnings"]
    assert "3 read-outs are left out" in found.attrs["warnings"]


def test_read_outs_of_unequal_length_are_weighted(stranger):
    fast = stranger.piece("fast", [0, 1], [1, 3], [400], by_row([8, 4]), {"radiance_uncertainty": by_row([12, 16 / 3])})
    found = nadc_core.spectra(stranger.product(fast, stranger.piece("slow", [0], 4, [410], 2)), ALL)
    assert_allclose(found["radiance"], [[5, 2]])
    assert_allclose(found["radiance_uncertainty"], [[5, NAN]])


def test_a_rejected_read_out_does_not_take_the_partners_of_valid_ones(stranger):
    changing = stranger.piece("changing", [0, 1, 2, 0, 4], [1, 1, 1, 4, 4], [400], 1, {"valid": [1, 1, 1, 0, 1]})
    fast = stranger.piece("fast", range(8), 1, [410], by_row(range(8)))
    found = nadc_core.spectra(stranger.product(changing, fast), ALL, where="valid == 1")
    assert_array_equal(found["radiance"][:, 1], [0, 1, 2, 5.5])


def test_read_outs_on_other_wavelengths_are_not_averaged(stranger):
    grids = [[400, 401], [400.02, 401.02], [400, 401], [401, 402]]
    fast = stranger.piece("fast", range(4), 1, grids, 1)
    found = nadc_core.spectra(stranger.product(fast, stranger.piece("slow", [0, 2], 2, [410], 2)), ALL)
    assert_allclose(found["wavelength"], [[400.01, 401.01, 410], [400, 401, 410]], rtol=1e-12)
    assert_array_equal(found["radiance"], [[1, 1, 2], [NAN, NAN, 2]])
    assert "wavelengths change" in found.attrs["warnings"]


def test_a_piece_that_drifts_out_of_the_window_is_not_missed(stranger):
    slow = stranger.piece("slow", [0, 2], 2, [[400.01], [399.99]], 1)
    found = nadc_core.spectra(stranger.product(slow, stranger.piece("fast", range(4), 1, [410], 2)), (400, 500))
    assert_array_equal(found["radiance"], [[1, 2], [2, NAN], [2, NAN]])
    assert found.attrs["warnings"] == "none"


@pytest.mark.parametrize(
    ("window", "wavelengths", "rows"),
    [(ALL, [400, 402, 404, 405, 407, 409], 1), ((403, 406), [404, 405], 1), ((405, 408), [405, 407], 2)],
)
def test_detectors_are_cut_in_the_middle_of_their_overlap(window, wavelengths, rows, stranger):
    upper = stranger.piece("upper", [0, 1], 1, [403, 405, 407, 409], 2, detector=(402, 420))
    lower = stranger.piece("lower", [0], 2, [400, 402, 404, 405, 406, 408], 1, detector=(390, 408))
    inner = stranger.piece("inner", [0], 8, [401], 3, detector=(400, 402))
    found = nadc_core.spectra(stranger.product(upper, inner, lower), window)
    assert_array_equal(found["wavelength"], [wavelengths] * rows)
    assert_array_equal(found["radiance"][0], np.where(np.array(wavelengths) < 405, 1, 2))


def test_narrow_pixels_are_averaged_to_wide_ones(stranger):
    columns = {"lane": [0, 1, 2, 3] * 2}
    narrow = stranger.piece("narrow", [0] * 4 + [2] * 4, None, [410], by_row(range(8)), columns, across=("lane", 4))
    wide = stranger.piece("wide", [0, 0, 2, 2], None, [400], 1, {"lane": [0, 1] * 2}, across=("lane", 2))
    found = nadc_core.spectra(stranger.product(narrow, wide), ALL)
    assert_array_equal(found["radiance"], [[1, 0.5], [1, 2.5], [1, 4.5], [1, 6.5]])


def test_series_stay_apart(stranger):
    pieces = [stranger.piece(name, [0], 1, [400], value, series=name) for value, name in enumerate("ab")]
    assert_array_equal(nadc_core.spectra(stranger.product(*pieces), ALL)["radiance"], [[0], [1]])


@settings(max_examples=20)
@given(states=st.lists(st.tuples(*[st.sampled_from([1, 2, 4, 8])] * 3), min_size=1, max_size=4), seed=st.integers(0, 9))
def test_any_states_equal_a_plain_loop(stranger, states, seed):
    random, pieces = np.random.default_rng(seed), []
    light = random.random((3, 8 * len(states)))
    for number in range(3):
        spans = [
            (8 * n + start, state[number]) for n, state in enumerate(states) for start in range(0, 8, state[number])
        ]
        spans = [spans[place] for place in random.permutation(len(spans))]
        radiances = by_row([light[number, start : start + length].mean() for start, length in spans])
        pieces.append(stranger.piece(f"band_{number}", *zip(*spans, strict=True), [402 - number], radiances))
    expected = [
        light[::-1, 8 * n + start : 8 * n + start + max(state)].mean(axis=1)
        for n, state in enumerate(states)
        for start in range(0, 8, max(state))
    ]
    assert_allclose(nadc_core.spectra(stranger.product(*pieces), ALL)["radiance"], expected, rtol=1e-12)
