"""Follows each step of docs/plugins.md as its reader would, with the plugin found through its entry point."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import nadc
from tests.support import ROOT

GUIDE = (ROOT / "docs/plugins.md").read_text("utf-8")


def blocks(heading, language):
    section = GUIDE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", section, re.M | re.S)


def python(*words):
    """Run Python with the plugin installed, and return all that it prints."""
    environment = os.environ | {"PYTHONPATH": "nadc-mine"}
    done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr + done.stdout


def follow(heading):
    """Make the step's input, install its plugin, and hold each command to the output that the guide shows."""
    *preparations, plugin = blocks(heading, "python")
    for code in preparations:
        exec(code, {})
    project = tomllib.loads(blocks("Setting up", "toml")[0])["project"]
    [(name, module)] = project["entry-points"]["nadc"].items()
    metadata = Path("nadc-mine/nadc_mine-0.1.dist-info")
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    (metadata / "entry_points.txt").write_text(f"[nadc]\n{name} = {module}\n")
    Path("nadc-mine", f"{module}.py").write_text(plugin)
    [session] = blocks(heading, "console")
    for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.M):
        words = shlex.split(line)
        assert (Path(words[1]).read_text() if words[0] == "cat" else python("-m", *words)) == shown


@pytest.mark.parametrize(("heading", "product"), [("Declared readers", "mine.nc"), ("A binary reader", "ship.log")])
def test_a_reader(heading, product):
    follow(heading)
    python("-c", f"import nadc; nadc.testing.check_reader('{product}')")


def test_the_replaced_step_scales_channel_8_with_its_variance_and_nothing_else():
    follow("A replaced calibration step")
    channels = set()
    with nadc.open("level_1b.N1", cal="1,2,E", kind="nadir") as usual, nadc.open("corrected.h5") as corrected:
        for name in (name for name in usual if "channel" in usual[name].attrs):
            channels.add(channel := usual[name].attrs["channel"])
            signal, transmission = usual[name]["signal"].astype(float), 0.8 if channel == 8 else 1
            np.testing.assert_allclose(corrected[name]["signal"], signal / transmission, rtol=1e-6)
            # The uncertainty is relative. Only the 0.25 counts squared that step E adds for rounding is not scaled.
            is_bright = signal > 1
            assert is_bright.any()
            expected = usual[name]["signal_uncertainty"] ** 2 - 0.25 * (1 - transmission**2) / signal**2
            found = corrected[name]["signal_uncertainty"]
            np.testing.assert_allclose(found[is_bright], np.sqrt(expected[is_bright]), rtol=1e-6)
    assert channels > {8}
    with h5py.File("corrected.h5") as file:
        assert "a transmission of 0.8" in str(file.attrs["processing_steps"])


def test_the_writer_gives_every_valid_pixel(sample):
    shutil.copy(sample("omi-l2"), "omi_l2.he5")
    follow("Writers")
    points = [json.loads(line) for line in Path("omi_l2.he5.geojsonl").read_text().splitlines()]
    with nadc.open("omi_l2.he5") as product:
        swath = product["ColumnAmountO3"]
        is_kept = (swath["valid"] == 1) & np.isfinite(swath["ColumnAmountO3"])
        assert 0 < is_kept.sum() < is_kept.size
        assert [point["properties"]["ColumnAmountO3"] for point in points] == swath["ColumnAmountO3"][is_kept].tolist()
        positions = np.column_stack([swath["longitude"][is_kept], swath["latitude"][is_kept]])
    np.testing.assert_allclose([point["geometry"]["coordinates"] for point in points], positions, atol=1e-4)
