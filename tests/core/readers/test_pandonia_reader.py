from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nadc_core
from nadc_core.readers.ground import pandonia_rows
from tests.support import shared

MOL_M2, DU = 6.02214076e19, 2.6867e16
TIME = "UT date and time for measurement center, yyyymmddThhmmssZ (ISO 8601)"
NO2 = [
    TIME,
    "L2 data quality flag for nitrogen dioxide, 0=assured high quality, 12=not-assured low quality",
    "Nitrogen dioxide total vertical column amount [moles per square meter], -9e99=failed",
    "Independent uncertainty of nitrogen dioxide total vertical column amount [moles per square meter]",
    "Total uncertainty of nitrogen dioxide total vertical column amount [moles per square meter], -8=not given",
]
ROWS = ["20230801T151457.6Z 0 1.25e-04 1.00e-07 2.00e-06", "20230801T151503Z 10 -1.50e-05 1.00e-07 -8.00e+00"]


def text(columns=NO2, rows=ROWS, layers="", kind="Level 2 file (columns and more)"):
    lines = ["File name: Pandora1s1_X_L2.txt", f"Data description: {kind}", "Short location name: Izaña"]
    lines += ["Location latitude [deg]: 28.3090", "Location longitude [deg]: -16.4994", "Location altitude [m]: 2360"]
    lines += ["-" * 87, *(f"Column {number}: {column}" for number, column in enumerate(columns, 1))]
    lines += [f"From Column {len(columns) + 1}: {layers}"] if layers else []
    return "\n".join([*lines, "-" * 87, *rows, ""])


def read(content, quantity="no2_column", **options):
    if not isinstance(content, Path):
        Path("file").write_bytes(content.encode("latin-1") if isinstance(content, str) else content)
    with nadc_core.open(content if isinstance(content, Path) else "file", **options) as product:
        group = product.quantity(quantity)
        return {name: group[name] for name in group} | {"warnings": product.warnings}


def test_a_total_column_has_its_total_uncertainty_and_may_be_negative():
    found = read(text())
    assert found["time"].astype(str).tolist() == ["2023-08-01T15:14:57.600000", "2023-08-01T15:15:03.000000"]
    assert_allclose(found["no2_column"], [1.25e-4 * MOL_M2, -1.5e-5 * MOL_M2])
    assert_allclose(found["no2_column_uncertainty"], [2e-6 * MOL_M2, np.nan])
    assert (found["station"][0], found["longitude"][0], found["station_altitude"][0]) == ("Izaña", -16.4994, 2360)
    assert found["valid"].tolist() == [1, 1]


def test_columns_are_told_by_their_descriptions():
    rows = [" ".join(row.split()[::-1]) for row in ROWS]
    np.testing.assert_equal(read(text(NO2[::-1], rows)), read(text()))


@pytest.mark.parametrize(
    "content",
    [text().encode("utf-8-sig"), *(text().replace("\n", end) for end in ("\r\n", "\r", " \n\n"))],
    ids=["utf-8", "crlf", "cr", "blank lines"],
)
def test_encoding_and_line_ends_change_no_value(content):
    np.testing.assert_equal(read(content), read(text()))


@pytest.mark.parametrize(
    ("name", "gas"),
    [("Ozone", "o3"), ("Formaldehyde", "hcho"), ("Sulfur dioxide", "so2"), ("Water vapor", "h2o")],
)
def test_an_older_version_has_dobson_units_and_other_words(name, gas):
    columns = [
        "UT date and time for center of measurement, yyyymmddThhmmssZ (ISO 8601)",
        "Solar zenith angle for center of measurement in degree",
        "Solar azimuth for center of measurement in degree, 0=north, increases clockwise",
        f"{name} total vertical column amount [Dobson Units], -9e99=retrieval not successful",
        f"Uncertainty of {name.lower()} total vertical column amount [Dobson Units] based on measured uncertainty",
        f"{name} effective temperature [K], -8=failed, 0=cross section is zero",
        f"L2 data quality flag for {name.lower()}: 0=high quality, 1=medium quality, 2=low quality",
    ]
    rows = ["20160920T120000Z 30.5 0 280.5 1.5 0 1", "20160920T120100Z 30.4 1 281.5 -3 225 2"]
    found = read(text(columns, rows, kind="Level 2 total columns file"), f"{gas}_column")
    assert_allclose(found[f"{gas}_column"], [280.5 * DU, 281.5 * DU])
    assert_allclose(found[f"{gas}_column_uncertainty"], [1.5 * DU, np.nan])
    assert_array_equal(found[f"{gas}_effective_temperature"], [np.nan, 225])
    assert (found["solar_zenith_angle"][0], found["solar_azimuth_angle"][0]) == (30.5, 0)
    assert found["valid"].tolist() == [1, 0]


def test_high_and_medium_quality_are_valid_if_there_is_a_value():
    rows = [f"20230801T151457Z {flag} 1e-4 1e-7 1e-6" for flag in (0, 1, 2, 10, 11, 12, 20, 21, 22)]
    found = read(text(rows=[*rows, "20230801T151457Z 0 -9e99 -9 -9"]))
    assert found["valid"].tolist() == [1, 1, 0, 1, 1, 0, 0, 0, 0, 0]
    assert np.isnan(found["no2_column"][-1])
    assert len(read(text(rows=rows), where="no2_quality_flag == not_assured_low_quality")["time"]) == 1


def test_each_gas_of_a_sky_scan_has_its_own_flag_and_layers():
    columns, gases = [TIME], ("water vapor", "nitrogen dioxide")
    for gas in gases:
        columns += [f"L2 data quality flag for {gas}", f"{gas} tropospheric vertical column amount [mol/m2]"]
    for gas in gases:
        columns += [f"Top height of {gas} layer 1 [km], -6=none", f"Partial {gas} vertical column amount in layer 1"]
    rows = ["20210927T174245Z 12 900 10 3e-5 0.2 400 0.3 1e-5 0.7 500 0.8 2e-5", "20210927T175000Z 10 800 12 4e-5"]
    content = text(columns, [*rows, rows[1] + " -6 -9e99 -6 -9e99"], layers="Higher layers (4 columns per layer)")
    no2, h2o = (read(content, f"tropospheric_{gas}_column") for gas in ("no2", "h2o"))
    assert (no2["valid"].tolist(), h2o["valid"].tolist()) == ([1, 0, 0], [0, 1, 1])
    assert_array_equal(no2["no2_layer_top"], [[0.3, 0.8], [np.nan] * 2, [np.nan] * 2])
    assert_array_equal(h2o["h2o_layer_column"], [[400, 500], [np.nan] * 2, [np.nan] * 2])
    with pytest.raises(nadc_core.UsageError, match="no quantity 'no2_column'"):
        read(content)


def test_a_column_in_unknown_units_is_no_quantity():
    Path("file").write_text(text().replace("moles per square meter", "furlongs"), "utf-8")
    with nadc_core.open("file") as product:
        assert product.available_quantities() == {}
        assert "units are not known" in product.warnings[0]


def test_a_moving_instrument_has_the_position_of_each_row():
    columns = [*NO2, "Latitude for measurement center [deg], -999=none", "Longitude for measurement center [deg]"]
    found = read(text(columns, [f"{ROWS[0]} 30.5 -17.5", f"{ROWS[1]} -999 -999"]))
    assert_array_equal([found["latitude"], found["longitude"]], [[30.5, np.nan], [-17.5, np.nan]])


def test_the_size_of_the_blocks_changes_no_value(sample, monkeypatch):
    whole = read(sample("pandonia-sky"), "tropospheric_no2_column")
    monkeypatch.setattr(pandonia_rows, "CHUNK_BYTES", 700)
    with nadc_core.open(sample("pandonia-sky")) as product:
        assert len(product["no2"].starts) > 10
    np.testing.assert_equal(read(sample("pandonia-sky"), "tropospheric_no2_column"), whole)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(rows=[ROWS[0], "20230801T151500Z 0 1e-4", ROWS[1]]), "line 15 lacks a time or the header's 5 columns"),
        *(
            (text(rows=[ROWS[0], f"{time} 0 1 1 1", ROWS[1]]), "line 15 lacks a time")
            for time in ("20230231T151500Z", "20230801T251500Z", "2023-8-1T151500Z", "20230801T151500")
        ),
        (text() + ROWS[0][:25], "cut off in its last line"),
        (text() + ROWS[0][:-1], "cut off in its last line"),
        (text() + ROWS[0] + "\0" * 99, "filled up with zeros"),
    ],
    ids=lambda value: repr(value[-25:]),
)
def test_a_bad_row_is_a_fault_that_salvage_leaves_out(content, message):
    with pytest.raises(nadc_core.ProductError, match=message):
        read(content)
    assert read(content, salvage=True)["no2_total_column"].tolist() == [1.25e-4, -1.5e-5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text()[:400], "cut off in its header"),
        (text(rows=[]), "no measurement follows"),
        (text().replace("Column 3", "Column 4"), "column 3 should be described"),
        (text().replace("28.3090", "north"), "latitude 'north'"),
        (text().replace("1.25e-04", "1,25e-04"), "line 14: '1,25e-04' is no number"),
        (text(kind="Level 1 file (corrected signals)"), "kind 'Level 1 file"),
        (text(NO2[:2], ["20230801T151457Z 0"]), "without the vertical column"),
    ],
    ids=lambda value: repr(value[-25:]),
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, message):
    with pytest.raises(nadc_core.ProductError, match=message):
        read(content, salvage=True)


def test_a_real_file_equals_what_pandas_reads():
    path = shared("real", "ground", "Pandora57s1_BoulderCO_L2_rnvs3p1-8.txt")
    expected = pd.read_csv(path, sep=" ", skiprows=77, header=None, encoding="latin-1")
    with nadc_core.open(path) as product:
        stored = {variable.number - 1: variable.data for variable in product["no2"].read().values() if variable.number}
    assert sorted(stored) == list(range(1, 54))
    for index, values in stored.items():
        # These two uncertainties have the code -2 throughout.
        assert_allclose(values, np.nan if index in (45, 47) else expected[index], rtol=1e-14, err_msg=str(index))
    found = read(path)
    assert_array_equal(found["time"], pd.to_datetime(expected[0], format="ISO8601").dt.tz_convert(None))
    assert_allclose(found["no2_column"], expected[38] * MOL_M2)
    assert_allclose(found["no2_column_uncertainty"], expected[42] * MOL_M2)
