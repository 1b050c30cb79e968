import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest

from nadc_core import PluginWarning, UsageError, __version__
from nadc_core.extension import hookspecs
from nadc_core.extension.options import Options
from nadc_core.extension.registry import KINDS, Registry
from nadc_core.pipeline.opening import choose_reader
from nadc_core.plugin import Option, Processor, Reader
from tests.plugins import plugin
from tests.support import ROOT, read_hdf5

STRANGER = """
import numpy as np
from nadc_core.plugin import *

def open_numbers(source, options):
    block = {"value": Variable(np.array(source.head.split()[1:], float), ("record",))}
    return Product(source, "NUMBERS", lambda product: {"data": Group.from_block(block)})

def scale(product, options):
    factor = options["factor"]
    def scaled(block, rows):
        return {"value": block["value"].apply(lambda values: values * factor)}
    product.groups["data"] = product["data"].assign(scaled)

def hello():
    print("hello")

@hookimpl
def nadc_readers():
    return [Reader("numbers", "", lambda source: source.head.startswith(b"NUMBERS"), open_numbers)]

@hookimpl
def nadc_processors():
    return [Processor("scale", "", lambda product: product.type == "NUMBERS", scale, ("factor",))]

@hookimpl
def nadc_options():
    return [Option("factor", "Scale.", float, 1.0)]

@hookimpl
def nadc_commands():
    return [Command("hello", hello, "nadc hello")]
"""


def test_a_stranger_plugs_in_by_entry_point_beside_a_broken_one():
    Path("stranger.py").write_text(STRANGER)
    Path("stranger-1.dist-info").mkdir()
    Path("stranger-1.dist-info/METADATA").write_text("Name: stranger\nVersion: 1\n")
    Path("stranger-1.dist-info/entry_points.txt").write_text("[nadc]\nstranger = stranger\nbroken = no_such_module\n")
    Path("numbers").write_text("NUMBERS 1 2 3")

    def run(*words):
        command = [sys.executable, "-m", "nadc_core", *words]
        return subprocess.run(command, env=os.environ | {"PYTHONPATH": "."}, capture_output=True, text=True, check=True)

    done = run("convert", "numbers", "--factor", "2")
    assert done.stderr.startswith("nadc: warning: plugin 'broken' is left out: ModuleNotFoundError")
    assert read_hdf5("numbers.h5")["data/value"].tolist() == [2, 4, 6]
    assert run("hello").stdout == "hello\n"


def test_the_version_is_that_of_the_distribution():
    assert __version__ == metadata.version("nadc")


@pytest.mark.parametrize("bad", [plugin(readers=["no reader"]), plugin(reeders=[]), plugin(readers=3), sys.exit])
def test_a_broken_plugin_costs_only_itself(bad):
    with pytest.warns(PluginWarning, match="'bad' is left out"):
        registry = Registry([("bad", bad), ("good", plugin(options=[Option("x", "")], readers=None))])
    assert list(registry.by_plugin) == ["good"]


def test_a_clash_of_options_names_both_plugins():
    with pytest.warns(PluginWarning, match="'x' is among the options of both 'one' and 'two'.* called 'two_x'"):
        Registry([("one", plugin(options=[Option("x", "")])), ("two", plugin(options=[Option("x", "", values=2)]))])


def test_two_readers_of_one_file_are_both_named():
    registry = Registry([(name, plugin(readers=[Reader(f"r{name}", "", bool, None)])) for name in "12"])
    source = SimpleNamespace(label="file")
    with pytest.raises(UsageError, match="'r1' of plugin 1 and 'r2' of plugin 2"):
        choose_reader(source, registry)
    assert choose_reader(source, registry, "r2").name == "r2"


def test_a_processor_can_replace_another():
    new, old = Processor("step", "new", bool, None, replaces=True), Processor("step", "old", bool, None)
    assert Registry([("a", plugin(processors=[new])), ("b", plugin(processors=[old]))]).processors == {"step": new}


def test_an_option_falls_back_on_its_environment_variable(monkeypatch):
    declared = {"x": Option("x", "", default=True, envvar="TEST_X")}
    monkeypatch.setenv("TEST_X", "0")
    assert (Options(declared, {})["x"], Options(declared, {}).given) == (False, {})
    assert Options(declared, {"x": True})["x"] is True
    with pytest.raises(UsageError, match="no option 'y'"):
        Options(declared, {"y": 1})


def test_every_hook_is_collected_and_documented():
    hooks = {name: hook for name, hook in vars(hookspecs).items() if name.startswith("nadc_")}
    assert hooks.keys() == {f"nadc_{kind}" for kind in KINDS}
    for name, hook in hooks.items():
        assert hook.__doc__
        assert f"`{name}`" in (ROOT / "docs/plugins.md").read_text()
