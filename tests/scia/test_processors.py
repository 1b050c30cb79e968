"""A stranger's processors among ours: those that change nothing, those that change values, and replaced steps."""

import logging
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc
from nadc.plugin import Group, Processor, Stage, run_replaced
from nadc_core.extension.registry import installed
from nadc_core.testing import _digests
from nadc_scia.calibration.formulas import kernel
from nadc_scia.samples.l1 import write_states
from nadc_scia.samples.l1_states import NARROW, SimulatedState
from tests.plugins import plug_in
from tests.support import slow_but

CLUSTER = "nadir/cluster_02"
PLANS = [
    SimulatedState("nadir", 3, 1, 0, 2, (16, 8), NARROW[2::2]),
    SimulatedState("limb", 29, 2, 700, 3, (24, 6), NARROW[2::3]),
    SimulatedState("nadir", 6, 1, 1100, 3, (16, 8), NARROW[2::2]),
    SimulatedState("monitoring", 63, 12, 3500, 3, (8,), NARROW[:1]),
    SimulatedState("monitoring", 1, 12, 3600, 2, (8,), NARROW[:1]),  # has no light path, and so stays in binary units
]


@pytest.fixture
def level_1b(once):
    return once("scia-few-clusters", "level_1b", lambda path: write_states(path, PLANS))


@pytest.fixture
def add(monkeypatch):
    """Installs a processor for each position, which is given as the keywords of `Processor`."""

    def install(run, *positions):
        for number, position in enumerate(positions):
            name = f"stranger-{number}"
            monkeypatch.setitem(installed().processors, name, Processor(name, "", bool, run, **position))

    return install


def written(path, to, **options):
    # Always the same folder, since the legacy files name it in their history.
    shutil.rmtree(folder := Path("written"), ignore_errors=True)
    folder.mkdir()
    nadc.convert(path, folder, to=to, **options)
    return dict(digest for file in folder.rglob("*") if file.is_file() for digest in _digests(file))


def copying(rows_per_block):
    def rebuilt(group):
        def load(rows):
            return {name: v.apply(np.array) for name, v in group.read(rows.start, rows.stop).items()}

        starts = range(0, max(group.rows, 1), rows_per_block)
        return Group(group.rows, load, starts, group.dimension, group.role, group.constants, group.attrs)

    def run(product, options):
        product.groups = {name: rebuilt(group) for name, group in product.groups.items()}

    return run


def changing(variable, function):
    def run(product, options):
        for name, group in product.groups.items():
            if variable in group:
                product.groups[name] = group.assign(lambda block, rows: {variable: block[variable].apply(function)})

    return run


@pytest.mark.parametrize("rows_per_block", slow_but([5, 10**6], 10**6))
@pytest.mark.parametrize(
    ("to", "options"),
    [
        ("pds1c", {"cal": "atbd"}),
        ("pds1c", {"cal": "atbd,8,1L", "region": "0,60,-180,180"}),
        ("pds1b", {"state": "6,29", "chan": "3"}),
        ("hdf5", {"cal": "atbd", "total_uncertainty": True, "state": "6,1", "leave_out": "global,annotation"}),
        ("ascii", {"cal": "atbd", "state": "29", "datasets": "limb"}),
        ("hdf5-legacy", {"cal": "atbd", "legacy_region": "0,60,-180,180", "leave_out": "global,annotation"}),
        ("ascii-legacy", {"state": "6", "leave_out": "global,annotation", "exclude": "sun_reference"}),
    ],
    ids=str,
)
def test_processors_that_change_nothing_change_no_output(to, options, rows_per_block, level_1b, add, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    expected = written(level_1b, to, **options)
    # Each cut into small blocks makes the steps before it run again, so only some stages get one.
    ours = [name for name in installed().processors if name.startswith("scia-")]
    names = ours if rows_per_block > 5 else ["scia-errors"]
    add(copying(rows_per_block), {"order": 0}, *({"after": name} for name in names))
    assert written(level_1b, to, **options) == expected


@pytest.mark.slow
@pytest.mark.parametrize("to", ["hdf5", "hdf5-legacy"])
def test_nor_do_they_in_a_selection_of_level_0(to, sample, add, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    options = {"state": "61,52", "chan": "8", "drop_damaged_states": True}
    expected = written(sample("scia-l0-damaged"), to, **options)
    add(copying(7), {"order": 0}, {"after": "scia-l0-selection"}, {"after": "scia-l0-legacy-selection"})
    assert written(sample("scia-l0-damaged"), to, **options) == expected


def as_level_1c(path, name, variable, **options):
    nadc.convert(path, "out.N1", to="pds1c", overwrite=True, **options)
    with nadc.open("out.N1") as product:
        return product[name][variable]


def as_legacy(path, dataset, **options):
    nadc.convert(path, "out.h5", to="hdf5-legacy", overwrite=True, **options)
    with h5py.File("out.h5") as file:
        return file[dataset][()]


def test_a_changed_uncertainty_shows_and_faint_signals_keep_their_errors(level_1b, add):
    def errors():
        legacy = as_legacy(level_1b, "MDS/limb_01/cluster_01/pixel_signal_error", cal="atbd")
        return as_level_1c(level_1b, "limb/cluster_01", "observation_errors", cal="atbd"), legacy

    with nadc.open(level_1b, cal="atbd") as product:
        is_faint = np.isnan(product["limb/cluster_01"]["signal_uncertainty"])
    assert 0 < is_faint.sum() < is_faint.size
    before = errors()
    add(changing("signal_uncertainty", lambda values: 2 * values), {})
    for old, new in zip(before, errors(), strict=True):
        assert np.isfinite(new).all()
        assert_array_equal(new, np.where(is_faint, old, 2 * old))


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        (CLUSTER, "signal"),
        (CLUSTER, "geo_sat_h"),
        ("nadir_pmd", "int_pmd"),
        ("nadir_pmd", "geo_sat_h"),
        ("nadir_frac_pol", "err_q"),
        ("nadir_frac_pol", "geo_sat_h"),
        ("ppg_etalon", "pix_gain_fac"),
        ("instrument_params", "ppg_error"),
        ("geolocation", "coord_grd_latitude"),
    ],
)
def test_changed_values_show_in_level_1c(name, variable, level_1b, add):
    before = as_level_1c(level_1b, name, variable, state="6")
    Path("out.N1").rename("level_1c")
    add(changing(variable, lambda values: values / 2), {"order": Stage.SELECT})
    for path in (level_1b, "level_1c"):
        nadc.convert(path, "out.N1", to="pds1c", state="6", overwrite=True)
        with nadc.open("out.N1") as product:  # which halves them again
            assert_allclose(product[name][variable], before / 4, atol=1e-6 * variable.endswith("latitude"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "cal", "dataset", "member"),
    [
        ("signal", None, "MDS/nadir_00/cluster_02", "sign"),
        ("geo_sat_h", None, "MDS/nadir_00/geoN_scia", "sat_h"),
        ("int_pmd", None, "MDS/nadir_00/int_pmd", ()),
        ("err_q", None, "MDS/nadir_00/polV_scia", "error_Q"),
        ("orb_phase", None, "ADS/STATES", "orb_phase"),
        ("geo_sat_h", "none", "MDS/nadir_00/cluster_01/geoN_scia", "sat_h"),
        ("geo_sat_h", "none", "MDS/nadir_00/PMD/geoN_scia", "sat_h"),
        ("int_pmd", "none", "MDS/nadir_00/PMD/int_pmd", ()),
        ("err_q", "none", "MDS/nadir_00/polV/polV_scia", "error_Q"),
    ],
)
def test_changed_values_show_in_the_legacy_output(variable, cal, dataset, member, level_1b, add):
    before = as_legacy(level_1b, dataset, cal=cal)[member]
    add(changing(variable, lambda values: values + 3), {})
    assert_array_equal(as_legacy(level_1b, dataset, cal=cal)[member], before + 3)


def test_states_may_be_taken_away_but_not_cut(level_1b, add):
    def keeping(rows):
        return lambda product, options: product.groups.update({CLUSTER: product[CLUSTER].take(rows)})

    whole = as_level_1c(level_1b, CLUSTER, "signal", cal="atbd")
    add(keeping(np.arange(4, 10)), {"order": Stage.GEOLOCATE})
    assert_array_equal(as_level_1c(level_1b, CLUSTER, "signal", cal="atbd"), whole[4:])
    add(keeping(np.arange(5, 10)), {"order": Stage.GEOLOCATE})
    for cal, purpose in (("atbd", "the calibration"), (None, "level 1c")):
        with pytest.raises(nadc.UsageError, match=f"{purpose} needs whole states, but state 2 is cut in {CLUSTER}"):
            as_level_1c(level_1b, CLUSTER, "signal", cal=cal)


def values_of(path, cal):
    with nadc.open(path, cal=cal) as product:
        return {name: product[CLUSTER][name] for name in product[CLUSTER]} | {"steps": product.steps}


def test_a_replaced_step_runs_exactly_when_it_is_asked_for(level_1b, monkeypatch):
    def own_gain(product, options):
        gain = product["ppg_etalon"]["pix_gain_fac"].ravel()
        for name, group in product.groups.items():
            if "cluster_id" in group.attrs:
                own = gain[group["detector_pixel"]]
                product.groups[name] = group.assign(
                    lambda block, rows, own=own: {"signal": block["signal"].apply(lambda signal: signal / own)}
                )
        return "own gain"

    usual, without = values_of(level_1b, "atbd"), values_of(level_1b, "0,1,E")
    with nadc.open(level_1b, cal="0,1,2,3,4") as product:
        signal_bu = product[CLUSTER]["signal"]
    with nadc.open(level_1b, cal="0,1") as product:
        gain_error_bu = product[CLUSTER]["signal"] * product["instrument_params"]["ppg_error"]
    plug_in(monkeypatch, processors=[Processor("scia-ppg", "", bool, own_gain, replaces=True)])

    assert_array_equal(values_of(level_1b, "0,1,E")["signal"], without["signal"])
    replaced = values_of(level_1b, "atbd")
    assert "scia-ppg: own gain (plugin stranger)" in replaced["steps"]
    assert_array_equal(replaced["signal"], usual["signal"])
    # The built-in step also adds the gain's error to the variance.
    expected = np.sqrt(usual["signal_uncertainty"] ** 2 - (gain_error_bu / signal_bu) ** 2)
    assert_allclose(replaced["signal_uncertainty"], expected, rtol=1e-4)
    assert_array_equal(as_level_1c(level_1b, CLUSTER, "signal", cal="atbd"), usual["signal"])
    assert_allclose(as_level_1c(level_1b, CLUSTER, "observation_errors", cal="atbd"), expected, rtol=1e-4)


def test_a_replacement_can_call_the_step_that_it_replaces(level_1b, monkeypatch):
    def wrapped(product, options):
        note = run_replaced("scia-ppg", product, options)
        changing("signal", lambda signal: signal / 2)(product, options)
        return note

    usual, without = values_of(level_1b, "0,1,2,5,6,7,E"), values_of(level_1b, "0,1")
    plug_in(monkeypatch, processors=[Processor("scia-ppg", "", bool, wrapped, replaces=True)])
    assert_array_equal(values_of(level_1b, "0,1")["signal"], without["signal"])
    assert_array_equal(values_of(level_1b, "0,1,2,5,6,7,E")["signal"], usual["signal"] / 2)
    errors = as_level_1c(level_1b, CLUSTER, "observation_errors", cal="0,1,2,5,6,7,E")
    assert_array_equal(errors, usual["signal_uncertainty"] * 2)


def test_the_log_says_once_what_calibrates(level_1b, caplog):
    kernel._entry.cache_clear()
    with caplog.at_level(logging.INFO, "nadc_scia"):
        nadc.convert(level_1b, "out.h5", cal="atbd", datasets="nadir")
    (message,) = [record.message for record in caplog.records if record.name == kernel.__name__]
    assert ("compiled kernel, variant" if kernel.is_built() else "with numpy") in message
