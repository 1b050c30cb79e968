"""A stranger's plugin replaces a calibration step, in public names alone."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import nadc
from nadc.pipeline import Registry, installed
from nadc.plugin import Processor, hookimpl, run_replaced
from nadc_gome import plugin as gome
from nadc_gome.calibration.steps import STEPS

MANUAL = Path(__file__).parents[2] / "docs" / "gome.md"
GROUPS = ("earthshine/band_1a", "earthshine/band_3", "sun/band_3", "earthshine/pmd", "sun/pmd", "earthshine/blnd_pix")


@pytest.fixture
def plug_in(monkeypatch):
    def register(plugin):
        registry = Registry([("gome", lambda: gome), ("stranger", lambda: plugin)])
        for kind in ("processors", "replaced"):
            monkeypatch.setattr(installed(), kind, getattr(installed(), kind) | getattr(registry, kind))

    return register


def replacing(step, run):
    processor = Processor(f"gome-{step}", "", lambda product: product.type == "GOM.LVL13", run, replaces=True)
    return SimpleNamespace(nadc_processors=hookimpl(lambda: [processor]))


def calibrated(path, **options):
    """The signals of some groups, and how each is labelled."""
    with nadc.open(path, **options) as product:
        labels = {name: (product[name].attrs, product[name].variables["signal"].attrs) for name in GROUPS}
        return {name: product[name]["signal"] for name in GROUPS}, labels


@pytest.mark.parametrize(
    ("options", "letters"),
    [
        ({}, ""),
        ({"cal": "gdp"}, "LAFSNPBIU"),
        ({"cal": "gdp,albedo"}, "LAFSNPBIa"),
        ({"cal_sun": "LPB"}, "LB"),
        ({"cal": "F", "cal_nadir": "none", "cal_sun": "none", "cal_moon": "N"}, "N"),
    ],
)
def test_a_replacement_runs_exactly_when_its_step_is_asked_for(options, letters, sample, plug_in):
    ran = []
    runs = {step.name: lambda product, options, letter=letter: ran.append(letter) for letter, step in STEPS.items()}
    processors = [replacing(name, run).nadc_processors()[0] for name, run in runs.items()]
    plug_in(SimpleNamespace(nadc_processors=hookimpl(lambda: processors)))
    nadc.open(sample("gome-l1"), **options).close()
    assert "".join(ran) == letters


@pytest.mark.parametrize("step", [step.name for step in STEPS.values()])
def test_a_replacement_that_only_calls_the_step_changes_nothing(step, sample, plug_in):
    options = {"cal": "gdp", "cal_nadir": "reflectance"}
    expected = calibrated(sample("gome-l1"), **options)
    plug_in(replacing(step, lambda product, options: run_replaced(f"gome-{step}", product, options)))
    np.testing.assert_equal(calibrated(sample("gome-l1"), **options), expected)


def test_the_plugin_in_the_manual_replaces_the_gain_where_it_is_asked_for(sample, plug_in):
    options = {"cal": "LFNI", "cal_sun": "LNI"}
    (_, labels), (without_gain, _) = calibrated(sample("gome-l1"), **options), calibrated(sample("gome-l1"), cal="LNI")
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1], names)
    plug_in(SimpleNamespace(nadc_processors=names["nadc_processors"]))
    signals, new_labels = calibrated(sample("gome-l1"), **options)
    assert new_labels == labels
    for name in GROUPS:
        factor = 1.01 if name.startswith("earthshine/band") else 1
        np.testing.assert_allclose(signals[name], factor * without_gain[name], rtol=1e-6, err_msg=name)


def dividing_by_the_time(**attrs):
    def divide(block, rows):
        seconds = block["integration_time"].data.astype(np.float32)[:, None]
        return {"signal": block["signal"].apply(lambda counts: counts / seconds, **attrs)}

    def run(product, options):
        product.groups |= {name: group.assign(divide) for name, group in product.groups.items() if "/band_" in name}

    return replacing("normalise", run)


@pytest.mark.parametrize("cal", ["gdp", "LN"])
def test_units_and_later_steps_stay_right_after_a_step_that_is_wholly_replaced(cal, sample, plug_in):
    expected = calibrated(sample("gome-l1"), cal=cal)
    plug_in(dividing_by_the_time())
    np.testing.assert_equal(calibrated(sample("gome-l1"), cal=cal), expected)


def test_the_last_step_may_give_units_of_its_own(sample, plug_in):
    plug_in(dividing_by_the_time(units="Hz"))
    assert calibrated(sample("gome-l1"), cal="LN")[1]["sun/band_3"][1]["units"] == "Hz"


def test_a_step_that_is_left_out_still_warns_when_it_is_replaced(sample, plug_in):
    plug_in(replacing("polarisation", lambda product, options: pytest.fail("no part is to get step P")))
    with nadc.open(sample("gome-l1"), cal_sun="P") as product:
        assert product.warnings == ["step P means nothing in --cal-sun, and was left out"]
