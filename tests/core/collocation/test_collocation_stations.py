import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nadc_core
from nadc_core.collocation.stations import read_stations
from tests.support import apart_km

PLAIN = "name,latitude,longitude\nDe Bilt,52.1,5.25\nIzaña,28.3,-16.5\n"


def read(content):
    Path("stations.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    table, warnings = read_stations(Path("stations.csv"))
    return {name: variable.data.tolist() for name, variable in table.items()} | {"warnings": warnings}


def collocate(sample, content, *output, **options):
    Path("stations.csv").write_text(content, "utf-8")
    return nadc_core.collocate(sample("omi-l2"), "stations.csv", *output, **options)


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n,,\n")),
        *(PLAIN.replace(",", separator) for separator in ("\t", " | ", ", ")),
        "sep=;\nName;LAT;Lon;;\nDe Bilt;52,1;5,25;;\nIzaña;28,3;343,5;;\n",
        'Stations, "by latitude\n\n# Lon (°E),Station name,Lat [deg N]\n"5,25",De Bilt,"52,1"\n\u221216.5,Izaña,28.3\n',
        "Name, latitude, longitude\n" + PLAIN.replace("name", "site") + "# checked\nSource: a list\n",
        'station  lat  long\n"De Bilt"  52.1  5.25\nIzaña  28.3  -16.5\n',
        "Ort;lat_deg;lon_deg\nDe\u00a0Bilt;52°06'N;5° 15\u2032 0\u2033 E\nIzaña;N 28.3;16,5 W\n",
        "name,lat,longitude (W)\nDe Bilt,52.1,-5.25\nIzaña,28.3,16.5\n",
    ],
)
def test_a_list_is_taken_as_people_save_it(content):
    found = read(content)
    assert found["name"] == ["De Bilt", "Izaña"]
    np.testing.assert_allclose([found["latitude"], found["longitude"]], [[52.1, 28.3], [5.25, -16.5]], rtol=1e-14)


@pytest.mark.parametrize(
    ("titles", "first", "second"),
    [
        ("time", "2009-07-08T13:05:00Z", "2009-07-14 02:00+02:00"),
        ("Date;Time (UTC)", "08.07.2009;13:05", "14.07.2009;0:00"),
        ("DateTime", "7/8/2009 1:05 PM", "7/14/2009 12:00:00 AM"),
        ("time_utc", "08/07/2009 13:05 UTC", "14/07/2009 00:00"),
        ("date", "8 July 2009 13:05", "2009/07/14 00:00"),
    ],
)
def test_times_are_taken_as_people_write_them(titles, first, second):
    found = read(f"lat;lon;{titles}\n1;2;{first}\n3;4;{second}\n")
    assert [str(time) for time in found["time"]] == ["2009-07-08 13:05:00", "2009-07-14 00:00:00"]


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("De Bilt,52.1,5.18\n", "no row names a latitude"),
        ("name,lat,lon\n", "no station"),
        ("name,lat,lon\nDe Bilt,52,1,5,18\n", "line 2: there are more cells"),
        ("name,lat,lon,height\nDe Bilt,52,1,5,18\n", "line 2: there are more cells"),
        ("name,lat,latitude,lon\nx,1,2,3\n", "could each be the latitude"),
        ("name,lat,lon\n\nLauder,169.7,-45\n", "line 3: the latitude '169.7' is not between"),
        ("name,lat,lon\nLauder,-45 S,169.7\n", "says twice"),
        ("name,lat,lon\nLauder,45 E,169.7\n", "no number"),
        ("name,lat,lon\nLauder,45 61,169.7\n", "no angle"),
        ("name,lat,lon\nLauder,,169.7\n", "line 2: the latitude ''"),
        ('name,lat,lon\n"Lauder,-45,169.7\nx,1,2\n', "never closed"),
        ("name,lat (rad),lon (rad)\nx,1,1\n", "radians"),
        ("lat,lon,time\n1,2,07/08/2009 12:00\n", "day or with the month"),
        ("lat,lon,time\n1,2,12:00\n", "no date and time"),
        ("lat,lon,time (local)\n1,2,2009-07-14 12:00\n", "not in UTC"),
        ("lat,lon,time\n1,2,2009-07-14 12:00\n1,2,2009-07-15\n", "line 3: '2009-07-15' has no time of day"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_the_reason(content, text):
    with pytest.raises(nadc_core.ProductError, match=text):
        read(content)


def test_other_columns_are_numbers_only_where_that_is_certain():
    found = read("name;lat;lon;O3 (DU);code;height;local time\na;1,5;2;301,5;007;1.234;noon\nb;1;2;;012;5;\n")
    np.testing.assert_array_equal(found["o3_du"], [301.5, np.nan])
    assert (found["code"], found["height"]) == (["007", "012"], ["1.234", "5"])
    assert "'local time' is not taken as the time" in found["warnings"][0]


def test_all_pixels_within_300_km_with_their_columns(sample):
    pairs = collocate(sample, PLAIN, radius=300).pairs
    with nadc_core.open(sample("omi-l2")) as product:
        swath = product["ColumnAmountO3"]
        distance = apart_km(swath["latitude"], swath["longitude"], 52.1, 5.25)
        distance[swath["valid"] == 0] = np.inf
        np.testing.assert_array_equal(pairs["a_ColumnAmountO3"], swath["ColumnAmountO3"][distance <= 300])
    assert set(pairs["b_name"]) == {"De Bilt"}
    assert "time_difference" not in pairs
    for options in ({}, {"radius": 300, "nearest": True}):
        np.testing.assert_allclose(collocate(sample, PLAIN, **options).pairs["distance"], [distance.min()])


@pytest.mark.parametrize(
    ("times", "options", "met"),
    [
        (["2009-07-14 12:00", "2009-07-14 11:00", ""], {}, [0, 2]),
        (["2009-07-14 12:00", "2009-07-14 11:00"], {"max_time": "2h"}, [0, 1]),
        (["2009-07-13", "2009-07-14", "2009-07-15"], {}, [1]),
    ],
)
def test_a_station_is_met_near_its_time_on_its_day_or_always(times, options, met, sample):
    content = "name,lat,lon,time\n" + "".join(f"De Bilt,52.1,5.25,{time}\n" for time in times)
    assert sorted(collocate(sample, content, **options).pairs["b_station_index"]) == met


def test_names_stay_text_in_a_spreadsheet(sample):
    risky = ["=1+1", "+31", "-x", "@a", "0042", "1-2", "MAR1", "1E5", "12:30", "TRUE"]
    plain = ["Ny-Ålesund", "May", "Dome C 2", 'a "b", c', "Site 7"]
    with Path("list.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("name", "lat", "lon"), *((name, 52.1, 5.25) for name in risky + plain)])
    for output in ("pairs.csv", "pairs.h5"):
        nadc_core.collocate(sample("omi-l2"), "list.csv", output)
    assert Path("pairs.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with Path("pairs.csv").open(encoding="utf-8-sig") as file:
        assert [row["b_name"] for row in csv.DictReader(file)] == [f"'{name}" for name in risky] + plain
    with xr.open_dataset("pairs.h5", group="pairs") as pairs:
        assert pairs["b_name"].values.tolist() == risky + plain


def test_a_list_is_the_only_file_of_its_side(sample):
    Path("stations.csv").write_text(PLAIN, "utf-8")
    with pytest.raises(nadc_core.UsageError, match="only file of B"):
        nadc_core.collocate(sample("omi-l2"), ["stations.csv", sample("omi-l2")])


def test_a_name_of_long_letters_need_not_be_in_every_block(sample, monkeypatch):
    monkeypatch.setattr("nadc_core.collocation.finding.MEASUREMENTS_IN_A_PIECE", {"searched": 60, "waiting": 60})
    done = collocate(sample, "name,lat,lon\n筑波大学,52.1,5.2\nab,53,5.2\n", "pairs.h5", radius=60)
    with xr.open_dataset("pairs.h5", group="pairs") as pairs:
        assert pairs["b_name"].values.tolist() == done.pairs["b_name"].tolist()
    assert set(done.pairs["b_name"]) == {"筑波大学", "ab"}
