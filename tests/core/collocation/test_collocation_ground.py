"""Satellites with the ground: daily values, the networks' files on either side, and HARP's pairs."""

import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nadc_core
from tests.support import apart_km, peer, shared, slow_but

DE_BILT = 52.10, 5.18
GEOLOCATION = "HDFEOS/SWATHS/ColumnAmountO3/Geolocation Fields"
SAMPLE_TIME = np.datetime64("2009-07-14T12:40")


@pytest.fixture
def orbit(sample):
    """Makes a copy of the OMI sample, which lies over De Bilt, at another time or longitude."""

    def make(name, time=SAMPLE_TIME, longitude=DE_BILT[1]):
        Path(name).parent.mkdir(exist_ok=True)
        with h5py.File(shutil.copyfile(sample("omi-l2"), name), "r+") as file:
            times, longitudes = (file[f"{GEOLOCATION}/{field}"] for field in ("Time", "Longitude"))
            times[...] += (np.datetime64(time) - SAMPLE_TIME) / np.timedelta64(1, "s")
            longitudes[...] = (longitudes[...] + longitude - DE_BILT[1] + 180) % 360 - 180
        return name

    return make


@pytest.fixture
def network(sample):
    """Four kinds of file from De Bilt, and one from Mauna Loa."""
    Path("ground").mkdir()
    for kind in ("woudc-daily", "woudc-observations", "woudc-sonde", "pandonia-sun"):
        shutil.copy(sample(kind), f"ground/{kind}")
    shutil.copy(sample("woudc-daily", seed=1), "ground/woudc-far")
    return "ground"


@pytest.fixture
def orbits(orbit):
    orbit("omi/1.he5", "2009-07-14T11:00", 5.0)
    orbit("omi/2.he5")
    orbit("omi/3.he5", "2009-07-14T14:20", 5.3)
    orbit("omi/4.he5", "2009-07-15T12:00", 5.1)
    orbit("omi/5.he5", "2009-07-15T13:00", 100)
    return "omi"


def days(pairs):
    return sorted({str(date)[:10] for date in pairs["b_date"]})


@pytest.mark.parametrize(
    ("longitude", "time", "local_day"),
    [
        (-155.58, "2009-07-15T00:10", "2009-07-14"),  # 13:48 at Mauna Loa
        (169.68, "2009-07-13T22:40", "2009-07-14"),  # 09:59 at Lauder
        (179.9, "2009-07-14T01:30", "2009-07-14"),
        (-179.9, "2009-07-14T01:30", "2009-07-13"),
        (-90, "2009-07-14T05:55", "2009-07-13"),  # five minutes before and after midnight, as in polar day
        (-90, "2009-07-14T06:05", "2009-07-14"),
    ],
)
def test_a_date_is_the_utc_day_or_else_the_local_one(longitude, time, local_day, orbit):
    stations = pd.DataFrame({"lat": DE_BILT[0], "lon": longitude, "date": pd.date_range("2009-07-12", periods=5)})
    orbit("omi.he5", time, longitude)
    assert days(nadc_core.collocate("omi.he5", stations, radius=50).pairs) == [time[:10]]
    done = nadc_core.collocate("omi.he5", stations, radius=50, local_day=True)
    assert days(done.pairs) == [local_day]
    assert "local day" in done.criteria
    noon = np.datetime64(f"{local_day}T12:00") - np.timedelta64(round(longitude * 240), "s")
    middles = done.pairs["a_time"] + np.timedelta64(1, "s")
    np.testing.assert_allclose(done.pairs["time_difference"], (noon - middles) / np.timedelta64(1, "s"), atol=0.5)


def test_a_list_may_give_its_civil_zone(orbit):
    """Kiritimati, at 157 degrees west, keeps the date of Asia."""
    orbit("omi.he5", "2009-07-14T23:30", -157.4)
    stations = pd.DataFrame({"lat": DE_BILT[0], "lon": -157.4, "date": ["2009-07-14", "2009-07-15"]})
    for offset_h, day in ((14, "2009-07-15"), (np.nan, "2009-07-14")):
        assert days(nadc_core.collocate("omi.he5", stations.assign(utc_offset=offset_h), local_day=True).pairs) == [day]
    with pytest.raises(nadc_core.UsageError, match="in hours"):
        nadc_core.collocate("omi.he5", stations.assign(utc_offset=840), local_day=True)


def test_a_time_limit_replaces_a_utc_day_and_narrows_a_local_one(orbit):
    stations = pd.DataFrame({"lat": DE_BILT[0], "lon": DE_BILT[1], "date": pd.date_range("2009-07-12", periods=5)})
    orbit("omi.he5")
    assert len(days(nadc_core.collocate("omi.he5", stations, max_time="30h").pairs)) == 3
    assert days(nadc_core.collocate("omi.he5", stations, max_time="30h", local_day=True).pairs) == ["2009-07-14"]
    # The overpass is 40 minutes after noon in UTC, and 61 after the local one.
    assert days(nadc_core.collocate("omi.he5", stations, max_time="50min").pairs) == ["2009-07-14"]
    with pytest.raises(nadc_core.NothingSelected):
        nadc_core.collocate("omi.he5", stations, max_time="50min", local_day=True)


def test_a_daily_value_of_woudc_meets_its_local_day(orbit, sample):
    path = sample("woudc-daily", seed=1)
    Path("mauna_loa").write_text(path.read_text().replace("19.54", "52.1"))
    orbit("omi.he5", "2009-07-15T00:10", -155.58)
    assert days(nadc_core.collocate("omi.he5", "mauna_loa").pairs) == ["2009-07-15"]
    assert days(nadc_core.collocate("omi.he5", "mauna_loa", local_day=True).pairs) == ["2009-07-14"]


def all_with_all(orbits, network, radius_km):
    """The pairs as (ground file, its index, orbit, its index), with their distances."""
    pixels = nadc_core.read(orbits, fields="o3_column", where="valid == 1").drop_dims("corner").to_pandas()
    found = []
    for path in Path(network).iterdir():
        table = nadc_core.read(path, where="valid == 1")
        for row in (table.isel(measurement=row) for row in range(table.sizes["measurement"])):
            middle = pixels["time"] + pd.Timedelta(seconds=1)
            if "date" in row:
                local = middle + pd.Timedelta(hours=float(row["longitude"]) / 15)
                in_time = local.dt.floor("D") == row["date"].values
            else:
                in_time = abs(middle - row["time"].values) <= pd.Timedelta(hours=1)
            km = apart_km(pixels["latitude"], pixels["longitude"], float(row["latitude"]), float(row["longitude"]))
            near = pixels[in_time & (km <= radius_km)].assign(distance=km[in_time & (km <= radius_km)])
            found.append(near[["file", "index", "distance"]].assign(ground=str(path), moment=row["time"].values))
    return pd.concat(found)


@pytest.mark.parametrize("nearest", slow_but([False, True], True))
@pytest.mark.parametrize("ground_is", slow_but(["a", "b"], "a"))
def test_each_ground_value_meets_its_pixels_or_the_nearest_of_all_files(
    ground_is, nearest, orbits, network, monkeypatch
):
    monkeypatch.setattr("nadc_core.collocation.stored.ROWS_IN_A_BATCH", 32)
    monkeypatch.setattr("nadc_core.collocation.pairs.LEAST_PAIRS_IN_A_PART", 16)
    expected = all_with_all(orbits, network, 30)
    if nearest:
        expected = expected.sort_values("distance").drop_duplicates(["ground", "moment"])
    sides, omi_is = ((network, orbits), "b") if ground_is == "a" else ((orbits, network), "a")
    done = nadc_core.collocate(*sides, radius=30, nearest=nearest, local_day=True)
    pairs = done.to_pandas()
    index = pairs[f"{omi_is}_scanline_index"] * 60 + pairs[f"{omi_is}_row_index"]
    found = zip(pairs[f"{ground_is}_file"], pairs[f"{ground_is}_time"], pairs[f"{omi_is}_file"], index, strict=True)
    assert sorted(found) == sorted(expected[["ground", "moment", "file", "index"]].itertuples(index=False, name=None))
    assert (expected["ground"].nunique(), expected["file"].nunique()) == (4, 4)
    np.testing.assert_allclose(np.sort(pairs["distance"]), np.sort(expected["distance"]), rtol=1e-4)
    assert pairs.equals(pairs.sort_values(["field_of_view", "distance"], kind="stable"))
    assert pairs["a_file"].is_monotonic_increasing
    np.testing.assert_array_equal(done.fields_of_view["time"][pairs["field_of_view"]], pairs["a_time"])
    later_s = (pairs["b_time"] - pairs["a_time"]).dt.total_seconds()
    later_s += 1 if omi_is == "b" else -1  # half of its integration
    np.testing.assert_allclose(pairs["time_difference"], later_s, atol=1e-4)


def test_without_a_radius_the_pixels_cover_the_station_on_either_side(orbits, network, nadc):
    forward = nadc_core.collocate(orbits, network).to_pandas()
    nadc("collocate", *sorted(Path(network).iterdir()), *sorted(Path(orbits).iterdir()), "-o", "back.csv")
    back = pd.read_csv("back.csv")
    assert len(forward) == len(back) > forward["a_file"].nunique() == 4
    assert forward.groupby("a_file")["field_of_view"].nunique().eq(1).all()
    np.testing.assert_allclose(np.sort(back["distance"]), np.sort(forward["distance"]))
    assert set(back["a_station"]) == {"De Bilt"}


def test_a_list_without_times_may_be_a(orbits):
    stations = pd.DataFrame({"name": ["second", "first"], "lat": [52.5, 52.1], "lon": 5.2})
    done = nadc_core.collocate(stations, orbits, "pairs.h5", radius=100, nearest=True)
    assert done.pairs["a_name"].tolist() == ["second"] * 4 + ["first"] * 4
    assert done.fields_of_view["pair_count"].tolist() == [4, 4]
    assert "time_difference" not in done.pairs


def test_a_variable_passes_over_the_files_of_other_gases(orbits, network):
    done = nadc_core.collocate(orbits, network, variable="o3_column", variable_b="o3_column", units="DU")
    assert "ground/pandonia-sun" not in done.pairs["b_file"]
    assert any("pandonia-sun" in warning and "passed over" in warning for warning in done.warnings)
    assert done.attrs["a_o3_column"]["units"] == done.attrs["b_o3_column"]["units"] == "DU"
    np.testing.assert_allclose(done.pairs["a_o3_column"], done.pairs["b_o3_column"], rtol=0.1)
    with pytest.raises(nadc_core.UsageError, match="--variable-b names"):
        nadc_core.collocate(orbits, network, variable_b="hcho_column")


@pytest.mark.parametrize("name", ["O3 (DU)", "o3", "o3_du", "o3_column"])
def test_a_row_without_the_value_is_not_paired(name, orbit):
    Path("list.csv").write_text("name,lat,lon,O3 (DU)\nfull,52.1,5.2,301\nfill,52.1,5.2,-999\nempty,52.1,5.2,\n")
    done = nadc_core.collocate(orbit("omi.he5"), "list.csv", variable_b=name, missing_value=-999, units="mol/m2")
    assert done.pairs["b_name"].tolist() == ["full"]
    np.testing.assert_allclose(done.pairs["b_o3_du"], 301 * 2.6867e20 / 6.02214076e23)


def test_daily_values_meet_single_observations_of_their_day_on_either_side(sample):
    daily, single = sample("woudc-daily"), sample("woudc-observations")
    with nadc_core.open(single) as product:
        (count,) = (group.rows for group in product.groups.values() if group.role == "measurement")
    for sides, letter in (((daily, single), "a"), ((single, daily), "b")):
        pairs = nadc_core.collocate(*sides, radius=1, local_day=True).pairs
        assert pairs[f"{letter}_date"].astype("M8[D]").astype(str).tolist() == ["2009-07-14"] * count
    nearest = nadc_core.collocate(daily, single, nearest=True).pairs
    assert abs(nearest["time_difference"].item()) <= 300


@pytest.mark.parametrize("local_day", [False, True])
def test_two_daily_values_meet_by_their_date(local_day, sample):
    lauder = sample("woudc-daily", seed=2)
    pairs = nadc_core.collocate(lauder, lauder, radius=1, local_day=local_day).pairs
    assert (pairs["a_time"] < pairs["a_date"]).any()
    assert len(pairs["distance"]) == 31
    np.testing.assert_array_equal(pairs["a_date"], pairs["b_date"])


def test_profiles_of_different_lengths_are_padded(orbit, sample):
    Path("sondes").mkdir()
    lines = sample("woudc-sonde").read_text().rstrip().splitlines()
    for name, kept in (("1", lines[:-20]), ("2", lines)):
        Path("sondes", name).write_text("\n".join(kept) + "\n")
    options = {"max_time": "3h", "fields_b": "O3PartialPressure"}
    for output in ("pairs.h5", "pairs.parquet"):
        nadc_core.collocate(orbit("omi.he5"), "sondes", output, **options)
    whole = nadc_core.read("sondes/2")["O3PartialPressure"].values[0]
    expected = [np.concatenate([whole[:-20], np.full(20, np.nan)]), whole]
    with xr.open_dataset("pairs.h5", group="pairs") as pairs:
        assert pairs["b_O3PartialPressure"].dims == ("pair", "b_level")
        np.testing.assert_array_equal(pairs["b_O3PartialPressure"], expected)
    np.testing.assert_array_equal(np.stack(pd.read_parquet("pairs.parquet")["b_O3PartialPressure"]), expected)


def test_the_pairs_of_a_real_subset_have_the_row_in_the_whole_swath():
    path = next(shared("real", "omi").glob("*o107221*"))
    pairs = nadc_core.collocate(path, pd.DataFrame({"lat": [-16.66], "lon": [-70.99]}), radius=120, row="4-5").pairs
    assert set(pairs["a_nXtrack_idx"]) == {4, 5}
    np.testing.assert_array_equal(pairs["a_nXtrack_idx"], pairs["a_row_index"] + 1)


@pytest.mark.parametrize(
    ("limits", "options"),
    [
        (["-d", "point_distance 60 [km]"], {"radius": 60}),
        (["-d", "point_distance 60 [km]", "-ny", "point_distance"], {"radius": 60, "nearest": True}),
        pytest.param(["--point-in-area-yx"], {}, marks=pytest.mark.slow),
    ],
)
def test_harp_finds_the_same_pairs_with_stations(limits, options, sample):
    omi, random = sample("omi-l2"), np.random.default_rng(0)
    times = SAMPLE_TIME + random.integers(-7200, 7200, 200).astype("m8[s]")
    stations = pd.DataFrame({"lat": random.uniform(49, 55, 200), "lon": random.uniform(-15, 25, 200), "time": times})
    columns = {"latitude": (stations["lat"], "degree_north"), "longitude": (stations["lon"], "degree_east")}
    columns["datetime"] = (times - np.datetime64("2000")) / np.timedelta64(1, "s"), "seconds since 2000-01-01"
    variables = {name: ("time", np.asarray(values), {"units": units}) for name, (values, units) in columns.items()}
    encoding = {name: {"_FillValue": None} for name in variables}
    xr.Dataset(variables, attrs={"Conventions": "HARP-1.0"}).to_netcdf(
        "stations.nc", format="NETCDF3_CLASSIC", encoding=encoding
    )
    peer("harpcollocate", "-d", "datetime 1 [h]", *limits, omi, "stations.nc", "harp.csv")
    with Path("harp.csv").open() as file:
        harp = {(int(row["index_a"]), int(row["index_b"])): row for row in csv.DictReader(file)}
    pairs = nadc_core.collocate(omi, stations, keep_flagged=True, **options).pairs
    pixels = pairs["a_scanline_index"] * 60 + pairs["a_row_index"]
    found = list(zip(pixels.tolist(), pairs["b_station_index"].tolist(), strict=True))
    assert len(found) > 20
    assert sorted(found) == sorted(harp)
    if options:
        distances = [float(harp[pair]["point_distance [km]"]) for pair in found]
        np.testing.assert_allclose(pairs["distance"], distances, rtol=0, atol=1e-3)
