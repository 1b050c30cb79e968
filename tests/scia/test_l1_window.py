"""`--wave` in `convert`."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc_core
from nadc_core.extension.registry import installed
from nadc_core.plugin import Processor
from nadc_scia.l1.level_1b import State1b
from nadc_scia.samples.l1 import write_states
from nadc_scia.samples.l1_states import WIDE_40, WIDE_56, SimulatedState
from tests.scia import l1_files as files
from tests.scia.l1_reference import records
from tests.support import slow_but

WINDOW = (305, 325)


@pytest.fixture(scope="module")
def wide(once):
    """Whole channels, with other clusters in limb than in nadir, and wavelengths that differ between the states."""
    plans = [
        SimulatedState("nadir", 6, 1, 300, 2, (16, 8, 4), WIDE_56),
        SimulatedState("limb", 29, 2, 700, 3, (24, 12), WIDE_40),
        SimulatedState("nadir", 6, 1, 3000, 2, (16, 8), WIDE_56),
    ]
    return once("scia-wide", "wide.N1", lambda path: write_states(path, plans))


def assert_is_window_of(part, whole, wavelengths, window):
    """`wavelengths` is a product that has them."""
    expected = {}
    for name, group in wavelengths.groups.items():
        if "cluster_id" in group.attrs:
            inside = ((group["wavelength"] >= window[0]) & (group["wavelength"] <= window[1])).all(axis=0)
            expected |= {name: np.flatnonzero(inside)} if inside.any() else {}
    assert expected
    assert {name for name, group in part.groups.items() if "cluster_id" in group.attrs} == set(expected)
    for name, pixels in expected.items():
        cut = whole[name].take(pixels, "detector_pixel")
        assert list(part[name]) == list(cut)
        for variable in cut:
            np.testing.assert_array_equal(part[name][variable], cut[variable], f"{name}/{variable}")


@pytest.mark.parametrize("cal", [None, "atbd", "atbd,8,1L", "atbd,4+"])
@pytest.mark.parametrize("window", slow_but([WINDOW, (405, 450), (1000, 1100)], WINDOW))
def test_the_window_changes_no_value(cal, window, wide):
    files.stray_light()
    with (
        nadc_core.open(wide, cal=cal, wave=window) as part,
        nadc_core.open(wide, cal=cal) as whole,
        nadc_core.open(wide, cal="5") as wavelengths,
    ):
        assert_is_window_of(part, whole, wavelengths, window)


@pytest.mark.slow
@pytest.mark.parametrize("cal", ["none", "atbd"])
def test_level_1c_with_and_without_stored_wavelengths(cal, wide):
    nadc_core.convert(wide, "1c", to="pds1c", cal=cal)
    with (
        nadc_core.open("1c", wave=WINDOW) as part,
        nadc_core.open("1c") as whole,
        nadc_core.open(wide, cal="5") as wavelengths,
    ):
        assert_is_window_of(part, whole, wavelengths, WINDOW)


def test_the_window_holds_the_reference_values(reference):
    expected = dict(np.load(reference("scia_l1/small/cal_atbd.npz")))
    wavelengths = np.split(expected["wavelength"], np.cumsum(expected["num_pixels"])[:-1])
    signals = np.split(expected["signal"], np.cumsum(expected["num_obs"].astype(int) * expected["num_pixels"])[:-1])
    keys = list(zip(expected["state_index"], expected["cluster_id"], strict=True))
    with nadc_core.open(reference("scia_l1/small/input.N1.xz"), cal="atbd", wave=(423.9, 457.5)) as product:
        found = records(product)
        assert list(found) == [key for key in keys if key[1] == 11]
        for key, block in found.items():
            pixels = np.isin(wavelengths[keys.index(key)], block["wavelength"].data[0])
            signal = signals[keys.index(key)].reshape(-1, len(pixels))
            assert 0 < pixels.sum() < len(pixels)
            np.testing.assert_allclose(
                block["signal"].data, signal[:, pixels], atol=2e-5 * np.nanmax(abs(signal)), rtol=0
            )


def test_only_the_clusters_of_the_window_are_read(wide, monkeypatch):
    read, samples = set(), State1b.samples

    def noting(state, clusters):
        read.update((state.kind, cluster.id) for cluster in clusters)
        return samples(state, clusters)

    monkeypatch.setattr(State1b, "samples", noting)
    nadc_core.convert(wide, "out.h5", cal="atbd", wave=(425, 450))
    assert read == {("nadir", 15), ("limb", 15)}
    with h5py.File("out.h5") as file:
        assert list(file["limb/cluster_15"]["signal"].shape) == [3, 104]


def test_states_without_the_window_go(sample):
    with nadc_core.open(sample("scia-l1b"), wave=(2330, 2400)) as product:
        assert set(product["states"]["state_id"]) == {3, 6, 63}
        assert "limb_pmd" not in product


def test_wavelengths_that_a_processor_has_moved_count(wide, monkeypatch):
    def shift(product, options):
        for name, group in product.groups.items():
            if "cluster_id" in group.attrs:
                product.groups[name] = group.assign(
                    lambda b, rows: {"wavelength": b["wavelength"].apply(lambda w: w + 0.7)}
                )

    shifting = Processor("shift", "", lambda product: True, shift)
    monkeypatch.setitem(installed().processors, "shift", replace(shifting, after="scia-wavelength"))
    with nadc_core.open(wide, cal="atbd", wave=WINDOW) as part, nadc_core.open(wide, cal="atbd") as whole:
        assert_is_window_of(part, whole, whole, WINDOW)


@pytest.mark.parametrize("writer", ["pds1b", "pds1c", "hdf5-legacy", "ascii-legacy"])
def test_formats_of_whole_clusters_refuse_a_window_that_cuts_one(writer, wide, nadc):
    message = nadc("convert", wide, "--wave", "410,450", "--kind", "nadir", "--to", writer, status=2).err
    assert "needs whole clusters" in message
    assert "use --clus 11,14,15" in message
    assert not list(Path().iterdir())


@pytest.mark.parametrize("writer", ["pds1b", "pds1c"])
def test_they_take_a_window_of_whole_clusters(writer, sample):
    nadc_core.convert(sample("scia-l1b"), "by_wave", to=writer, wave=(470, 490), kind="nadir")
    nadc_core.convert(sample("scia-l1b"), "by_id", to=writer, clus=3, kind="nadir")
    assert Path("by_wave").read_bytes() == Path("by_id").read_bytes()


def test_a_window_without_pixels_says_where_there_are_some(wide, nadc):
    message = nadc("convert", wide, "--wave", "1800,1900", status=3).err
    assert "No pixel of the chosen clusters lies in the range of --wave" in message
    assert "1773.0 and 1934.0 nm" in message


def test_a_product_without_wavelengths_is_refused(wide, nadc):
    nadc("convert", wide, "--leave-out", "global", "--to", "pds1c", "-o", "bare")
    assert "lacks SPECTRAL_BASE" in nadc("convert", "bare", "--wave", "425,450", status=2).err


@pytest.mark.slow
@pytest.mark.parametrize("first_pixel", [265, 272, 279, 286, 300])
def test_a_cluster_at_the_end_of_the_ultraviolet_curve_is_the_same_alone(first_pixel):
    """Alone, it spares the polarisation the nodes that are out of its reach. The curve ends near 330 nm."""
    write_states(Path("1b"), [SimulatedState("nadir", 6, 1, 300, 3, (16,), ((1, 600, 8), (2, first_pixel, 300)))])
    options = {"cal": "atbd", "total_uncertainty": True}
    with nadc_core.open("1b", wave=(325, 400), **options) as part, nadc_core.open("1b", **options) as whole:
        assert_is_window_of(part, whole, whole, (325, 400))
