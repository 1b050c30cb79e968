"""The headings of `--help`, and what a shell completes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nadc_core.cli.app import JOBS
from nadc_core.plugin import Command, Option
from tests.plugins import plug_in


def sections(text):
    """The first word of each entry, by heading."""
    parts = re.split(r"^(\w[\w -]*):\n", text.partition("\n\nExample")[0].partition("\n\n  Example")[0], flags=re.M)
    entries = (re.findall(r"^  (?:-\w, )?(\S+)", part, re.M) for part in parts[2::2])
    return dict(zip(parts[1::2], entries, strict=True))


def test_commands_are_listed_by_job(nadc):
    listed = sections(nadc("--help").out)
    assert list(listed)[: 1 + len(JOBS)] == ["Options", *JOBS]
    assert listed["Extract data"] == ["convert", "grid", "spectra"]
    assert listed["Compare and validate"] == ["collocate", "compare", "geocheck"]
    assert listed["Keep an archive"] == ["db"]


def test_convert_opens_with_the_common_options(nadc):
    listed = sections(nadc("convert", "--help").out)
    assert list(listed)[:4] == ["Arguments", "Options", "Selection", "Many products"]
    assert {"--output", "--to", "--units", "--compress"} <= set(listed["Options"])


@pytest.mark.parametrize("command", ["convert", "info", "grid", "spectra", "collocate", "compare", "quicklook"])
def test_options_are_listed_by_instrument(command, nadc):
    listed = sections(nadc(command, "--help").out)
    examples = {"GOME": "--xpixel", "IASI": "--channels", "OMI": "--row", "SCIAMACHY": "--clus"}
    assert all(flag in listed[instrument] for instrument, flag in examples.items())
    assert [heading for heading in listed if heading.startswith("Plugin")] == []


def test_a_strangers_plugin_gets_a_heading_or_chooses_one(nadc, monkeypatch):
    def hello() -> None:
        """Say hello."""

    options = [Option("plain", "Help."), Option("placed", "Help.", heading="OMI")]
    commands = [Command("plain", hello, ""), Command("placed", hello, "", heading="Keep an archive")]
    plug_in(monkeypatch, options=options, commands=commands)
    listed = sections(nadc("convert", "--help").out)
    assert (listed["Plugin stranger"], listed["OMI"][-1]) == (["--plain"], "--placed")
    listed = sections(nadc("--help").out)
    assert (listed["Plugin stranger"], set(listed["Keep an archive"])) == (["plain"], {"db", "placed"})


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("nadc co", ["convert", "collocate", "compare"]),
        ("nadc --version gr", ["grid"]),
        ("nadc db q", ["query"]),
        ("nadc db query --pi", ["--pixels"]),
        ("nadc convert in --row-a", ["--row-anomaly"]),
        ("nadc convert in --row-anomaly ", ["strict", "lenient"]),
        ("nadc convert in --to hd", ["hdf5", "hdf5-legacy"]),
        ("nadc convert in --to csv --to harp --units D", ["DU"]),
        ("nadc grid in --period m", ["month"]),
        ("nadc sample scia-l1c", ["scia-l1c"]),
        ("nadc convert in -o ", []),  # the shell then completes file names
    ],
)
def test_completion(line, offered, nadc, monkeypatch):
    monkeypatch.setenv("_NADC_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", line.replace(" ", "\n"))
    monkeypatch.setenv("COMP_CWORD", str(line.count(" ")))
    printed = nadc()
    assert (sorted(printed.out.split()), printed.err) == (sorted(offered), "")


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_script_for_bash_completes():
    script = """
        eval "$(nadc --show-completion)"
        COMP_WORDS=(nadc spectra --as ref) COMP_CWORD=3
        _nadc_completion nadc
        echo "${COMPREPLY[@]}"
    """
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("reflectance\n", "")
