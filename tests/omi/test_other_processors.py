"""Other plugins' processors among OMI's."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import nadc
from nadc.pipeline import Registry, installed
from nadc.plugin import Processor, hookimpl
from nadc_omi import corners
from nadc_omi import plugin as omi


def plug_in(monkeypatch, processor):
    stranger = SimpleNamespace(nadc_processors=hookimpl(lambda: [processor]))
    registry = Registry([("omi", lambda: omi), ("stranger", lambda: stranger)])
    for kind in ("processors", "replaced"):
        monkeypatch.setattr(installed(), kind, getattr(installed(), kind) | getattr(registry, kind))


@pytest.mark.parametrize(
    ("name", "on", "off"),
    [("omi-row-anomaly", {"row_anomaly": "strict"}, {}), ("omi-false-colour", {}, {"false_colour": False})],
)
def test_a_replacement_runs_exactly_when_it_is_asked_for(name, on, off, sample, monkeypatch):
    plug_in(monkeypatch, Processor(name, "", lambda product: True, lambda product, options: "mine", replaces=True))
    for options in (on, off):
        with nadc.open(sample("omi-l1b"), **options) as product:
            assert any(step.startswith(f"{name}: mine") for step in product.steps) == (options is on)


@pytest.mark.parametrize("starts", [range(24), (0,), (0, 5, 5, 17)])
def test_colours_and_corners_do_not_depend_on_the_blocks(starts, sample, monkeypatch):
    # With wavelengths that drift, the columns around a band differ from line to line.
    shutil.copy(sample("omi-l1b"), "drifting")
    with h5py.File("drifting", "r+") as file:
        coefficients = file["BAND3_RADIANCE/STANDARD_MODE/INSTRUMENT/wavelength_coefficient"]
        coefficients[..., 0] = coefficients[..., 0] - 0.1 * np.arange(24)[:, None]

    def derived():
        with nadc.open("drifting", derive_corners=True) as product:
            return {name: product["vis"][name] for name in ("band_integral", "false_colour", "latitude_bounds")}

    def cut_anew(product, options):
        vis = product["vis"]
        product.groups["vis"] = replace(vis, starts=starts, load=lambda rows: vis.read(rows.start, rows.stop))

    expected = derived()
    plug_in(monkeypatch, Processor("cut", "", lambda product: True, cut_anew, order=0))
    monkeypatch.setattr(corners, "STRETCH_LINES", 7)
    np.testing.assert_equal(derived(), expected)
