"""When processors run, and how one replaces another."""

from pathlib import Path

import pytest

import nadc
from nadc.plugin import Option, Processor, Stage, run_replaced
from nadc_core.extension.registry import Registry, installed
from tests.plugins import numbers_reader, plug_in, plugin


@pytest.fixture(autouse=True)
def numbers():
    Path("numbers").write_text("NUMBERS 1 2 3")


def is_numbers(product):
    return product.type == "NUMBERS"


def noting(name, applies=is_numbers, **settings):
    return Processor(name, "", applies, lambda product, options: "ran", **settings)


def scaling(factor):
    def run(product, options):
        product.groups["data"] = product["data"].assign(
            lambda block, rows: {"value": block["value"].apply(lambda values: values * factor)}
        )
        return f"times {factor}"

    return run


def history(**options):
    with nadc.open("numbers", **options) as product:
        return product["data"]["value"].tolist(), product.steps


def test_processors_run_by_stage_or_right_after_the_one_that_they_name(monkeypatch):
    processors = [
        noting("select", order=Stage.SELECT),
        noting("third", after="second"),
        noting("derive"),
        noting("second", after="calibrate"),
        noting("orphan", after="scia-ppg", order=Stage.PRESELECT),
        noting("released", order=201),
        noting("calibrate", order=Stage.CALIBRATE),
    ]
    plug_in(monkeypatch, readers=[numbers_reader()], processors=processors)
    names = [step.partition(":")[0] for step in history()[1]]
    assert names == ["orphan", "calibrate", "second", "third", "released", "derive", "select"]


def with_gain_replaced_by(monkeypatch, run, applies=is_numbers):
    gain = Processor(
        "gain", "", is_numbers, scaling(2), ("gain",), Stage.CALIBRATE, requested=lambda options: options["gain"]
    )
    plug_in(
        monkeypatch,
        readers=[numbers_reader()],
        options=[Option("gain", "", default=False)],
        processors=[gain, noting("later", order=300), Processor("gain", "", applies, run, replaces=True)],
    )


def test_a_replacement_runs_in_the_place_of_its_step_exactly_when_that_is_asked_for(monkeypatch):
    with_gain_replaced_by(monkeypatch, scaling(10))
    assert history() == ([1, 2, 3], ["later: ran"])
    assert history(gain=True) == ([10, 20, 30], ["gain: times 10 (plugin stranger)", "later: ran"])


def test_a_replacement_can_call_the_step_that_it_replaces(monkeypatch):
    def run(product, options):
        return f"{run_replaced('gain', product, options)}, then {scaling(10)(product, options)}"

    with_gain_replaced_by(monkeypatch, run)
    assert history(gain=True) == ([20, 40, 60], ["gain: times 2, then times 10 (plugin stranger)", "later: ran"])


def test_a_silent_replacement_still_shows_in_the_history(monkeypatch):
    with_gain_replaced_by(monkeypatch, lambda product, options: None)
    assert history(gain=True)[1][0] == "gain: replaced (plugin stranger)"


def test_the_original_runs_where_its_replacement_does_not_apply(monkeypatch):
    with_gain_replaced_by(monkeypatch, scaling(10), applies=lambda product: False)
    assert history(gain=True) == ([2, 4, 6], ["gain: times 2", "later: ran"])


def test_a_replaced_step_never_runs_on_another_instrument(monkeypatch, sample):
    with_gain_replaced_by(monkeypatch, scaling(10), applies=lambda product: True)
    with nadc.open(sample("scia-rv2")) as product:
        assert not any(step.startswith("gain") for step in product.steps)


def test_a_misspelt_or_contested_replacement_is_warned_of():
    step, replacement = noting("step"), noting("step", replaces=True)
    with pytest.warns(nadc.PluginWarning, match="'b' replaces the processor 'step', but there is none"):
        Registry([("b", plugin(processors=[replacement]))])
    loaders = {"a": [step], "b": [replacement], "c": [noting("step", replaces=True)]}
    with pytest.warns(nadc.PluginWarning, match="'b' and 'c' both replace 'step'"):
        registry = Registry([(name, plugin(processors=items)) for name, items in loaders.items()])
    assert (registry.owner(registry.processors["step"]), registry.replaced) == ("c", {"step": step})


def test_every_built_in_calibration_step_says_when_it_is_asked_for():
    steps = [p for p in installed().processors.values() if p.description.startswith(("--cal", "step "))]
    assert len(steps) > 20
    assert [step.name for step in steps if step.requested is None] == []
