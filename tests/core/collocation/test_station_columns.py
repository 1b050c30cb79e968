"""Units, missing values and DataFrames in a list of stations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nadc_core
from nadc_core.collocation.station_titles import quantities_of
from nadc_core.collocation.stations import read_stations
from nadc_core.plugin import Group

DU = 2.6867e16


def read(titles, *rows, missing=()):
    lines = [f"name,lat,lon,{titles}", *(f"De Bilt,52,5,{row}" for row in rows)]
    Path("stations.csv").write_text("\n".join(lines), "utf-8")
    return read_stations(Path("stations.csv"), missing)


def quantities(table):
    groups = {quantity: quantity.add_to(Group.from_block(table)) for quantity in quantities_of(table, "stations")}
    return {name: group[name][0] for quantity, group in groups.items() for name in quantity.names_in(group)}


@pytest.mark.parametrize(
    ("title", "name", "factor"),
    [
        *(
            (title, "o3_column", DU)
            for title in ("o3_column [DU]", "O3 (DU)", "Total ozone (D.U.)", "O₃[Dobson units]")
        ),
        ("ColumnO3 (du)", "o3_column", DU),
        ("NO2_COLUMN [MOL/M2]", "no2_column", 6.02214076e19),
        ("total NO2 (µmol m⁻²)", "no2_column", 6.02214076e13),
        ("tropospheric NO2 (10¹⁵ molec/cm²)", "tropospheric_no2_column", 1e15),
        ("hcho_column [Pmolec cm-2]", "hcho_column", 1e15),
        ("surface_pressure [Pa]", "surface_pressure", 0.01),
    ],
)
def test_a_title_gives_a_quantity(title, name, factor):
    assert quantities(read(title, "2.5")[0]) == {name: pytest.approx(2.5 * factor)}


@pytest.mark.parametrize(
    ("title", "units"),
    [
        ("NO2 (DU)", "DU"),
        ("O3 (ppb)", "ppb"),
        ("O3 (Brewer)", None),
        ("O3 (min)", None),
        ("o3_column", None),
        ("no2_column [10e15 molec/cm2]", None),
    ],
)
def test_a_title_that_leaves_doubt_gives_none(title, units):
    table, _ = read(title, "2.5")
    assert (list(table.values())[-1].attrs.get("units"), quantities(table)) == (units, {})


def test_of_two_columns_for_one_quantity_neither_counts():
    assert quantities(read("O3 (DU),ozone [DU]", "300,310")[0]) == {}


@pytest.mark.parametrize(("title", "expected_du"), [("O3 error (DU)", 2), ("o3_column_uncertainty [%]", 6)])
def test_an_uncertainty_goes_with_its_value(title, expected_du):
    found = quantities(read(f"O3 (DU),{title}", "300,2")[0])
    assert found["o3_column_uncertainty"] == pytest.approx(expected_du * DU)


def test_a_column_with_units_keeps_its_name_and_holds_no_codes():
    table, _ = read("O3 (DU),so2 [molec/cm2],id_number", "07,80000000000000000,07")
    assert [table[name].data.tolist() for name in ("o3_du", "so2_molec_cm2", "id_number")] == [[7], [8e16], ["07"]]


def test_the_user_names_what_is_missing():
    table, warnings = read("O3 (DU),sky", "300.5,clear", "-999.0,-999", "Cloudy,NA", missing=["-999", "cloudy"])
    np.testing.assert_array_equal(table["o3_du"].data, [300.5, np.nan, np.nan])
    assert (table["sky"].data.tolist(), warnings) == (["clear", "", "NA"], [])


@pytest.mark.parametrize(("cell", "effect"), [("-999", "is taken as a value"), ("<5", "makes it a column of text")])
def test_a_missing_value_that_is_not_named_gets_a_warning(cell, effect):
    (warning,) = read("O3 (DU)", "300", cell)[1]
    assert warning.startswith(f"line 3: '{cell}' in 'O3 (DU)' {effect}")
    assert warning.endswith(f"--missing-value={cell}")


def test_a_missing_position_is_left_out_but_the_equator_is_not():
    Path("stations.csv").write_text("name,lat,lon\nA,-999,-999\nB,0,0\n")
    table, warnings = read_stations(Path("stations.csv"), ["-999", "0"])
    assert (table["name"].data.tolist(), warnings) == (["B"], ["line 2 has no position, and is left out"])


def test_dates_alone_are_daily_values():
    assert read("Date (local)", "2009-07-14")[0]["date"].data == np.datetime64("2009-07-14")
    assert "date" not in read("date", "2009-07-14 00:00")[0]


def frame(**columns):
    return pd.DataFrame({"station": ["De Bilt", "Lauder"], "lat": [52.1, -45], "lon": [5.18, 170], **columns})


def test_a_data_frame_gives_the_pairs_of_its_file(sample):
    stations = frame(date=pd.to_datetime(["2009-07-14"] * 2), **{"O3 (DU)": [321.25, -999]})
    stations.to_csv("stations.csv", index=False)
    options = {"radius": 50, "fields": "o3_column", "missing_value": -999}
    of_frame, of_file = (nadc_core.collocate(sample("omi-l2"), b, **options).pairs for b in (stations, "stations.csv"))
    assert set(of_frame["b_o3_column"]) == {321.25 * DU}
    np.testing.assert_equal(of_frame | {"b_file": None}, of_file | {"b_file": None})


@pytest.mark.parametrize(
    "stations",
    [
        frame(time=pd.to_datetime(["2009-07-14 12:00:00.25", None])),
        frame(time=pd.to_datetime(["2009-07-14 14:00:00.25", None]).tz_localize("Etc/GMT-2")),
        frame(time=["2009-07-14T12:00:00.25Z", None]).set_index("station"),
        frame().set_index(pd.to_datetime(["2009-07-14 12:00:00.25", None])),
        frame(time=pd.to_datetime(["2009-07-14 12:00:00.25", None])).astype({"lat": "float32"}).convert_dtypes(),
    ],
)
def test_the_types_and_the_index_of_a_data_frame_are_understood(stations):
    table, _ = read_stations(stations)
    assert table["time"].data.astype(str).tolist() == ["2009-07-14T12:00:00.250000", "NaT"]
    assert (table["name"].data.tolist(), table["latitude"].data.tolist()) == (["De Bilt", "Lauder"], [52.1, -45])


def test_an_error_names_the_row_of_a_data_frame():
    with pytest.raises(nadc_core.ProductError, match=r"DataFrame: row 1: the latitude '95\.0'"):
        read_stations(frame().assign(lat=[52.1, 95]))
    with pytest.raises(nadc_core.ProductError, match="no columns name a latitude"):
        read_stations(frame().drop(columns="lat"))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["300.5", "1.234"], [300.5, 1.234]),
        (['"300,5"', '"1,234"'], [300.5, 1.234]),
        (["1.234", "2.345"], ["1.234", "2.345"]),
        (["300.5", '"300,5"'], ["300.5", "300,5"]),
    ],
)
def test_beside_whole_coordinates_a_column_shows_its_own_decimal_sign(cells, expected):
    table, _ = read("ozone", *cells)
    assert table["ozone"].data.tolist() == expected
