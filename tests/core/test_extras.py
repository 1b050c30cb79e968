"""The advice on installing an extra."""

import shlex
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from nadc_core import extras
from nadc_core.plugin import install_advice
from tests.support import ROOT, source_files

DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]


def command_in(advice):
    return shlex.split(advice.partition(" with: ")[2])


@pytest.mark.parametrize("extra", ["plot", "dask", "db", "hdf4", "netcdf3", "parquet", "testing", "xarray"])
def test_the_command_names_this_python_and_the_libraries_of_the_extra(extra):
    command = command_in(install_advice(extra))
    assert command[:4] == [sys.executable, "-m", "pip", "install"]
    assert {Requirement(word) for word in command[4:]} == {Requirement(word) for word in DECLARED[extra]}


def test_an_extra_within_an_extra_is_spelt_out_and_never_fetched_as_nadc(monkeypatch):
    stored = ["numpy", "a>=1; extra == 'x'", 'nadc[x, y]; extra == "z"', "b; extra == 'y'", "c[d]; extra == 'z'"]
    monkeypatch.setattr(extras, "requires", lambda name: stored)
    monkeypatch.setattr(sys, "executable", "/my files/python")
    assert command_in(install_advice("z", "x")) == ["/my files/python", "-m", "pip", "install", "a>=1", "b", "c[d]"]


def test_the_extra_of_a_plugin_is_not_taken_for_a_package():
    assert install_advice("zarr-output") == "Install the plugin's extra [zarr-output]."


def test_no_other_message_gives_a_pip_command():
    assert [path.name for path in source_files() if "pip install" in path.read_text("utf-8")] == ["extras.py"]
