"""Reflectances: at night, in level 1c, and asked for by name."""

from pathlib import Path

import numpy as np
import pytest

import nadc_core
from nadc_core.extension.registry import installed
from nadc_core.plugin import Processor
from nadc_scia.calibration.notation import parse
from nadc_scia.l1.file import Level1File
from nadc_scia.legacy.nl1 import main as scia_nl1
from nadc_scia.samples.l1 import write_states
from nadc_scia.samples.l1_states import NARROW, SimulatedState
from tests.scia.l1_reference import flat, records

CLUSTER = "nadir/cluster_03"
DUSK_S, NIGHT_S = 2440, 3500


@pytest.fixture(scope="module")
def dusk(once):
    """A nadir state by day, one in which the Sun sets, and a nadir and a limb state by night."""
    plans = [
        SimulatedState("nadir", 6, 1, 1100, 2, (16, 8), NARROW),
        SimulatedState("nadir", 6, 1, DUSK_S, 60, (16, 8), NARROW),
        SimulatedState("nadir", 6, 1, NIGHT_S, 2, (16, 8), NARROW),
        SimulatedState("limb", 29, 2, NIGHT_S + 60, 3, (24, 6), NARROW),
    ]
    return once("scia-dusk", "dusk.N1", lambda path: write_states(path, plans))


def read(path, name=CLUSTER, **options):
    with nadc_core.open(path, **options) as product:
        return {key: product[name][key] for key in product[name]} | product[name].variables["signal"].attrs


def assert_nan_at_night(found, original, *names):
    is_night = found["solar_zenith_angle"] >= 90
    assert 0 < is_night[found["state_index"] == 1].mean() < 1
    for name in names:
        assert np.isnan(found[name][is_night]).all()
        assert np.isfinite(original[name][is_night]).all()
        np.testing.assert_array_equal(found[name][~is_night], original[name][~is_night])


def test_nadir_reflectances_are_nan_at_night(dusk):
    options = {"cal": "atbd,8", "total_uncertainty": True}
    found, original = read(dusk, **options), read(dusk, legacy_reflectance=True, **options)
    assert_nan_at_night(found, original, "signal", "signal_uncertainty", "total_uncertainty")
    assert original["signal"].min() < 0 < np.nanmin(found["signal"])


def test_radiances_and_limb_reflectances_stay(dusk):
    limb = read(dusk, "limb/cluster_03", cal="atbd,8")
    assert (limb["solar_zenith_angle"] > 90).all()
    assert np.isfinite(limb["signal"]).all()
    assert np.isfinite(read(dusk, cal="atbd")["signal"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("with_plugin", [False, True])
def test_level_1c_gets_nan_and_scia_nl1_keeps_the_original_values(with_plugin, dusk, monkeypatch):
    def copy_uncertainty(product, options):
        product.groups[CLUSTER] = product[CLUSTER].assign(
            lambda block, rows: {"signal_uncertainty": block["signal_uncertainty"].apply(np.copy)}
        )

    if with_plugin:
        mine = Processor("mine", "", lambda product: product.type == "SCI_NL__1P", copy_uncertainty)
        monkeypatch.setitem(installed().processors, "mine", mine)
    nadc_core.convert(dusk, "new", to="pds1c", cal="atbd,8")
    assert scia_nl1(["-silent", "--cal=atbd,8", "--output=old", str(dusk)]) == 0
    assert scia_nl1(["-silent", "--output=copy", "old.child"]) == 0
    stored = {name: read(name, legacy_reflectance=True) for name in ("new", "old.child", "copy.child")}
    assert_nan_at_night(stored["new"], stored["old.child"], "signal", "observation_errors")
    assert_nan_at_night(read("old.child"), stored["copy.child"], "signal", "observation_errors")


@pytest.mark.slow
@pytest.mark.parametrize("states", ["0,1,2,3", "1", "2", "3"])
@pytest.mark.parametrize(("cal", "units"), [("atbd,8", "1"), ("atbd", "count/s/cm2/nm/sr"), ("0,1,5", "count")])
def test_level_1c_is_read_in_the_units_that_it_was_written_in(cal, units, states, dusk):
    nadc_core.convert(dusk, "1c", to="pds1c", cal=cal, state_index=states, leave_out="global")
    nadc_core.convert("1c", "again", to="pds1c", chan=3)
    for path in ("1c", "again"):
        with nadc_core.open(path) as product:
            assert {block["signal"].attrs["units"] for block in records(product).values()} == {units}


@pytest.mark.parametrize("cal", ["atbd", "atbd,8"])
@pytest.mark.parametrize(("state", "name"), [(63, "monitoring/cluster_01"), (49, "occultation/cluster_01")])
def test_so_are_dark_states_and_occultations(cal, state, name, sample):
    nadc_core.convert(sample("scia-l1b"), "1c", to="pds1c", cal=cal, state=state)
    assert read("1c", name)["units"] == read(sample("scia-l1b"), name, cal=cal)["units"]


def test_the_reflectances_of_nadc_tools_are_recognised(reference):
    """Its level 1c of radiances gets the values of its run with step 8, which sets no flag of its own."""
    path, expected = reference("scia_l1/small/l1c.N1.xz"), np.load(reference("scia_l1/small/cal_012345678.npz"))
    data, values = bytearray(path.read_bytes()), expected["signal"].astype(">f4").tobytes()
    with nadc_core.open(path) as product:
        assert {block["signal"].attrs["units"] for block in records(product).values()} == {"count/s/cm2/nm/sr"}
        for index, number in records(product):
            record = product.native_as(Level1File).states[index].stored[number]
            field, offset = record.dtype.fields["observations"][:2]
            start = record.offset + offset
            data[start : start + field.itemsize], values = values[: field.itemsize], values[field.itemsize :]
    Path("reflectances").write_bytes(data)
    with nadc_core.open("reflectances") as product:
        assert {block["signal"].attrs["long_name"] for block in records(product).values()} == {"reflectance"}
        np.testing.assert_array_equal(flat(records(product), "signal"), expected["signal"])


@pytest.mark.parametrize(
    ("words", "codes"),
    [
        ("reflectance", "atbd,8"),
        ("radiance,reflectance", "atbd,8"),
        ("reflectance,M", "atbd,8,M"),
        ("dark,reflectance", "1,5,7,8"),
        ("dark,polarisation,radiance", "1,5,6,7"),
        ("radiance", "7"),
        ("wavelength,radiance,reflectance", "5,7,8"),
    ],
)
def test_a_result_that_is_named_brings_the_steps_it_lacks(words, codes):
    assert parse(words) == parse(codes)


def test_reflectance_by_name(sample, nadc):
    nadc("convert", sample("scia-l1b"), "--cal", "reflectance", "-o", "out.h5")
    np.testing.assert_array_equal(read("out.h5")["signal"], read(sample("scia-l1b"), cal="atbd,8")["signal"])
    shown = nadc("convert", "--help").out
    assert all(preset in shown for preset in ("atbd", "sron", "gdp", "reflectance"))
