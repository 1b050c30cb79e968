"""`nadc compare`, against pandas on pairs that are found by comparing all with all."""

import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nadc_core
from nadc_core.comparison import matches, picture
from tests.support import apart_km, slow_but

DU = 2.6867e16
NOON = np.datetime64("2009-07-14T12:00", "us")
ATTRS = {
    "latitude": {"units": "degrees_north"},
    "longitude": {"units": "degrees_east"},
    "ozone": {"units": "DU", "standard_name": "atmosphere_mole_content_of_ozone"},
    "water": {"units": "kg m-2", "standard_name": "atmosphere_mass_content_of_water_vapor"},
    "cloud": {"units": "1"},
    "azimuth": {"units": "degree"},
    "scan": {"flag_values": [0, 1], "flag_meanings": "forward back"},
    "flags": {"flag_masks": [1, 2], "flag_meanings": "snow glint"},
}
STATIONS = pd.DataFrame({"name": ["Uccle", "Suva", "Hilo"], "latitude": [50, -18, 20], "longitude": [4, 179.9, -155]})
OZONE = ("--variable", "o3_column", "--units", "DU", "--radius", "100")


def write_pixels(path, **columns):
    """Write pixels as CF netCDF, by default at noon at 0, 0. Return them as a frame."""
    pixels = pd.DataFrame({"time": NOON, "latitude": 0.0, "longitude": 0.0} | columns)
    Path(path).parent.mkdir(exist_ok=True)
    dataset = xr.Dataset({name: ("pixel", pixels[name].to_numpy(), ATTRS.get(name)) for name in pixels})
    dataset.to_netcdf(path, encoding={"time": {"units": "seconds since 2009-07-14", "dtype": "f8"}})
    return pixels


def write_ground(*lines, header="name,latitude,longitude,o3_column [DU]"):
    Path("ground.csv").write_text("\n".join([header, *lines]), "utf-8")


def random_pixels(path, random, start, hours, count=150):
    around = STATIONS.iloc[random.integers(0, 3, count)]
    return write_pixels(
        path,
        time=start + random.integers(0, hours * 3600, count).astype("m8[s]"),
        latitude=around["latitude"].to_numpy() + random.uniform(-1, 1, count),
        longitude=(around["longitude"].to_numpy() + random.uniform(-1, 1, count) + 180) % 360 - 180,
        ozone=np.where(random.random(count) < 0.2, np.nan, random.normal(300, 20, count)),
        cloud=random.random(count),
        scan=random.integers(0, 2, count, "i1"),
    )


def all_pairs(anchors, partners, seconds):
    pairs = anchors.dropna().reset_index(names="anchor").merge(partners.dropna(), "cross", suffixes=("", "_partner"))
    pairs["km"] = apart_km(*(pairs[f"{axis}{end}"] for end in ("", "_partner") for axis in ("latitude", "longitude")))
    return pairs[(pairs["km"] <= 100) & ((pairs["time"] - pairs["time_partner"]).abs().dt.total_seconds() <= seconds)]


def plain_statistics(a, b):
    slope, intercept = np.polyfit(b, a, 1)
    return {
        "count": len(a),
        "mean_a": a.mean(),
        "mean_b": b.mean(),
        "mean_difference": (a - b).mean(),
        "stddev": (a - b).std(),
        "standard_error": (a - b).sem(),
        "mean_relative_difference": ((a - b) / b).mean(),
        "relative_stddev": ((a - b) / b).std(),
        "correlation": a.corr(b),
        "slope": slope,
        "intercept": intercept,
    }


def assert_statistics(found, a, b):
    expected = plain_statistics(a, b)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)


@pytest.fixture
def report(nadc):
    """Runs the command, and returns its JSON, which must be strictly that."""
    return lambda *words: json.loads(nadc("compare", *words, "--json").out, parse_constant=pytest.fail)


@pytest.fixture(params=slow_but([1, matches.PAIRS_AT_ONCE], matches.PAIRS_AT_ONCE), ids=["in small batches", "at once"])
def network(request, monkeypatch):
    """The pairs of ground values with orbits, whose names are not in order of time. Most values meet several orbits."""
    monkeypatch.setattr(matches, "PAIRS_AT_ONCE", request.param)
    random, starts = np.random.default_rng(1), NOON + np.array([0, 8, 24, 16, 32, 40], "m8[h]")
    pixels = pd.concat([random_pixels(f"orbits/{i}.nc", random, start, 8) for i, start in enumerate(starts)])
    ground = STATIONS.merge(pd.DataFrame({"time": NOON + np.arange(0, 48, 3).astype("m8[h]")}), "cross")
    ground["ozone"] = np.where(random.random(len(ground)) < 0.1, np.nan, random.normal(290, 20, len(ground)))
    ground.rename(columns={"ozone": "o3_column [DU]"}).to_csv("ground.csv", index=False)
    return all_pairs(ground, pixels, 6 * 3600)


@pytest.mark.parametrize("nearest", [False, True], ids=["mean", "nearest"])
@pytest.mark.parametrize("ground_is_a", [False, True], ids=["ground is B", "ground is A"])
def test_statistics_at_stations_are_those_of_pandas(network, report, nearest, ground_is_a):
    inputs, values = ["orbits", "ground.csv"], ["ozone_partner", "ozone"]
    if ground_is_a:
        inputs.reverse(), values.reverse()
    found = report(*inputs, *OZONE, "--max-time", "6h", "--by", "station", *["--nearest"] * nearest)
    pairs = network.loc[network.groupby("anchor")["km"].idxmin()] if nearest else network
    matched = pairs.groupby(["name", "anchor"])[values].mean()
    assert_statistics(found, *(matched[name] for name in values))
    assert [group["station"] for group in found["groups"]] == ["Hilo", "Suva", "Uccle"]
    for group in found["groups"]:
        assert_statistics(group, *(matched.loc[group["station"], name] for name in values))


@pytest.mark.slow
def test_pixels_are_split_by_their_keys_before_the_mean_which_leaves_the_total_alone(network, report, nadc):
    words = "orbits", "ground.csv", *OZONE, "--max-time", "6h"
    found = report(*words, "--by", "scan,cloud:0.5")
    network["label"], network["bin"] = network["scan"].map({0: "forward", 1: "back"}), network["cloud"] // 0.5 * 0.5
    matched = network.groupby(["label", "bin", "anchor"])[["ozone_partner", "ozone"]].mean()
    labels = [(group["scan"], group["cloud_from"], group["cloud"], group["cloud_to"]) for group in found["groups"]]
    assert labels == [(scan, *edges) for scan in ("forward", "back") for edges in ((0, 0.25, 0.5), (0.5, 0.75, 1))]
    for group in found["groups"]:
        own = matched.loc[group["scan"], group["cloud_from"]]
        assert_statistics(group, own["ozone_partner"], own["ozone"])
    whole = network.groupby("anchor")[["ozone_partner", "ozone"]].mean()
    assert_statistics(found, whole["ozone_partner"], whole["ozone"])
    assert "split by --by" in nadc("compare", *words, "--by", "scan").err
    assert "split by --by" not in nadc("compare", *words, "--by", "station,latitude:10").err


@pytest.mark.slow
def test_the_matched_values_give_the_groups_in_the_file_and_in_python(network, report):
    found = report("orbits", "ground.csv", *OZONE, "--max-time", "6h", "--by", "scan", "-o", "matches.csv")
    written = pd.read_csv("matches.csv")
    for group in found["groups"]:
        rows = written[written["scan"] == group["scan"]]
        assert_statistics(group, rows["a_o3_column [DU]"], rows["b_o3_column [DU]"])
    options = {"units": "DU", "radius": 100, "max_time": "6h", "by": "scan"}
    table = nadc_core.compare("orbits", "ground.csv", "o3_column", **options)
    assert table.to_dict("records") == found["groups"]
    assert (table.attrs["mean_difference"], table.attrs["units"]) == (found["mean_difference"], "DU")

    frame = nadc_core.compare("orbits", "ground.csv", "o3_column", matches=True, **options)
    np.testing.assert_allclose(frame["difference"], written["difference [DU]"])
    frame = frame.sort_values(["b_station_index", "scan"], ascending=[True, False])
    expected = network.groupby(["anchor", "scan"])
    np.testing.assert_array_equal(frame["pair_count"], expected.size())
    np.testing.assert_allclose(frame["a_o3_column_stddev"], expected["ozone_partner"].std())
    np.testing.assert_allclose(frame["distance"], expected["km"].mean())
    offsets = frame["a_time"].to_numpy() - expected["time_partner"].mean().to_numpy()
    assert np.abs(offsets).max() < np.timedelta64(9, "us")


@pytest.mark.parametrize("nearest", [False, True], ids=["mean", "nearest"])
def test_of_two_satellites_each_a_meets_its_b(report, nearest):
    random = np.random.default_rng(2)
    a, b = (pd.concat([random_pixels(f"{s}/{i}.nc", random, NOON, 3) for i in (0, 1)], ignore_index=True) for s in "ab")
    pairs = all_pairs(a, b, 3600)
    pairs = pairs.loc[pairs.groupby("anchor")["km"].idxmin()] if nearest else pairs
    matched = pairs.groupby([pairs["latitude"] // 30 * 30, "anchor"])[["ozone", "ozone_partner"]].mean()
    found = report("a", "b", *OZONE, "--by", "latitude:30", *["--nearest"] * nearest)
    assert_statistics(found, matched["ozone"], matched["ozone_partner"])
    assert [group["latitude_from"] for group in found["groups"]] == [-30, 0, 30]
    for group in found["groups"]:
        assert_statistics(group, *(matched.loc[group["latitude_from"], name] for name in matched))

    for key, name in (("scan", "scan"), ("a_scan", "scan"), ("b_scan", "scan_partner")):
        counts = [group["count"] for group in report("a", "b", *OZONE, "--by", key, *["--nearest"] * nearest)["groups"]]
        assert counts == pairs.groupby(name)["anchor"].nunique().tolist()


def test_a_bias_and_a_dependence_on_the_viewing_angle_come_back(nadc, report):
    nadc("sample", "omi-l2", "--successive", "3", "-o", "omi/orbit.he5")
    nadc("sample", "omi-l2", "--successive", "3", "--seed", "1", "-o", "reference/orbit.he5")
    for path in Path("omi").iterdir():
        with h5py.File(path, "r+") as file:
            swath = file["HDFEOS/SWATHS/ColumnAmountO3"]
            ozone, angle = swath["Data Fields/ColumnAmountO3"], swath["Geolocation Fields/ViewingZenithAngle"][()]
            signed = np.where(np.arange(60) < 30, -angle, angle)
            ozone[...] = np.where(ozone[()] > 0, ozone[()] + 5 + 0.1 * signed, ozone[()])
    words = "--variable", "o3_column", "--units", "DU", "--max-time", "1", "--by", "signed_viewing_zenith_angle:4"
    groups = pd.DataFrame(report("omi", "reference", *words)["groups"])
    slope, bias = np.polyfit(groups["signed_viewing_zenith_angle"], groups["mean_difference"], 1)
    assert len(groups) > 25
    # The noise of a group's mean is 0.1 DU, and its pixels lie up to 2 degrees from the centre of its bin.
    assert bias == pytest.approx(5, abs=0.1)
    assert slope == pytest.approx(0.1, abs=0.003)


@pytest.mark.slow
def test_a_bias_against_a_folder_of_daily_values_comes_back_from_either_side(nadc, report):
    nadc("sample", "omi-l2", "--successive", "15", "-o", "omi/orbit.he5")
    Path("woudc").mkdir()
    for seed in range(10):
        nadc("sample", "woudc-daily", "--seed", seed, "-o", f"woudc/{seed}.csv")
    for path in Path("omi").iterdir():
        with h5py.File(path, "r+") as file:
            ozone = file["HDFEOS/SWATHS/ColumnAmountO3/Data Fields/ColumnAmountO3"]
            ozone[...] = np.where(ozone[()] > 0, ozone[()] * 1.03, ozone[()])
    found, turned = (report(*inputs, *OZONE, "--by", "station") for inputs in (("omi", "woudc"), ("woudc", "omi")))
    assert len(found["groups"]) >= 8
    # A daily value has a noise of 0.5 %.
    assert found["mean_relative_difference"] == pytest.approx(0.03, abs=0.005)
    for name in ("station", "count"):
        assert [group[name] for group in turned["groups"]] == [group[name] for group in found["groups"]]
    assert turned["mean_difference"] == pytest.approx(-found["mean_difference"])


def test_a_daily_value_meets_its_local_day_unless_that_is_turned_off(report):
    # In Hawaii these are the afternoons of the 13th and the 14th.
    times = np.array(["2009-07-14T00:30", "2009-07-15T00:30"], "M8[us]")
    write_pixels("pixels.nc", time=times, latitude=20.0, longitude=-155.0, ozone=[280.0, 310.0])
    write_ground("Hilo,20,-155,2009-07-14,300", header="name,latitude,longitude,date,o3_column [DU]")
    for flags, difference in (((), 10), (("--no-local-day",), -20)):
        (group,) = report("pixels.nc", "ground.csv", *OZONE, "--by", "day,month,year", *flags)["groups"]
        assert (group["day"], group["month"], group["year"]) == ("2009-07-14", "2009-07", "2009")
        assert group["mean_difference"] == pytest.approx(difference)


@pytest.mark.parametrize("ground", [("Hilo,20,-155,,300",), ("Hilo,20,-155,2009-07-15T00:30,300",)])
def test_the_day_of_a_single_value_and_of_a_station_without_a_time_is_local_too(report, ground):
    write_pixels("pixels.nc", time=np.datetime64("2009-07-15T00:30"), latitude=20.0, longitude=-155.0, ozone=[310.0])
    write_ground(*ground, header="name,latitude,longitude,time,o3_column [DU]")
    words = "pixels.nc", "ground.csv", *OZONE, "--by", "day"
    assert [report(*words, *flags)["groups"][0]["day"] for flags in ([], ["--no-local-day"])] == [
        "2009-07-14",
        "2009-07-15",
    ]


def test_means_of_positions_and_directions_hold_at_the_date_line_and_the_pole():
    write_pixels(
        "pixels.nc",
        latitude=[0, 0, 89.8, 89.8],
        longitude=[179.7, -179.9, 0, 180],
        azimuth=[350.0, 20, 170, -160],
        ozone=[300.0, 310, 300, 310],
        scan=np.array([0, 1, 0, 1], "i1"),
    )
    write_ground("East,0,180,300", "Pole,90,0,300")
    frame = nadc_core.compare("pixels.nc", "ground.csv", "o3_column", radius=99, fields="azimuth,scan", matches=True)
    np.testing.assert_allclose(frame["a_latitude"], [0, 90], atol=1e-9)
    assert frame["a_longitude"][0] == pytest.approx(179.9)
    np.testing.assert_allclose(frame["a_azimuth"], [5, -175])
    assert "a_scan" not in frame
    assert any(warning.startswith("a_scan is left out") for warning in frame.attrs["warnings"])


def test_one_match_has_no_spread_and_none_is_an_error_that_leaves_no_file(nadc, report):
    write_pixels("pixels.nc", latitude=[0.1, 0.2], ozone=[np.nan, 310])
    write_ground("Here,0,0,300", "Gap,0,0,-999")
    found = report("pixels.nc", "ground.csv", *OZONE, "--nearest", "--missing-value", "-999", "--plot", "one.png")
    assert (found["count"], found["mean_difference"], found["groups"]) == (1, pytest.approx(10), [])
    assert [found[name] for name in ("stddev", "standard_error", "correlation", "slope")] == [None] * 4
    write_ground("Far,50,0,300")
    nadc("compare", "pixels.nc", "ground.csv", *OZONE, "-o", "none.csv", "--plot", "none.png", status=3)
    assert sorted(path.name for path in Path().iterdir()) == ["ground.csv", "one.png", "pixels.nc"]


def test_b_of_zero_is_left_out_of_the_relative_differences_alone(report):
    write_pixels("pixels.nc", ozone=[3.0])
    write_ground("Zero,0,0,0", "Two,0,0,2", "Below,0,0,-1")
    found = report("pixels.nc", "ground.csv", *OZONE, "--by", "station")
    assert (found["count"], found["mean_difference"]) == (3, pytest.approx(8 / 3))
    assert found["mean_relative_difference"] == pytest.approx((0.5 - 4) / 2)
    assert (found["groups"][2]["station"], found["groups"][2]["mean_relative_difference"]) == ("Zero", None)
    assert (found["correlation"], found["slope"]) == (None, 0)
    assert [text for text in ("B = 0", "B < 0") if text not in str(found["warnings"])] == []


@pytest.mark.parametrize("inputs", [("pixels.nc", "ground.csv"), ("ground.csv", "pixels.nc")])
def test_matches_that_share_their_pixels_are_warned_of(report, inputs):
    write_pixels("pixels.nc", latitude=[0.0, 10], ozone=[300.0, 310])
    write_ground("S,0,0,300", "T,10,0,301")
    assert "not independent" not in str(report(*inputs, *OZONE)["warnings"])
    write_ground("S,0,0,300", "S,0,0,301", "S,0,0,302")
    assert "in 3.0 matches on average" in str(report(*inputs, *OZONE)["warnings"])


def test_equal_values_of_b_give_no_slope_whatever_their_round_off(report):
    write_pixels("pixels.nc", latitude=[0.0, 10, 20], ozone=[300.0, 310, 330])
    write_ground(*(f"S,{latitude},0,0.1" for latitude in (0, 10, 20)))
    assert report("pixels.nc", "ground.csv", *OZONE)["slope"] is None


@pytest.mark.parametrize(
    ("variable", "title", "value", "options", "units", "difference"),
    [
        ("o3_column", "O3 (DU)", 300, (), "molecules/cm2", 10 * DU),
        ("o3_column", "o3_column [mol/m2]", 300 * DU * 1e4 / 6.02214076e23, ("--units", "DU"), "DU", 10),
        ("ozone", "brewer [molecules/cm2]", 300 * DU, ("--variable-b", "brewer"), "DU", 10),
        ("water", "h2o_column [mol/m2]", 1000, ("--variable-b", "h2o_column"), "kg m-2", 20 - 18.01528),
        ("cloud", "cloud [%]", 20, (), "1", 0.3),
        ("cloud", "cloud", 0.2, (), "1", 0.3),
    ],
)
def test_units_are_made_equal(report, variable, title, value, options, units, difference):
    write_pixels("pixels.nc", ozone=[310.0], water=20.0, cloud=0.5)
    write_ground(f"Here,0.0,0.0,{value!r}", header=f"name,latitude,longitude,{title}")
    found = report("pixels.nc", "ground.csv", "--variable", variable, "--radius", "1", *options)
    assert (found["units"], found["mean_difference"]) == (units, pytest.approx(difference))


@pytest.mark.parametrize(
    ("title", "value", "message"),
    [
        ("o3_column", 300, "has no units"),
        ("o3_column [hPa]", 300, "cannot be converted"),
        ("o3_column [DU]", "cloudy", "o3_column"),
        ("no2_column [DU]", 300, "o3_column"),
    ],
)
@pytest.mark.parametrize("inputs", [("pixels.nc", "ground.csv"), ("ground.csv", "pixels.nc")])
def test_what_cannot_be_compared_is_refused(nadc, title, value, message, inputs):
    write_pixels("pixels.nc", ozone=[310.0])
    write_ground(f"Here,0,0,{value}", header=f"name,latitude,longitude,{title}")
    assert message in nadc("compare", *inputs, "--variable", "o3_column", "--radius", "1", status=2).err


@pytest.mark.slow
def test_a_value_on_an_edge_is_in_the_bin_above_and_a_missing_key_in_none(report):
    clouds = np.array([0.3, 0.7, 0.69999, -0.1, np.nan], "f4")
    write_pixels("pixels.nc", latitude=np.arange(5.0) * 5, ozone=300.0, cloud=clouds, flags=np.array([0, 1, 3, 6, 1]))
    found = report("pixels.nc", "pixels.nc", *OZONE, "--by", "cloud:0.1")
    edges = [(group["cloud_from"], group["cloud_to"]) for group in found["groups"]]
    assert (edges, found["count"]) == ([(-0.1, 0), (0.3, 0.4), (0.6, 0.7), (0.7, 0.8)], 5)
    assert "1 of the matches have no cloud" in str(found["warnings"])
    found = report(
        "pixels.nc", "pixels.nc", *OZONE, "--by", "cloud:1,flags", "--where", "latitude > 18", "--plot", "p.png"
    )
    assert (found["count"], found["groups"]) == (1, [])
    found = report("pixels.nc", "pixels.nc", *OZONE, "--by", "flags")
    assert [group["flags"] for group in found["groups"]] == ["0", "snow", "snow+glint", "glint+4"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--by cloud", "needs a step"),
        ("--by cloud:0", "above 0"),
        ("--by cloud:nan", "above 0"),
        ("--by scan:2", "takes no step"),
        ("--by day:2", "takes no step"),
        ("--by time:60", "day, month or year"),
        ("--by station", "neither side"),
        ("--by clouds:1", "cloud"),
        ("--by scan,scan", "twice"),
        ("-o matches.h5", ".csv"),
        ("--plot picture.gif", ".png"),
    ],
)
def test_a_wrong_option_is_refused(nadc, words, message):
    write_pixels("pixels.nc", ozone=[310.0], cloud=0.5, scan=0)
    assert message in nadc("compare", "pixels.nc", "pixels.nc", *OZONE, *words.split(), status=2).err


@pytest.mark.slow
def test_an_input_and_an_earlier_output_are_kept(nadc):
    write_pixels("pixels.nc", ozone=[310.0])
    write_ground("Here,0,0,300")
    words = "compare", "pixels.nc", "ground.csv", *OZONE
    assert "is an input" in nadc(*words, "-o", "ground.csv", "--overwrite", status=1).err
    nadc(*words, "--plot", "bias.png")
    assert "exists already" in nadc(*words, "-o", "new.csv", "--plot", "bias.png", status=1).err
    assert not Path("new.csv").exists()
    write_pixels("orbits/one.nc", ozone=[310.0])
    for _ in range(2):
        nadc("compare", "orbits", "ground.csv", *OZONE, "-o", "orbits/matches.csv", "--overwrite")


def test_the_table_and_a_hostile_name_stay_text(nadc):
    write_pixels("pixels.nc", latitude=[0.0, 10], ozone=[310.0, 303])
    write_ground("=1+$\\x$\x1b[2J,0,0,300", "Plain,10,0,300")
    printed = nadc("compare", "pixels.nc", "ground.csv", *OZONE, "--by", "station", "-o", "m.csv", "--plot", "p.svg")
    assert [line.split()[:8] for line in printed.out.splitlines()[2:]] == [
        ["=1+$\\x$\\x1b[2J", "1", "310", "300", "10", "-", "-", "3.33%"],
        ["Plain", "1", "303", "300", "3", "-", "-", "1.00%"],
        ["all", "2", "306.5", "300", "6.5", "4.95", "3.5", "2.17%"],
    ]
    assert Path("m.csv").read_text("utf-8").splitlines()[1].startswith("'=1+")


def test_the_picture_shows_the_groups_with_their_standard_errors(network, report, monkeypatch):
    from matplotlib.figure import Figure

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    monkeypatch.setattr(picture, "MOST_DOTS", 30)
    found = report("orbits", "ground.csv", *OZONE, "--max-time", "6h", "--by", "scan,cloud:0.25", "--plot", "p.png")
    against, _, _, differences = figures[0].axes
    whole = network.groupby("anchor")[["ozone", "ozone_partner"]].mean().round(6)
    dots = {tuple(dot) for dot in against.collections[0].get_offsets().round(6).tolist()}
    assert len(dots & set(whole.itertuples(index=False, name=None))) == 30
    assert against.get_title() == f"{len(whole)} matches, 30 of them drawn"
    for curve, scan in zip(differences.containers, ("forward", "back"), strict=True):
        groups = pd.DataFrame(found["groups"]).query(f"scan == '{scan}'")
        assert curve.get_label() == scan
        np.testing.assert_allclose(curve.lines[0].get_xydata(), groups[["cloud", "mean_difference"]])
        np.testing.assert_allclose(np.ptp(curve.lines[2][0].get_segments(), axis=1)[:, 1] / 2, groups["standard_error"])


@pytest.mark.slow
@pytest.mark.parametrize("b", ["ground.csv", "reference.nc"])
def test_memory_does_not_grow_with_the_orbits(report, monkeypatch, b):
    monkeypatch.setattr(matches, "PAIRS_AT_ONCE", 4096)
    for index in range(24):
        write_pixels(f"orbits/{index:02d}.nc", ozone=np.arange(8000.0))
    write_pixels("reference.nc", ozone=[300.0, 310])
    write_ground("Here,0,0,300", "There,0,0,310")
    peaks = []
    # Each runs twice, since Python may enlarge a table of its own by megabytes at any moment.
    for pattern in ("orbits/0[0-7].nc", "orbits") * 2:
        tracemalloc.start()
        report(pattern, b, *OZONE, "--jobs", "1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert min(peaks[1::2]) < 1.2 * min(peaks[::2])


def test_the_command_needs_neither_pandas_nor_xarray(monkeypatch):
    write_pixels("pixels.nc", ozone=[310.0])
    write_ground("Here,0,0,300")
    words = ["compare", "pixels.nc", "ground.csv", *OZONE, "--by", "day", "-o", "m.csv", "--json"]
    script = f"import sys; sys.modules.update(pandas=None, xarray=None); from nadc_core.cli import main; main({words})"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert json.loads(printed)["mean_difference"] == pytest.approx(10)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(nadc_core.NadcError, match=r"\[pandas\]"):
        nadc_core.compare("pixels.nc", "ground.csv", "o3_column")


def test_stations_may_be_a_frame():
    write_pixels("pixels.nc", ozone=[310.0])
    stations = pd.DataFrame({"name": ["Here"], "latitude": 0, "longitude": 0, "O3 (DU)": 300})
    table = nadc_core.compare(stations, "pixels.nc", "o3_column", radius=1, units="DU")
    assert table["mean_difference"].tolist() == [pytest.approx(-10)]
