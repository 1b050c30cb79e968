import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

import nadc_core
from nadc_core.plots import Shoreline
from nadc_omi.geocheck import fit, scenes, statistics
from nadc_omi.samples.scene import OFFSET_DEG

MODE = "BAND3_RADIANCE/STANDARD_MODE"


def offsets(row):
    return row["latitude_offset"], row["longitude_offset"]


def moved(path, north, east):
    shutil.copy(path, "moved")
    with h5py.File("moved", "r+") as file:
        for name, shift in (("latitude", north), ("longitude", east)):
            for dataset in (file[f"{MODE}/GEODATA/{name}{end}"] for end in ("", "_bounds")):
                dataset[...] = dataset[...] + shift
    return "moved"


@pytest.mark.parametrize(
    ("case", "of_the_note"), [("arabia_c3.he4", (0.0305, -0.0148)), ("socotra_c4.nc", (-0.0244, 0.0370))]
)
def test_reference_cases(case, of_the_note, reference, nadc):
    truth = np.load(reference(f"omi/{case.partition('.')[0]}.truth.npz"))
    report = json.loads(nadc("geocheck", reference(f"omi/{case}.xz"), "--json").out)
    (scene,), (month,) = report["scenes"], report["months"]
    assert_allclose(offsets(scene), truth["offset"], atol=0.01)
    assert_allclose(offsets(scene), of_the_note, atol=0.001)
    assert truth["utc"][0] < scene["time"] < truth["utc"][-1]
    assert (month["month"], offsets(month)) == (scene["time"][:7], offsets(scene))
    assert report["shoreline"].startswith("GSHHG at intermediate resolution")


@pytest.mark.parametrize("shift", [(0, 0), (-0.083, 0.094)])
def test_an_injected_offset_comes_back(shift, sample, nadc):
    (scene,) = json.loads(nadc("geocheck", moved(sample("omi-l1b"), *shift), "--json").out)["scenes"]
    assert_allclose(offsets(scene), np.add(OFFSET_DEG, shift), atol=0.005)
    assert 0 < scene["latitude_uncertainty"] < 0.01


@pytest.mark.parametrize(
    ("shift", "reason"),
    [
        ((0.13, 0), "no shift of under 0.1 degrees fits"),
        ((-35, 20), "cross no coast"),
        ((40, 0), "no daylight between 40 S and 40 N"),
        ((-8, -6), "differ in colour at"),
    ],
)
def test_a_scene_without_a_clear_coast_is_refused(shift, reason, sample, nadc):
    printed = nadc("geocheck", moved(sample("omi-l1b"), *shift), "--json", "--csv", "months.csv", status=3)
    report = json.loads(printed.out)
    assert (report["scenes"], report["months"]) == ([], [])
    assert reason in report["refused"][0]["reason"]
    assert not Path("months.csv").exists()


def made_up_scene(land, longitude):
    """30 x 20 pixels of 0.12 x 0.22 degrees, whose colour is their share of land, seen 0.03 degrees too far north."""
    line, row = np.mgrid[:30, :20]
    latitude_bounds = 0.12 * (line[..., None] + [0, 0, 1, 1])
    longitude_bounds = longitude + 0.22 * (row[..., None] + [0, 1, 1, 0])
    share = land((np.arange(600) + 0.5) * 0.006 - 0.03, longitude + (np.arange(400) + 0.5) * 0.011)
    red = 1.3 + share.reshape(30, 20, 20, 20).mean(axis=(1, 3)) + np.random.default_rng(0).normal(0, 0.01, (30, 20))
    return red, np.ones((30, 20)), latitude_bounds, longitude_bounds, land


def island(latitudes, longitudes):
    return np.hypot(latitudes[:, None] - 1.8, longitudes - 180) < 1.3


def test_a_round_island_on_the_date_line():
    assert_allclose(fit.fit_offset(*made_up_scene(island, 177.8)).offset_deg, [0.03, 0], atol=0.002)


def test_a_straight_coast_and_an_overcast_sky_are_refused():
    with pytest.raises(fit.Refusal, match=r"no shift|too straight"):
        fit.fit_offset(*made_up_scene(lambda north, east: north[:, None] + 0.8 * (east - 10) > 3.5, 10))
    red, blue, *rest = made_up_scene(island, 177.8)
    cloud = np.random.default_rng(1).uniform(0, 4, blue.shape)
    with pytest.raises(fit.Refusal, match="too cloudy"):
        fit.fit_offset(red + 2.3 * cloud, blue + cloud, *rest)


def test_an_orbit_is_cut_into_scenes_around_its_coasts():
    coastal = np.zeros(400, int)
    coastal[[100, 109]], coastal[250:310], coastal[390] = 10, 2, 1
    first, *others = scenes._windows(coastal)
    assert (first.start, first.stop) == (81, 129)
    lines = [line for window in others for line in range(window.start, window.stop)]
    assert len(set(lines)) == len(lines) == 3 * 48
    assert set(range(250, 310)) <= set(lines)


def test_the_weights_are_one_over_the_range():
    found = statistics.weighted(np.array([0.01, 0.03, -0.02]), np.array([0.02, 0.10, 0.05]))
    assert_allclose(np.multiply(found, statistics.KM_PER_DEG), [0.556, 1.757], atol=5e-4)


@pytest.mark.slow
def test_many_files_give_months_as_table_csv_and_plot(sample, nadc):
    paths = [sample("omi-l1b", seed=seed) for seed in (0, 1, 2)]
    nadc_core.convert(paths[0], "own.h5", fields="band_integral,xtrack_quality")
    Path("broken").write_bytes(paths[0].read_bytes()[:5000])
    files = [*paths, "own.h5", sample("omi-l2"), "broken"]
    printed = nadc("geocheck", *files, "--csv", "months.csv", "--plot", "months.png", "--pictures", "scenes", status=1)
    for text in ("Shoreline: GSHHG", "own.h5, lines 0-23: it is counted already", "OMDOAO3 has no false colour"):
        assert text in printed.out
    assert "broken: the file is cut off" in printed.err
    with Path("months.csv").open(newline="") as file:
        months = list(csv.DictReader(file))
    assert [(month["month"], month["scenes"]) for month in months] == [("2009-07", "2"), ("2009-08", "1")]
    for month in months:
        assert_allclose(float(month["longitude_offset_km"]), OFFSET_DEG[1] * 111.1, atol=0.5)
        assert f"{float(month['longitude_offset_km']):+.2f}" in printed.out
        assert month["shoreline"] == Shoreline().name
    pictures = [Path("months.png"), *Path("scenes").iterdir()]
    assert len(pictures) == 4
    assert all(imread(path).std() > 0.05 for path in pictures)
    assert "exists already" in nadc("geocheck", paths[0], "--csv", "months.csv", status=1).err


def test_folders_and_patterns_are_searched(sample, nadc):
    Path("orbits").mkdir()
    shutil.copy(sample("omi-l1b"), "orbits/one.nc")
    Path("orbits/notes.txt").write_text("no product")
    for named in ("orbits", "orb*/*"):
        report = json.loads(nadc("geocheck", named, "--json").out)
        assert ([scene["file"] for scene in report["scenes"]], report["refused"]) == (["orbits/one.nc"], [])
    assert "notes.txt" in nadc("geocheck", "orbits/one.nc", "orbits/notes.txt", status=1).err
