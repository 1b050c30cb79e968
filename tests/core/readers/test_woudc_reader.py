import gzip
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core.simulation import ozone_du
from tests.support import shared

DU = 2.6867e16
DAILY = """#DAILY
Date,WLCode,ObsCode,ColumnO3,StdDevO3,UTC_Begin,UTC_End,UTC_Mean,nObs,mMu,ColumnSO2
2009-07-14,9,DS,301.5,1.5,8,14,10.5,12,1.5,0.25
2009-07-15,9,ZS,310.0,,,,,3
"""
OBSERVATIONS = "#OBSERVATIONS\nTime,WLCode,ObsCode,Airmass,ColumnO3\n12:00:00,9,DS,1.2,301.5\n"
SONDE = """#FLIGHT_SUMMARY
IntegratedO3,CorrectionCode,SondeTotalO3,TotalO3
280,2,320,333
#PROFILE
Pressure,O3PartialPressure,GPHeight
1000,2,100
100,10,16000
10,4,31000
"""


def text(tables=DAILY, category="TotalOzone", location="52.1,5.25,2", stamp="+00:00:00,2009-07-14,11:30:00"):
    head = f"#CONTENT\nClass,Category,Level,Form\nWOUDC,{category},1.0,1\n#PLATFORM\nType,ID,Name\nSTN,007,Río\n"
    return f"{head}#LOCATION\nLatitude,Longitude,Height\n{location}\n#TIMESTAMP\nUTCOffset,Date,Time\n{stamp}\n{tables}"


def read(content, **options):
    if not isinstance(content, Path):
        Path("file").write_bytes(content.encode() if isinstance(content, str) else content)
    with nadc_core.open(content if isinstance(content, Path) else "file", **options) as product:
        group = product.quantity("o3_column")
        values = {name: group[name] for name in group}
        times = values["time"].astype("M8[s]").astype(str).tolist()
        return values | {"times": times, "warnings": product.warnings}


def test_a_daily_value_has_its_day_its_station_and_its_quantity():
    daily = read(text())
    assert daily["times"] == ["2009-07-14T10:30:00", "2009-07-15T11:39:00"]
    assert_array_equal(daily["date"], np.array(["2009-07-14", "2009-07-15"], "M8[us]"))
    assert [daily[name][1] for name in ("station", "latitude", "longitude", "station_altitude")] == [
        "Río",
        52.1,
        5.25,
        2,
    ]
    assert_allclose(daily["o3_column"], [301.5 * DU, 310 * DU])
    assert_allclose(daily["o3_column_uncertainty"], [1.5 * DU, np.nan])
    assert daily["warnings"] == []


@pytest.mark.parametrize(
    "content",
    [
        *(text().encode(encoding) for encoding in ("latin-1", "utf-8-sig", "utf-16", "utf-16-be")),
        *(text().replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,,\n", '\n* a, "comment\n')),
        "* a long header\n" * 1000 + text(),
        text().replace(",", ";").replace(".", ","),
        text().replace(",", "\t"),
        text().replace(",", ", "),
        text().replace("ColumnO3", "COLUMN_03").replace("#DAILY", "#Daily").replace("2009-07-14,9", "2009/7/14,9"),
        text().replace("10.5,12", "10:30:00,12"),
        text().replace("2009-07-15", DAILY.split("2009")[0] + "2009-07-15"),
        gzip.compress(text().encode()),
    ],
    ids=lambda content: repr(content[-12:]),
)
def test_the_spelling_of_a_file_changes_no_value(content):
    np.testing.assert_equal(read(content), read(text()))


@pytest.mark.parametrize(
    ("location", "hours", "expected"),
    [
        ("-45,170,0", ",,23.5", "2009-07-13T23:30:00"),
        ("-45,170,0", ",,1.5", "2009-07-14T01:30:00"),
        ("19.5,-155.6,0", ",,0.5", "2009-07-15T00:30:00"),
        ("19.5,204.4,0", ",,24.5", "2009-07-15T00:30:00"),
        ("21,105,0", "23.5,9.5,", "2009-07-14T04:30:00"),
        ("21,-90,0", "99.9,,-999", "2009-07-14T18:00:00"),
    ],
)
def test_the_hours_of_a_daily_value_lie_in_the_local_day(location, hours, expected):
    daily = read(text(DAILY.replace("8,14,10.5", hours), location=location))
    assert (daily["times"][0], daily["date"][0], daily["warnings"]) == (expected, np.datetime64("2009-07-14"), [])


def test_samoa_keeps_the_date_of_new_zealand():
    daily = read(text(DAILY.replace("8,14,10.5", ",,23.5"), location="-13.8,-171.8,2", stamp="+13,2009-07-14"))
    assert daily["times"][0] == "2009-07-13T23:30:00"


def test_sunlight_at_night_gives_away_a_wrong_longitude():
    one_day = DAILY.split("2009-07-15")[0]
    assert "times at night" in read(text(one_day, location="20,-120,0"))["warnings"][0]
    assert read(text(one_day.replace("DS", "FM"), location="20,-120,0"))["warnings"] == []


@pytest.mark.parametrize(
    ("offsets", "expected"),
    [
        (["+00:00:00", "00:00:00", "0", "-0", "Z", "+-00:00:00"], "12:00:00"),
        (["-3", "-03", "-03:00", "-3:0:0", "-0300", "UTC-3", "-3.0"], "15:00:00"),
        (["+05:30:00", "5:30", "+0530", "5.5"], "06:30:00"),
        (["-00:13:37"], "12:13:37"),
    ],
)
def test_the_offset_is_taken_from_a_local_time(offsets, expected):
    for offset in offsets:
        found = read(text(OBSERVATIONS, "TotalOzoneObs", stamp=f"{offset},2009-07-14"))
        assert found["times"] == [f"2009-07-14T{expected}"], offset
        assert "date" not in found


def test_a_place_and_a_date_hold_until_they_are_stated_again():
    again = "#LOCATION\nLatitude,Longitude\n50,6\n#TIMESTAMP\nUTCOffset,Date\n+02:00:00,2009-07-15\n"
    found = read(text(OBSERVATIONS + again + OBSERVATIONS, "TotalOzoneObs"))
    assert found["times"] == ["2009-07-14T12:00:00", "2009-07-15T10:00:00"]
    assert found["latitude"].tolist() == [52.1, 50]


def test_observations_in_utc_go_on_past_midnight():
    rows = OBSERVATIONS.replace("12:00", "23:50") + "00:10:00,9,DS,1.2,300\n"
    found = read(text(rows, "TotalOzoneObs", location="19.5,-155.6,0"))
    assert found["times"] == ["2009-07-14T23:50:00", "2009-07-15T00:10:00"]
    assert "passes midnight" in found["warnings"][0]


@pytest.mark.parametrize("fill", ["", "0", "-1", "-999", "999", "999.9", "9999.99", "9000", "NaN", "na"])
def test_a_fill_is_missing_and_not_valid(fill):
    daily = read(text().replace("301.5", fill))
    assert_array_equal(daily["ColumnO3"], [np.nan, 310])
    assert (daily["valid"].tolist(), daily["warnings"]) == ([0, 1], [])


def test_an_impossible_value_is_reported_and_the_ozone_hole_is_valid():
    daily = read(text().replace("301.5,1.5", "89,x").replace("310.0", "31"))
    assert daily["valid"].tolist() == [1, 0]
    assert daily["warnings"] == ["StdDevO3 cannot be 'x' in line 15, which is read as missing"]


def test_both_spellings_of_an_observation_type_are_selected():
    content = text() + "2009-07-16,0,0,320\n2009-07-17,0,5,330\n"
    assert read(content, where="observation_type == direct_sun")["ColumnO3"].tolist() == [301.5, 320]
    assert read(content, where="observation_type == zenith_sky")["ColumnO3"].tolist() == [310, 330]


def test_a_sonde_gives_its_own_total_and_its_profile():
    flight = read(text(SONDE + "20,5,26000\n", "OzoneSonde", stamp="+01:00:00,2009-07-14,12:30:00"))
    assert (flight["times"], flight["o3_column"].tolist()) == (["2009-07-14T11:30:00"], [320 * DU])
    assert flight["O3PartialPressure"].tolist() == [[2, 10, 4, 5]]
    # The last level is of the descent.
    assert_allclose(flight["profile_ozone"], 7.892 * (6 + 7) * np.log(10))
    assert_allclose(flight["altitude"][0, 2], 31.152, atol=1e-3)


@pytest.mark.parametrize("summary", ["280,0,280,333", "280,6,,333"])
def test_a_sonde_without_the_ozone_above_it_is_not_valid(summary):
    flight = read(text(SONDE.replace("280,2,320,333", summary), "OzoneSonde"))
    assert flight["valid"].tolist() == [0]
    assert "no total ozone" in flight["warnings"][0]


def test_joined_flights_are_padded_and_their_levels_make_a_table(nadc):
    second = text(SONDE.replace("320", "325").replace("10,4,31000\n", ""), "OzoneSonde", stamp="0,2009-07-21,11:00")
    flights = read(text(SONDE, "OzoneSonde") + second)
    assert flights["SondeTotalO3"].tolist() == [320, 325]
    assert_array_equal(flights["Pressure"], [[1000, 100, 10], [1000, 100, np.nan]])
    levels = nadc_core.read("file", datasets="levels")
    assert levels["Pressure"].values.tolist() == [1000, 100, 10, 1000, 100]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(location=",5,2"), "line 9: #LOCATION has no Latitude"),
        (text(location="95,5,2"), "line 9: .* no position"),
        (text(location="52,5,2\n53,5,2"), "differ in Latitude"),
        (text().replace("ColumnO3", "Ozone"), "has no field ColumnO3"),
        (text().replace("mMu", "ColumnO3"), "ColumnO3 twice"),
        (text(""), "no table #DAILY"),
        (text(OBSERVATIONS, "TotalOzoneObs", stamp=",2009-07-14"), "has no UTCOffset"),
        (text(OBSERVATIONS, "TotalOzoneObs", stamp="+25,2009-07-14"), "is no offset"),
        (text(SONDE, "OzoneSonde", stamp="0,2009-07-14,"), "has no Time"),
        (text() + text(SONDE, "OzoneSonde"), "mixes the categories"),
        (text(category="Spectral"), "category 'Spectral', which nadc does not read"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, message):
    with pytest.raises(nadc_core.ProductError, match=message):
        read(content, salvage=True)


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("16/07/2009,9,DS,300\n", "line 17: Date '16/07/2009'"),
        ("2009-07-16,9,DS,3OO\n", "line 17: ColumnO3 '3OO' is no number"),
        ("2009-07-16,9,DS,300,5,1,5,8,14,10,5,12\n", "line 17: there are more cells"),
        ("2009-07-16,9,DS,30", "cut off in line 17"),
        ("2009-07-16,9,DS,301.5,1.5,8,14,10.5,12,1.5,0.2", "cut off in line 17"),
        ("2009-07-16,9,DS,30" + "\0" * 99, "filled up with zeros"),
    ],
)
def test_a_bad_row_is_a_fault_that_salvage_leaves_out(ending, message):
    with pytest.raises(nadc_core.ProductError, match=message):
        read(text() + ending)
    assert read(text() + ending, salvage=True)["ColumnO3"].tolist() == [301.5, 310]


def test_a_whole_last_row_needs_no_line_end():
    daily = read(text() + "2009-07-16,9,DS,299.5,1.5,8,14,10.5,12,1.5,0.75")
    assert daily["ColumnSO2"][-1] == 0.75
    assert "no line end" in daily["warnings"][0]


def test_a_readme_that_quotes_a_file_is_no_product():
    with pytest.raises(nadc_core.UnsupportedProduct, match="not a product"):
        read("# Our data\n\nThey are from WOUDC.\nA file\nlooks\nlike this:\n" + text())


@pytest.mark.parametrize("kind", ["woudc-daily", "woudc-observations", "woudc-sonde"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_sample_has_the_ozone_that_the_satellites_see(kind, seed, sample):
    found = read(sample(kind, seed=seed))
    assert_allclose(found["o3_column"] / DU, ozone_du(found["latitude"], found["longitude"], found["time"]), atol=6)
    assert found["warnings"] == []


@pytest.mark.parametrize(
    ("name", "station", "count", "first_time", "mean_du", "digits"),
    [
        # The means are those of the files' own summaries.
        ("20061201.brewer.mkiv.153.imd.csv", "Maitri", 23, "2006-12-01T11:14:12", 235, 0),
        ("Brewer229_Daily_SEP2016.493", "Río Gallegos", 30, "2016-09-01T15:05:24", 304.6, 1),
        ("totalozoneobs-correct.csv", "Resolute", 32, "2018-09-19T16:18:50", 283.7, 1),
        ("20151021.ecc.6a.6a28340.smna.csv", "Ushuaia", 1, "2015-10-21T12:54:00", 323.75, 2),
    ],
)
def test_real_files(name, station, count, first_time, mean_du, digits):
    found = read(shared("real", "ground", name))
    assert (found["station"].tolist(), found["times"][0], found["warnings"]) == ([station] * count, first_time, [])
    assert round(found["o3_column"].mean() / DU, digits) == mean_du
    assert found["valid"].all()


def test_a_real_profile_integrates_to_the_column_that_its_station_gives():
    flight = read(shared("real", "ground", "20151021.ecc.6a.6a28340.smna.csv"))
    assert flight["Pressure"].shape == (1, 1190)
    assert_allclose(flight["profile_ozone"], flight["IntegratedO3"], atol=0.1)
