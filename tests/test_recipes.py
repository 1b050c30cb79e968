"""Runs the README and each recipe from their own text, and checks what they make.

.ci/try-installed runs the same text in a real shell, with nadc installed as the README says.
"""

import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import image, pyplot
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from docs.try_pages import IMAGES, examples, picture_names
from nadc_core.simulation import ozone_du
from tests.support import ROOT, apart_km, harpconvert, peer

README = (ROOT / "README.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", (ROOT / "docs/recipes.md").read_text("utf-8"), re.M | re.S))
HARP_TO_NADC = dict(re.findall(r"^\| `(.*)` \| `(.*)` \|", SECTIONS["From HARP"], re.M))
HARP_DU_IN_MOLECULES_PER_CM2 = 446.2e-10 * 6.02214076e23
NOON = np.datetime64("2009-07-14T12:00")


@pytest.fixture
def run(nadc, monkeypatch):
    """Runs the examples of a text, checks that they draw its pictures, and returns their Python variables."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    pyplot.switch_backend("agg")

    def run_text(text):
        variables = {}
        for language, code in examples(text):
            if language == "python":
                exec(code, variables)
            elif "pip install" not in code:
                for line in code.replace("\\\n", " ").splitlines():
                    command, _, target = line.partition(" > ")
                    program, *words = shlex.split(command, comments=True)
                    assert program == "nadc"
                    printed = nadc(*words).out
                    if target:
                        Path(target).write_text(printed, "utf-8")
        for name in picture_names(text):
            drawn, shown = (image.imread(path).shape for path in (name, IMAGES / name))
            assert drawn[0] / drawn[1] == pytest.approx(shown[0] / shown[1], rel=0.05), "run `make pictures`"
        return variables

    yield run_text
    pyplot.close("all")


@pytest.fixture
def recipe(run, demo):
    shutil.copytree(demo, ".", dirs_exist_ok=True)
    return lambda title: run(SECTIONS[title])


def assert_shows_the_simulated_ozone(ozone, time):
    """The field varies by 35 DU about its mean, and a pixel's noise is about 6 DU."""
    errors = (ozone - xr.apply_ufunc(ozone_du, ozone["latitude"], ozone["longitude"], time)).values
    assert ozone.attrs["units"] == "DU"
    assert np.isfinite(errors).mean() > 0.4
    assert abs(np.nanmean(errors)) < 0.5
    assert np.nanstd(errors) < 7


def test_every_recipe_has_a_test():
    titles = [title for title, text in SECTIONS.items() if examples(text)]
    assert [title for title in titles if f'recipe("{title}")' not in Path(__file__).read_text("utf-8")] == []


@pytest.mark.slow
def test_the_readme_in_an_empty_folder(run):
    assert_shows_the_simulated_ozone(run(README)["maps"]["o3_column"], NOON)
    assert image.imread("ozone_cells.png").std() > 0.1


def test_map(recipe):
    recipe("A cloud-filtered map")
    maps = xr.load_dataset("clear_ozone.nc")
    assert_shows_the_simulated_ozone(maps["o3_column"], NOON)
    pixels = nadc_core.read("day", fields="cloud_fraction", where="valid == 1")
    # Areas are in square degrees, which pixels near the poles would dominate.
    unfiltered = nadc_core.grid("day", "o3_column", 1)["weight"].sel(latitude=slice(-60, 60)).sum()
    share_of_area = maps["weight"].sel(latitude=slice(-60, 60)).sum() / unfiltered
    assert float(share_of_area) == pytest.approx(float((pixels["cloud_fraction"] < 0.3).mean()), abs=0.02)


@pytest.mark.slow
def test_stations(recipe):
    recipe("Overpasses and bias at stations")
    pairs, days = pd.read_csv("station_pixels.csv"), pd.read_csv("station_days.csv")
    pixels = nadc_core.read("week", fields="o3_column", where="valid == 1", units="DU")
    near_de_bilt = apart_km(pixels["latitude"].values, pixels["longitude"].values, 52.1, 5.18) <= 300
    listed = pairs.loc[pairs["b_station"] == "De Bilt", "a_o3_column"]
    assert len(listed) > 50
    assert_allclose(listed, pixels["o3_column"][near_de_bilt], rtol=1e-6)

    differences = (pairs["a_o3_column"] - pairs["b_o3_column"]).groupby([pairs["b_station"], pairs["b_date"]])
    assert_allclose(days.sort_values(["station", "b_date"])["difference [DU]"], differences.mean(), atol=1e-4)
    assert days["station"].nunique() == 7


def test_by_latitude(recipe):
    recipe("One satellite against another, by latitude")
    bands = pd.DataFrame(json.loads(Path("by_latitude.json").read_text("utf-8"))["groups"])
    assert_array_equal(np.diff(bands["latitude"]), 10)
    assert len(bands) >= 15
    # OMI is simulated without a bias. SCIAMACHY's error is from 0 to 5 DU across the swath.
    assert_allclose(bands.loc[abs(bands["latitude"]) == 5, "mean_b"], ozone_du(5, 0, NOON), atol=2)
    assert bands.loc[abs(bands["latitude"]) < 60, "mean_difference"].between(1, 2.5).all()


def test_viewing_angle(recipe):
    stored, corrected = (
        {curve.get_label(): curve.lines[0].get_xydata().T for curve in panel.containers}
        for panel in recipe("Ozone against the viewing angle")["panels"]
    )
    assert set(stored) == set(corrected) == {"forward", "back"}
    angles, errors = stored["forward"]
    assert errors[abs(angles) > 28].min() > 3
    assert abs(errors[abs(angles) < 8]).max() < 1
    assert stored["back"][1][0] > stored["back"][1][-1] + 2
    # That is four standard errors.
    assert max(abs(errors).max() for _, errors in corrected.values()) < 1


def test_fit_window(recipe):
    recipe("A fit window")
    windows = {"window": (425, 450), "gome2": (425, 450), "gome": (325, 335), "scia": (478, 482)}
    for name, (shortest, longest) in windows.items():
        window = xr.load_dataset(f"fit_{name}.nc")
        assert shortest <= window["wavelength"].min() < window["wavelength"].max() <= longest
        assert (window["reflectance"] > 0).mean() > 0.5

    window = xr.load_dataset("fit_gome2.nc")
    radiance = nadc_core.spectra("gome2.nat", wave=(425, 450), where="valid == 1")["radiance"].values
    sun = np.cos(np.radians(window["solar_zenith_angle"])) * window["solar_irradiance"]
    assert_allclose(window["reflectance"], np.pi * radiance / sun.values, rtol=1e-5)


def test_joint_spectra(recipe):
    variables = recipe("Joint GOME-2 and IASI spectra")
    pairs = xr.load_dataset("joint_ozone.h5", group="pairs")
    iasi = nadc_core.spectra("iasi.nat", wavenumber=(980, 1080))
    apart = apart_km(
        pairs["b_latitude"].values[:, None],
        pairs["b_longitude"].values[:, None],
        iasi["latitude"].values,
        iasi["longitude"].values,
    )
    means = pd.DataFrame(iasi["radiance"].values[apart.argmin(axis=1)]).groupby(pairs["field_of_view"].values).mean()
    assert variables["infrared"].attrs["units"] == "W/(m2 sr m-1)"
    assert_allclose(variables["infrared"] * 1e5, means, rtol=1e-5)
    assert len(variables["ultraviolet"]) == len(means) > 50


def test_limb_profile(recipe):
    profile = recipe("A limb profile")["profile"].dropna("level", subset=["tangent_height"])
    height_km = profile["tangent_height"].values
    simulated = 7e-6 * np.exp(-(((height_km - 32) / 12) ** 2)) * 3.1e16 * 1013 * np.exp(-height_km / 7)
    assert profile["latitude"] > 30
    assert len(height_km) >= 12
    assert_allclose(profile["number_density"], simulated, rtol=1e-5)
    assert_allclose(profile["number_density_apriori"], 0.9 * simulated, rtol=1e-5)


@pytest.mark.slow
def test_month(recipe):
    variables = recipe("A month in a notebook")
    shutil.rmtree("month")
    daily, city = variables["daily"], variables["city"]
    assert_array_equal(daily["time"], np.arange("2009-07-14", "2009-08-13", dtype="M8[D]"))
    assert_shows_the_simulated_ozone(city["o3_column"], city["time"])
    # A swath covers only part of so large a cell, which therefore differs from the field at its centre.
    # The field's strongest wave has four crests, and drifts east by 6 degrees a day.
    wave = (variables["band"] * np.exp(4j * np.radians(daily["longitude"]))).sum("longitude")
    crest_deg = np.degrees(np.unwrap(np.angle(wave))) / 4
    assert np.polyfit(np.arange(30), crest_deg, 1)[0] == pytest.approx(6, abs=0.1)


@pytest.mark.slow
def test_cluster(recipe):
    recipe("A mission on a cluster")
    alone = nadc_core.grid("day", "o3_column", 1, period="month", units="DU", jobs=1)
    xr.testing.assert_allclose(xr.load_dataset("monthly.nc"), alone, rtol=1e-11)
    assert json.loads(Path("mission.json").read_text("utf-8"))["counts"]["converted"] == 15
    with nadc_core.open("mission/gome_015.lv2.h5") as converted, nadc_core.open("day/gome_015.lv2") as source:
        assert_array_equal(converted["ddr"]["total_ozone"], source["ddr"]["total_ozone"])


OZONE = "O3_column_number_density"


def harp_row(start):
    """Return the row of the table that starts so: HARP's text, and nadc's words."""
    (harp,) = (harp for harp in HARP_TO_NADC if harp.startswith(start))
    return harp, shlex.split(HARP_TO_NADC[harp])


def filled(words, **values):
    return [value for word in words for value in np.atleast_1d(values.get(word.rstrip("."), word)).tolist()]


def read_harp(path):
    """xarray would warn of HARP's dimensions, which a variable may have twice."""
    with netCDF4.Dataset(path) as file:
        return {name: file[name][:].filled(np.nan) for name in ("latitude", OZONE)}


@pytest.fixture
def orbit(sample):
    return str(sample("scia-ol2", orbit=True))


@pytest.mark.parametrize(
    "start", ["keep", "derive", "cloud_fraction", OZONE, "scan_direction", "datetime_start", "point_distance"]
)
@pytest.mark.slow
def test_an_operation_of_harp(start, orbit, nadc):
    operation, options = harp_row(start)
    nadc("convert", orbit, *options, "--datasets", "nad_uv0_o3", "--to", "harp", "-o", "ours.nc")
    with nadc_core.open(orbit) as product:
        is_blank = product["nad_uv0_o3"]["valid"] == 0
    ours, theirs = read_harp("ours.nc"), harpconvert(orbit, "-a", operation.replace("keep(", "keep(index, latitude, "))
    is_known, is_filled = np.isfinite(ours[OZONE]), ~is_blank[theirs["index"]]
    if start == "derive":
        theirs[OZONE] *= HARP_DU_IN_MOLECULES_PER_CM2 / 2.6867e16
    if start == OZONE:
        assert ours[OZONE].min() > 330 * 2.6867e16
        is_known &= ours[OZONE] > 330 * HARP_DU_IN_MOLECULES_PER_CM2
    assert is_filled.sum() > 10
    assert_allclose(ours["latitude"][is_known], theirs["latitude"][is_filled], atol=1e-6)
    assert_allclose(ours[OZONE][is_known], theirs[OZONE][is_filled], rtol=1e-6)


@pytest.mark.parametrize("start", ["harpconvert", "harpmerge"])
def test_harps_conversions(start, demo, nadc):
    harp, ours = harp_row(start)
    inputs = [str(demo / "day" / name) for name in ("gome_001.lv2", "gome_002.lv2")[: 1 + ("..." in harp)]]
    peer(*filled(harp.split(), IN=inputs, OUT="theirs.nc"))
    nadc(*filled(ours[1:], IN=inputs, OUT="ours.nc"))
    ours, theirs = read_harp("ours.nc"), read_harp("theirs.nc")
    assert_allclose(ours["latitude"], theirs["latitude"], atol=1e-4)
    assert_allclose(ours[OZONE], theirs[OZONE], rtol=1e-6)


@pytest.mark.slow
def test_harps_listing(orbit, nadc):
    harp, ours = harp_row("harpdump")
    assert OZONE in peer(*filled(harp.split(), IN=orbit))
    assert "o3_column" in nadc(*filled(ours[1:], IN=orbit)).out


def test_harps_gridding(sample, nadc):
    operation, ours = harp_row("bin_spatial")
    product = str(sample("gome-l2"))
    nadc(*filled(ours[1:], IN=product, NAME="o3_column", OUT="ours.nc"))
    theirs = harpconvert(product, "-a", operation)[OZONE]
    assert np.isfinite(theirs).sum() > 10
    assert_allclose(xr.load_dataset("ours.nc")["o3_column"], theirs, rtol=1e-5)


def test_harps_collocation(demo, nadc):
    harp, ours = harp_row("harpcollocate")
    sides = {"A": str(demo / "day/gome_001.lv2"), "B": "scia_001.N1"}
    nadc("sample", "scia-ol2", "--successive", 1, "-o", "scia.N1")
    peer(*filled(shlex.split(harp), **sides, OUT="theirs.csv"))
    nadc(*filled(ours[1:], **sides, OUT="ours.csv"))
    ours, theirs = pd.read_csv("ours.csv"), pd.read_csv("theirs.csv")
    assert len(theirs) > 10
    assert_allclose(np.sort(ours["distance"]), np.sort(theirs["point_distance [km]"]), atol=0.01)
